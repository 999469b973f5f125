"""The kept draws of a stick-breaking mixture, at the places of some rows."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from ..numerics._types import Array
from ..processes._field import Field
from ..processes._moments import break_sticks
from ..processes._places import Places
from ..samplers._probit_chain import Draw


def even_noise(n_draws: int, width: int) -> Array:
    """Return fixed normal noise by draw, each of whose columns covers the quantiles evenly."""
    quantiles = ndtri((np.arange(n_draws) + 0.5) / n_draws)
    return np.random.default_rng(0).permuted(np.tile(quantiles, (width, 1)), axis=1).T[..., None]


class Forecast:
    """Weights have a line for each of a draw's atoms, and a column for each distinct place.

    `columns` holds each row's column.
    """

    def __init__(self, draws: Sequence[Draw], field: Field, places: Places) -> None:
        distinct, self.columns = places.distinct()
        self.draws, self._outlook = draws, field.outlook(distinct)

    def _probits(self, draw: Draw) -> tuple[Array, Array]:
        mean, variance = self._outlook(np.array(draw.hypers), draw.latent.astype(float))
        return mean + draw.means[:, None], variance

    def mean_weights(self, draw: Draw) -> Array:
        """Average a draw's weights over all that its paths leave open. Levels are independent."""
        mean, variance = self._probits(draw)
        return break_sticks(mean / np.sqrt(1 + variance))

    def __iter__(self) -> Iterator[tuple[Draw, Array]]:
        return ((draw, self.mean_weights(draw)) for draw in self.draws)

    def drawn(self) -> Iterator[tuple[Draw, Array]]:
        """Yield each draw with its weights drawn at each place, for bands.

        All places share one fixed noise, so a band is smooth and owes nothing to the other rows.
        """
        noises = even_noise(len(self.draws), max(len(draw.means) for draw in self.draws))
        for draw, noise in zip(self.draws, noises, strict=True):
            mean, variance = self._probits(draw)
            yield draw, break_sticks(mean + np.sqrt(variance) * noise[: len(mean)])


def mix_moments(weights: Array, means: Array, covariances: Array) -> tuple[Array, Array]:
    """Return the mean and covariance of each row's mixture, from weights by row and atom."""
    mean = (weights[..., None] * means).sum(axis=1)
    gaps = means - mean[:, None]
    within = np.einsum(
        "nk,nkab->nab",
        weights,
        np.broadcast_to(covariances, (*weights.shape, *covariances.shape[2:])),
    )
    return mean, within + (weights[..., None] * gaps).mT @ gaps
