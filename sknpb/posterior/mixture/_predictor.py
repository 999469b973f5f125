"""Predictions for rows that are independent given the clusters and their own structure."""

import dataclasses
import functools
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.utils import Bunch

from ...likelihoods._base import Data
from ...likelihoods._mixture import mixture_log_density
from ...numerics._types import Array, Rng
from .._bands import band, join_bands
from .._predictor import Predictor
from ..clusters._evidence import log_fits
from ..clusters._tree import choose_leaves, descend

# A predictive in parts: atoms, weights, and any column of those for each row.
Parts = Iterator[tuple[Array, Array, Array | None]]
_BAND_ROWS, _LABELLED_ROWS, _SAMPLED_ROWS = 2**14, 2**15, 2**20


@dataclasses.dataclass(frozen=True)
class RowPredictor(Predictor):
    """It predicts each row by itself, from a mixture. Without a `cut`, it knows no clusters."""

    cut: Any = dataclasses.field(default=None, kw_only=True)

    @abstractmethod
    def component_scores(self, data: Data, owners: Array) -> Array:
        """Return each row's log probability together with each owner, up to a term for the row."""

    @abstractmethod
    def draw_values(self, rng: Rng, blank: Data, repeats: int = 1) -> Array:
        """Draw encoded rows, of shape (row, repeat, column), from their predictives."""

    def _parts(self, data: Data) -> Parts:
        """Yield the predictive, unless the subclass has its own densities and its own `_fill`."""
        raise NotImplementedError

    def _leaf_fits(self, data: Data, rows: Any, leaves: Any) -> Array:
        """Score some leaves at some rows, for comparison with others of their components."""
        return log_fits(self.likelihood._rows(data.take(rows)), self.cut.tree.atoms[leaves])

    def _in_blocks(self, data: Data) -> Iterator[tuple[Data, Array]]:
        """Yield blocks of rows, each with its scores of the components."""
        for start in range(0, len(data.values), _LABELLED_ROWS):
            block = self.likelihood._expand(data.take(slice(start, start + _LABELLED_ROWS)))
            yield block, self.component_scores(block, np.arange(len(self.cut.owners)))

    def leaves(self, data: Data) -> Array:
        parents, found = self.cut.tree.parents, []
        for block, scores in self._in_blocks(data):
            homes = descend(scores, self.cut.owners, np.unique(parents))
            found.append(choose_leaves(homes, parents, functools.partial(self._leaf_fits, block)))
        return np.concatenate(found)

    def cluster_scores(self, data: Data) -> Array:
        """Return each row's log probability together with each cluster, up to a term for it."""
        if self.cut.labels is None:
            return self.component_scores(data, self.cut.owners)
        every = slice(None)
        pairs = ((scores, self._leaf_fits(x, every, every)) for x, scores in self._in_blocks(data))
        return np.concatenate([self.cut.scores(*pair) for pair in pairs])

    def labels(self, data: Data) -> Array:
        if self.cut.labels is not None:
            return self.cut.labels[self.leaves(data)]
        return self.cluster_scores(data).argmax(axis=1)

    def probabilities(self, data: Data) -> Array:
        return softmax(self.cluster_scores(data), axis=1)

    def _pool(self, data: Data, parts: Parts) -> Array:
        rows = self.likelihood._rows(data)
        fits = (mixture_log_density(rows, *part[:2], None, part[2]) for part in parts)
        return functools.reduce(np.logaddexp, fits)[:, 0]

    def _encoded_log_density(self, data: Data) -> Array:
        return self._pool(data, self._parts(data))

    def log_density(self, data: Data) -> Array:
        return self._encoded_log_density(data) + self.likelihood._log_offset(data)

    def drawn_log_densities(self, data: Data) -> Array:
        """Return each row's log density under each draw's own weights and atoms, if it has them."""
        raise NotImplementedError

    def _under_each(self, data: Data, drawn: Parts) -> Array:
        rows = self.likelihood._rows(data)
        fits = [mixture_log_density(rows, *part[:2], None, part[2])[:, 0] for part in drawn]
        return np.array(fits) + self.likelihood._log_offset(data)

    def density_band(self, data: Data, coverage: float) -> Bunch:
        """Return the density as a band, which is only a mean if no weights are drawn."""
        return Bunch(mean=np.exp(self.log_density(data)))

    def _drawn_band(self, data: Data, coverage: float) -> Bunch:
        """Summarise the rows' densities under drawn mixtures, whose mean is the predictive."""
        starts = range(0, len(data.values), _BAND_ROWS)
        blocks = (data.take(slice(start, start + _BAND_ROWS)) for start in starts)
        found = join_bands([band(np.exp(self.drawn_log_densities(x)), coverage) for x in blocks])
        found.mean = np.exp(self.log_density(data))
        return found

    def sample(self, rng: Rng, blank: Data) -> tuple[Array, Array]:
        values, labels = np.empty(blank.values.shape), np.empty(len(blank.values), np.int64)
        for start in range(0, len(labels), _SAMPLED_ROWS):
            block = blank.take(rows := slice(start, start + _SAMPLED_ROWS))
            values[rows] = self.draw_values(rng, block)[:, 0]
            scores = self.cluster_scores(block._replace(values=values[rows]))
            labels[rows] = (scores + rng.gumbel(size=scores.shape)).argmax(axis=1)
        return values, labels

    def complete(self, data: Data, rng: Rng | None) -> Array:
        values, incomplete = data.values.copy(), data.gaps() > 0
        if incomplete.any():
            values[incomplete] = self._fill(data.take(incomplete), rng)
        return values

    def _fill(self, data: Data, rng: Rng | None) -> Array:
        likelihood, total = self.likelihood, self._encoded_log_density(data)
        rows = likelihood._rows(data)
        chances = (
            (atom[0], np.exp(mixture_log_density(rows, atom, weight, None, columns)[:, 0] - total))
            for atoms, weights, columns in self._parts(data)
            for atom, weight in zip(atoms[:, None], weights[:, None], strict=True)
        )
        if rng is None:
            return likelihood._guess(data, chances)
        left, picks, atoms = rng.random(len(total)), np.zeros(len(total), dtype=np.int64), []
        for atom, chance in chances:
            left -= chance
            picks += left > 0
            atoms.append(atom)
        return likelihood._complete(rng, data, np.array(atoms), np.minimum(picks, len(atoms) - 1))


@dataclasses.dataclass(frozen=True)
class MixturePredictor(RowPredictor):
    """Each draw begins with the weights, by atom and any group, and the atoms of its predictive."""

    components: tuple[Array, Array]  # the summary's atoms and weights

    def component_scores(self, data: Data, owners: Array) -> Array:
        atoms, weights = self.components
        return mixture_log_density(self.likelihood._rows(data), atoms, weights, owners, data.groups)

    def predictive(self) -> tuple[Array, Array]:
        """Pool the draws' predictive mixtures; return their atoms and weights."""
        weights, atoms = zip(*(parts[:2] for parts in self.draws), strict=True)
        pooled = np.concatenate(weights) / len(weights)
        possible = pooled.reshape(len(pooled), -1).any(axis=1)
        return np.concatenate(atoms)[possible], pooled[possible]

    def _parts(self, data: Data) -> Parts:
        yield *self.predictive(), data.groups

    def draw_values(self, rng: Rng, blank: Data, repeats: int = 1) -> Array:
        (atoms, weights), n = self.predictive(), len(blank.values)
        rows = blank.take(np.repeat(np.arange(n), repeats))
        if rows.groups is None:
            picks = rng.choice(len(atoms), size=n * repeats, p=weights)
        else:  # each group's cumulative weights run from its number to the next
            picks = np.searchsorted(np.cumsum(weights.T), rows.groups + rng.random(n * repeats))
            picks = np.clip(picks - rows.groups * len(atoms), 0, len(atoms) - 1)
        return self.likelihood._complete(rng, rows, atoms, picks).reshape(n, repeats, -1)


class ExchangeablePredictor(MixturePredictor):
    """Each draw ends with drawn weights and atoms, in which unseen clusters are at their mean."""

    def drawn_log_densities(self, data: Data) -> Array:
        return self._under_each(data, ((atoms, weights, None) for *_, weights, atoms in self.draws))

    density_band = RowPredictor._drawn_band
