"""One Markov chain for a hidden Markov model whose transitions are probit sticks."""

from typing import Any, NamedTuple

import numpy as np

from ...likelihoods._base import Likelihood
from ...likelihoods._interface import update_rows
from ...numerics._jit import jit
from ...numerics._lanes import aligned_zeros, padded
from ...numerics._types import Array, Rng
from ..common._atoms import BURN_IN, draw_atoms, draw_parameters
from ..common._chain import AtomChain
from ..common._clusters import Clusters, make_clusters, recount
from ..common._records import LOG_LIKELIHOOD, check_finite, record_values
from ..common._series import Series
from ._chain import lawful_labels
from ._paths import LEAST_CHANCE, Paths, draw_stretch, first_stop, make_paths
from ._sticks import SURE, expand_fit, fill_chances, has_stick

# An intercept has unit variance around its level's mean, or that of staying. Those means are
# normal with these variances. Each input's slopes have an inverse gamma variance.
_LEVEL_VARIANCE, _STAY_VARIANCE, _SLOPE_PRIOR = 1.0, 4.0, (2.0, 1.0)


class NonhomogeneousMoves(NamedTuple):
    """Which moves a sweep makes."""

    stretch: int = 512  # as in `MarkovMoves`
    scores: bool = True
    newton: bool = True


@jit
def _draw_stretch(
    rng: Rng, rows: Any, clusters: Clusters, paths: Paths, chances: Array, begin: int, end: int
) -> float:
    return draw_stretch(rng, rows, clusters, paths, chances, begin, end)


@jit
def _refit_rows(rng: Rng, model: Any, clusters: Clusters, has_atoms: bool) -> None:
    if has_atoms:
        update_rows(model, rng, clusters.labels, clusters.atoms[: clusters.used[0]])
    recount(model, clusters)


class _Expansion(NamedTuple):
    """The normal law of each stick that one step of Newton's method gives."""

    log_posterior: Array
    mean: Array
    root: Array  # of the precision, upper triangular

    def log_density(self, sticks: Array) -> Array:
        squares = np.square(self.root @ (sticks - self.mean)[..., None]).sum(axis=(2, 3))
        return np.log(self.root.diagonal(0, 2, 3)).sum(axis=2) - squares / 2

    def draw(self, rng: Rng) -> Array:
        noise = rng.standard_normal((*self.mean.shape, 1))
        return self.mean + np.linalg.solve(self.root, noise)[..., 0]


class NonhomogeneousChain(AtomChain):
    """It has `limit` levels, some of which may be empty. It is driven from Python."""

    def __init__(self, likelihood: Likelihood, series: Series, limit: int, rng: Rng) -> None:
        super().__init__(likelihood, series.data, limit, rng)
        self.series = series
        self.covariates = np.array(series.covariates)
        self.moves = NonhomogeneousMoves()

    def _place(self, labels: Array) -> None:
        count, q = self.limit, self.covariates.shape[1]
        self.clusters = make_clusters(self.model, labels, count, count)
        self.clusters.used[0], self.free = count, has_stick(count)
        self.paths = make_paths(self.series.first, self.series.known, count)
        self.sticks = np.zeros((count, count, q))
        self.sticks[~self.free, 0] = SURE
        self.centres, self.variances = np.zeros(count + 1), np.ones(q)  # the last centre is to stay
        lines = min(self.n, NonhomogeneousMoves().stretch) * (count + 1)
        self._chances = aligned_zeros(lines, padded(count)).reshape(-1, count + 1, padded(count))

    def start(self, labels: Array) -> None:
        """Begin at these labels, as far as the levels and any known states allow."""
        self._place(lawful_labels(labels, self.series.known, self.limit))
        for sweep in range(BURN_IN):
            self._update_atoms(has_atoms=sweep > 0)
            self._keep(self._expand(self.sticks).mean)
            self._update_hyperparameters()

    def save(self) -> dict[str, Any]:
        return super().save() | {
            "limit": self.limit,
            "labels": self.clusters.labels.astype(np.min_scalar_type(self.limit)),
            "atoms": self.clusters.atoms[: self.limit].copy(),
            "prior": (self.sticks.copy(), self.centres.copy(), self.variances.copy()),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        if len(saved["atoms"]) < self.limit:  # the truncation has grown
            return self.start(saved["labels"])
        self._place(saved["labels"])
        self.clusters.atoms[: self.limit] = saved["atoms"]
        self.sticks[:], self.centres[:], self.variances[:] = saved["prior"]

    def _redraw_path(self) -> float:
        rng, count, labels = self.rng, self.limit, self.clusters.labels
        beginnings = np.bincount(labels[self.series.first], minlength=count)
        self._chances[:, -1, :count] = rng.dirichlet(beginnings + 1 / count) + LEAST_CHANCE
        fit, begin, end = 0.0, 0, first_stop(rng, self.n, self.moves.stretch)
        while begin < self.n:
            fill_chances(self.sticks, self.covariates[begin:end], self._chances)
            given = self.model.rows, self.clusters, self.paths, self._chances
            fit += _draw_stretch(rng, *given, begin, end)
            begin, end = end, min(end + self.moves.stretch, self.n)
        check_finite(fit)
        return fit

    def _update_atoms(self, has_atoms: bool = True) -> None:
        _refit_rows(self.rng, self.model, self.clusters, has_atoms)
        stats, atoms = self.clusters.stats[: self.limit], self.clusters.atoms[: self.limit]
        drawn = atoms[seen := self.clusters.sizes[: self.limit] > 0]
        draw_parameters(self.model, self.rng, stats[seen], drawn)
        atoms[seen], atoms[~seen] = drawn, draw_atoms(self.model, self.rng, stats[~seen])

    def _owners(self) -> Array:
        """Give each stick its place among the centres."""
        return np.where(np.eye(self.limit, dtype=bool), self.limit, np.arange(self.limit))

    def _expand(self, sticks: Array, augment: bool = False) -> _Expansion:
        path = self.clusters.labels, self.paths.first
        fits, slopes, bends = expand_fit(self.rng, sticks, self.covariates, *path, augment)
        offsets = sticks.copy()
        offsets[..., 0] -= self.centres[self._owners()]
        precisions = bends + np.diag(1 / self.variances)
        steps = np.linalg.solve(precisions, (slopes - offsets / self.variances)[..., None])[..., 0]
        fits -= np.square(offsets) @ (0.5 / self.variances)
        return _Expansion(fits, sticks + steps, np.linalg.cholesky(precisions).mT)

    def _keep(self, sticks: Array, accepted: Any = True) -> None:
        np.copyto(self.sticks, sticks, where=(self.free & accepted)[..., None])

    def _update_sticks(self) -> None:
        if self.moves.scores:
            self._keep(self._expand(self.sticks, augment=True).draw(self.rng))
        if self.moves.newton:  # Gamerman (1997). Scores alone move slowly where changes are rare.
            here = self._expand(self.sticks)
            there = self._expand(proposal := here.draw(self.rng))
            odds = there.log_posterior + there.log_density(self.sticks)
            odds -= here.log_posterior + here.log_density(proposal)
            self._keep(proposal, -self.rng.standard_exponential(odds.shape) < odds)

    def _update_hyperparameters(self) -> None:
        rng, sticks, owners = self.rng, self.sticks[self.free], self._owners()[self.free]
        precisions = 1 / np.append(np.full(self.limit, _LEVEL_VARIANCE), _STAY_VARIANCE)
        precisions += np.bincount(owners, minlength=self.limit + 1)
        sums = np.bincount(owners, sticks[:, 0], self.limit + 1)
        self.centres[:] = rng.normal(sums / precisions, precisions**-0.5)
        rates = _SLOPE_PRIOR[1] + np.square(sticks[:, 1:]).sum(axis=0) / 2
        self.variances[1:] = 1 / rng.gamma(_SLOPE_PRIOR[0] + len(sticks) / 2, 1 / rates)

    def advance(self, n_sweeps: int, keep_labels: bool = False) -> tuple[dict[str, Array], Array]:
        record, labels = self._blank_records(n_sweeps, keep_labels, 1)
        for sweep in range(n_sweeps):
            record[sweep, LOG_LIKELIHOOD] = self._redraw_path()
            self._update_atoms()
            self._update_sticks()
            self._update_hyperparameters()
            seen = np.flatnonzero(self.clusters.sizes[: self.limit])
            record_values(record[sweep], len(seen), seen[-1:] + 1.0, self.model.shared)
            if keep_labels:
                labels[sweep] = np.searchsorted(seen, self.clusters.labels)
        return self._name_traces(record, {"n_levels": 0}, 1), self.series.as_given(labels.T).T
