"""The kept draws of a probit stick-breaking mixture, at the places of some rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...numerics._types import Array
from ...processes._moments import break_sticks
from ...processes._places import Places
from ...processes.fields._base import Field
from ...samplers.probit._chain import ProbitDraw
from .._bands import even_noise
from ..mixture._predictor import Parts


def _weigh(draw: ProbitDraw, probits: Array) -> Array:
    weights = break_sticks(probits)
    if len(draw.tilt) > 1:
        weights *= draw.tilt[:, None]
        weights /= weights.sum(axis=0)
    return weights


class ProbitForecast:
    """Weights have a line for each of a draw's atoms, and a column for each distinct place.

    `columns` holds each row's column.
    """

    def __init__(self, draws: Sequence[ProbitDraw], field: Field, places: Places) -> None:
        distinct, self.columns = places.distinct()
        self.draws, self._outlook = draws, field.outlook(distinct)

    def _probits(self, draw: ProbitDraw) -> tuple[Array, Array]:
        mean, variance = self._outlook(np.array(draw.hypers), draw.latent.astype(float))
        return mean + draw.means[:, None], variance

    def mean_weights(self, draw: ProbitDraw) -> Array:
        """Average a draw's weights over all that its paths leave open. Levels are independent."""
        mean, variance = self._probits(draw)
        return _weigh(draw, mean / np.sqrt(1 + variance))

    def __iter__(self) -> Iterator[tuple[ProbitDraw, Array]]:
        return ((draw, self.mean_weights(draw)) for draw in self.draws)

    def parts(self) -> Parts:
        """Yield the predictive, a draw at a time."""
        for draw, weights in self:
            yield draw.predictives, weights / len(self.draws), self.columns

    def drawn(self) -> Iterator[tuple[ProbitDraw, Array]]:
        """Yield each draw with its weights drawn at each place, for bands.

        All places share one fixed noise, so a band is smooth and owes nothing to the other rows.
        """
        noises = even_noise(len(self.draws), max(len(draw.means) for draw in self.draws))
        for draw, noise in zip(self.draws, noises, strict=True):
            mean, variance = self._probits(draw)
            yield draw, _weigh(draw, mean + np.sqrt(variance) * noise[: len(mean)])
