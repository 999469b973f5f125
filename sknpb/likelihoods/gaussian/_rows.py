"""Densities and conditional draws of real rows under Gaussian and Student-t atoms."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics import _lanes as lanes
from ...numerics import _linalg as la
from ...numerics._jit import implements, inline, inline_generic, jit, kernel
from ...numerics._lanes import LANES
from ...numerics._random import draw_gamma
from ...numerics._special import LOG_2PI, log_inline, log_rising, multiply_safely
from ...numerics._types import Array, Rng
from .._interface import TILE, log_densities

# An atom is: degrees of freedom (infinite for a Gaussian); 1 if each column is its own t; the
# mean; a factor W with precision W'W, as a packed lower triangle or as a diagonal.
DF, SEPARATE, MEAN = range(3)
# A stat is: the row count; the sum of weights; the weighted sum; the weighted sum of products.
COUNT, WEIGHT, SUM = range(3)
# The length of a line of a tile. At a power of two, all lines would share a few sets of the cache.
PITCH = TILE + 8


class Sharp(NamedTuple):
    """Stands in for a `Blur`, where rows are what was observed."""

    n: int


@inline_generic
def blur_densities(blur: Any, rows: Any, atom: Array, start: int, out: Array) -> None:
    """Overwrite the log densities of any uncertain rows among those from `start`."""


@inline_generic
def redraw_blurred(blur: Any, rows: Any, rng: Rng, i: int, atom: Array) -> None:
    """Redraw a row, if it is uncertain."""


class EllipticalRows(NamedTuple):
    """Real rows, with their latent variables and scratch space."""

    n: int
    d: int
    dense: bool
    x: Array  # missing cells hold their latest draws
    missing: Array
    n_missing: Array
    weights: Array  # a Student-t row is Gaussian with its precision times this
    floor: Array  # each row's likelihood has a factor exp(-tr(precision @ diag(floor)) / 2)
    tile: Array  # a line for each column, and two more
    batch: Array  # a line of `LANES` for each column, and one for the weights
    panel: Array  # as large
    vectors: Array
    matrix: Array
    gaps: Array
    blur: Any


def make_rows(values: Array, floor: Array, *, dense: bool) -> EllipticalRows:
    """Wrap encoded values. They are copied only if some are missing."""
    n, d = values.shape
    missing = np.isnan(values)
    incomplete = missing.any()
    return EllipticalRows(
        n,
        d,
        dense,
        np.where(missing, 0.0, values) if incomplete else np.require(values, float, ["C", "W"]),
        missing if incomplete else np.zeros((0, d), dtype=bool),
        missing.sum(axis=1, dtype=np.int32) if incomplete else np.zeros(n, dtype=np.int32),
        np.ones(n),
        floor.copy(),
        lanes.aligned_zeros(d + 2, PITCH),
        lanes.aligned_zeros(d + 1, LANES),
        lanes.aligned_zeros(d + 1, LANES),
        np.zeros((3, d)),
        np.zeros(la.packed_size(d) if dense else 0),
        np.zeros(d, dtype=np.int64),
        Sharp(n),
    )


@kernel
def _log_constant(df: float, d: int) -> float:
    if df == np.inf:
        return -0.5 * d * LOG_2PI
    return log_rising(0.5 * df, 0.5 * d) - 0.5 * d * math.log(df * math.pi)


@kernel
def log_kernel(df: float, d: int, distance: float) -> float:
    """Return the log density of a standard t in d dimensions at a squared distance."""
    if df == np.inf:
        return _log_constant(df, d) - 0.5 * distance
    return _log_constant(df, d) - 0.5 * (df + d) * math.log1p(distance / df)


@kernel
def condition(rows: EllipticalRows, i: int, atom: Array) -> tuple[float, float]:
    """Return the observed cells' squared distance, and the missing ones' log root precision.

    It leaves the row's deviation from the mean in ``vectors[0]``, with conditional means in
    the missing cells; their columns in ``gaps``; and their precision's factor in ``matrix``.
    """
    d, m = rows.d, 0
    factor, deviation = atom[MEAN + d :], rows.vectors[0]
    for j in range(d):
        deviation[j] = rows.x[i, j] - atom[MEAN + j]
        if rows.n_missing[i] and rows.missing[i, j]:
            deviation[j] = 0.0
            rows.gaps[m] = j
            m += 1
    distance, log_root = 0.0, 0.0
    if not rows.dense:
        for j in range(d):
            distance += (factor[j] * deviation[j]) ** 2
        for a in range(m):
            log_root += math.log(factor[rows.gaps[a]])
        return distance, log_root
    if m:
        shift, entries = rows.vectors[1], rows.vectors[2]
        la.fill(shift, 0.0)
        la.fill(rows.matrix[: la.packed_size(m)], 0.0)
        reached = 0
        for j in range(rows.gaps[0], d):
            line = factor[la.packed_size(j) :]
            if reached < m and rows.gaps[reached] == j:
                reached += 1
            for a in range(reached):
                entries[a] = line[rows.gaps[a]]
            la.add_outer(entries, 1.0, rows.matrix, reached)
            la.add_scaled(entries, -la.dot(line, deviation, j + 1), shift, reached)
        log_root = 0.5 * la.cholesky(rows.matrix, m)
        la.solve_lower(rows.matrix, shift, m)
        la.solve_transposed(rows.matrix, shift, m)
        for a in range(m):
            deviation[rows.gaps[a]] = shift[a]
    return la.product_norm(factor, deviation, d), log_root


@inline
def squared_distance(rows: EllipticalRows, i: int, atoms: Array, k: int) -> float:
    """Return a complete row's squared distance under atom k, without the cost of `condition`."""
    d, total = rows.d, 0.0
    place = MEAN + d
    for j in range(d):
        line = 0.0
        for col in range(0 if rows.dense else j, j + 1):
            line += atoms[k, place] * (rows.x[i, col] - atoms[k, MEAN + col])
            place += 1
        total += line * line
    return total


@kernel
def redraw_row(rows: EllipticalRows, rng: Rng, i: int, atom: Array) -> None:
    """Draw a row's weight and then its missing cells, given its observed cells."""
    distance, _ = condition(rows, i, atom)
    df, m = atom[DF], rows.n_missing[i]
    if df < np.inf:
        rows.weights[i] = draw_gamma(rng, 0.5 * (df + rows.d - m), 0.5 * (df + distance))
    noise = rows.vectors[1]
    for a in range(m):
        weight = draw_gamma(rng, 0.5 * df, 0.5 * df) if atom[SEPARATE] else rows.weights[i]
        noise[a] = rng.standard_normal() / math.sqrt(weight)
        if not rows.dense:
            noise[a] /= atom[MEAN + rows.d + rows.gaps[a]]
    if rows.dense:
        la.solve_transposed(rows.matrix, noise, m)
    for a in range(m):
        j = rows.gaps[a]
        rows.x[i, j] = atom[MEAN + j] + rows.vectors[0, j] + noise[a]


@kernel
def log_factor(rows: EllipticalRows, factor: Array) -> float:
    """Return the log determinant of the factor, less the penalty of the variance floor."""
    product, total = 1.0, 0.0
    for j in range(rows.d):
        line = factor[la.packed_size(j) :] if rows.dense else factor
        product, total = multiply_safely(product, total, line[j])
        for col in range(0 if rows.dense else j, j + 1):
            total -= 0.5 * rows.floor[col] * line[col] ** 2
    return total + math.log(product)


@kernel
def _dense_distances(rows: EllipticalRows, atom: Array, width: int) -> None:
    """Write the squared norms of W (x - mean) in the tile's line d."""
    d, tile, factor, shifts = rows.d, rows.tile, atom[MEAN + rows.d :], rows.vectors[0]
    for j in range(d):
        shifts[j] = -la.dot(factor[la.packed_size(j) :], atom[MEAN:], j + 1)
    for t in range(0, width, LANES):
        norm = lanes.spread(0.0)
        if d & 1:
            first = lanes.multiply_add(lanes.load(tile, t), factor[0], lanes.spread(shifts[0]))
            norm = lanes.multiply_add(first, first, norm)
        # Two lines of W at a time, which share their loads.
        for j in range(d & 1, d, 2):
            upper, lower = factor[la.packed_size(j) :], factor[la.packed_size(j + 1) :]
            first, second = lanes.spread(shifts[j]), lanes.spread(shifts[j + 1])
            for col in range(j + 1):
                x = lanes.load(tile, col * PITCH + t)
                first = lanes.multiply_add(x, upper[col], first)
                second = lanes.multiply_add(x, lower[col], second)
            second = lanes.multiply_add(lanes.load(tile, (j + 1) * PITCH + t), lower[j + 1], second)
            norm = lanes.multiply_add(second, second, lanes.multiply_add(first, first, norm))
        lanes.store(tile, d * PITCH + t, norm)


@kernel
def _separate_densities(rows: EllipticalRows, atom: Array, start: int, out: Array) -> None:
    df, constant = atom[DF], _log_constant(atom[DF], 1)
    for j in range(rows.d):
        column, mean, factor = rows.tile[j], atom[MEAN + j], atom[MEAN + rows.d + j]
        level = constant + math.log(factor)
        for t in range(len(out)):
            if not (rows.n_missing[start + t] and rows.missing[start + t, j]):
                out[t] += level - 0.5 * (df + 1) * math.log1p(
                    (factor * (column[t] - mean)) ** 2 / df
                )


@implements(log_densities, EllipticalRows)
def _log_densities(rows: EllipticalRows, atoms: Array, start: int, stop: int, out: Array) -> None:
    d, width, incomplete = rows.d, stop - start, 0
    for t in range(width):
        incomplete += rows.n_missing[start + t]
        values = rows.x[start + t]
        for j in range(d):
            rows.tile[j, t] = values[j]
    for k in range(len(atoms)):
        atom, result, distances = atoms[k], out[k, :width], rows.tile[d]
        if atom[SEPARATE]:
            la.fill(result, 0.0)
            _separate_densities(rows, atom, start, result)
            continue
        if rows.dense:
            _dense_distances(rows, atom, width)
        else:
            la.fill(distances[:width], 0.0)
            for j in range(d):
                column, mean, factor = rows.tile[j], atom[MEAN + j], atom[MEAN + d + j]
                for t in range(width):
                    distances[t] += (factor * (column[t] - mean)) ** 2
        df, log_scale = atom[DF], log_factor(rows, atom[MEAN + d :])
        level = log_scale + _log_constant(df, d)
        if df == np.inf:
            for t in range(width):
                result[t] = level - 0.5 * distances[t]
        elif df < 1e6:  # beyond that, the rounding of 1 + x would show
            for t in range(width):
                result[t] = level - 0.5 * (df + d) * log_inline(1 + distances[t] * (1 / df))
        else:
            for t in range(width):
                result[t] = level - 0.5 * (df + d) * math.log1p(distances[t] / df)
        for t in range(width if incomplete else 0):
            if rows.n_missing[start + t]:
                distance, log_root = condition(rows, start + t, atom)
                observed = d - rows.n_missing[start + t]
                result[t] = log_scale - log_root + log_kernel(df, observed, distance)
        blur_densities(rows.blur, rows, atom, start, result)


@jit
def fill_means(rows: EllipticalRows, atom: Array) -> None:
    """Put conditional means under one atom in the missing cells."""
    for i in range(rows.n):
        condition(rows, i, atom)
        for j in rows.gaps[: rows.n_missing[i]]:
            rows.x[i, j] = atom[MEAN + j] + rows.vectors[0, j]


@jit
def fill_draws(rows: EllipticalRows, rng: Rng, atoms: Array, labels: Array) -> None:
    """Put draws from each row's atom in the missing cells."""
    for i in range(rows.n):
        redraw_row(rows, rng, i, atoms[labels[i]])
