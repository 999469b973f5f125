"""The tree of clusters, and how a cut of it classifies rows.

A row goes to its most probable default cluster, then to the most probable component of that, and
then to the nearest leaf of that. So every cut nests, and a row's leaf gives its label in each.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ...numerics._types import Array
from ._evidence import NEAR, Evidence
from ._linkage import cut_linkage, link
from ._naming import pool, rank_clusters

# Each branch sends so many rows to the others by nearness alone.
_DOUBT = 8.0


def best_of_each(scores: Array, owners: Array) -> Array:
    """Return the highest of each owner's columns, or minus infinity if it has none."""
    lines = scores.T
    own = (lines[owners == k].max(axis=0, initial=-np.inf) for k in range(owners.max() + 1))
    return np.column_stack(list(own))


def hand_down(above: Array, scores: Array, owners: Array) -> Array:
    """Give each column its owner's score from `above`, less what it lacks of the owner's best."""
    scores = np.maximum(scores, -1e300)
    return above[:, owners] + (scores - best_of_each(scores, owners)[:, owners])


def add_up(scores: Array, owners: Array) -> Array:
    """Return the log of the sum of the exponentials of each owner's columns."""
    highs = best_of_each(scores := np.maximum(scores, -1e300), owners)
    return highs + np.log(np.maximum(pool(np.exp(scores - highs[:, owners]).T, owners).T, 1.0))


def descend(scores: Array, owners: Array, usable: Array) -> Array:
    """Return each row's component, of the `usable` ones in its most probable cluster."""
    is_open = owners[usable] == add_up(scores, owners).argmax(axis=1)[:, None]
    return usable[np.where(is_open, np.maximum(scores[:, usable], -1e300), -np.inf).argmax(axis=1)]


def choose_leaves(homes: Array, parents: Array, fits: Callable[[Array, Array], Array]) -> Array:
    """Give each row the best leaf of its component, given what `fits` some rows to some leaves."""
    leaves = np.empty(len(homes), np.int32)
    for k in np.unique(homes):
        rows, own = np.flatnonzero(homes == k), np.flatnonzero(parents == k)
        best = np.maximum(fits(rows, own), -1e300).argmax(axis=1) if len(own) > 1 else 0
        leaves[rows] = own[best]
    return leaves


@dataclasses.dataclass(frozen=True)
class Tree:
    """Its leaves divide the components, and each wins some rows."""

    linkage: Array
    parents: Array  # each leaf's component
    atoms: Array  # by which a component's rows choose among its leaves
    sizes: Array  # of the leaves
    centres: Array  # of the leaves, by which clusters are put in order

    def cut(self, count: int) -> Array:
        """Return each leaf's cluster among `count`."""
        if count > (most := len(self.parents)):
            raise ValueError(
                f"This fit can give at most {most} cluster{'s' * (most > 1)}, the leaves of its "
                f"cluster_tree_, but n_clusters is {count}. Ask for {most} or fewer."
            )
        labels = cut_linkage(self.linkage, count)
        totals = pool(self.centres * self.sizes[:, None], labels)
        return rank_clusters(totals / np.bincount(labels, self.sizes)[:, None])[labels]


class Cut(NamedTuple):
    """How components become the clusters that a model names."""

    owners: Array  # each component's default cluster
    tree: Tree
    labels: Array | None = None  # each leaf's cluster, unless they are the default ones

    def of_leaves(self) -> Array:
        """Return each leaf's cluster."""
        return self.owners[self.tree.parents] if self.labels is None else self.labels

    def shares(self) -> Array:
        """Tabulate the share of each component that each cluster has."""
        if self.labels is None:
            return 1.0 * (self.owners[:, None] == np.arange(self.owners.max() + 1))
        table = np.zeros((len(self.owners), self.labels.max() + 1))
        np.add.at(table, (self.tree.parents, self.labels), self.tree.sizes)
        # A component that wins no row has no leaf, and is shared out as its default cluster is.
        has_leaves = table.any(axis=1, keepdims=True)
        table = np.where(has_leaves, table, pool(table, self.owners)[self.owners])
        return table / table.sum(axis=1, keepdims=True)

    def scores(self, components: Array, fits: Array) -> Array:
        """Score each cluster by its best leaf, given the rows' scores of components and leaves."""
        used, parents = np.unique(self.tree.parents, return_inverse=True)
        reached = hand_down(add_up(components, self.owners), components[:, used], self.owners[used])
        return best_of_each(hand_down(reached, fits, parents), self.of_leaves())

    def renumbered(self, numbers: Array) -> "Cut":
        """Give each cluster a new number."""
        if self.labels is None:
            return self._replace(owners=numbers[self.owners])
        return self._replace(labels=numbers[self.labels])

    def n_clusters(self) -> int:
        """Count the clusters' numbers."""
        return int((self.owners if self.labels is None else self.labels).max()) + 1


def link_leaves(evidence: Evidence, leaves: Array, clusters: Array) -> Array:
    """Link leaves, given each row's leaf and each leaf's default cluster."""
    flow, sizes = evidence.flow(leaves, evidence.tempered), np.bincount(leaves, evidence.shares)
    # A heavy tail, so that even far leaves are in order of distance.
    distances = cdist(centres := evidence.centres(leaves), centres, "sqeuclidean")
    return link(flow, np.outer(sizes, sizes) / (NEAR + distances) ** 2, sizes, _DOUBT, clusters)
