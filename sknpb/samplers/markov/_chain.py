"""One Markov chain for the infinite hidden Markov model."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...common._labels import number_by_size
from ...likelihoods._base import Likelihood
from ...numerics._lanes import aligned_zeros, padded
from ...numerics._types import Array, Rng
from ...priors._base import ExchangeablePrior
from ..common._atoms import BURN_IN
from ..common._chain import AtomChain
from ..common._clusters import make_clusters
from ..common._records import PRIOR_VALUES
from ..common._series import Series
from ._paths import make_paths
from ._splits import Sampler
from ._steps import Hyper, MarkovPrior, make_steps
from ._sweep import MarkovMoves, run_sweeps

# Deals read about this many rows each, or this share of the rows.
_REACH, _REACH_SHARE = 250, 0.1


def lawful_labels(labels: Array, known: Array | None, most: int) -> Array:
    """Number at most `most` states by size, with each known state in the one that suits it best."""
    labels = number_by_size(labels, most)
    if known is None or not known.any():
        return labels
    rows = np.flatnonzero(known)
    names = np.unique(known[rows], return_inverse=True)[1]
    overlaps = np.zeros((names.max() + 1, max(names.max(), labels.max()) + 1))
    np.add.at(overlaps, (names, labels[rows]), 1)
    labels[rows] = linear_sum_assignment(overlaps, maximize=True)[1][names]
    return number_by_size(labels, most)


class MarkovChain(AtomChain):
    """It holds the arrays that `run_sweeps` works on. `values` are a `Hyper`."""

    def __init__(
        self,
        likelihood: Likelihood,
        top: ExchangeablePrior,
        values: Array,
        series: Series,
        limit: int,
        rng: Rng,
    ) -> None:
        super().__init__(likelihood, series.data, limit, rng)
        self.series, self.top, self.prior = series, top, MarkovPrior(top._start(8), values.copy())
        self.moves = MarkovMoves(reach=max(_REACH, _REACH_SHARE * self.n))
        hyper, width = Hyper(values), len(self.prior.top.values)
        self._learned = {f"global_{name}": j for name, j in top._learned().items()}
        self._learned |= {"concentration": width} if hyper.concentration_prior[0] else {}
        self._learned |= {"stickiness": width + 1} if hyper.stickiness_prior[0] else {}

    def _place(self, labels: Array) -> None:
        count = int(labels.max()) + 1
        room = count + max(self.moves.split_merge + self.moves.lone, 12) + 2
        self.clusters = make_clusters(self.model, labels, self.limit, room)
        room = len(self.clusters.sizes)
        self.steps, paths = make_steps(room), make_paths(self.series.first, self.series.known, room)
        chances, spare = aligned_zeros(room + 1, padded(room))[None], np.zeros(self.n, np.int32)
        scratch = make_steps(room), self.steps.counts.copy(), chances, spare
        self.sampler = Sampler(self.prior, self.clusters, paths, self.steps, *scratch)

    def start(self, labels: Array) -> None:
        """Begin at these labels, as far as the prior and any known states allow."""
        most = self.top._most_clusters(min(self.limit, self.n, 1000))
        self._place(lawful_labels(labels, self.series.known, most))
        self.steps.log_weights[:] = -np.log(self.clusters.used[0] + 1)
        self._run(BURN_IN, False, MarkovMoves(0, 0, 0), is_new=True)

    def save(self) -> dict[str, Any]:
        count = self.clusters.used[0]
        seen = np.append(np.arange(count), -1)
        return super().save() | {
            "labels": self.clusters.labels.astype(np.min_scalar_type(count)),
            "atoms": self.clusters.atoms[:count].copy(),
            "log_weights": self.steps.log_weights[seen],
            "tables": self.steps.tables[seen],
            "top": np.array([self.prior.top.values, self.prior.top.free]),
            "prior": self.prior.values.copy(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self._place(saved["labels"])
        seen = np.append(np.arange(len(saved["atoms"])), -1)
        self.clusters.atoms[seen[:-1]] = saved["atoms"]
        self.steps.log_weights[seen] = saved["log_weights"]
        self.steps.tables[seen] = saved["tables"]
        self.prior.values[:] = saved["prior"]
        self.prior.top.values[:], self.prior.top.free[:] = saved["top"]

    def _run(
        self, n_sweeps: int, keep_labels: bool, moves: MarkovMoves, is_new: bool = False
    ) -> tuple[Array, Array]:
        n_values, done = len(self.prior.top.values) + 2, 0
        record, labels = self._blank_records(n_sweeps, keep_labels, n_values)
        while True:
            rest = record[done:], labels[done:]
            done += run_sweeps(self.rng, self.model, self.sampler, moves, is_new, *rest)
            if done == n_sweeps:
                return record, labels
            self.restore(self.save())  # with more room

    def advance(self, n_sweeps: int, keep_labels: bool = False) -> tuple[dict[str, Array], Array]:
        record, labels = self._run(n_sweeps, keep_labels, self.moves)
        odds = record[:, PRIOR_VALUES + (width := len(self.prior.top.values)) + 1]
        odds /= 1 + odds
        return self._name_traces(record, self._learned, width + 2), self.series.as_given(labels.T).T
