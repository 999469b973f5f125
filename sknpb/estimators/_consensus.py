"""From posterior draws to the clusters that a person would name.

A mixture spends components on outliers, skew and tails, and they are real parts of the density.
So the partition of least expected variation of information is only the start: its slivers are
dropped, and its other pieces are joined unless they are distinct enough to stand apart.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..likelihoods._base import Data
from ..likelihoods._mixture import mixture_log_density
from ..numerics._types import Array
from ..posterior._partition import search_partition
from ..samplers._exchangeable import ExchangeableChain

# Clusters this many standard deviations apart have a clear gap between them.
_CLEAR_SEPARATION = 4.0
# To stay apart, closer ones must earn BIC's penalty for each one that they lack, up to this.
_MOST_PENALTIES = 2.0
# A cluster below this share of the typical row's cluster must earn one penalty however far it is.
_MINOR_SHARE = 1 / 3
_PARTNERS = 3


class Consensus(NamedTuple):
    """Named clusters. Each owns one or more pieces, whose predictives classify rows."""

    labels: Array
    atoms: Array
    atom_weights: Array
    owners: Array
    estimates: Array  # one atom for each cluster
    merit: float  # log likelihood of one component for each cluster, less BIC's penalty


def typical_size(sizes: Array) -> float:
    """Return the size of the median row's cluster."""
    ordered = np.sort(sizes)
    return ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]


def _rank_clusters(features: Array, labels: Array) -> Array:
    """Rank clusters by their mean of the first column, then of the next."""
    centres = np.array([np.bincount(labels, column) for column in features.T])
    # Rounded, so that equal means pass the decision on to the next column.
    return np.argsort(np.lexsort((centres / np.bincount(labels)).round(9)[::-1]))


def _is_minor(sizes: Array) -> Array:
    return sizes < _MINOR_SHARE * typical_size(sizes)


def _least_size(sizes: Array) -> float:
    """Return the size below which a cluster is a sliver, with slack for averaged sizes."""
    return min(np.clip(math.sqrt(sizes.sum()) // 3, 3, 30), typical_size(sizes) / 4) - 0.25


def _penalty(chain: ExchangeableChain) -> float:
    """Return what BIC charges for one cluster, in nats."""
    return 0.5 * (chain.likelihood._n_parameters() + 1) * math.log(chain.n)


def _log_joint(chain: ExchangeableChain, rows: Any, stats: Array, sizes: Array) -> Array:
    atoms = chain.summarise(stats, predictive=True)
    return mixture_log_density(rows, atoms, sizes / chain.n, np.arange(len(sizes)))


def _pool(values: Array, owners: Array) -> Array:
    return np.array([values[owners == k].sum(axis=0) for k in range(owners.max() + 1)])


def _join(owners: Array, a: int, b: int) -> Array:
    return np.unique(np.where(owners == b, a, owners), return_inverse=True)[1]


def _refitted_log_density(
    chain: ExchangeableChain, rows: Any, stats: Array, sizes: Array, a: int, b: int
) -> Array:
    """Score the rows with two clusters joined and the shared variance fitted again."""
    owners, before = _join(np.arange(len(sizes)), a, b), chain.model.shared.copy()
    stats, sizes = _pool(stats, owners), _pool(sizes, owners)
    chain.refit_shared(stats)
    joint = _log_joint(chain, rows, stats, sizes)
    chain.model.shared[:] = before
    return logsumexp(joint, axis=1)


def _weakest_pair(
    chain: ExchangeableChain, rows: Any, stats: Array, sizes: Array, counted: Array
) -> tuple[int, int] | None:
    """Find the two clusters that fall furthest short of standing apart, if any do."""
    joint = _log_joint(chain, rows, stats, sizes)[counted]
    total = logsumexp(joint, axis=1)
    joint -= total[:, None]
    chances = np.exp(joint)
    affinity = chances.T @ joint
    np.fill_diagonal(affinity, -np.inf)
    partners = np.argsort(-affinity, axis=1)[:, : min(_PARTNERS, len(sizes) - 1)]
    estimates = chain.summarise(stats, predictive=False)
    minor = _is_minor(sizes)
    weakest, least = None, 1.0
    for a, b in sorted({(min(a, b), max(a, b)) for a, row in enumerate(partners) for b in row}):
        pair = [a, b]
        gap = _CLEAR_SEPARATION - chain.likelihood._separation(
            estimates[pair], sizes[pair], chain.model.shared
        )
        needed = max(min(gap, _MOST_PENALTIES), float(minor[pair].any())) * _penalty(chain)
        if needed <= 0:
            continue
        if chain.likelihood._shares_spread:
            joined = _refitted_log_density(chain, rows, stats, sizes, a, b)[counted] - total
        else:
            union = _log_joint(chain, rows, stats[[a]] + stats[b], sizes[[a]] + sizes[b])
            others = np.log(np.maximum(1 - chances[:, a] - chances[:, b], 1e-15))
            joined = np.logaddexp(others, union[counted, 0] - total)
        if -joined.sum() / needed < least:
            weakest, least = (a, b), -joined.sum() / needed
    return weakest


def _tidy(chain: ExchangeableChain, data: Data, partition: Array) -> Consensus:
    likelihood = chain.likelihood
    rows = likelihood._rows(data)
    stats, sizes = chain.average_near(partition)
    kept = sizes >= _least_size(sizes)
    # The rows of slivers fit nowhere else, and must not sway which clusters are joined.
    counted = kept[_log_joint(chain, rows, stats, sizes).argmax(axis=1)]
    stats, sizes, owners = stats[kept], sizes[kept], np.arange(kept.sum())
    while owners.any() and (
        pair := _weakest_pair(chain, rows, _pool(stats, owners), _pool(sizes, owners), counted)
    ):
        owners = _join(owners, *pair)
        if likelihood._shares_spread:
            chain.refit_shared(_pool(stats, owners))

    atoms = chain.summarise(stats, predictive=True)
    while True:
        labels = mixture_log_density(rows, atoms, sizes / sizes.sum(), owners).argmax(axis=1)
        counts = np.bincount(labels, minlength=owners.max() + 1)
        if counts.min() >= max(1, _least_size(counts)):
            break
        kept = owners != counts.argmin()
        stats, sizes, atoms = stats[kept], sizes[kept], atoms[kept]
        owners = np.unique(owners[kept], return_inverse=True)[1]

    owners, weights = (
        _rank_clusters(likelihood._features(data), labels)[owners],
        sizes / sizes.sum(),
    )
    labels = mixture_log_density(rows, atoms, weights, owners).argmax(axis=1)
    stats, sizes = _pool(stats, owners), _pool(sizes, owners)
    fit = logsumexp(_log_joint(chain, rows, stats, sizes * chain.n / sizes.sum()), axis=1).sum()
    estimates = chain.summarise(stats, predictive=False)
    return Consensus(labels, atoms, weights, owners, estimates, fit - len(sizes) * _penalty(chain))


def name_clusters(chain: ExchangeableChain, data: Data, draws: Array) -> Consensus:
    """Summarise label draws of shape (draw, row). This uses up the chain."""
    coarse, fine = (search_partition(draws, loss, thorough=False) for loss in ("vi", "binder"))
    found = _tidy(chain, data, coarse)
    # Variation of information lumps clusters that overlap, however sure the posterior is of them.
    n_coarse, n_fine = ((~_is_minor(np.bincount(labels))).sum() for labels in (coarse, fine))
    if n_coarse < n_fine:
        other = _tidy(chain, data, fine)
        if len(other.estimates) > len(found.estimates) and other.merit > found.merit:
            return other
    return found
