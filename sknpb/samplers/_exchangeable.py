"""One Markov chain for an exchangeable mixture."""

from typing import Any

import numpy as np

from ..likelihoods._base import Data, Likelihood
from ..numerics._types import Array, Rng
from ..priors._base import ExchangeablePrior
from ._clusters import enlarge, make_clusters
from ._sweep import (
    PRIOR_VALUES,
    Moves,
    default_moves,
    draw_atoms,
    draw_parameters,
    name_traces,
    run_sweeps,
    summarise_atoms,
    sweep_parameters,
)

# Parameter draws that let the hyperparameters catch up with a given partition.
_SETTLE = 10


class ExchangeableChain:
    """The compiled state of a chain. Call `start` or `restore` before anything else."""

    def __init__(
        self, likelihood: Likelihood, prior: ExchangeablePrior, data: Data, limit: int, rng: Rng
    ) -> None:
        self.likelihood, self.prior, self.limit, self.rng = likelihood, prior, limit, rng
        self.n = len(data.values)
        self.model = likelihood._model(data)
        self.prior_state = prior._start(self.n)
        self.moves = default_moves(self.n)
        self._log_jacobian = float(likelihood._log_jacobian(data).sum())
        self._learned, self._traced = prior._learned(), likelihood._traced()

    def start(self, labels: Array, shared: Array | None = None) -> None:
        """Begin at a partition, keeping only as many clusters as the prior allows."""
        _, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        counts = np.arange(1, min(len(sizes), self.limit) + 1)
        allowed = np.isfinite(self.prior._log_v(self.prior_state, self.n, counts)).sum()
        rank = np.argsort(np.argsort(-sizes, kind="stable"))
        self.clusters = make_clusters(self.model, np.minimum(rank, allowed - 1)[labels], self.limit)
        if shared is not None:
            self.model.shared[:] = shared
        for step in range(_SETTLE if shared is None else 2):
            sweep_parameters(self.rng, self.model, self.clusters, step > 0)

    def save(self) -> dict[str, Any]:
        """Return plain arrays from which `restore` goes on as if nothing had happened."""
        return {
            "labels": self.clusters.labels.astype(np.min_scalar_type(self.clusters.used[0])),
            "atoms": self.clusters.atoms[: self.clusters.used[0]].copy(),
            "shared": self.model.shared.copy(),
            "prior": np.array([self.prior_state.values, self.prior_state.free]),
            "rng": self.rng.bit_generator.state,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Take up a saved state."""
        self.clusters = make_clusters(self.model, saved["labels"], self.limit)
        self.clusters.atoms[: len(saved["atoms"])] = saved["atoms"]
        self.model.shared[:] = saved["shared"]
        self.prior_state.values[:], self.prior_state.free[:] = saved["prior"]
        self.rng.bit_generator.state = saved["rng"]

    def advance(self, n_sweeps: int, keep_labels: bool = False) -> tuple[dict[str, Array], Array]:
        """Make sweeps; return the traces by name, and the labels after each sweep if asked."""
        shared = PRIOR_VALUES + len(self.prior_state.values)
        width = shared + max((j + 1 for j, _ in self._traced.values()), default=0)
        record = np.zeros((n_sweeps, width))
        labels = np.empty((n_sweeps * keep_labels, self.n), dtype=np.int32)
        rest = (self.moves, np.zeros(3, dtype=np.int64), record, labels)
        while not run_sweeps(self.rng, self.model, self.prior_state, self.clusters, *rest):
            self.clusters = enlarge(self.model, self.clusters)
        trace = name_traces(record, self._learned, len(self.prior_state.values), self._traced)
        trace["log_likelihood"] += self._log_jacobian
        return trace, labels

    def predictive(self, rng: Rng) -> tuple[Array, Array]:
        """Return the weights and atoms that predict one more row; the last is a new cluster.

        They come from the partition before the sweep's last move, a draw like any other.
        """
        count = self.clusters.used[0]
        sizes = self.clusters.sizes[:count]
        stats = np.vstack([self.clusters.stats[:count], np.zeros(self.model.widths[0])])
        if self.likelihood._exact_predictive:
            atoms = self.summarise(stats, predictive=True)
        else:
            atoms = np.zeros((count + 1, self.model.widths[2]))
            draw_atoms(self.model, rng, stats, atoms)
        return self.prior._next_row_weights(self.prior_state, sizes, self.limit), atoms

    def summarise(self, stats: Array, *, predictive: bool) -> Array:
        """Return each stat's posterior predictive, or an estimate of its parameters."""
        atoms = np.zeros((len(stats), self.model.widths[2]))
        summarise_atoms(self.model, stats, predictive, atoms)
        return atoms

    def refit_shared(self, stats: Array) -> None:
        """Set ``shared`` to its posterior mean for clusters with these stats."""
        atoms, draws = np.zeros((len(stats), self.model.widths[2])), []
        for _ in range(5 * _SETTLE):
            draw_parameters(self.model, self.rng, stats, atoms)
            draws.append(self.model.shared.copy())
        self.model.shared[:] = np.mean(draws[_SETTLE:], axis=0)

    def average_near(self, labels: Array) -> tuple[Array, Array]:
        """Return the mean stats and sizes of a partition's clusters; set ``shared`` to its mean.

        Rows move between the clusters, since hard labels would clip those that overlap, but no
        cluster opens or closes.
        """
        self.start(labels)
        self.moves = Moves(0, 0, True)
        self.advance(_SETTLE)
        count, n_sweeps = self.clusters.used[0], int(np.clip(1e6 // self.n, 8, 100))
        parts = (self.model.shared, self.clusters.stats[:count], self.clusters.sizes[:count])
        means = [np.zeros(part.shape) for part in parts]
        for _ in range(n_sweeps):
            self.advance(1)
            for mean, part in zip(means, parts, strict=True):
                mean += part / n_sweeps
        self.model.shared[:] = means[0]
        return means[1], means[2]
