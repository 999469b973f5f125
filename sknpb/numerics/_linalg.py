"""Small dense linear algebra, in place, on packed lower triangles.

Entry (j, l) with l <= j is at ``packed_size(j) + l``, the order of ``numpy.tril_indices``.
"""

import math
from typing import Any

import numpy as np

from . import _lanes as lanes
from ._jit import inline, kernel
from ._lanes import LANES
from ._random import draw_gamma
from ._special import multiply_safely
from ._types import Array, Rng


@kernel
def packed_size(d: int) -> int:
    """Return the number of entries in a d by d triangle."""
    return (d * (d + 1)) >> 1


@kernel
def diagonal_index(j: int) -> int:
    """Return the position of entry (j, j)."""
    return (j * (j + 3)) >> 1


def unpack(packed: Array, d: int) -> Array:
    """Expand packed triangles on the last axis into lower triangular matrices."""
    full = np.zeros((*packed.shape[:-1], d, d))
    rows, columns = np.tril_indices(d)
    full[..., rows, columns] = packed
    return full


@kernel
def fill(out: Array, value: float) -> None:
    """Set every entry. Slice assignment compiles to far more code."""
    for j in range(len(out)):
        out[j] = value


@kernel
def copy(source: Array, out: Array) -> None:
    """Copy `source` to the start of `out`."""
    for j in range(len(source)):
        out[j] = source[j]


@inline
def add_scaled(source: Array, factor: float, out: Array, count: int) -> None:
    """Add `factor` times the first `count` entries of `source` to `out`."""
    for j in range(count):
        out[j] += factor * source[j]


@inline
def dot(a: Array, b: Array, count: int) -> float:
    """Return the inner product of the first `count` entries."""
    total = 0.0
    for j in range(count):
        total += a[j] * b[j]
    return total


@inline
def add_outer(vector: Array, factor: float, out: Array, d: int) -> None:
    """Add `factor` times the outer product of `vector` with itself."""
    one, two = np.uint64(1), np.uint64(2)  # unsigned indices spare the checks for negative ones
    j, row = np.uint64(0), np.uint64(0)
    if d & 1:
        out[0] += factor * vector[0] ** 2
        j, row = one, one
    # Two rows at a time, since short loops cost mostly their overhead.
    while j < np.uint64(d):
        below, first, second = row + j + one, factor * vector[j], factor * vector[j + one]
        for col in range(j + one):
            value = vector[col]
            out[row + col] += first * value
            out[below + col] += second * value
        out[below + j + one] += second * vector[j + one]
        j, row = j + two, below + j + two


@inline
def solve_lower(lower: Array, vector: Array, d: int) -> float:
    """Overwrite `vector` with ``inv(lower) @ vector``; return the squared norm of the result."""
    norm, one, two = 0.0, np.uint64(1), np.uint64(2)
    j, row = np.uint64(0), np.uint64(0)
    if d & 1:
        vector[j] /= lower[j]
        norm, j, row = vector[j] ** 2, one, one
    # Two rows at a time: each step waits on the last, so fewer steps are faster.
    while j < np.uint64(d):
        below = row + j + one
        first, second = vector[j], vector[j + one]
        for col in range(j):
            first -= lower[row + col] * vector[col]
            second -= lower[below + col] * vector[col]
        first *= 1 / lower[row + j]
        second = (second - lower[below + j] * first) * (1 / lower[below + j + one])
        vector[j], vector[j + one] = first, second
        norm += first * first + second * second
        j, row = j + two, below + j + two
    return norm


@inline
def _root_of_pivot(pivot: float, entry: float) -> float:
    # A wild outlier can push a pivot below the rounding error of its diagonal entry.
    return math.sqrt(max(pivot, 1e-12 * abs(entry) + 1e-300))


@kernel
def cholesky(matrix: Array, d: int) -> float:
    """Overwrite a positive definite matrix with its lower factor; return its log determinant."""
    product, log_product = 1.0, 0.0
    for j in range(d):
        row = matrix[packed_size(j) :]
        row[j] = _root_of_pivot(row[j] - solve_lower(matrix, row, j), row[j])
        product, log_product = multiply_safely(product, log_product, row[j])
    return 2 * (log_product + math.log(product))


@kernel
def cholesky_by_panels(matrix: Array, d: int, work: Array) -> float:
    """Do as `cholesky`, on `LANES` lines at a time. `work` holds d vectors of lanes."""
    product, log_product, zero, one = 1.0, 0.0, lanes.spread(0.0), np.uint64(1)
    for top in range(0, d, LANES):
        stop = min(top + LANES, d)
        for j in range(top if stop - top == LANES else 0, stop):
            lanes.store(work, j * LANES, zero)
        for j in range(top, stop):
            line, lane = np.uint64(packed_size(j)), np.uint64(j - top)
            for col in range(np.uint64(j + 1)):
                work[col, lane] = matrix[line + col]
        for j in range(stop):
            line, lane = np.uint64(packed_size(j)), np.uint64(max(j - top, 0))
            place, even, odd = np.uint64(j), zero, zero
            for col in range(place if j >= top else np.uint64(0)):
                matrix[line + col] = work[col, lane]
            for col in range(np.uint64(0), place - (place & one), np.uint64(2)):
                even = lanes.multiply_add(lanes.load(work, col * LANES), matrix[line + col], even)
                later = lanes.load(work, (col + 1) * LANES)
                odd = lanes.multiply_add(later, matrix[line + col + one], odd)
            if j & 1:
                later = lanes.load(work, (j - 1) * LANES)
                even = lanes.multiply_add(later, matrix[line + place - one], even)
            column = lanes.multiply_add(odd, -1.0, lanes.load(work, j * LANES))
            column = lanes.multiply_add(even, -1.0, column)
            if j >= top:
                lanes.store(work, j * LANES, column)
                matrix[line + place] = _root_of_pivot(work[place, lane], matrix[line + place])
                product, log_product = multiply_safely(product, log_product, matrix[line + place])
            lanes.store(work, j * LANES, lanes.multiply_add(column, 1 / matrix[line + place], zero))
    return 2 * (log_product + math.log(product))


@kernel
def solve_transposed(lower: Array, vector: Array, d: int) -> None:
    """Overwrite `vector` with ``inv(lower.T) @ vector``."""
    for j in range(d - 1, -1, -1):
        vector[j] /= lower[diagonal_index(j)]
        add_scaled(lower[packed_size(j) :], -vector[j], vector, j)


@inline
def product_norm(lower: Array, vector: Array, d: int) -> float:
    """Return the squared norm of ``lower @ vector``."""
    norm = 0.0
    for j in range(d):
        value = dot(lower[packed_size(j) :], vector, j + 1)
        norm += value * value
    return norm


@kernel
def add_gram(lower: Array, factor: float, out: Array, d: int) -> None:
    """Add `factor` times ``lower.T @ lower``."""
    for j in range(d):
        add_outer(lower[packed_size(j) :], factor, out, j + 1)


@kernel
def scaled_inverse(lower: Array, factor: float, out: Array, d: int) -> None:
    """Write `factor` times the inverse of `lower`."""
    for j in range(d):
        row = out[packed_size(j) : packed_size(j + 1)]
        fill(row, 0.0)
        row[j] = factor
        solve_transposed(lower, row, j + 1)


@kernel
def invert_to_panels(lower: Array, out: Array, d: int) -> None:
    """Write the inverse of `lower` in `panel_size` floats: by `LANES` lines, then by column."""
    for top in range(0, d, LANES):
        stop, panel = min(top + LANES, d), top * d
        for j in range(stop - 1, -1, -1):
            column, place = lanes.spread(0.0), panel + j * LANES
            for k in range(j + 1, stop):
                later = lanes.load(out, panel + k * LANES)
                column = lanes.multiply_add(later, lower[packed_size(k) + j], column)
            inverse = 1 / lower[diagonal_index(j)]
            lanes.store(out, place, lanes.multiply_add(column, -inverse, lanes.spread(0.0)))
            if j >= top:
                out[place + j - top] = inverse


def panel_size(d: int) -> int:
    """Return the room that `invert_to_panels` needs."""
    return lanes.padded(d) * d


@inline
def panel_norm(panels: Array, vector: Array, centre: Array, d: int) -> float:
    """Return the squared norm of a triangle in panels times ``vector - centre``."""
    if d <= 2:  # adding up the lanes would take longer
        first = vector[0] - centre[0]
        second = panels[1] * first + panels[LANES + 1] * (vector[1] - centre[1]) if d == 2 else 0.0
        return (panels[0] * first) ** 2 + second**2
    norm = lanes.spread(0.0)
    for top in range(0, d, LANES):
        lines = lanes.spread(0.0)
        for j in range(min(top + LANES, d)):
            column = lanes.load(panels, top * d + j * LANES)
            lines = lanes.multiply_add(column, vector[j] - centre[j], lines)
        norm = lanes.multiply_add(lines, lines, norm)
    return lanes.add_up(norm)


@inline
def panel_norms(panels: Array, vectors: Array, centre: Array, work: Array, d: int) -> Any:
    """Return `panel_norm` for `LANES` vectors, which have a line for each entry, as `work` has."""
    zero = norm = lanes.spread(0.0)
    for j in range(d):
        line = lanes.multiply_add(lanes.load(vectors, j * LANES), 1.0, lanes.spread(-centre[j]))
        lanes.store(work, j * LANES, line)
    # Two lines of the triangle at a time, which share their loads. Its padding is zero.
    for j in range(0, d, 2):
        first, second, place = zero, zero, np.uint64((j & -LANES) * d + (j & (LANES - 1)))
        for col in range(min(j + 2, d)):
            x = lanes.load(work, col * LANES)
            first = lanes.multiply_add(x, panels[place], first)
            second = lanes.multiply_add(x, panels[place + np.uint64(1)], second)
            place += np.uint64(LANES)
        norm = lanes.multiply_add(second, second, lanes.multiply_add(first, first, norm))
    return norm


@kernel
def draw_wishart_factor(rng: Rng, df: float, lower: Array, out: Array, d: int) -> None:
    """Write a lower W such that W'W is Wishart with scale ``inv(lower @ lower.T)``."""
    for j in range(d):
        row = out[packed_size(j) :]
        for col in range(j):
            row[col] = rng.standard_normal()
        row[j] = math.sqrt(draw_gamma(rng, 0.5 * (df - d + 1 + j), 0.5))
        solve_transposed(lower, row, j + 1)
