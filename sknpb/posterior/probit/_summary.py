"""The named clusters of a probit stick-breaking mixture."""

import dataclasses
from typing import Any

from ...numerics._types import Array
from ...samplers.probit._chain import ProbitDraw
from .._summary import Attributes, ClusterSummary
from ._predictor import ProbitPredictor


def probit_predictor(
    encoder: Any, draws: list[Any], levels: Any = (), cut: Any = None
) -> ProbitPredictor:
    """Read the draws as a chain kept them. Without a `cut`, it knows no clusters."""
    given = [ProbitDraw(*x) for x in draws], encoder.process, encoder.placement.places()
    return ProbitPredictor(encoder.likelihood, *given, levels, encoder=encoder, cut=cut)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ProbitSummary(ClusterSummary):
    """Its components are made of the levels of the kept draws."""

    levels: list[Array]  # for each draw, the component of each level, or -1

    def attributes(self, encoder: Any) -> Attributes:
        found = super().attributes(encoder)
        if encoder.likelihood._takes_covariates:
            found["coef_"], found["intercept_"] = encoder.likelihood._slopes(self.estimates)
        return found

    def predictor(self, encoder: Any, draws: list[Any]) -> ProbitPredictor:
        return probit_predictor(encoder, draws, self.levels, self.cut)
