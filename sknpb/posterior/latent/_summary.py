"""The named regimes of a latent stick-breaking mixture."""

import dataclasses
from typing import Any, Self

import numpy as np

from ...likelihoods._base import diagonal_moments
from ...numerics._types import Array
from ...processes.fields._multiscale import standardise
from .._summary import TreeSummary
from ._forecast import read_draw
from ._predictor import LatentPredictor


def latent_predictor(
    encoder: Any, draws: list[Any], *regimes: Any, cut: Any = None
) -> LatentPredictor:
    """Read the draws as a chain kept them, given a sign, edges and combinations."""
    given = list(map(read_draw, draws)), standardise(encoder.process), encoder.placement.places()
    return LatentPredictor(encoder.likelihood, *given, *regimes, encoder=encoder, cut=cut)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LatentSummary(TreeSummary):
    """Its first fields are those of a `LatentPredictor`."""

    sign: float
    edges: list[Array]
    combinations: Array
    regime_moments: Array  # the means and then the variances, by combination and column
    leaf_moments: Array  # likewise, by leaf

    def counted(self, leaves: Array) -> Self:
        """Take the leaves' sizes from those of all the training rows."""
        tree = dataclasses.replace(self.cut.tree, sizes=np.bincount(leaves).astype(float))
        return dataclasses.replace(self, cut=self.cut._replace(tree=tree))

    def _described(self, likelihood: Any) -> Self:
        labels, (means, variances) = self.cut.of_leaves(), self.leaf_moments
        members = (labels == np.arange(labels.max() + 1)[:, None]) * self.cut.tree.sizes
        shares = members / (sizes := members.sum(axis=1))[:, None]
        pooled = shares @ means, shares @ (variances + (means - (shares @ means)[labels]) ** 2)
        moments = diagonal_moments(*(self.regime_moments if self.cut.labels is None else pooled))
        return dataclasses.replace(self, sizes=sizes, moments=moments)

    def predictor(self, encoder: Any, draws: list[Any]) -> LatentPredictor:
        regimes = self.sign, self.edges, self.combinations
        return latent_predictor(encoder, draws, *regimes, cut=self.cut)

    def as_start(self, labels: Array) -> Array:
        return self.combinations[self.cut.shares().argmax(axis=0)][labels]
