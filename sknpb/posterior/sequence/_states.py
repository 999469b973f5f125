"""Hidden Markov models that summarise the draws of a model of sequences."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import xlogy

from ...likelihoods._base import Data, Likelihood
from ...likelihoods._mixture import mixture_log_density
from ...numerics._types import Array, Rng
from ...samplers.common._atoms import summarise_atoms
from ...samplers.common._chain import AtomChain
from ...samplers.common._series import Series
from ..clusters._naming import typical_size
from ._markov import Markov, best_path, filter_rows, smooth_rows

_LEAST_ROWS = 3
# Outliers come in runs that average less than this length, and are less than this share of rows.
SPIKE_RUN, MOST_OUTLIERS = 2, 0.2
# A row is never taken to be more than this many nats likelier on entering its state than within it.
_MOST_ENTERING = 200.0


def series_rows(likelihood: Likelihood, data: Data) -> list[Any]:
    """Return the kernels' rows within a run and then, if they differ, as each would begin one."""
    entering = [np.ones(len(data.values), dtype=bool)] * likelihood._reads_jumps
    return [likelihood._rows(data._replace(jumps=jumps)) for jumps in (None, *entering)]


def _pool(values: Array, a: int, b: int) -> Array:
    pooled = np.delete(values, b, axis=0)
    pooled[a] += values[b]
    return pooled


def log_path(steps: Array) -> float:
    """Return the log probability of some steps under their own frequencies."""
    leaving = steps.sum(axis=1)
    return float(xlogy(steps, steps).sum() - xlogy(leaving, leaving).sum())


def pool_steps(steps: Array, a: int, b: int) -> Array:
    """Count the steps as if state b were the lower state a."""
    return _pool(_pool(steps, a, b).T, a, b).T.copy()


@dataclasses.dataclass(frozen=True)
class States(ABC):
    """Clusters and the steps between them. A family adds what its prior says of steps.

    The first ``len(steps)`` clusters are states. The rest hold outliers, and become
    part of every state's noise. The fields, in order, are part of the saved format.
    """

    stats: Array
    shared: Array
    sizes: Array
    beginnings: Array  # how many sequences begin in each state
    steps: Array  # how often a row in one state is followed by a row in another, or the same
    novelty: Array  # the chance of a new cluster at a sequence's first row, and at a later one

    _by_cluster: ClassVar[tuple[str, ...]] = ("stats", "sizes")

    @abstractmethod
    def markov(self) -> Markov:
        """Turn the counts into chances."""

    def chances(self, covariates: Array | None) -> Markov:
        """Return the chances by which rows are read, given any covariates of their steps."""
        return self.markov()

    def rarity(self) -> float:
        """Return the factor by which the prior holds changes to be rarer than they were."""
        return 1.0

    def must_last(self) -> bool:
        """Tell whether the prior holds changes to be rare, however many the rows show."""
        return False

    def known_as(self) -> Array:
        """Return each state's number in a series' `known`, or 0."""
        return np.zeros(len(self.steps), dtype=int)

    def arrays(self) -> tuple[Array, ...]:
        """Return the fields."""
        return tuple(vars(self).values())

    def shares(self) -> Array:
        """Return each state's share of the rows that are in states."""
        sizes = self.sizes[: len(self.steps)]
        return sizes / sizes.sum()

    def start(self) -> Array:
        """Return the chances of a sequence's first state, drawn towards the shares."""
        start = self.beginnings + len(self.steps) * self.shares()
        return start / start.sum()

    def change_rate(self) -> float:
        """Estimate the chance that a row's state differs from the last row's."""
        return (self.steps.sum() - np.trace(self.steps) + 0.5) / (self.steps.sum() + 1)

    def hidden(self, rows: list[Any], atoms: Array, series: Series) -> tuple[Markov, Array]:
        """Return the model that reads a series with these `series_rows`, and its table."""
        markov = self.chances(series.covariates)
        table, *entering = (self._table(x, atoms) for x in rows)
        if entering:
            table = np.maximum(table, entering[0] - _MOST_ENTERING)
            markov = markov._replace(entering=np.exp(entering[0] - table))
        if (known := series.known) is not None:
            table[(known[:, None] != self.known_as()) & (known[:, None] > 0)] = -np.inf
        return markov, table

    def _table(self, rows: Any, atoms: Array) -> Array:
        """Return each row's log density in each state, given an atom for each cluster."""
        count, weights = len(self.steps), self.sizes / self.sizes.sum()
        weights[:count] = weights[:count].sum()
        fits = mixture_log_density(rows, atoms, weights, np.minimum(np.arange(len(atoms)), count))
        return fits if len(atoms) == count else np.logaddexp(fits[:, :count], fits[:, count:])

    def reorder(self, states: Array, among: Array | None = None) -> Self:
        """Keep these states in this order. The rest, of those marked in `among`, are outliers."""
        others = np.ones(len(self.sizes), dtype=bool) if among is None else among.copy()
        others[states] = False
        order = np.concatenate([states, np.flatnonzero(others)])
        parts = {name: getattr(self, name)[order] for name in self._by_cluster}
        steps = self.steps[states][:, states]
        return dataclasses.replace(self, beginnings=self.beginnings[states], steps=steps, **parts)

    def join(self, a: int, b: int) -> Self:
        """Put state b in the lower state a."""
        parts = {x: _pool(getattr(self, x), a, b) for x in (*self._by_cluster, "beginnings")}
        return dataclasses.replace(self, steps=pool_steps(self.steps, a, b), **parts)


class StateChain(AtomChain):
    """A chain whose kept draws predict through their Markov summaries."""

    series: Series
    moves: Any
    lasting = False  # as in `States.must_last`

    @abstractmethod
    def runs(self) -> tuple[Array, Array]:
        """Return the first row and the label of some runs, which cover the rows."""

    @abstractmethod
    def sizes(self) -> Array:
        """Count the rows of each cluster."""

    @abstractmethod
    def hold(self, labels: Array) -> None:
        """Begin at these labels, and from now on open no cluster."""

    @abstractmethod
    def states(self, kept: Array) -> States:
        """Describe the present draw, with the `kept` clusters as its states."""

    @abstractmethod
    def _without_outliers(self, kept: Array) -> Array:
        """Tell which of some clusters are states, if the likelihood expects outliers."""

    def labels(self) -> Array:
        """Return each row's cluster, in sequence order."""
        starts, labels = self.runs()
        return np.repeat(labels, np.diff(starts, append=self.n))

    def find_states(self) -> Array:
        """Tell which clusters are states rather than outliers."""
        sizes = self.sizes()
        kept = sizes >= min(_LEAST_ROWS, typical_size(sizes[sizes > 0]) / 4)
        return self._without_outliers(kept) if self.likelihood._expects_outliers else kept

    def count_steps(self, kept: Array) -> tuple[Array, Array]:
        """Count beginnings and steps by cluster, as if only the kept clusters' rows were there."""
        (starts, labels), count = self.runs(), len(kept)
        lengths, sequences = np.diff(starts, append=self.n), np.cumsum(self.series.first[starts])
        labels, lengths, sequences = (part[kept[labels]] for part in (labels, lengths, sequences))
        begins = np.diff(sequences, prepend=0) > 0
        pairs = (labels[:-1].astype(np.int64) * count + labels[1:])[~begins[1:]]
        steps = np.bincount(pairs, minlength=count**2).reshape(count, count)
        steps = steps + np.diag(np.bincount(labels, lengths - 1, count))
        return np.bincount(labels[begins], minlength=count).astype(float), steps

    def predictive(self, rng: Rng) -> tuple[Array, ...]:
        """Return the fields of its `States`."""
        return self.states(self.find_states()).arrays()


def atoms_of(model: Any, states: States, *, predictive: bool) -> Array:
    """Return each cluster's posterior predictive, or an estimate of its parameters."""
    model.shared[:] = states.shared
    return summarise_atoms(model, np.array(states.stats), predictive)


def smooth(markov: Markov, first: Array, table: Array) -> Array:
    """Return each row's chances of each state, given all rows."""
    table = table.copy()
    filter_rows(markov, first, table)
    smooth_rows(markov, first, table, np.arange(table.shape[1]))
    return table


def decode(markov: Markov, first: Array, table: Array, algorithm: str) -> Array:
    """Return the most probable path ("viterbi"), or each row's most probable state ("map")."""
    if algorithm == "viterbi":
        return best_path(markov, first, table)
    return smooth(markov, first, table).argmax(axis=1)
