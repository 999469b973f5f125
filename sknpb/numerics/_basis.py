"""The leading eigenfunctions of a rational quadratic kernel, by Nyström's method."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, lapack, solve_triangular
from scipy.spatial.distance import cdist

from ._threads import one_thread
from ._types import Array, Rng

_BLOCK = 4096
# A landmark is needless if the others leave it less than this share of its variance.
_TOLERANCE = 1e-11


def correlations(first: Array, second: Array, shape: float) -> Array:
    """Return (1 + r² / 2 shape)^-shape, which mixes squared exponentials of many lengths."""
    out = np.log1p(cdist(first, second, "sqeuclidean") / (2 * shape))
    return np.exp(np.multiply(out, -shape, out=out), out=out)


class Basis(NamedTuple):
    """Functions whose products add up to about the kernel. Points are in length scales."""

    shape: float
    landmarks: Array
    loadings: Array
    variances: Array  # each function's mean square over the training points, largest first

    def first(self, count: int) -> "Basis":
        """Keep the leading functions."""
        return self._replace(loadings=self.loadings[:, :count], variances=self.variances[:count])

    def at(self, points: Array) -> Array:
        """Evaluate the functions, by point and function."""
        blocks = np.split(points, range(_BLOCK, len(points), _BLOCK))
        with one_thread():
            parts = [correlations(x, self.landmarks, self.shape) @ self.loadings for x in blocks]
        return np.concatenate(parts)


def make_basis(rng: Rng, points: Array, shape: float, n_landmarks: int) -> Basis:
    """Pick landmarks by pivoted Cholesky, and make the functions orthogonal over the points."""
    distinct = np.unique(points, axis=0)
    pool = rng.permutation(distinct)[: 2 * n_landmarks]
    sample = rng.permutation(points[np.lexsort(points.T)])[: 4 * n_landmarks]
    with one_thread():
        root, pivots, rank, _ = lapack.dpstrf(correlations(pool, pool, shape), _TOLERANCE, lower=1)
        rank = min(rank, n_landmarks)
        landmarks, root = pool[pivots[:rank] - 1], np.tril(root[:rank, :rank])
        white = solve_triangular(root, correlations(landmarks, sample, shape), lower=True)
        variances, axes = eigh(white @ white.T / len(sample))
        loadings = solve_triangular(root.T, axes[:, ::-1])
    return Basis(shape, landmarks, loadings, np.maximum(variances[::-1], 1e-300))
