"""The clusters that a fit names."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from ..likelihoods._base import Data
from ..likelihoods._mixture import mixture_log_density
from ..numerics._types import Array
from ._predictor import Predictor
from .clusters._leaves import Tallies
from .clusters._naming import find_centres, gapless, rank_clusters
from .clusters._tree import Cut

# Fitted attributes of an estimator, by name.
Attributes = dict[str, Any]


class Summary(ABC):
    """Components, and the cluster that each belongs to. It holds no training row."""

    @abstractmethod
    def attributes(self, encoder: Any) -> Attributes:
        """Return the fitted attributes that describe the clusters."""

    @abstractmethod
    def predictor(self, encoder: Any, draws: list[Any]) -> Predictor:
        """Return what predicts new rows from it and from some draws."""

    def of_rows(self, leaves: Any) -> Attributes:
        """Return the fitted attributes that describe rows with these leaves, which may be lazy."""
        return {"labels_": leaves}

    def as_start(self, labels: Array) -> Array:
        """Turn predicted labels into those from which a chain can start."""
        return labels


@dataclasses.dataclass(frozen=True, kw_only=True)
class TreeSummary(Summary):
    """Its clusters are a cut of a tree. Their `sizes` and `moments` are filled in by `at`."""

    cut: Cut
    bound: int | None = None  # as in `Found`
    sizes: Any = None
    moments: Any = None  # the means, covariances and precisions

    @abstractmethod
    def _described(self, likelihood: Any) -> Self:
        """Fill in the fields that follow from the cut."""

    def at(self, likelihood: Any, n_clusters: int | None) -> Self:
        """Cut the tree into so many clusters, or into the default ones."""
        tree, owners = self.cut.tree, gapless(self.cut.owners)
        most, usual = len(tree.parents), owners.max() + 1
        count = n_clusters or min(self.bound or usual, most)
        cut = Cut(owners, tree, None if count == usual else tree.cut(count))
        return dataclasses.replace(self, cut=cut)._described(likelihood)

    def attributes(self, encoder: Any) -> Attributes:
        found = dict(zip(("means_", "covariances_", "precisions_"), self.moments, strict=True))
        return found | {"n_clusters_": len(self.sizes), "weights_": self.weights()}

    def weights(self) -> Array:
        """Return the clusters' shares."""
        return self.sizes / self.sizes.sum()

    def of_rows(self, leaves: Any) -> Attributes:
        look_up = self.cut.of_leaves().take
        if hasattr(leaves, "dask"):
            return {"leaves_": leaves, "labels_": leaves.map_blocks(look_up, dtype=np.int64)}
        return {"leaves_": leaves, "labels_": None if leaves is None else look_up(leaves)}


@dataclasses.dataclass(frozen=True, kw_only=True)
class ClusterSummary(TreeSummary):
    """All columns share its clusters, so one atom describes each."""

    tallies: Tallies
    estimates: Any = None  # the atoms

    def in_order(self, encoder: Any, draws: list[Any], data: Data) -> tuple[Self, Array]:
        """Number the default clusters by these rows' means; return also the rows' leaves."""
        leaves = self.predictor(encoder, draws).leaves(data)
        centres = find_centres(encoder.likelihood._features(data), self.cut.of_leaves()[leaves])
        cut = self.cut.renumbered(rank_clusters(centres))
        return dataclasses.replace(self, cut=cut), leaves

    def _estimate(self, likelihood: Any, stats: Array) -> Array:
        is_plain = self.cut.labels is None and self.cut.n_clusters() == len(self.cut.owners)
        return self.tallies.estimate(likelihood, stats, are_components=is_plain)

    def _described(self, likelihood: Any) -> Self:
        stats, sizes = self.tallies.pooled(self.cut)
        atoms = self._estimate(likelihood, stats)
        fields = {"sizes": sizes, "estimates": atoms, "moments": likelihood._moments(atoms)}
        return dataclasses.replace(self, **fields)

    def _mixing(self, data: Data) -> tuple[Array, Array | None]:
        """Return the clusters' weights, and any column of them for each row."""
        return self.weights(), None

    def deviance(self, likelihood: Any, data: Data) -> tuple[float, int, int]:
        """Return that of a finite mixture of the atoms, and its numbers of parameters and rows."""
        (weights, columns), atoms = self._mixing(data), np.asarray(self.estimates)
        fits = mixture_log_density(likelihood._rows(data), atoms, weights, None, columns)
        # The last column is that of a new group, which follows from the others.
        count = (len(atoms) - 1) * (1 if columns is None else weights.shape[1] - 1)
        count += len(atoms) * likelihood._n_parameters() + likelihood._n_shared_parameters()
        return -2 * float(fits.sum() + likelihood._log_offset(data).sum()), count, len(fits)
