"""The few directions in which many columns vary together, and the noise of each column."""

import math

import numpy as np
from sklearn.utils.extmath import randomized_svd

from ...numerics._types import Array

# Each direction adds to every cluster's parameters, so a default rank has these bounds.
_MOST_RANK, _ROWS_A_DIRECTION = 20, 8
_ROUNDS = 4
# Values are cut off at so many spreads, so that a wild one does not become its column's noise.
_FURTHEST = 10.0


def find_factors(values: Array, floor: Array, rank: int | None) -> tuple[Array, Array]:
    """Return each column's noise scale, and orthonormal directions in units of that noise.

    This is iterated factor analysis of centred columns of unit spread, which may have gaps. Without
    a `rank`, it keeps the directions that stand above noise (Marchenko and Pastur 1967).
    """
    (n, d), seen = values.shape, ~np.isnan(values)
    values, counts = np.where(seen, values, 0.0).clip(-_FURTHEST, _FURTHEST), seen.sum(axis=0)
    most = rank or max(min(_MOST_RANK, n // _ROWS_A_DIRECTION, d // 2), 1)
    noise, fitted = np.ones(d), 0.0 * values
    for _ in range(_ROUNDS):
        whitened = np.where(seen, values, fitted) / noise
        left, lengths, right = randomized_svd(whitened, most, random_state=0)
        # The largest singular value of noise is within about one of this sum of roots.
        q = rank or max(np.count_nonzero(lengths > math.sqrt(n) + math.sqrt(d) + 1), 1)
        # As in factor analysis, the share of each direction that is noise stays in the residual.
        kept = np.maximum(1 - (n + d) / np.maximum(lengths[:q], 1e-100) ** 2, 0)
        fitted = left[:, :q] * (lengths[:q] * kept) @ right[:q] * noise
        # One more row, of the column's whole spread, keeps a copied column from having no noise.
        squares = np.where(seen, values - fitted, 0.0) ** 2
        noise = np.sqrt((squares.sum(axis=0) + 1) / np.maximum(counts - q, 1) + floor)
    whitened = np.where(seen, values, fitted) / noise
    return noise, randomized_svd(whitened, q, random_state=0)[2].T
