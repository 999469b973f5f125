"""How the draws of a latent stick-breaking mixture predict rows."""

import itertools
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from scipy.special import logsumexp, softmax

from ..likelihoods._base import Data
from ..likelihoods._mixture import mixture_log_density
from ..numerics._types import Array, Rng
from ..processes._field import Field
from ._indexed import Law
from ._indexed_methods import IndexedMixture
from ._latent_forecast import LatentDraw, LatentForecast, read_draw

_BLOCK_SITES = 2**14  # labelling takes so many at a time, each with all its rows


def _log_mix(fits: Array, weights: Array) -> Array:
    """Return, as a column, the log of the weighted sum over levels."""
    joint = fits + np.log(weights + 1e-300)  # so that no row is in no regime
    high = joint.max(axis=1, keepdims=True, initial=-1e300)
    return high + np.log(np.exp(joint - high).sum(axis=1, keepdims=True) + 1e-300)


def _log_mixes(fits: Array, weights: Array, bounds: Array) -> Array:
    """Do so for the levels of each regime."""
    return np.hstack(
        [_log_mix(fits[:, a:b], weights[:, a:b]) for a, b in itertools.pairwise(bounds)]
    )


class LatentPredictions(IndexedMixture):
    """An atom times `_sign` belongs to the regime between two of its column's `_edges`.

    A cluster is one of the `_combinations` of the columns' regimes.
    """

    # It cannot use the groups that a splitter may be given.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": False}
    __metadata_request__predict: ClassVar[dict[str, bool]] = {"groups": False}
    __metadata_request__predict_proba: ClassVar[dict[str, bool]] = {"groups": False}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"groups": False}

    _likelihood: Any
    _sign: float
    _edges: list[Array]
    _combinations: Array

    def _draws(self) -> list[LatentDraw]:
        return [read_draw(parts) for chain in self._mixtures for parts in chain]

    def _forecast(self, data: Data, field: Field) -> LatentForecast:
        return LatentForecast(self._draws(), field, self._places(data))

    def _rows(self, data: Data) -> list[Any]:
        return [part._rows(column) for part, column in self._likelihood.split(data)]

    def _fits(self, rows: list[Any], draw: LatentDraw) -> Iterator[Array]:
        """Yield each column's log densities, by row and level."""
        for own, levels in zip(rows, draw.columns, strict=True):
            count = len(levels.atoms)
            yield mixture_log_density(own, levels.laid_out, np.ones(count), np.arange(count))

    def _cases(
        self, data: Data, forecast: LatentForecast
    ) -> Iterator[tuple[LatentDraw, list[Array], Array]]:
        """Yield equally likely cases: a draw, each column's weights by row, and the rows' fits."""
        rows = self._rows(data)
        for draw, cases in forecast.products():
            fits = list(self._fits(rows, draw))
            for case in cases:
                weights = [part[forecast.columns] for part in case]
                yield draw, weights, np.hstack(list(map(_log_mix, fits, weights))).sum(axis=1)

    def _log_density(self, data: Data) -> Array:
        found = []
        for block, forecast in self._blocks(data, 4 * len(self._draws())):
            fits = np.array([fit for *_, fit in self._cases(block, forecast)])
            found.append(logsumexp(fits, axis=0) - np.log(len(fits)))
        return np.concatenate(found)

    def _bounds(self, j: int, draw: LatentDraw) -> Array:
        """Return where each regime's levels begin, and where the last one's end."""
        return np.searchsorted(
            self._sign * draw.columns[j].atoms, [-np.inf, *self._edges[j], np.inf]
        )

    def _site_scores(self, data: Data, combinations: Array | None) -> list[Array]:
        """Score each combination of regimes, or else each column's. A site's rows count as one."""
        sites = self._places(data).distinct()[1]
        order, found = np.argsort(sites, kind="stable"), []
        splits = np.searchsorted(sites[order], np.arange(0, sites.max() + 1, _BLOCK_SITES)[1:])
        field = self._field()
        for block in (data.take(part) for part in np.split(order, splits)):
            forecast, rows, totals = self._forecast(block, field), self._rows(block), None
            n = len(forecast.columns)
            pooling = sparse.csr_array((np.ones(n), (forecast.columns, np.arange(n))))
            for draw, cases in forecast.products():
                fits = [pooling @ part for part in self._fits(rows, draw)]
                bounds = [self._bounds(j, draw) for j in range(len(fits))]
                for case in cases:
                    parts = list(map(_log_mixes, fits, case, bounds))
                    if combinations is not None:
                        pairs = zip(parts, combinations.T, strict=True)
                        parts = [np.sum([x[:, k] for x, k in pairs], axis=0)]
                    totals = parts if totals is None else list(map(np.logaddexp, totals, parts))
            found.append(totals)
        return [np.concatenate(part)[sites] for part in zip(*found, strict=True)]

    def _regime_scores(self, data: Data) -> list[Array]:
        return self._site_scores(data, None)

    def _cluster_scores(self, data: Data) -> Array:
        return self._site_scores(data, self._combinations)[0]

    def _describe_regimes(self, forecast: LatentForecast, j: int, seen: Array) -> Array:
        """Return the mean and the variance of a row in each of a column's regimes.

        They are medians over draws and rows, since an outlier's level joins the nearest regime.
        """
        part, rows, lines = self._likelihood.parts[j], np.bincount(forecast.columns), []
        for draw, levels in zip(forecast.draws, seen, strict=True):
            means, variances, _ = part._moments(draw.columns[j].laid_out)
            regimes = np.searchsorted(self._edges[j], self._sign * draw.columns[j].atoms, "right")
            lines.append(
                [means.ravel(), variances.ravel(), regimes, np.bincount(levels, rows, len(means))]
            )
        table, found = np.hstack(lines), np.zeros((2, len(self._edges[j]) + 1))
        for regime in np.unique(table[2]).astype(int):
            own = table[:, table[2] == regime]
            found[:, regime] = np.quantile(
                own[:2], 0.5, axis=1, weights=own[3] + 1e-300, method="inverted_cdf"
            )
        return found

    def _laws(self, blank: Data) -> Iterator[list[Law]]:
        draws, q = self._draws(), blank.values.shape[1]
        atoms = [np.concatenate([draw.columns[j].laid_out for draw in draws]) for j in range(q)]
        for block, forecast in self._blocks(blank, 4 * sum(map(len, atoms))):
            weights = map(
                np.hstack, zip(*(parts for _, parts in forecast.marginals()), strict=True)
            )
            yield [
                Law(pair[0], pair[1], own, part[forecast.columns] / len(draws))
                for pair, own, part in zip(
                    self._likelihood.split(block), atoms, weights, strict=True
                )
            ]

    def _draw_values(self, rng: Rng, blank: Data, repeats: int = 1) -> Array:
        out = []
        for block, forecast in self._blocks(blank, repeats * blank.values.shape[1]):
            rows = np.repeat(np.arange(len(block.values)), repeats)
            chosen, data = rng.integers(len(forecast.draws), size=len(rows)), block.take(rows)
            for number in np.unique(chosen):
                draw, own = forecast.draws[number], chosen == number
                means, variances = (x[:, forecast.columns[rows[own]]] for x in forecast.paths(draw))
                surfaces = draw.mixing @ rng.normal(means, np.sqrt(variances))
                for j, (part, column) in enumerate(self._likelihood.split(data.take(own))):
                    levels = np.searchsorted(draw.columns[j].cuts, surfaces[j], "right")
                    data.values[own, j] = part._complete(
                        rng, column, np.array(draw.columns[j].laid_out), levels
                    )[:, 0]
            out.append(data.values)
        return np.concatenate(out).reshape(len(blank.values), repeats, -1)

    def _fill(self, data: Data, rng: Rng | None) -> Array:
        found = []
        for block, forecast in self._blocks(data, 8 * len(self._draws()) * data.values.shape[1]):
            fits, guesses, columns = [], [], self._likelihood.split(block)
            for draw, weights, fit in self._cases(block, forecast):
                fits.append(fit)
                guesses.append(
                    [
                        _guess(rng, pair[0], pair[1], own.laid_out, x)
                        for pair, own, x in zip(columns, draw.columns, weights, strict=True)
                    ]
                )
            chances = softmax(fits, axis=0)
            if rng is not None:
                chances = rng.multinomial(1, chances.T).T
            found.append(np.einsum("cn,cjn->nj", chances, guesses))
        return np.concatenate(found)


def _guess(rng: Rng | None, likelihood: Any, column: Data, atoms: Array, weights: Array) -> Array:
    """Fill a column's gaps with their means under some weights, or with draws."""
    if rng is not None:
        levels = (weights[:, :-1].cumsum(axis=1) <= rng.random((len(weights), 1))).sum(axis=1)
        return likelihood._complete(rng, column, np.array(atoms), levels)[:, 0]
    means = (weights * likelihood._row_moments(column, atoms)[0][..., 0]).sum(axis=1)
    encoded = (
        means if likelihood._takes_counts else likelihood._encode(means[:, None], None).values[:, 0]
    )
    return np.where(np.isnan(column.values[:, 0]), encoded, column.values[:, 0])
