"""All that a latent stick-breaking chain holds of its columns, but for their surfaces."""

from typing import NamedTuple

import numpy as np

from ...likelihoods import _ordered
from ...likelihoods._ordered import LOCATION, find_quantile
from ...numerics import _linalg as la
from ...numerics._jit import jit
from ...numerics._normal import log_normal_cdf
from ...numerics._types import Array, Rng
from ...priors.latent._sticks import draw_gap
from ._regimes import Hyperparameters, Regimes, update_regimes
from ._surfaces import Fits, find_level, overwrite


class Columns(NamedTuple):
    """The columns' `Regimes` and their `Ordered` rows, stacked.

    They hold all the levels of the truncation. Those past the occupied ones are prior draws.
    """

    family: int
    sign: float
    cuts: Array
    atoms: Array
    hypers: Array
    laws: Array
    schedules: Array
    own: Array
    own_priors: Array
    moments: Array


@jit
def regimes_of(columns: Columns, j: int) -> Regimes:
    """Return views of one column."""
    levels = columns.cuts[j], columns.atoms[j], columns.hypers[j], columns.laws[j]
    return Regimes(columns.family, columns.sign, *levels, columns.schedules)


@jit
def count_levels(levels: Array) -> int:
    """Count the levels up to the highest site's."""
    count = 1
    for level in levels:
        count = max(count, level + 1)
    return count


@jit
def draw_tail(rng: Rng, regimes: Regimes, count: int) -> None:
    """Draw the levels from `count` on from their prior: Rodríguez et al. (2010), section 3."""
    cuts, atoms, hyper = regimes.cuts, regimes.atoms, Hyperparameters(regimes.hypers)
    base = hyper.base_first, hyper.base_second, regimes.sign > 0
    left = log_normal_cdf(-cuts[count - 1])
    beyond = _ordered.log_beyond(regimes.family, atoms[count - 1], *base)
    for level in range(count, len(cuts)):
        a, b = regimes.schedules[0, level], regimes.schedules[1, level]
        left -= draw_gap(rng, a * hyper.stick_shape, b * hyper.concentration)
        beyond -= rng.standard_exponential()
        cuts[level] = find_quantile(LOCATION, left, cuts[level - 1], 0.0, 1.0, True)
        atoms[level] = find_quantile(regimes.family, beyond, atoms[level - 1], *base)


@jit
def refresh(columns: Columns, fits: Fits, j: int) -> None:
    """Bring a column's part of `fits` up to date."""
    family, own = columns.family, columns.own[j]
    la.copy(columns.cuts[j, :-1], fits.cuts[j])
    overwrite(_ordered.tabulate(family, columns.atoms[j], own), fits.coefficients[j])
    _ordered.fill_statistics(family, columns.moments[j], own, fits.statistics[j])


@jit
def _sort(values: Array) -> Array:
    """Return the order of values, by a merge sort. Numba's own takes seconds to compile."""
    n, width = len(values), 1
    order, merged = np.arange(n), np.empty(n, np.int64)
    while width < n:
        for start in range(0, n, 2 * width):
            middle, stop = min(start + width, n), min(start + 2 * width, n)
            i, k = start, middle
            for place in range(start, stop):
                first = k == stop or (i < middle and values[order[i]] <= values[order[k]])
                merged[place] = order[i if first else k]
                i, k = i + first, k + (not first)
        order, merged, width = merged, order, 2 * width
    return order


@jit
def update_column(
    rng: Rng, columns: Columns, fits: Fits, j: int, surface: Array, levels: Array, kinds: Array
) -> None:
    """Redraw all of a column but its surface."""
    regimes, prior = regimes_of(columns, j), columns.own_priors[j]
    sites = surface, fits.statistics[j], _sort(surface)
    count = update_regimes(rng, regimes, count_levels(levels), columns.own[j], *sites, kinds)
    draw_tail(rng, regimes, count)
    la.copy(regimes.cuts[:-1], fits.cuts[j])
    for site in range(len(surface)):
        levels[site] = find_level(fits.cuts[j], surface[site], levels[site])
    if prior[0] > 0:
        rows = columns.family, columns.moments[j], prior
        columns.own[j] = _ordered.draw_own(rng, *rows, regimes.atoms, levels)
    refresh(columns, fits, j)
