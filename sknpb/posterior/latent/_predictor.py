"""How the draws of a latent stick-breaking mixture predict rows."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax
from sklearn.utils import Bunch

from ...likelihoods._base import Data
from ...likelihoods._mixture import mixture_log_density
from ...likelihoods._ordered import SCALE
from ...numerics._types import Array, Rng
from ...processes.fields._base import Field
from .._bands import band, join_bands, pick
from ..clusters._evidence import spaced
from ..clusters._tree import add_up
from ..indexed._predictor import IndexedPredictor, Law
from ._forecast import LatentDraw, LatentForecast, Levels

_BLOCK_SITES = 2**14  # labelling takes so many at a time, each with all its rows
_AVERAGED_DRAWS = 32  # in choosing among the leaves of a regime
SiteFits = Callable[[LatentDraw], list[Array]]  # for each column, by site and level


def _log_mix(fits: Array, weights: Array) -> Array:
    """Return, as a column, the log of the weighted sum over levels."""
    joint = fits + np.log(weights + 1e-300)  # so that no row is in no regime
    high = joint.max(axis=1, keepdims=True, initial=-1e300)
    return high + np.log(np.exp(joint - high).sum(axis=1, keepdims=True) + 1e-300)


def _log_mixes(fits: Array, weights: Array, bounds: Array) -> Array:
    """Do so for the levels of each regime."""
    spans = itertools.pairwise(bounds)
    return np.hstack([_log_mix(fits[:, a:b], weights[:, a:b]) for a, b in spans])


@dataclasses.dataclass(frozen=True)
class LatentPredictor(IndexedPredictor):
    """Its draws are `LatentDraw`s, and its likelihood is `Columnwise`."""

    sign: float
    edges: list[Array]  # an atom times `sign` is in the regime between two of its column's edges
    combinations: Array  # of the columns' regimes; each is a component of the summary

    def forecast(self, data: Data, field: Field) -> LatentForecast:
        return LatentForecast(self.draws, field, self._places(data))

    def _rows(self, data: Data) -> list[Any]:
        return [part._rows(column) for part, column in self.likelihood.split(data)]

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

    def _encoded_log_density(self, data: Data) -> Array:
        found = []
        for block, forecast in self.blocks(data, 4 * len(self.draws)):
            fits = np.array([fit for *_, fit in self._cases(block, forecast)])
            found.append(logsumexp(fits, axis=0) - np.log(len(fits)))
        return np.concatenate(found)

    def _bounds(self, j: int, draw: LatentDraw) -> Array:
        """Return where each regime's levels begin, and where the last one's end."""
        return np.searchsorted(self.sign * draw.columns[j].atoms, [-np.inf, *self.edges[j], np.inf])

    def sites(self, data: Data) -> Array:
        """Number the rows' distinct places."""
        return self._places(data).distinct()[1]

    def by_site(self, data: Data, sites: Array) -> Iterator[tuple[LatentForecast, SiteFits]]:
        """Yield blocks of sites, each with a function that gives their log densities in a draw."""
        order, field = np.argsort(sites, kind="stable"), self.field()
        splits = np.searchsorted(sites[order], np.arange(0, sites.max() + 1, _BLOCK_SITES)[1:])
        for block in (data.take(part) for part in np.split(order, splits)):
            forecast, n = self.forecast(block, field), len(block.values)
            pooling = sparse.csr_array((np.ones(n), (forecast.columns, np.arange(n))))
            yield forecast, functools.partial(self._pooled_fits, pooling, self._rows(block))

    def _pooled_fits(self, pooling: Any, rows: list[Any], draw: LatentDraw) -> list[Array]:
        return [pooling @ part for part in self._fits(rows, draw)]

    def _site_scores(self, data: Data, combinations: Array | None) -> list[Array]:
        """Score each combination of regimes, or else each column's. A site's rows count as one."""
        sites, found = self.sites(data), []
        for forecast, fits_in in self.by_site(data, sites):
            totals = None
            for draw, cases in forecast.products():
                fits = fits_in(draw)
                bounds = [self._bounds(j, draw) for j in range(len(fits))]
                for case in cases:
                    parts = list(map(_log_mixes, fits, case, bounds))
                    if combinations is not None:
                        pairs = zip(parts, combinations.T, strict=True)
                        parts = [np.sum([x[:, k] for x, k in pairs], axis=0)]
                    totals = parts if totals is None else list(map(np.logaddexp, totals, parts))
            found.append(totals)
        return [np.concatenate(part)[sites] for part in zip(*found, strict=True)]

    def regime_scores(self, data: Data) -> list[Array]:
        """Score each column's regimes."""
        return self._site_scores(data, None)

    def component_scores(self, data: Data, owners: Array) -> Array:
        return add_up(self._site_scores(data, self.combinations)[0], owners)

    def _in_blocks(self, data: Data) -> Iterator[tuple[Data, Array]]:
        yield data, self._site_scores(data, self.combinations)[0]  # a site must stay whole

    def expected_atoms(self, data: Data) -> Array:
        """Estimate each row's atom in each column, times `sign`, given all rows of its site."""
        sites, found = self.sites(data), []
        few = [self.draws[j] for j in spaced(len(self.draws), _AVERAGED_DRAWS)]
        for forecast, fits_in in dataclasses.replace(self, draws=few).by_site(data, sites):
            total: Any = 0.0
            for draw, weights in forecast.marginals():
                parts = zip(fits_in(draw), weights, draw.columns, strict=True)
                means = [softmax(x + np.log(w + 1e-300), axis=1) @ own.atoms for x, w, own in parts]
                total += np.column_stack(means)
            found.append(total * self.sign / len(few))
        return np.concatenate(found)[sites]

    def _leaf_fits(self, data: Data, rows: Any, leaves: Any) -> Array:
        return -(cdist(self.expected_atoms(data.take(rows)), self.cut.tree.atoms[leaves]) ** 2)

    def laws(self, blank: Data) -> Iterator[list[Law]]:
        draws, q = self.draws, blank.values.shape[1]
        atoms = [np.concatenate([draw.columns[j].laid_out for draw in draws]) for j in range(q)]
        for block, forecast in self.blocks(blank, 4 * sum(map(len, atoms))):
            by_column = zip(*(parts for _, parts in forecast.marginals()), strict=True)
            weights = (np.hstack(parts)[forecast.columns] / len(draws) for parts in by_column)
            columns = zip(self.likelihood.split(block), atoms, weights, strict=True)
            yield [Law(part, column, own, x) for (part, column), own, x in columns]

    def draw_values(self, rng: Rng, blank: Data, repeats: int = 1) -> Array:
        out = []
        for block, forecast in self.blocks(blank, repeats * blank.values.shape[1]):
            rows = np.repeat(np.arange(len(block.values)), repeats)
            chosen, data = rng.integers(len(forecast.draws), size=len(rows)), block.take(rows)
            for number in np.unique(chosen):
                draw, own = forecast.draws[number], chosen == number
                means, variances = (x[:, forecast.columns[rows[own]]] for x in forecast.paths(draw))
                surfaces = draw.mixing @ rng.normal(means, np.sqrt(variances))
                for j, (part, column) in enumerate(self.likelihood.split(data.take(own))):
                    levels = np.searchsorted(draw.columns[j].cuts, surfaces[j], "right")
                    atoms = np.array(draw.columns[j].laid_out)
                    data.values[own, j] = part._complete(rng, column, atoms, levels)[:, 0]
            out.append(data.values)
        return np.concatenate(out).reshape(len(blank.values), repeats, -1)

    def _fill(self, data: Data, rng: Rng | None) -> Array:
        found = []
        for block, forecast in self.blocks(data, 8 * len(self.draws) * data.values.shape[1]):
            fits, guesses, columns = [], [], self.likelihood.split(block)
            for draw, weights, fit in self._cases(block, forecast):
                fits.append(fit)
                each = zip(columns, draw.columns, weights, strict=True)
                guesses.append([_guess(rng, a, b, own.laid_out, x) for (a, b), own, x in each])
            chances = softmax(fits, axis=0)
            if rng is not None:
                chances = rng.multinomial(1, chances.T).T
            found.append(np.einsum("cn,cjn->nj", chances, guesses))
        return np.concatenate(found)

    def _parameters(self, j: int, levels: Levels) -> Array:
        part = self.likelihood.parts[j]
        return part._moments(levels.laid_out)[int(part._ordered.family == SCALE)].ravel()

    def surface_bands(self, blank: Data, coverage: float, *, latent: bool) -> Bunch:
        """Return the `latent` surfaces at each row's place, or else the ordered parameters."""
        bands = []
        for _, forecast in self.blocks(blank, len(self.draws) * blank.values.shape[1]):
            values = []
            for draw, surfaces in forecast.drawn():
                for j, levels in enumerate([] if latent else draw.columns):
                    found = np.searchsorted(levels.cuts, surfaces[j], "right")
                    surfaces[j] = self._parameters(j, levels)[found]
                values.append(surfaces.T)
            found = band(np.array(values), coverage)
            if latent:
                means = [x.mixing @ forecast.paths(x)[0] for x in forecast.draws]
            else:
                means = [
                    [w @ self._parameters(j, draw.columns[j]) for j, w in enumerate(weights)]
                    for draw, weights in forecast.marginals()
                ]
            found.mean = np.mean(means, axis=0).T
            bands.append(pick(found, forecast.columns))
        return join_bands(bands)

    def marginal_band(self, data: Data, coverage: float) -> Bunch:
        """Return each cell's density at a site of which nothing is known."""
        logs = []
        for j, (part, column) in enumerate(self.likelihood.split(data)):
            rows, draws = part._rows(column), (draw.columns[j] for draw in self.draws)
            mixtures = ((x.laid_out, x.weights(np.zeros(1), np.ones(1))[0]) for x in draws)
            fits = [mixture_log_density(rows, *mixture) for mixture in mixtures]
            logs.append(np.array(fits) + part._log_jacobian(column)[:, None])
        return band(np.exp(np.concatenate(logs, axis=2)), coverage)


def _guess(rng: Rng | None, likelihood: Any, column: Data, atoms: Array, weights: Array) -> Array:
    """Fill a column's gaps with their means under some weights, or with draws."""
    if rng is not None:
        levels = (weights[:, :-1].cumsum(axis=1) <= rng.random((len(weights), 1))).sum(axis=1)
        return likelihood._complete(rng, column, np.array(atoms), levels)[:, 0]
    means = (weights * likelihood._row_moments(column, atoms)[0][..., 0]).sum(axis=1)
    if not likelihood._takes_counts:
        means = likelihood._encode(means[:, None], None).values[:, 0]
    return np.where(np.isnan(column.values[:, 0]), means, column.values[:, 0])
