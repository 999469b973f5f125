"""The distributions of rows within a cluster."""

from .categorical._bernoulli import Bernoulli
from .categorical._categorical import Categorical
from .counts._overdispersed import NegativeBinomial, ZeroInflated
from .counts._poisson import Poisson
from .gaussian._gaussian import Gaussian, StudentT
from .gaussian._location import GaussianLocation
from .gaussian._low_rank import LowRankGaussian
from .gaussian._scale import GaussianScale
from .linear._linear import LinearGaussian
from .mixed._mixed import Mixed
from .smooth._smooth import SmoothGaussian

__all__ = [
    "Bernoulli",
    "Categorical",
    "Gaussian",
    "GaussianLocation",
    "GaussianScale",
    "LinearGaussian",
    "LowRankGaussian",
    "Mixed",
    "NegativeBinomial",
    "Poisson",
    "SmoothGaussian",
    "StudentT",
    "ZeroInflated",
]
