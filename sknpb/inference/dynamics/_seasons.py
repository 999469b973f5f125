"""Seasons that a series may have, from the peaks of its periodogram."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...inputs._design import Record, robust_fit
from ...numerics._types import Array

MOST_HARMONICS = 12
# A period that the dates suggest must recur so often, and any other so often.
_SUGGESTED_CYCLES, _FOUND_CYCLES = 2, 5
_MOST_STEPS, _MOST_COLUMNS, _MOST_FREQUENCIES = 2**16, 4, 2**19


class Season(NamedTuple):
    """A period, with the harmonics that stand out."""

    gain: float  # in nats, less the penalties
    period: float
    harmonics: int
    search: float  # the penalty for having looked for the period


def _whitened(record: Record, floor: Array) -> Array:
    """Return the innovations of a line with one lag, summed by time, since sequences share that."""
    rows = np.flatnonzero(~record.first & ~np.isnan(record.values).all(axis=1))
    steps = np.rint(record.times[rows] - record.times.min()).astype(int)
    rows, steps = rows[steps < _MOST_STEPS], steps[steps < _MOST_STEPS]
    sums = []
    for column, least in zip(
        record.filled().T[:_MOST_COLUMNS] if len(rows) else [], floor, strict=False
    ):
        covariates = np.column_stack([np.ones(len(rows)), steps / _MOST_STEPS, column[rows - 1]])
        coefficients, weights = robust_fit(covariates, column[rows, None], least)
        residuals = column[rows] - covariates @ coefficients[:, 0]
        sums.append(np.bincount(steps, residuals * np.sqrt(weights)))
    return np.array(sums)


def _peak_gains(sums: Array) -> Array:
    """Return what a wave would add to the log likelihood, at even frequencies from 0 to a half."""
    n = sums.shape[1]
    size = 2 * fft.next_fast_len(min(32 * n, _MOST_FREQUENCIES))
    cycles, total = np.arange(size // 2 + 1) * n / size, 0.0
    # Medians in windows that widen with the frequency follow the colour of the noise.
    centres = np.unique(np.geomspace(4, n / 2, 40).astype(int))
    reach = np.maximum(8, centres // 4)
    for column in sums:
        coarse = np.abs(fft.rfft(column)) ** 2
        windows = (coarse[max(c - r, 1) : c + r] for c, r in zip(centres, reach, strict=True))
        levels = np.log([np.median(x) / math.log(2) + 1e-300 for x in windows])
        ratios = np.abs(fft.rfft(column, size)) ** 2 / np.exp(np.interp(cycles, centres, levels))
        total += n / 2 * np.log1p(ratios * 2 / n)
    return np.asarray(total)


def _best(gains: Array, periods: Array, penalty: float, search: float) -> Season:
    places = np.rint(np.outer(2 * (len(gains) - 1) / periods, np.arange(1, MOST_HARMONICS + 1)))
    each = np.append(gains - penalty, -np.inf)[np.minimum(places.astype(int), len(gains))]
    totals = np.cumsum(each, axis=1)
    j, last = np.unravel_index(totals.argmax(), totals.shape)
    return Season(totals[j, last] - search, float(periods[j]), int(last) + 1, search)


def find_seasons(record: Record, floor: Array, suggested: Sequence[float]) -> list[Season]:
    """Return the best of the suggested periods and the best of all, if they stand out."""
    sums = _whitened(record, floor)
    if sums.ndim < 2 or (n := sums.shape[1]) < 16:
        return []
    gains, penalty = _peak_gains(sums), len(sums) * math.log(n)
    whole = np.arange(2.0, n // _FOUND_CYCLES + 1)
    size = 2 * (len(gains) - 1)
    others = size / np.arange(size * _FOUND_CYCLES // n, len(gains))
    searches = (whole, math.log(n) / 2), (others, 2 * math.log(n))
    found = [max(_best(gains, periods, penalty, search) for periods, search in searches)]
    if possible := [x for x in suggested if 2 <= x <= (n + 1) / _SUGGESTED_CYCLES]:
        best = _best(gains, np.array(possible), penalty, 0.0)
        found = [best] if best.gain >= found[0].gain else [best, *found]
    return [season for season in found if season.gain > 0]
