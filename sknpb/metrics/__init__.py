"""Measures of clusterings, segmentations and densities, and scorers for searches."""

from ..plotting._replicates import predictive_check
from ._changes import change_point_f1, covering
from ._mixtures import (
    cluster_accuracy,
    cluster_accuracy_scorer,
    coclustering_accuracy,
    coclustering_error,
    l1_predictive_score,
    log_density_scorer,
    neg_variation_of_information_scorer,
    variation_of_information,
)

__all__ = [
    "change_point_f1",
    "cluster_accuracy",
    "cluster_accuracy_scorer",
    "coclustering_accuracy",
    "coclustering_error",
    "covering",
    "l1_predictive_score",
    "log_density_scorer",
    "neg_variation_of_information_scorer",
    "predictive_check",
    "variation_of_information",
]
