"""The named clusters of a mixture, with or without groups."""

import dataclasses
from typing import Any, Self

import numpy as np

from ...likelihoods._base import Data
from ...numerics._types import Array
from .._summary import Attributes, ClusterSummary
from ._predictor import ExchangeablePredictor, MixturePredictor


@dataclasses.dataclass(frozen=True, kw_only=True)
class MixtureSummary(ClusterSummary):
    """The predictives of its components classify rows."""

    atoms: Array
    atom_weights: Array  # by component, and by any group

    def predictor(self, encoder: Any, draws: list[Any]) -> MixturePredictor:
        kind = ExchangeablePredictor if self.atom_weights.ndim == 1 else MixturePredictor
        components = self.atoms, self.atom_weights
        return kind(encoder.likelihood, draws, components, encoder=encoder, cut=self.cut)


@dataclasses.dataclass(frozen=True, kw_only=True)
class GroupedSummary(MixtureSummary):
    """Its weights have a column for each group, and a last one for a new group."""

    spike_component: int | None = None
    is_tied: bool = False  # whether `moments` has one matrix for all clusters
    spike: int | None = None  # the cluster that is mostly the spike

    def _described(self, likelihood: Any) -> Self:
        if (component := self.spike_component) is None:
            return super()._described(likelihood)
        stats, sizes = self.tallies.pooled(self.cut)
        spiked = 2 * self.tallies.sizes[component] * self.cut.shares()[component] > sizes
        atoms = np.tile(self.atoms[component], (len(sizes), 1))
        atoms[~spiked] = self._estimate(likelihood, stats[~spiked])
        moments = likelihood._moments(atoms)
        if self.is_tied:  # the shared matrix is not the spike's
            moments = moments[0], *likelihood._moments(atoms[[spiked.argmin()]])[1:]
        spike = int(spiked.argmax()) if spiked.any() else None
        return dataclasses.replace(self, sizes=sizes, estimates=atoms, moments=moments, spike=spike)

    def _mixing(self, data: Data | None) -> tuple[Array, Array | None]:
        return self.cut.shares().T @ self.atom_weights, None if data is None else data.groups

    def attributes(self, encoder: Any) -> Attributes:
        weights = self._mixing(None)[0].T
        own = {"group_weights_": weights[:-1], "new_group_weights_": weights[-1]}
        own |= {"groups_": encoder.groups, "spike_label_": self.spike}
        return super().attributes(encoder) | own

    def as_start(self, labels: Array) -> Array:
        return np.where(labels == self.spike, -1, labels)
