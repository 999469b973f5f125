"""Bayesian nonparametric models as scikit-learn estimators."""

from . import copy_number, datasets, likelihoods, metrics, plotting, posterior, priors, processes
from .estimators._gnbp import GNBPMixture
from .estimators._hssm import HSSMClusterer
from .estimators._lasbp import LaSBPMixture
from .estimators._lasbp_regressor import LaSBPRegressor
from .estimators._psbp import PSBPMixture
from .estimators._psbp_regressor import PSBPRegressor
from .estimators._segmenter import BetaGOSSegmenter
from .estimators._species import SpeciesSamplingMixture

__version__ = "0.1.0"

__all__ = [
    "BetaGOSSegmenter",
    "GNBPMixture",
    "HSSMClusterer",
    "LaSBPMixture",
    "LaSBPRegressor",
    "PSBPMixture",
    "PSBPRegressor",
    "SpeciesSamplingMixture",
    "copy_number",
    "datasets",
    "likelihoods",
    "metrics",
    "plotting",
    "posterior",
    "priors",
    "processes",
]
