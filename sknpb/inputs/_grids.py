"""The grid that a column was rounded to, which a log or a root may since have made uneven."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..numerics._types import Array

# A gap between two values is one step of a grid if it is about the least among this many.
_WINDOW, _SLACK = 17, 1.25
# Or if this many in a row all shrink, or all grow, at rates that change by less than this factor.
# The gaps of unrounded values do so at about one place in 20,000.
_RUN, _BEND = 7, 4.0
# So a long column has such a run by chance, but not one that holds this share of its ties.
_LEAST_SHARE = 0.1
_FIRST_ROWS = 10_000


def _curved_steps(gaps: Array) -> Array:
    """Mark the gaps that are steps of a smoothly transformed grid."""
    if len(gaps) < _RUN:
        return np.zeros(len(gaps), dtype=bool)
    with np.errstate(divide="ignore", invalid="ignore"):  # an even grid's rates are zero
        rates = np.diff(np.log(gaps))
        bends = rates[1:] / rates[:-1]
    starts = sliding_window_view((bends > 1 / _BEND) & (bends < _BEND), _RUN - 2).all(axis=1)
    return np.convolve(starts, np.ones(_RUN)) > 0


def find_steps(values: Array) -> Array:
    """Tell for each of a column's sorted, distinct values whether the next is one step away."""
    gaps = np.diff(values[~np.isnan(values)])
    found = np.zeros(len(values), dtype=bool)
    if len(gaps):
        # Where a transformed grid is fine, each step is like several others near it.
        near = sliding_window_view(np.pad(gaps, _WINDOW // 2, constant_values=np.inf), _WINDOW)
        least = _SLACK * near.min(axis=1)
        alike = (near <= least[:, None]).sum(axis=1) >= 4
        even = (alike & (gaps <= least)) | (gaps <= _SLACK * gaps.min())
        found[: len(gaps)] = even | _curved_steps(gaps)
    return found


def dequantise(column: Array, rng: np.random.Generator) -> Array | None:
    """Spread tied values uniformly over their cells of an uneven grid; None if there is no such.

    One floor on a variance stands for the rounding of an even grid. On an uneven one, it would be
    too low for the coarse end, or blur the fine one.
    """
    if len(np.unique(column[:_FIRST_ROWS], equal_nan=False)) == len(column[:_FIRST_ROWS]):
        return None
    seen = ~np.isnan(column)
    values, codes, counts = np.unique(column[seen], return_inverse=True, return_counts=True)
    gaps = np.diff(values)
    steps = _curved_steps(gaps)
    if (counts[:-1][steps] - 1).sum() < _LEAST_SHARE * (counts - 1).sum():
        return None
    # A cell reaches halfway to the next value, or to where that would be if none were skipped.
    middles = values[:-1] + gaps / 2
    halves = np.pad(np.minimum(gaps, np.interp(middles, middles[steps], gaps[steps])), 1, "edge")
    halves = np.where(counts > 1, [-halves[:-1], halves[1:]], 0) / 2
    spread = column.copy()
    spread[seen] += rng.uniform(*halves[:, codes])
    return spread
