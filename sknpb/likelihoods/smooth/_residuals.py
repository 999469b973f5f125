"""Rank tests of where a regression's noise changes, which tell the clusters where to look."""

import math

import numpy as np
from scipy import stats

from ...numerics._types import Array

# A low-rank process can follow about so many stretches. A finer bin has at least so many rows.
_STRETCHES, _RUN = 16, 10


def _bin_squares(bins: Array, residuals: Array) -> Array:
    """Return χ² statistics of whether the first four Legendre moments of ranks differ by bin."""
    ranks = (2 * stats.rankdata(residuals) - 1) / len(bins) - 1
    moments = np.polynomial.legendre.legvander(ranks, 4)[:, 1:] * np.sqrt([3, 5, 7, 9])
    sums = np.array([np.bincount(bins, x - x.mean()) for x in moments.T])
    return sums**2 @ (1 / np.bincount(bins))


def _bins(column: Array, count: int) -> Array:
    """Cut a column at its quantiles. A value that is one of them gets a bin of its own."""
    cuts = np.quantile(column, np.arange(1, count) / count)
    sides = np.searchsorted(cuts, column) + np.searchsorted(cuts, column, "right")
    return np.unique(sides, return_inverse=True)[1]


def shapes_noise(column: Array, residuals: Array, level: float) -> bool:
    """Test whether the residuals' law changes along a column."""
    if len(np.unique(column)) < 2:
        return False
    bins = _bins(column, 2 + int(math.log10(len(column))))
    return stats.chi2.sf(_bin_squares(bins, residuals), bins.max()).min() < level


def is_restless(column: Array, residuals: Array, level: float) -> bool:
    """Test whether it changes also within stretches of the column, as in a long series."""
    if len(np.unique(column)) < 2 * _STRETCHES * _RUN:
        return False
    coarse = _bins(column, _STRETCHES)
    fine = _bins(column, _STRETCHES * (len(column) // (_STRETCHES * _RUN)))
    squares = _bin_squares(fine, residuals) - _bin_squares(coarse, residuals)
    return stats.chi2.sf(squares, fine.max() - coarse.max()).min() < level
