"""Kernels for rows of a low-rank model whose scores are uncertain, since some cells are missing.

A whitened row x has the density N(x; 0, I) N(y; atom) / N(y; 0, I), where y = U'x. Under the first
factor, missing cells make y = y0 + B e for a standard normal e, and B has orthogonal columns. So
e is Gaussian given an atom, and can be integrated out.
"""

from typing import NamedTuple

import numpy as np

from ...numerics import _linalg as la
from ...numerics._jit import implements, jit, kernel
from ...numerics._types import Array, Rng
from ._rows import MEAN, EllipticalRows, blur_densities, log_factor, log_kernel, redraw_blurred


class Blur(NamedTuple):
    """The rows that have gaps. The scores in `centres` and `roots` are on the kernels' scale."""

    places: Array  # each row's line in the other arrays, or -1
    centres: Array  # y0
    roots: Array  # B
    precisions: Array  # the diagonal of I - B'B
    pulls: Array  # B' y0


@kernel
def _condition(blur: Blur, rows: EllipticalRows, place: int, atom: Array) -> float:
    """Return twice a row's negative log density under a Gaussian atom, but for its constant.

    It leaves the factor of e's precision in ``matrix``, and in ``vectors[0]`` that factor's
    transpose times e's mean.
    """
    q, total = rows.d, 0.0
    pull, line, factor = rows.vectors[0], rows.vectors[1], atom[MEAN + q :]
    la.copy(blur.pulls[place], pull)
    la.fill(rows.matrix, 0.0)
    for j in range(q):
        la.fill(line, 0.0)
        deviation, entries = 0.0, factor[la.packed_size(j) :]
        for col in range(j + 1):
            la.add_scaled(blur.roots[place, col], entries[col], line, q)
            deviation += entries[col] * (blur.centres[place, col] - atom[MEAN + col])
        la.add_outer(line, 1.0, rows.matrix, q)
        la.add_scaled(line, -deviation, pull, q)
        rows.matrix[la.diagonal_index(j)] += blur.precisions[place, j]
        total += deviation**2
    total += la.cholesky(rows.matrix, q)
    return total - la.solve_lower(rows.matrix, pull, q)


@kernel
def _place_scores(blur: Blur, rows: EllipticalRows, i: int) -> None:
    """Set a row's scores from what `_condition` left."""
    place, shift = blur.places[i], rows.vectors[0]
    la.solve_transposed(rows.matrix, shift, rows.d)
    for j in range(rows.d):
        rows.x[i, j] = blur.centres[place, j] + la.dot(blur.roots[place, j], shift, rows.d)


@implements(blur_densities, Blur)
def _blur_densities(blur: Blur, rows: EllipticalRows, atom: Array, start: int, out: Array) -> None:
    level = log_factor(rows, atom[MEAN + rows.d :]) + log_kernel(np.inf, rows.d, 0.0)
    for t in range(len(out)):
        if blur.places[start + t] >= 0:
            out[t] = level - 0.5 * _condition(blur, rows, blur.places[start + t], atom)


@implements(redraw_blurred, Blur)
def _redraw_blurred(blur: Blur, rows: EllipticalRows, rng: Rng, i: int, atom: Array) -> None:
    if blur.places[i] >= 0:
        _condition(blur, rows, blur.places[i], atom)
        for j in range(rows.d):
            rows.vectors[0, j] += rng.standard_normal()
        _place_scores(blur, rows, i)


@jit
def expect_scores(rows: EllipticalRows, atom: Array) -> None:
    """Give the uncertain scores their conditional means under one atom."""
    for i in range(rows.n):
        if rows.blur.places[i] >= 0:
            _condition(rows.blur, rows, rows.blur.places[i], atom)
            _place_scores(rows.blur, rows, i)


@jit
def draw_scores(rows: EllipticalRows, rng: Rng, atoms: Array, labels: Array) -> None:
    """Draw the uncertain scores from each row's atom."""
    for i in range(rows.n):
        redraw_blurred(rows.blur, rows, rng, i, atoms[labels[i]])
