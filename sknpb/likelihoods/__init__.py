"""The distributions of rows within a cluster."""

from ._categorical import Categorical
from ._gaussian import Gaussian, StudentT
from ._linear import LinearGaussian
from ._location import GaussianLocation
from ._poisson import Poisson
from ._scale import GaussianScale

__all__ = [
    "Categorical",
    "Gaussian",
    "GaussianLocation",
    "GaussianScale",
    "LinearGaussian",
    "Poisson",
    "StudentT",
]
