"""Kernels for paths with a sparse prior precision R'R, to which scores add a diagonal C.

A *factor* is a lower triangular G on a fixed pattern with G'G near R'R + C. It only guides moves
that are then corrected, so its errors cost time but not exactness.
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics import _linalg as la
from ..numerics._jit import jit, kernel
from ..numerics._random import draw_log_uniform
from ..numerics._types import Array, Rng


class Sparse(NamedTuple):
    """Compressed rows. In a lower triangle, each row's diagonal entry comes last."""

    starts: Array
    columns: Array
    entries: Array


def make_sparse(starts: Array, columns: Array, entries: Array) -> Sparse:
    """Give the parts their types: unsigned indices spare the checks for negative ones."""
    return Sparse(starts.astype(np.uint32), columns.astype(np.uint32), entries.astype(float))


@kernel
def _add_square(
    pattern: Sparse, i: int, line: Array, sign: float, spread: Array, out: Array
) -> None:
    """Add the outer product of row i's off-diagonal entries in `line`, where the pattern has room.

    `spread` is zeros, before and after.
    """
    starts, columns = pattern.starts, pattern.columns
    first, last = np.int64(starts[i]), np.int64(starts[i + 1]) - 1
    for e in range(first, last):
        spread[columns[e]] = line[e]
    for e in range(first, last):
        j, value = columns[e], sign * line[e]
        for f in range(starts[j], starts[j + 1]):
            out[f] += value * spread[columns[f]]
    for e in range(first, last):
        spread[columns[e]] = 0.0


@jit
def square_on_pattern(root: Sparse) -> Array:
    """Return R'R on the pattern of a lower triangular R."""
    out, spread = np.zeros(len(root.entries)), np.zeros(len(root.starts) - 1)
    for i in range(len(spread)):
        _add_square(root, i, root.entries, 1.0, spread, out)
        for e in range(root.starts[i], root.starts[i + 1]):
            out[e] += root.entries[e] * root.entries[np.int64(root.starts[i + 1]) - 1]
    return out


@kernel
def _solve_lower(pattern: Sparse, factor: Array, x: Array) -> None:
    for i in range(len(x)):
        total, last = x[i], np.uint32(pattern.starts[i + 1] - 1)
        for e in range(pattern.starts[i], last):
            total -= factor[e] * x[pattern.columns[e]]
        x[i] = total / factor[last]


@jit
def solve_lower(pattern: Sparse, factors: Array, vectors: Array) -> None:
    """Overwrite each vector with inv(G) times it, for its own factor or the only one."""
    for k in range(len(vectors)):
        _solve_lower(pattern, factors[k % len(factors)], vectors[k])


@jit
def multiply(pattern: Sparse, factors: Array, vectors: Array) -> Array:
    """Multiply each vector by its own matrix on the pattern, or by the only one."""
    out = np.zeros((len(vectors), len(pattern.starts) - 1))
    for k in range(len(vectors)):
        factor = factors[k % len(factors)]
        for i in range(out.shape[1]):
            for e in range(pattern.starts[i], pattern.starts[i + 1]):
                out[k, i] += factor[e] * vectors[k, pattern.columns[e]]
    return out


@kernel
def _apply(root: Sparse, counts: Array, x: Array, out: Array) -> None:
    """Write (R'R + C) x."""
    for s in range(len(x)):
        out[s] = counts[s] * x[s]
    for i in range(len(root.starts) - 1):
        total = 0.0
        for e in range(root.starts[i], root.starts[i + 1]):
            total += root.entries[e] * x[root.columns[e]]
        for e in range(root.starts[i], root.starts[i + 1]):
            out[root.columns[e]] += root.entries[e] * total


@kernel
def _solve(
    root: Sparse,
    pattern: Sparse,
    factor: Array,
    counts: Array,
    rest: Array,
    limits: tuple[float, int],
    x: Array,
    work: Array,
) -> bool:
    """Solve (R'R + C) x = `rest` by conjugate gradients, leaving the residual in `rest`.

    The `limits` are on its preconditioned square and on the steps. Return whether it met the first.
    """
    n, guided, direction, image, before = len(x), work[0], work[1], work[2], 1.0
    la.fill(x, 0.0)
    la.fill(direction, 0.0)
    for _ in range(limits[1]):
        la.copy(rest, guided)
        for i in range(n - 1, -1, -1):
            last = np.uint32(pattern.starts[i + 1] - 1)
            value = guided[i] = guided[i] / factor[last]
            for e in range(pattern.starts[i], last):
                guided[pattern.columns[e]] -= factor[e] * value
        square = la.dot(guided, guided, n)
        if square <= limits[0]:
            return True
        _solve_lower(pattern, factor, guided)
        for s in range(n):
            direction[s] = guided[s] + square / before * direction[s]
        _apply(root, counts, direction, image)
        step, before = square / la.dot(direction, image, n), square
        la.add_scaled(direction, step, x, n)
        la.add_scaled(image, -step, rest, n)
    return False


@jit
def factorise(precision: Sparse, floors: Array, counts: Array) -> Array:
    """Return each level's incomplete factor. No pivot of an exact one is below `floors`."""
    n_levels, n = counts.shape
    factors, spread = np.empty((n_levels, len(precision.entries))), np.zeros(n)
    for level in range(n_levels):
        factor = factors[level]
        la.copy(precision.entries, factor)
        for i in range(n - 1, -1, -1):
            last = np.int64(precision.starts[i + 1]) - 1
            factor[last] = math.sqrt(max(factor[last], floors[i]) + counts[level, i])
            for e in range(np.int64(precision.starts[i]), last):
                factor[e] /= factor[last]
            _add_square(precision, i, factor, -1.0, spread, factor)
    return factors


@jit
def solve(
    root: Sparse,
    pattern: Sparse,
    factors: Array,
    counts: Array,
    targets: Array,
    limits: tuple[float, int],
) -> tuple[Array, bool]:
    """Solve for each level, leaving residuals in `targets`; say whether all met the tolerance."""
    out, work, met = np.empty(targets.shape), np.empty((3, targets.shape[1])), True
    for k in range(len(targets)):
        j = k % len(factors)
        met &= _solve(root, pattern, factors[j], counts[j], targets[k], limits, out[k], work)
    return out, met


@jit
def draw_noise(rng: Rng, root: Sparse, counts: Array) -> Array:
    """Draw a vector of covariance R'R + C for each level."""
    out = np.empty(counts.shape)
    for level in range(len(counts)):
        for s in range(counts.shape[1]):
            out[level, s] = math.sqrt(counts[level, s]) * rng.standard_normal()
        for i in range(len(root.starts) - 1):
            noise = rng.standard_normal()
            for e in range(root.starts[i], root.starts[i + 1]):
                out[level, root.columns[e]] += root.entries[e] * noise
    return out


@jit
def reflect(
    rng: Rng,
    root: Sparse,
    pattern: Sparse,
    factors: Array,
    counts: Array,
    sums: Array,
    paths: Array,
    limits: tuple[float, int],
) -> None:
    """Redraw each path by Gilavert, Moussaoui and Idier's reversible jump (2015).

    A perfect solve makes the proposal an independent draw, and Metropolis-Hastings corrects
    whatever the solver leaves.
    """
    n = paths.shape[1]
    targets, image = draw_noise(rng, root, counts), np.empty(n)
    for level in range(len(paths)):
        _apply(root, counts[level], paths[level], image)
        la.add_scaled(image, 1.0, targets[level], n)
        la.add_scaled(sums[level], 1.0, targets[level], n)
    jumps = solve(root, pattern, factors, counts, targets, limits)[0]
    for level in range(len(paths)):
        la.add_scaled(paths[level], -2.0, jumps[level], n)
        if draw_log_uniform(rng) < la.dot(targets[level], jumps[level], n):
            la.add_scaled(jumps[level], 1.0, paths[level], n)
