"""The usual way to choose a number of clusters: fit each, and keep the least BIC."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.mixture import GaussianMixture

COVARIANCES = ("full", "tied", "diag", "spherical")


def least_bic(fitted: Iterable[Any], X: Any) -> Any:
    return min(fitted, key=lambda model: model.bic(X))


def search_mixtures(
    X: np.ndarray, seed: int = 0, most: int = 10, covariances: Iterable[str] = COVARIANCES
) -> GaussianMixture:
    """Return the best Gaussian mixture of up to `most` components."""
    models = (
        GaussianMixture(k, covariance_type=covariance, random_state=seed)
        for k in range(1, min(most, len(X)) + 1)
        for covariance in covariances
    )
    return least_bic((model.fit(X) for model in models), X)


def reach(classes: Iterable[Any] | None) -> int:
    """Say how far to search, so that the known number of classes is well within the range."""
    return 10 if classes is None else max(10, len(set(classes)) + 5)
