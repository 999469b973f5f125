"""What the chains of all models but the latent one share."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ...likelihoods._base import Data, Likelihood
from ...numerics._types import Array, Rng
from ._atoms import BURN_IN, draw_atoms, summarise_atoms
from ._records import LOG_LIKELIHOOD, N_CLUSTERS, PRIOR_VALUES


class AtomChain(ABC):
    """A chain in which each row comes from one of a likelihood's atoms.

    Call `start` or `restore` before anything else. ``inference._chains.Chain`` lists the rest.
    """

    def __init__(self, likelihood: Likelihood, data: Data, limit: int, rng: Rng) -> None:
        self.likelihood, self.limit, self.rng, self.n = likelihood, limit, rng, len(data.values)
        self.model, self._row_weights = likelihood._model(data), data.weights
        self._log_jacobian = float(likelihood._log_jacobian(data).sum())
        self._traced = likelihood._traced()

    @abstractmethod
    def advance(self, n_sweeps: int, keep_labels: bool = False) -> tuple[dict[str, Array], Array]:
        """Make sweeps; return the traces by name, and the labels after each sweep if asked."""

    def save(self) -> dict[str, Any]:
        """Return the part of the state that does not depend on the prior."""
        return {"shared": self.model.shared.copy(), "rng": self.rng.bit_generator.state}

    def restore(self, saved: dict[str, Any]) -> None:
        """Take up that part."""
        self.model.shared[:], self.rng.bit_generator.state = saved["shared"], saved["rng"]

    def _blank_records(self, n_sweeps: int, keep_labels: bool, n_values: int) -> tuple[Array, ...]:
        """Make room for traces, in which the prior has `n_values` columns, and for labels."""
        width = PRIOR_VALUES + n_values + max((j + 1 for j, _ in self._traced.values()), default=0)
        return np.zeros((n_sweeps, width)), np.empty((n_sweeps * keep_labels, self.n), np.int32)

    def _name_traces(
        self, record: Array, learned: dict[str, int], n_values: int
    ) -> dict[str, Array]:
        """Name the columns of a trace, given places among the prior's `n_values`."""
        values, shared = record[:, PRIOR_VALUES:], record[:, PRIOR_VALUES + n_values :]
        return {
            "n_clusters": record[:, N_CLUSTERS].astype(np.int64),
            "log_likelihood": record[:, LOG_LIKELIHOOD] + self._log_jacobian,
            **{name: values[:, j] for name, j in learned.items()},
            **{name: shared[:, j] * unit for name, (j, unit) in self._traced.items()},
        }

    def _predictive_atoms(self, rng: Rng, stats: Array) -> Array:
        """Return atoms that predict one more row of each cluster, and last of a new one."""
        stats = np.vstack([stats, np.zeros(self.model.widths[0])])
        if self.likelihood._exact_predictive:
            return summarise_atoms(self.model, stats, True)
        return draw_atoms(self.model, rng, stats)

    def summarise(self, stats: Array, *, predictive: bool) -> Array:
        """Return each stat's posterior predictive, or an estimate of its parameters."""
        return summarise_atoms(self.model, stats, predictive)


class MixtureChain(AtomChain):
    """A chain whose rows are independent given the clusters and any groups."""

    @abstractmethod
    def start(self, labels: Array, shared: Array | None = None) -> None:
        """Begin at a partition, keeping only as many clusters as the prior allows."""

    @abstractmethod
    def _hold_clusters(self) -> None:
        """From now on, move rows but open and close no cluster."""

    @abstractmethod
    def _stats_and_counts(self) -> tuple[Array, Array]:
        """Return each cluster's stat, and its *counts*: its size, then its weight in any groups."""

    def split_spike(self, stats: Array) -> tuple[Array, int | None]:
        """Turn those stats into the likelihood's own; return also which is a spike's, if any."""
        return stats, None

    def _mean_weights(self, labels: Array, count: int) -> Array:
        """Return the mean weight of the rows with each label, by which its share is multiplied."""
        if self._row_weights is None:
            return np.ones(count)
        sizes = np.bincount(labels, minlength=count)
        return np.where(sizes, np.bincount(labels, self._row_weights, count) / sizes.clip(1), 1.0)

    def average_near(self, labels: Array, most_sweeps: int = 100) -> tuple[Array, Array]:
        """Return the mean statistics of a partition's clusters; set ``shared`` to its mean.

        Rows move between the clusters, since hard labels would clip those that overlap, but no
        cluster opens or closes.
        """
        self.start(labels)
        self._hold_clusters()
        self.advance(min(BURN_IN, most_sweeps))
        n_sweeps = min(max(10**6 // self.n, 8), most_sweeps)
        means = [np.zeros(part.shape) for part in (self.model.shared, *self._stats_and_counts())]
        for _ in range(n_sweeps):
            self.advance(1)
            parts = self.model.shared, *self._stats_and_counts()
            for mean, part in zip(means, parts, strict=True):
                mean += part / n_sweeps
        self.model.shared[:] = means[0]
        return means[1], means[2]
