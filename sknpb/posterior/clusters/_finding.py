"""From the draws to one set of components, and the cluster that owns each."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...common._labels import number_by_size
from ...numerics._types import Array
from .._partition import search_partition
from ._cells import cut_into_cells
from ._criterion import choose_branches
from ._evidence import Evidence
from ._modes import join_modes
from ._naming import gapless, least_size, typical_size
from ._symbols import Symbols, join_across_symbols

CHOICES = ("auto", "modes", "components")
# A component is divided between clusters if one has this many of its rows, for one in its main one.
_LEAST_PART = 0.25
_FEWEST_CELLS, _USUAL_CELLS, _MOST_CELLS = 64, 256, 1024


class Request(NamedTuple):
    """What the user has said of the clusters."""

    choice: str = "auto"
    n_components: int | None = None


class Found(NamedTuple):
    """A partition of the evidence's rows."""

    components: Array  # of each row
    owners: Array  # each component's cluster, or -1 if it holds outliers
    bound: int | None = None  # `n_components`, if the draws use all of it

    @property
    def labels(self) -> Array:
        """Each row's cluster, or -1."""
        return self.owners[self.components]


def _at_the_bound(evidence: Evidence, bound: int) -> Array | None:
    """If most draws have `bound` components that win rows, return the labels of the best one."""
    full = np.array([np.count_nonzero(np.bincount(x)) == bound for x in evidence.likeliest])
    if full.mean() <= 0.5:
        return None
    fits = np.array([logsumexp(joint, axis=0) @ evidence.shares for joint in evidence.joints()])
    return gapless(evidence.likeliest[np.where(full, fits, -np.inf).argmax()])


def _cohesive_sets(evidence: Evidence, components: Array) -> Array:
    """Return each row's cluster by the criterion."""
    sizes = [np.bincount(x, evidence.shares) for x in evidence.likeliest]
    used = round(np.mean(list(map(np.count_nonzero, sizes))))
    count = min(max(_FEWEST_CELLS, min(8 * used, _USUAL_CELLS), 2 * used), _MOST_CELLS)
    cells = cut_into_cells(evidence.points, number_by_size(components, count), count)
    # Rows that are no more than the columns lie on a plane of their own, which sets any of them
    # apart. So only larger components show that small clusters are typical.
    n_columns, chance = evidence.features.shape[1], math.log(evidence.shares.sum())
    prices = [least_size(x) if typical_size(x) > n_columns else chance for x in sizes]
    return choose_branches(evidence, cells, sum(prices) / len(prices))[cells]


def _divide(components: Array, labels: Array, shares: Array) -> Found:
    """Cut the components at the clusters' borders, and set aside those that hold outliers."""
    count = labels.max() + 1
    parts = np.bincount(components * count + labels, shares, (components.max() + 1) * count)
    parts = parts.reshape(-1, count)
    is_sliver = parts[components, labels] < _LEAST_PART * parts.max(axis=1)[components]
    labels = np.where(is_sliver, parts.argmax(axis=1)[components], labels)
    names, components = np.unique(components * count + labels, return_inverse=True)
    sizes, owners = np.bincount(components, shares), names % count
    totals = np.bincount(owners, sizes)
    is_small, is_named = sizes < least_size(sizes), (totals >= least_size(totals))[owners]
    # A cluster may be made of rows that are like no others. They become one component.
    is_dust = (2 * np.bincount(owners, sizes * is_small) > totals)[owners] & is_small & is_named
    owners = np.append(np.where(is_named & ~is_small, owners, -1), np.arange(count))
    components = np.where(is_dust[components], len(sizes) + labels, components)
    used, components = np.unique(components, return_inverse=True)
    return Found(components, owners[used])


def find_clusters(evidence: Evidence, request: Request, symbols: Symbols | None = None) -> Found:
    """The components are those that pair rows most as the draws do, by Binder's loss."""
    bound = request.n_components
    if bound and (components := _at_the_bound(evidence, bound)) is not None:
        return Found(components, np.arange(bound), bound)
    draws = np.array([gapless(x) for x in evidence.likeliest])
    labels = components = search_partition(draws, "binder", thorough=False).astype(np.int64)
    if request.choice != "components":
        labels = _cohesive_sets(evidence, components)
        if symbols:
            labels = join_across_symbols(evidence, symbols, labels)
    if request.choice == "modes":
        labels = join_modes(evidence, labels)
    return _divide(components, labels, evidence.shares)
