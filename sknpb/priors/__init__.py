"""Priors on partitions, and the distributions behind them."""

from ._beta_gos import BetaGOS
from ._calibrate import calibrate
from ._distributions import generalized_nbinom, truncated_nbinom
from ._finite import FiniteMixture
from ._generalized_gamma import NormalizedGeneralizedGamma
from ._generalized_nb import GeneralizedNB
from ._gnedin import Gnedin
from ._hierarchical import Hierarchical
from ._latent_sticks import LatentStickBreaking
from ._pitman_yor import Dirichlet, PitmanYor
from ._stirling import log_stirling

__all__ = [
    "BetaGOS",
    "Dirichlet",
    "FiniteMixture",
    "GeneralizedNB",
    "Gnedin",
    "Hierarchical",
    "LatentStickBreaking",
    "NormalizedGeneralizedGamma",
    "PitmanYor",
    "calibrate",
    "generalized_nbinom",
    "log_stirling",
    "truncated_nbinom",
]
