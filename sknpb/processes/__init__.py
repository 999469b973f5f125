"""The Gaussian processes whose paths break the sticks."""

from ._dynamic import DynamicLinear
from ._gaussian_process import GaussianProcess
from ._graph import MarkovRandomField
from ._low_rank import LowRankProcess
from ._regression import Constant, Linear, RandomEffects
from ._walks import Periodic, RandomWalk

__all__ = [
    "Constant",
    "DynamicLinear",
    "GaussianProcess",
    "Linear",
    "LowRankProcess",
    "MarkovRandomField",
    "Periodic",
    "RandomEffects",
    "RandomWalk",
]
