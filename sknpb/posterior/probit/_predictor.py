"""How the draws of a probit stick-breaking mixture predict rows."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
from sklearn.utils import Bunch

from ...likelihoods._base import Data
from ...likelihoods._mixture import mixture_log_density
from ...numerics._types import Array, Rng
from ...processes.fields._base import Field
from .._bands import Bands, band, join_bands, pick
from ..indexed._marginals import mix_moments
from ..indexed._predictor import IndexedPredictor, Law
from ..mixture._predictor import Parts
from ._forecast import ProbitForecast


@dataclasses.dataclass(frozen=True)
class ProbitPredictor(IndexedPredictor):
    """Its draws are `ProbitDraw`s."""

    levels: Sequence[Array] = ()  # for each draw, the summary's component of each level, or -1

    def forecast(self, data: Data, field: Field) -> ProbitForecast:
        return ProbitForecast(self.draws, field, self._places(data))

    def blocks(self, data: Data, width: int = 1) -> Iterator[tuple[Data, ProbitForecast]]:
        return ((self.likelihood._expand(x), ahead) for x, ahead in super().blocks(data, width))

    def _parts(self, data: Data) -> Parts:
        return self.forecast(data, self.field()).parts()

    def _encoded_log_density(self, data: Data) -> Array:
        blocks = self.blocks(data)
        return np.concatenate([self._pool(block, ahead.parts()) for block, ahead in blocks])

    def laws(self, blank: Data) -> Iterator[list[Law]]:
        atoms = np.concatenate([draw.predictives for draw in self.draws])
        for block, forecast in self.blocks(blank, 4 * len(atoms) * blank.values.shape[1] ** 2):
            weights = np.concatenate([weights for _, weights in forecast]).T[forecast.columns]
            yield [Law(self.likelihood, block, atoms, weights / len(forecast.draws))]

    def component_scores(self, data: Data, owners: Array) -> Array:
        count, scores = owners.max() + 1, []
        for block, forecast in self.blocks(data):
            rows = self.likelihood._rows(block)
            total = np.full((len(block.values), count), -np.inf)
            for (draw, weights), part in zip(forecast, self.levels, strict=True):
                if len(levels := np.flatnonzero(part >= 0)):
                    floored = np.maximum(weights[levels], 1e-300)  # so that no row is in no cluster
                    atoms, own = draw.predictives[levels], owners[part[levels]]
                    fits = mixture_log_density(rows, atoms, floored, own, forecast.columns)
                    np.logaddexp(total[:, : fits.shape[1]], fits, out=total[:, : fits.shape[1]])
            scores.append(total)
        return np.concatenate(scores)

    def draw_values(self, rng: Rng, blank: Data, repeats: int = 1) -> Array:
        draws, out = self.draws, []
        atoms = np.concatenate([draw.predictives for draw in draws])
        starts = np.cumsum([0] + [len(draw.predictives) for draw in draws])
        expansion = self.likelihood._expand(blank.take(slice(1))).expansion
        width = blank.values.shape[1] + (0 if expansion is None else expansion.size // 2)
        for block, forecast in self.blocks(blank, repeats * width):
            rows = np.repeat(np.arange(len(block.values)), repeats)
            chosen, picks = rng.integers(len(forecast.draws), size=len(rows)), np.empty_like(rows)
            for j in np.unique(chosen):
                own = chosen == j
                below = forecast.mean_weights(forecast.draws[j])[:-1].cumsum(axis=0)
                passed = below[:, forecast.columns[rows[own]]] <= rng.random(own.sum())
                picks[own] = starts[j] + passed.sum(axis=0)
            out.append(self.likelihood._complete(rng, block.take(rows), atoms, picks))
        return np.concatenate(out).reshape(len(blank.values), repeats, -1)

    def drawn_log_densities(self, data: Data) -> Array:
        found = []
        for block, forecast in self.blocks(data, len(self.draws)):
            drawn = ((draw.atoms, weights, forecast.columns) for draw, weights in forecast.drawn())
            found.append(self._under_each(block, drawn))
        return np.hstack(found)

    density_band = IndexedPredictor._drawn_band

    def weight_bands(self, blank: Data, coverage: float) -> Bunch:
        """Return the clusters' weights at each row's place."""
        shares, bands = np.pad(self.cut.shares(), ((0, 1), (0, 0))), []
        owned = [shares[part] for part in self.levels]
        for _, forecast in self.blocks(blank, len(self.draws) * shares.shape[1]):
            means, drawn = (
                np.maximum([x[:-1].T @ y for (_, x), y in zip(pairs, owned, strict=True)], 1e-300)
                for pairs in (forecast, forecast.drawn())
            )
            found = band(drawn / drawn.sum(axis=2, keepdims=True), coverage)
            found.mean = means.sum(axis=0) / means.sum(axis=(0, 2))[:, None]
            bands.append(pick(found, forecast.columns))
        return join_bands(bands)

    def moment_bands(self, blank: Data, width: int, coverage: float) -> Bunch:
        """Return the moments, in `width` columns, at each row's place."""
        found = {name: list[Bunch]() for name in ("mean", "variance", "covariance", "correlation")}
        for block, forecast in self.blocks(blank, len(self.draws) * width**2):
            moments = (
                mix_moments(w.T[forecast.columns], *self.likelihood._row_moments(block, draw.atoms))
                for draw, w in forecast.drawn()
            )
            means, covariances = map(np.array, zip(*moments, strict=True))
            variances = np.diagonal(covariances, axis1=2, axis2=3)
            roots = np.sqrt(np.maximum(variances, 1e-300))
            correlations = np.clip(covariances / roots[..., None] / roots[..., None, :], -1, 1)
            parts = means, variances, covariances, correlations
            for name, values in zip(found, parts, strict=True):
                found[name].append(band(values, coverage))
        return Bands(**{name: join_bands(bands) for name, bands in found.items()})
