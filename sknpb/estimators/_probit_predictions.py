"""How the draws of a probit stick-breaking mixture predict rows."""

from collections.abc import Iterator

import numpy as np
from sklearn.base import clone

from ..likelihoods._base import Data
from ..likelihoods._mixture import mixture_log_density
from ..numerics._types import Array, Rng
from ..processes._base import Process
from ..processes._field import Field
from ..samplers._probit_chain import ProbitDraw
from ._indexed import Law
from ._indexed_methods import IndexedMixture
from ._mixture import Parts
from ._placement import choose_process
from ._probit_forecast import ProbitForecast


class ProbitPredictions(IndexedMixture):
    """Each level of each kept draw has an owner: its cluster, or -1."""

    _owners: list[Array]

    def _make_process(self, has_index: bool, has_groups: bool) -> Process:
        return clone(choose_process(self.process, has_index, has_groups))

    def _draws(self) -> list[ProbitDraw]:
        return [ProbitDraw(*parts) for chain in self._mixtures for parts in chain]

    def _forecast(self, data: Data, field: Field) -> ProbitForecast:
        return ProbitForecast(self._draws(), field, self._places(data))

    def _parts(self, data: Data) -> Parts:
        return self._forecast(data, self._field()).parts()

    def _log_density(self, data: Data) -> Array:
        blocks = self._blocks(data)
        return np.concatenate([self._pool(block, ahead.parts()) for block, ahead in blocks])

    def _laws(self, blank: Data) -> Iterator[list[Law]]:
        atoms = np.concatenate([draw.predictives for draw in self._draws()])
        for block, forecast in self._blocks(blank, 4 * len(atoms) * blank.values.shape[1] ** 2):
            weights = np.concatenate([weights for _, weights in forecast]).T[forecast.columns]
            yield [Law(self._likelihood, block, atoms, weights / len(forecast.draws))]

    def _cluster_scores(self, data: Data, owners: list[Array] | None = None) -> Array:
        owners, scores = owners or self._owners, []
        count = max(part.max() for part in owners) + 1
        for block, forecast in self._blocks(data):
            rows = self._likelihood._rows(block)
            total = np.full((len(block.values), count), -np.inf)
            for (draw, weights), part in zip(forecast, owners, strict=True):
                if len(levels := np.flatnonzero(part >= 0)):
                    floored = np.maximum(weights[levels], 1e-300)  # so that no row is in no cluster
                    fits = mixture_log_density(
                        rows, draw.predictives[levels], floored, part[levels], forecast.columns
                    )
                    np.logaddexp(total[:, : fits.shape[1]], fits, out=total[:, : fits.shape[1]])
            scores.append(total)
        return np.concatenate(scores)

    def _draw_values(self, rng: Rng, blank: Data, repeats: int = 1) -> Array:
        draws, out = self._draws(), []
        atoms = np.concatenate([draw.predictives for draw in draws])
        starts = np.cumsum([0] + [len(draw.predictives) for draw in draws])
        for block, forecast in self._blocks(blank, repeats * blank.values.shape[1]):
            rows = np.repeat(np.arange(len(block.values)), repeats)
            chosen, picks = rng.integers(len(forecast.draws), size=len(rows)), np.empty_like(rows)
            for j in np.unique(chosen):
                own = chosen == j
                below = forecast.mean_weights(forecast.draws[j])[:-1].cumsum(axis=0)
                picks[own] = starts[j] + (
                    below[:, forecast.columns[rows[own]]] <= rng.random(own.sum())
                ).sum(axis=0)
            out.append(self._likelihood._complete(rng, block.take(rows), atoms, picks))
        return np.concatenate(out).reshape(len(blank.values), repeats, -1)
