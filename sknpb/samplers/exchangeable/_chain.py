"""One Markov chain for an exchangeable mixture."""

from typing import Any

import numpy as np

from ...common._labels import number_by_size
from ...likelihoods._base import Data, Likelihood
from ...numerics._types import Array, Rng
from ...priors._base import ExchangeablePrior
from ...priors._state import discount_of
from ..common._atoms import BURN_IN, log_evidences
from ..common._chain import MixtureChain
from ..common._clusters import enlarge, make_clusters
from ..common._records import new_progress
from ._sweep import ExchangeableMoves, default_moves, run_sweeps


class ExchangeableChain(MixtureChain):
    """It holds the arrays that `run_sweeps` works on."""

    def __init__(
        self, likelihood: Likelihood, prior: ExchangeablePrior, data: Data, limit: int, rng: Rng
    ) -> None:
        super().__init__(likelihood, data, limit, rng)
        self.prior, self._learned = prior, prior._learned()
        self.prior_state = prior._start(max(self.n, 1))
        self.moves = default_moves(self.n, likelihood._n_parameters())

    def start(self, labels: Array, shared: Array | None = None) -> None:
        labels = number_by_size(labels, self.limit)
        allowed = self.prior._most_clusters(int(labels.max()) + 1)
        if shared is not None:
            self.model.shared[:] = shared
        self.take_up(np.minimum(labels, allowed - 1), None, BURN_IN if shared is None else 2)

    def take_up(self, labels: Array, absent: Array | None, n_sweeps: int) -> tuple[Array, Array]:
        """Begin at these very labels, and the statistics of any absent rows. Draw the rest."""
        self.clusters = make_clusters(self.model, labels, self.limit, absent=absent)
        return self._run(n_sweeps, False, ExchangeableMoves(0, 0, False), has_atoms=False)

    def openings(self, most: int) -> int:
        """Say how many more clusters, up to `most`, the prior and the limit allow."""
        count = self.clusters.used[0]
        return self.prior._most_clusters(min(count + most, self.limit)) - count

    def statistics(self) -> Array:
        """Return each cluster's size and stat, as they were before the last sweep's last move."""
        return np.column_stack([self.clusters.sizes, self.clusters.stats])[: self.clusters.used[0]]

    def penalties(self, statistics: Array) -> Array:
        """Return BIC's penalty for each cluster, for the parameters that its prior leaves free.

        Each of those bends the log evidence by a half, as the rows' number of copies changes.
        """
        less, same, more = (log_evidences(self.model, x * statistics[:, 1:]) for x in (0.9, 1, 1.1))
        free = np.clip(2 * (less - 2 * same + more) / 0.1**2, 1, self.likelihood._n_parameters())
        return free * np.log1p(statistics[:, 0]) / 2

    def save(self) -> dict[str, Any]:
        absent, count = self.clusters.absent, self.clusters.used[0]
        weights = self._mean_weights(self.clusters.labels, count)
        return super().save() | {
            "absent": absent[:count].copy() if len(absent) else None,
            "statistics": self.statistics() * weights[:, None],
            "labels": self.clusters.labels.astype(np.min_scalar_type(count)),
            "atoms": self.clusters.atoms[:count].copy(),
            "prior": np.array([self.prior_state.values, self.prior_state.free]),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self.clusters = make_clusters(self.model, saved["labels"], self.limit, 0, saved["absent"])
        self.clusters.atoms[: len(saved["atoms"])] = saved["atoms"]
        self.prior_state.values[:], self.prior_state.free[:] = saved["prior"]

    def _run(
        self, n_sweeps: int, keep_labels: bool, moves: ExchangeableMoves, has_atoms: bool = True
    ) -> tuple[Array, Array]:
        record, labels = self._blank_records(n_sweeps, keep_labels, len(self.prior_state.values))
        rest = (moves, new_progress(has_atoms), record, labels)
        while not run_sweeps(self.rng, self.model, self.prior_state, self.clusters, *rest):
            self.clusters = enlarge(self.model, self.clusters)
        return record, labels

    def advance(self, n_sweeps: int, keep_labels: bool = False) -> tuple[dict[str, Array], Array]:
        record, labels = self._run(n_sweeps, keep_labels, self.moves)
        return self._name_traces(record, self._learned, len(self.prior_state.values)), labels

    def predictive(self, rng: Rng) -> tuple[Array, ...]:
        """Return the weights and atoms that predict one more row, and then a draw of both.

        The last atom is a new cluster, whose weight and predictive the draw keeps. All come from
        the partition before the sweep's last move, a draw like any other.
        """
        count = self.clusters.used[0]
        stats, sizes = self.clusters.stats[:count], self.clusters.sizes[:count]
        weights = self.prior._next_row_weights(self.prior_state, sizes, self.limit)
        atoms = self._predictive_atoms(rng, stats)
        shares = rng.dirichlet(sizes - discount_of(self.prior_state)) * (1 - weights[-1])
        shares = np.append(shares, weights[-1])
        drawn = np.vstack([self.clusters.atoms[:count], atoms[-1]])
        if self._row_weights is not None:
            tilt = np.append(self._mean_weights(self.clusters.labels, count), 1.0)
            weights, shares = (x * tilt / (x @ tilt) for x in (weights, shares))
        return weights, atoms, shares, drawn

    def _hold_clusters(self) -> None:
        self.moves = ExchangeableMoves(0, 0, True)

    def _stats_and_counts(self) -> tuple[Array, Array]:
        count = self.clusters.used[0]
        sizes = self.clusters.sizes[:count] * self._mean_weights(self.clusters.labels, count)
        return self.clusters.stats[:count], sizes[:, None]
