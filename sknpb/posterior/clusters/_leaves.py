"""Dividing the components into the leaves of a tree, and describing the clusters of any cut."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...common._seeds import fixed_rng
from ...likelihoods._base import Data, SparseCounts
from ...numerics._types import Array
from ...samplers.common._atoms import draw_atoms, fit_shared, summarise_atoms, tally
from ._cells import cut_into_cells
from ._evidence import Evidence, log_fits
from ._naming import gapless
from ._tree import Cut, Tree, choose_leaves, descend, link_leaves

# A tree has so many leaves, or fewer if their atoms would be more numbers than this.
MOST_LEAVES, _MOST_NUMBERS = 128, 2**20


class Components(NamedTuple):
    """Those of a summary."""

    stats: Array
    sizes: Array
    owners: Array  # each one's default cluster
    shared: Array  # the likelihood's parameters that all have in common
    whole: int | None = None  # one that must not be divided


@dataclasses.dataclass(frozen=True)
class Tallies:
    """The sufficient statistics from which the clusters of any cut are estimated."""

    stats: Array  # of the components
    sizes: Array
    leaf_stats: Array
    shared: Array
    blank: Data  # a row of zeros, on which the kernels' model is built

    def pooled(self, cut: Cut) -> tuple[Array, Array]:
        """Return each cluster's stat and size."""
        shares, parents = cut.shares(), cut.tree.parents
        by_leaf = (shares.max(axis=1) < 1)[parents]
        whole = np.setdiff1d(np.arange(len(shares)), parents[by_leaf])
        stats = shares[whole].T @ self.stats[whole]
        np.add.at(stats, cut.of_leaves()[by_leaf], self.leaf_stats[by_leaf])
        return stats, self.sizes @ shares

    def estimate(self, likelihood: Any, stats: Array, *, are_components: bool) -> Array:
        """Return an atom for each stat. Other sets than components get a prior of their own."""
        values = self.blank.values
        values = SparseCounts(values) if sparse.issparse(values) else values.copy()
        model = likelihood._model(self.blank._replace(values=values))
        model.shared[:] = self.shared
        if len(stats) and not are_components:
            fit_shared(model, fixed_rng(), stats)
        return summarise_atoms(model, stats, False)


def _blank(data: Data) -> Data:
    """It keeps any gaps, so that its model is of a type that the fit has compiled."""
    row = data.take([data.gaps().argmax()])
    return row._replace(values=row.values * 0.0, log_coding=None)


def grow_tree(
    evidence: Evidence, likelihood: Any, data: Data, components: Components, scores: Array
) -> tuple[Cut, Tallies]:
    """Take the evidence's rows, and their log probabilities together with the components."""
    stats, sizes, owners, shared, whole = components
    homes = descend(scores, owners, np.arange(len(owners)))
    rng, model = fixed_rng(), likelihood._model(data)
    model.shared[:] = shared
    drawn = draw_atoms(model, rng, stats)  # they fill gaps and any other latent variables

    def add_cells(cells: Array) -> tuple[Array, Array, Array]:
        (parents := np.zeros(cells.max() + 1, np.int64))[cells] = homes
        return parents, *tally(rng, model, cells.astype(np.int32), drawn[parents], True)

    count = min(MOST_LEAVES, len(homes) // 2 + 1, _MOST_NUMBERS // model.widths[2])
    points = evidence.points * (homes != whole)[:, None]
    cells = cut_into_cells(points, gapless(homes), 1 if likelihood._is_sparse else count)
    parents, _, cell_stats = add_cells(cells)
    atoms = summarise_atoms(model, cell_stats, True)
    won = choose_leaves(
        homes, parents, lambda x, k: log_fits(likelihood._rows(data.take(x)), atoms[k])
    )
    winners, leaves = np.unique(won, return_inverse=True)

    parents, counts, leaf_stats = add_cells(leaves)
    leaf_sizes: Array = np.bincount(leaves, evidence.shares)
    leaf_sizes *= sizes[parents] / np.bincount(parents, leaf_sizes)[parents]
    linkage = link_leaves(evidence, leaves, owners[parents])
    centres = evidence.centres(leaves)
    cut = Cut(owners, Tree(linkage, parents, atoms[winners], leaf_sizes, centres))
    leaf_stats *= (leaf_sizes / counts)[:, None]
    return cut, Tallies(stats, sizes, leaf_stats, shared.copy(), _blank(data))
