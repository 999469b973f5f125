"""Moves of the surfaces' hyperparameters, and of the cuts, that carry the surfaces with them."""

import math

import numpy as np

from ...numerics import _linalg as la
from ...numerics._jit import jit, kernel
from ...numerics._random import draw_index, draw_log_uniform
from ...numerics._types import Array, Rng
from ...processes._hypers import draw_step
from ._columns import Columns, count_levels, draw_tail, refresh, regimes_of
from ._regimes import Regimes, log_sticks
from ._surfaces import (
    Fits,
    Law,
    colour,
    draw_depth,
    find_levels,
    log_density,
    mix,
    overwrite,
    whiten,
)


@jit
def mixing_matrices(partials: Array) -> tuple[Array, Array]:
    """Return the Cholesky factor that has these partial correlations, and its inverse."""
    q = len(partials)
    mixing, unmixing = np.zeros((q, q)), np.zeros((q, q))
    for j in range(q):
        left = 1.0
        for k in range(j):
            mixing[j, k], left = left * partials[j, k], left * math.sqrt(1 - partials[j, k] ** 2)
        mixing[j, j], unmixing[j, j] = left, 1 / left
        for k in range(j):
            la.add_scaled(unmixing[k], -mixing[j, k] / left, unmixing[j], q)
    return mixing, unmixing


@jit
def _change_law(
    rng: Rng, old: Law, new: Law, ratio: float, fits: Fits, surfaces: Array, levels: Array
) -> bool:
    """Try a new law, whose log prior ratio is given; tell whether it is taken.

    The surfaces stay at the coarsest sites, which the data pin. Elsewhere the innovations stay,
    since there the surfaces would pin the hyperparameters. This is Rodríguez et al. (2010),
    section 5, step 5, and section 6, but partly non-centred.
    """
    depth, innovations = draw_depth(rng, surfaces.shape[1]), whiten(old, surfaces)
    ratio += log_density(new, whiten(new, surfaces), depth) - log_density(old, innovations, depth)
    paths = mix(new.unmixing, surfaces)
    for k in range(len(paths)):
        colour(new.pattern, new.roots[k], innovations[k], paths[k], depth)
    moved = mix(new.mixing, paths)
    gain, found = find_levels(fits, moved, levels)
    taken = draw_log_uniform(rng) < ratio + gain
    if taken:
        overwrite(moved, surfaces)
        overwrite(found, levels)
    return taken


@jit
def move_correlation(
    rng: Rng, law: Law, fits: Fits, surfaces: Array, levels: Array, partials: Array
) -> None:
    """Move a partial correlation, under the prior that is uniform on correlation matrices."""
    q, n = surfaces.shape
    first, second = draw_index(rng, q), draw_index(rng, q - 1)
    j, k = (first, second) if second < first else (second + 1, first)
    old = partials[j, k]
    new = partials[j, k] = math.tanh(math.atanh(old) + draw_step(rng, 4 * n))
    mixing, unmixing = mixing_matrices(partials)
    ratio = (q - k) / 2 * math.log((1 - new**2) / (1 - old**2))
    other = Law(law.pattern, law.roots, mixing, unmixing)
    if abs(new) < 1 - 1e-9 and _change_law(rng, law, other, ratio, fits, surfaces, levels):
        overwrite(mixing, law.mixing)
        overwrite(unmixing, law.unmixing)
    else:
        partials[j, k] = old


@kernel
def _keeps_levels(cuts: Array, limit: int, surface: Array, levels: Array) -> bool:
    """Tell whether rounding has carried no site over a cut."""
    for site in range(len(surface)):
        level, value = levels[site], surface[site]
        if (level and value < cuts[level - 1]) or (level < limit - 1 and not value < cuts[level]):
            return False
    return True


@jit
def _try_warp(
    rng: Rng,
    laws: tuple[Law, Law],
    ratio: float,
    regimes: Regimes,
    cuts: Array,
    surfaces: Array,
    moved: Array,
    j: int,
    levels: Array,
) -> bool:
    """Try new cuts and a new surface for column j, under which no site changes its level.

    Warps are group moves (Liu and Sabatti 2000) on the law of Rodríguez et al. (2010), section 5.
    """
    (old, new), n = laws, surfaces.shape[1]
    ratio += log_density(new, whiten(new, moved), n) - log_density(old, whiten(old, surfaces), n)
    ratio += log_sticks(cuts, regimes.hypers, regimes.schedules)
    ratio -= log_sticks(regimes.cuts[: len(cuts)], regimes.hypers, regimes.schedules)
    if draw_log_uniform(rng) < ratio and _keeps_levels(cuts, len(regimes.cuts), moved[j], levels):
        la.copy(moved[j], surfaces[j])
        la.copy(cuts, regimes.cuts)
        return True
    return False


@jit
def warp_cuts(rng: Rng, law: Law, regimes: Regimes, surfaces: Array, j: int, levels: Array) -> None:
    """Shift all of a column's cuts, or one. The levels past the occupied ones are then stale."""
    count, n = count_levels(levels), len(levels)
    old, cuts, moved = regimes.cuts, regimes.cuts[:count].copy(), surfaces.copy()
    chosen = draw_index(rng, count - 1) if count > 2 and rng.random() < 0.5 else -1
    step, slopes, log_slopes, ratio = draw_step(rng, 4 * n), np.ones(count), np.zeros(count), 0.0
    for level in range(count):
        cuts[level] += step * (chosen < 0 or min(level, count - 2) == chosen)
        # The levels beside a cut stretch, or shift if they are outermost.
        if chosen >= 0 and 0 < level < count - 1:
            slopes[level] = (cuts[level] - cuts[level - 1]) / (old[level] - old[level - 1])
            if not 0 < slopes[level] < np.inf:
                return
            log_slopes[level] = math.log(slopes[level])
    for site in range(n):
        level, anchor = levels[site], max(levels[site] - 1, 0)
        moved[j, site] = cuts[anchor] + slopes[level] * (surfaces[j, site] - old[anchor])
        ratio += log_slopes[level]
    _try_warp(rng, (law, law), ratio, regimes, cuts, surfaces, moved, j, levels)


@jit
def exchange_laws(
    rng: Rng,
    laws: tuple[Law, Law],
    ratio: float,
    shift: float,
    columns: Columns,
    fits: Fits,
    surfaces: Array,
    levels: Array,
    j: int,
    stretches: Array,
) -> bool:
    """Go to and fro between two laws of process j; tell whether the second is in force at the end.

    A root is dear, so it gets an attempt for each of `stretches`. The pair is an auxiliary
    variable, and was proposed symmetrically. `ratio` is its log prior ratio, and `shift` the mean
    change in the logs of its length scales.
    """
    regimes, n, changed = regimes_of(columns, j), surfaces.shape[1], False
    for stretch in stretches:
        if stretch:
            # A surface that is stretched is as likely under a range that is shortened: by the
            # square of the factor for the exponential, and by the factor for a smooth kernel.
            step, centre = -shift * (0.5 if rng.random() < 0.75 else 1.0), 0.0
            cuts, moved = regimes.cuts[: count_levels(levels[j])].copy(), surfaces.copy()
            for site in range(n):
                centre += surfaces[j, site] / n
            for values in (cuts, moved[j]):
                for i in range(len(values)):
                    values[i] = centre + math.exp(step) * (values[i] - centre)
            gain = ratio + (n - 1 + len(cuts)) * step
            taken = _try_warp(rng, laws, gain, regimes, cuts, surfaces, moved, j, levels[j])
            if taken:
                draw_tail(rng, regimes, len(cuts))
                refresh(columns, fits, j)
        else:
            taken = _change_law(rng, laws[0], laws[1], ratio, fits, surfaces, levels)
        if taken:
            laws, ratio, shift, changed = (laws[1], laws[0]), -ratio, -shift, not changed
    return changed
