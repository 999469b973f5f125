"""Joining clusters that no credible valley of the density divides."""

import numpy as np
from scipy.special import logsumexp

from ...numerics._types import Array
from ._evidence import Evidence

# The chance of error that still counts as sure, and the overlap that still counts as none.
_LEVEL = 0.05
# A set's peak is at this quantile of its rows' densities.
_PEAK = 0.9


def _peak(heights: Array, weights: Array) -> Array:
    return np.quantile(heights, _PEAK, axis=1, weights=weights + 1e-300, method="inverted_cdf")


def join_modes(evidence: Evidence, labels: Array) -> Array:
    """Join the pairs that overlap most, until each border lies lower than both of its sides."""
    heights = np.array([logsumexp(joint, axis=0) for joint in evidence.joints()])
    chances, shares = evidence.chances(1.0), evidence.shares
    # Each component goes to the cluster that has most of it.
    owners = (evidence.members(labels) @ chances.T).argmax(axis=0)
    belongs = (owners == np.arange(labels.max() + 1)[:, None]) @ chances / evidence.n_draws
    while True:
        sizes = belongs @ shares + 1e-300
        overlaps = np.triu((belongs * shares) @ belongs.T / np.minimum(sizes, sizes[:, None]), 1)
        for a, b in sorted(np.argwhere(overlaps > _LEVEL).tolist(), key=lambda x: -overlaps[*x]):
            saddles = _peak(heights, shares * (belongs[a] * belongs[b]) ** 4)
            sides = np.minimum(*(_peak(heights, shares * belongs[k]) for k in (a, b)))
            if np.mean(saddles >= sides) > _LEVEL:
                belongs[a], belongs[b] = belongs[a] + belongs[b], 0.0
                labels = np.where(labels == b, a, labels)
                break
        else:
            return labels
