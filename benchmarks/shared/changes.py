"""Searches for changes of mean, from ruptures. Each returns the rows that begin new segments."""

import numpy as np
from sklearn.preprocessing import scale

_MOST_SPLITS = 5  # as in R's changepoint


def _standardise(X: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the rows, and the default penalty of R's changepoint."""
    return np.nan_to_num(scale(X)), 3 * np.log(len(X))


def penalised(rows: np.ndarray, penalty: float) -> list[int]:
    """Run PELT, in its compiled form."""
    import ruptures

    return ruptures.KernelCPD(min_size=2).fit_predict(rows, pen=penalty)[:-1]


def pelt(X: np.ndarray) -> list[int]:
    return penalised(*_standardise(X))


def binary_segmentation(X: np.ndarray) -> list[int]:
    import ruptures

    rows, penalty = _standardise(X)
    search = ruptures.Binseg(jump=1).fit(rows)
    found = search.predict(pen=penalty)[:-1]
    return found if len(found) <= _MOST_SPLITS else search.predict(_MOST_SPLITS)[:-1]
