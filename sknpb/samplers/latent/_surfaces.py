"""Kernels for latent surfaces, with the labels collapsed.

The surfaces are z = A x, for independent standard processes x, each with its own root R.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics import _linalg as la
from ...numerics._jit import inline, jit, kernel
from ...numerics._random import draw_log_uniform
from ...numerics._slice import first_arc, shrink_arc
from ...numerics._types import Array, Rng
from ...processes.fields._bumps import Bumps
from ...processes.fields._sparse_kernels import Sparse, multiply

_MOST_TRIES = 60


class Fits(NamedTuple):
    """What gives the log likelihood of a surface, for each column."""

    cuts: Array  # by level, with infinity last
    coefficients: Array  # by level, a pair
    statistics: Array  # a pair of lines over the sites


class Law(NamedTuple):
    """The surfaces' prior."""

    pattern: Sparse
    roots: Array  # each process's entries on the pattern
    mixing: Array
    unmixing: Array


@jit
def mix(matrix: Array, paths: Array) -> Array:
    """Multiply by a lower triangle, but not by BLAS, whose rounding would depend on its threads."""
    out = np.zeros(paths.shape)
    for j in range(len(paths)):
        for k in range(j + 1):
            la.add_scaled(paths[k], matrix[j, k], out[j], paths.shape[1])
    return out


@jit
def whiten(law: Law, surfaces: Array) -> Array:
    """Return the innovations of surfaces."""
    return multiply(law.pattern, law.roots, mix(law.unmixing, surfaces))


@kernel
def log_density(law: Law, innovations: Array, count: int) -> float:
    """Return the log prior density of the surfaces at the first `count` sites."""
    total = 0.0
    for k in range(len(innovations)):
        total -= count * math.log(law.mixing[k, k])
        total -= 0.5 * la.dot(innovations[k], innovations[k], count)
        for i in range(count):
            total += math.log(law.roots[k, np.int64(law.pattern.starts[i + 1]) - 1])
    return total


@kernel
def draw_depth(rng: Rng, n: int) -> int:
    """Draw how many of the coarsest sites a move holds, from none to all, on a log scale."""
    return min(n, int((2 * n + 2) ** rng.random()) - 1)


@inline
def find_level(cuts: Array, value: float, level: int) -> int:
    """Return a value's level, searching from a level near it."""
    while level > 0 and value < cuts[level - 1]:
        level -= 1
    while value >= cuts[level]:
        level += 1
    return level


@inline
def level_gain(pairs: Array, old: int, new: int, first: float, second: float) -> float:
    """Return what a site gains by a change of level.

    Moves add up only such changes: in a whole log likelihood, a wild row's term would swamp them.
    """
    return (pairs[new, 0] - pairs[old, 0]) * first + (pairs[new, 1] - pairs[old, 1]) * second


@jit
def find_levels(fits: Fits, surfaces: Array, levels: Array) -> tuple[float, Array]:
    """Return the surfaces' gain in log likelihood over these levels, and their own levels."""
    total, out = 0.0, np.empty_like(levels)
    for j in range(len(surfaces)):
        cuts = fits.cuts[j]
        pairs = fits.coefficients[j]
        first = fits.statistics[j, 0]
        second = fits.statistics[j, 1]
        for s in range(surfaces.shape[1]):
            if not abs(surfaces[j, s]) < np.inf:
                return -np.inf, out
            old = levels[j, s]
            new = out[j, s] = find_level(cuts, surfaces[j, s], old)
            if new != old:
                total += level_gain(pairs, old, new, first[s], second[s])
    return total, out


@kernel
def colour(pattern: Sparse, root: Array, innovations: Array, path: Array, start: int) -> None:
    """Rebuild a path from position `start` on, from its innovations."""
    for i in range(start, len(path)):
        total, last = innovations[i], np.uint32(pattern.starts[i + 1] - 1)
        for e in range(pattern.starts[i], last):
            total -= root[e] * path[pattern.columns[e]]
        path[i] = total / root[last]


@kernel
def overwrite(source: Array, out: Array) -> None:
    """Copy a table."""
    for j in range(len(out)):
        la.copy(source[j], out[j])


@jit
def turn_detail(rng: Rng, law: Law, fits: Fits, surfaces: Array, levels: Array, k: int) -> None:
    """Slice-sample the detail of process k along an ellipse. It suits smooth kernels.

    It is from Murray et al. (2010), and replaces step 6 of Rodríguez et al. (2010), section 5.
    """
    q, n = surfaces.shape
    depth, own, other, tried = draw_depth(rng, n) // 2, np.zeros(n), np.zeros(n), surfaces.copy()
    colour(law.pattern, law.roots[k], whiten(law, surfaces)[k], own, depth)
    for i in range(depth, n):
        other[i] = rng.standard_normal()
    colour(law.pattern, law.roots[k], other, other, depth)
    height = draw_log_uniform(rng)
    angle, low, high = first_arc(rng)
    for _ in range(_MOST_TRIES):
        overwrite(surfaces, tried)
        for j in range(k, q):
            la.add_scaled(own, law.mixing[j, k] * (math.cos(angle) - 1), tried[j], n)
            la.add_scaled(other, law.mixing[j, k] * math.sin(angle), tried[j], n)
        gain, found = find_levels(fits, tried, levels)
        if gain >= height:
            overwrite(tried, surfaces)
            overwrite(found, levels)
            return
        angle, low, high = shrink_arc(rng, angle, low, high)


@kernel
def _gain(
    fits: Fits, j: int, sites: Array, heights: Array, surface: Array, levels: Array, step: float
) -> float:
    """Return the change in log likelihood from adding a bump to surface j."""
    total, cuts, pairs = 0.0, fits.cuts[j], fits.coefficients[j]
    for e in range(len(sites)):
        s, old = sites[e], levels[sites[e]]
        new = find_level(cuts, surface[s] + step * heights[e], old)
        if new != old:
            total += level_gain(pairs, old, new, fits.statistics[j, 0, s], fits.statistics[j, 1, s])
    return total


@jit
def _gather(table: Array, places: Array) -> Array:
    out = np.empty((len(table), len(places)), table.dtype)
    for j in range(len(table)):
        for i in range(len(places)):
            out[j, i] = table[j, places[i]]
    return out


@jit
def move_bumps(
    rng: Rng, law: Law, fits: Fits, surfaces: Array, levels: Array, bumps: Bumps, widths: Array
) -> None:
    """Slice-sample the height of each bump of some widths, on each surface.

    The prior of one height is normal. A bump costs only its own sites, so each width is linear in
    them, and wide ones make the slow changes that single sites cannot. This multigrid (Goodman and
    Sokal 1989) replaces step 1 of Rodríguez et al. (2010), section 5.
    """
    (q, n), walk = surfaces.shape, bumps.walk
    statistics = _gather(fits.statistics.reshape(2 * q, n), walk).reshape(q, 2, n)
    walked = Fits(fits.cuts, fits.coefficients, statistics)
    roots, innovations = _gather(law.roots, bumps.places), _gather(whiten(law, surfaces), walk)
    moved, found = _gather(surfaces, walk), _gather(levels, walk)
    _walk_bumps(rng, walked, bumps, widths, roots, law.unmixing, innovations, moved, found)
    for j in range(q):
        for i in range(n):
            surfaces[j, walk[i]], levels[j, walk[i]] = moved[j, i], found[j, i]


@jit
def _walk_bumps(
    rng: Rng,
    fits: Fits,
    bumps: Bumps,
    widths: Array,
    roots: Array,
    unmixing: Array,
    innovations: Array,
    surfaces: Array,
    levels: Array,
) -> None:
    """The sites are in the order of the bumps' walk, and the roots in that of their columns."""
    q, n = surfaces.shape
    images, touched, marked = np.zeros((q, n)), np.empty(n, np.int64), np.zeros(n, np.bool_)
    for width in widths:
        for bump in range(bumps.edges[width], bumps.edges[width + 1]):
            start, stop, count = bumps.starts[bump], bumps.starts[bump + 1], 0
            sites, heights = bumps.sites[start:stop], bumps.heights[start:stop]
            for e in range(len(sites)):
                for f in range(bumps.column_starts[sites[e]], bumps.column_starts[sites[e] + 1]):
                    row = bumps.rows[f]
                    if not marked[row]:
                        touched[count], marked[row], count = row, True, count + 1
                    for k in range(q):
                        images[k, row] += heights[e] * roots[k, f]
            for j in range(q):
                precision, linear, surface, own = 0.0, 0.0, surfaces[j], levels[j]
                for k in range(j, q):
                    for t in range(count):
                        image = unmixing[k, j] * images[k, touched[t]]
                        precision = precision + image * image
                        linear = linear - image * innovations[k, touched[t]]
                centre, other = linear / precision, rng.standard_normal() / math.sqrt(precision)
                angle, low, high = first_arc(rng)
                height, step = draw_log_uniform(rng), 0.0
                for _ in range(_MOST_TRIES if abs(centre + other) < np.inf else 0):
                    tried = centre * (1 - math.cos(angle)) + other * math.sin(angle)
                    if _gain(fits, j, sites, heights, surface, own, tried) >= height:
                        step = tried
                        break
                    angle, low, high = shrink_arc(rng, angle, low, high)
                for e in range(len(sites)):
                    surface[sites[e]] += step * heights[e]
                    own[sites[e]] = find_level(fits.cuts[j], surface[sites[e]], own[sites[e]])
                for k in range(j, q):
                    for t in range(count):
                        innovations[k, touched[t]] += step * unmixing[k, j] * images[k, touched[t]]
            for t in range(count):
                marked[touched[t]] = False
                for k in range(q):
                    images[k, touched[t]] = 0.0
