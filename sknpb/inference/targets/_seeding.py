"""Cheap clusterings, from which the chains of every model begin."""

import math

import numpy as np

from ...likelihoods._base import Data, Likelihood
from ...likelihoods._mixture import mixture_log_density
from ...numerics._types import Array, Rng

# Large data are first explored through a sample of this many rows, where sweeps are cheap.
PILOT_ROWS = 2000
PILOT_SWEEPS = 100
_BLOCK_ROWS = 2**16


def seed_labels(rng: Rng, features: Array, sizes: Array | None = None, most: int = 30) -> Array:
    """Cut the rows into too many clusters by k-means++ seeding: merging is the easier way.

    With `sizes`, each row stands for that many.
    """
    total = len(features) if sizes is None else int(sizes.sum())
    # In few dimensions splits are easy too, and surplus clusters are slow to go.
    count = min(most, 4 + 3 * features.shape[1], math.isqrt(total))
    return nearest_seeds(rng, features, count, sizes)


def nearest_seeds(rng: Rng, features: Array, count: int, sizes: Array | None = None) -> Array:
    """Give each row the nearest of up to `count` k-means++ seeds."""
    n = len(features)
    sizes = np.ones(n) if sizes is None else sizes
    labels, nearest = np.zeros(n, dtype=np.int64), np.full(n, np.inf)
    pick = int(rng.integers(n))
    for k in range(count):
        distance = np.square(features - features[pick]).sum(axis=1)
        # The margin keeps rounding from deciding ties, which would differ between X and a X + b.
        closer = distance < nearest * (1 - 1e-6)
        labels[closer], nearest[closer] = k, distance[closer]
        if not nearest.any():
            break
        pick = rng.choice(n, p=sizes * nearest / (sizes * nearest).sum())
    return labels


def pilot_sample(rng: Rng, likelihood: Likelihood, data: Data) -> Data:
    """Pick the rows on which a chain first runs."""
    rows = rng.choice(len(data.values), PILOT_ROWS, replace=False)
    if likelihood._shares_spread:
        # Unless the pilot's prior on means reaches a wild row, the shared variance takes it up.
        furthest = np.nan_to_num(np.fmax.reduce(np.abs(data.values), axis=1)).argmax()
        rows[0] = rows[0] if furthest in rows else furthest
    return data.take(np.sort(rows))


def draw_labels(
    rng: Rng, likelihood: Likelihood, data: Data, weights: Array, atoms: Array
) -> Array:
    """Draw each row's atom from a mixture, whose weights have a column for each of any groups."""
    labels = np.empty(len(data.values), dtype=np.int64)
    for start in range(0, len(labels), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        part, owners = data.take(block), np.arange(len(atoms))
        fits = mixture_log_density(likelihood._rows(part), atoms, weights, owners, part.groups)
        labels[block] = (fits + rng.gumbel(size=fits.shape)).argmax(axis=1)
    return labels
