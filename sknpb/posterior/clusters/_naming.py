"""Which sets of rows are large enough for a name, and the order of their numbers."""

import math

import numpy as np

from ...common._index import standardiser
from ...numerics._types import Array


def typical_size(sizes: Array) -> float:
    """Return the size of the median row's cluster."""
    ordered = np.sort(sizes)
    return ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]


def least_size(sizes: Array) -> float:
    """Return the size below which a group holds outliers, and is no cluster.

    Among n rows, chance makes clumps of about log n. Smaller groups count only if they are typical.
    """
    return min(math.log(max(sizes.sum(), 1)), typical_size(sizes) / 4)


def gapless(labels: Array) -> Array:
    """Number labels from 0 without gaps, in the order that they have."""
    return np.cumsum(np.bincount(labels) > 0)[labels] - 1


def pool(values: Array, owners: Array) -> Array:
    """Add up the lines of each owner."""
    return np.array([values[owners == k].sum(axis=0) for k in range(owners.max() + 1)])


def vote(chances: Array, labels: Array, shares: Array) -> Array:
    """Give each component the label, from -1 up, that has most of it. `chances` are by row."""
    votes = chances.T @ (shares[:, None] * (labels[:, None] == np.arange(-1, labels.max() + 1)))
    return votes.argmax(axis=1) - 1


def keep_winners(scores: Array, shares: Array, *, any_size: bool = False) -> Array:
    """Return the clusters that are left once any that win too few rows have given them up."""
    alive, labels = np.arange(scores.shape[1]), scores.argmax(axis=1)
    while True:
        won = np.bincount(labels, shares, scores.shape[1])[alive]
        if won.min() > 0 and (any_size or won.min() >= least_size(won)):
            return alive
        rows, alive = labels == alive[won.argmin()], np.delete(alive, won.argmin())
        labels[rows] = alive[scores[rows][:, alive].argmax(axis=1)]


def find_centres(features: Array, labels: Array) -> Array:
    """Return each cluster's mean, with wild rows tamed."""
    return np.array([standardiser(features[labels == k])[0] for k in range(labels.max() + 1)])


def rank_clusters(centres: Array) -> Array:
    """Rank clusters by their centre in the first column, then in the next."""
    # Rounded, so that equal means pass the decision on to the next column.
    return np.argsort(np.lexsort(centres.T.round(9)[::-1]))
