"""Hidden Markov models that summarise Beta-GOS draws."""

from typing import Any, NamedTuple

import numpy as np

from ...likelihoods._base import Data, Likelihood
from ...likelihoods._mixture import mixture_log_density
from ...numerics._types import Array, Rng
from ...priors.beta_gos._kernels import Hyperparameters
from ...samplers.beta_gos._chain import BetaGOSChain
from ...samplers.common._atoms import summarise_atoms
from ..clusters._pieces import typical_size
from ._markov import Markov, best_path, filter_rows, smooth_rows

_LEAST_ROWS = 3
# Clusters whose runs average less than the first length hold outliers, if the other clusters' runs
# average the second or more, and if they have less than this share of the rows.
_SPIKE_RUN, _STEADY_RUN, _MOST_OUTLIERS = 2, 8, 0.2


# A row is never taken to be more than this many nats likelier on entering its state than within it.
_MOST_ENTERING = 200.0


def series_rows(likelihood: Likelihood, data: Data) -> list[Any]:
    """Return the kernels' rows within a run and then, if they differ, as each would begin one."""
    entering = [np.ones(len(data.values), dtype=bool)] * likelihood._reads_jumps
    return [likelihood._rows(data._replace(jumps=jumps)) for jumps in (None, *entering)]


class States(NamedTuple):
    """Clusters and the steps between them.

    The first ``len(steps)`` clusters are states. The rest hold outliers, and become
    part of every state's noise.
    """

    stats: Array
    shared: Array
    sizes: Array
    beginnings: Array  # how many sequences begin in each state
    steps: Array  # how often a row in one state is followed by a row in another, or the same
    novelty: Array  # the chance of a new cluster at a sequence's first row, and at a later one
    most_rate: Array = np.ones(1)  # the prior's chance of a change, if the states must last

    def shares(self) -> Array:
        """Return each state's share of the rows that are in states."""
        sizes = self.sizes[: len(self.steps)]
        return sizes / sizes.sum()

    def change_rate(self) -> float:
        """Estimate the chance that a row's state differs from the last row's."""
        return (self.steps.sum() - np.trace(self.steps) + 0.5) / (self.steps.sum() + 1)

    def rarity(self) -> float:
        """Return the factor by which the prior holds changes to be rarer than they were."""
        return min(self.most_rate[0] / self.change_rate(), 1.0)

    def markov(self, unseen: float = 1.0) -> Markov:
        """Turn the counts into chances, drawn a little towards the shares, or less by `unseen`."""
        count, shares, rate = len(self.steps), self.shares(), self.change_rate()
        others = shares * (1 - np.eye(count))
        others /= np.maximum(others.sum(axis=1, keepdims=True), 1e-300)
        # As if each state had been left half a time more for every other, after a usual run. A
        # brief state keeps its own length, which a few long runs elsewhere would swamp.
        stays = np.diag(self.steps)
        own = (stays + 0.5) / np.maximum(self.steps.sum(axis=1) - stays, 1)
        extra = unseen * others + np.diag(np.minimum(own, (1 - rate) / rate))
        steps = self.steps + max(count - 1, 1) / 2 * extra
        start = self.beginnings + count * shares
        return Markov(start / start.sum(), steps / steps.sum(axis=1, keepdims=True))

    def hidden(self, rows: list[Any], atoms: Array) -> tuple[Markov, Array]:
        """Return the model that reads some `series_rows`, and its table."""
        # Where states must last, the prior also frowns on going back to one.
        markov = self.markov(1.0 if self.most_rate[0] == 1 else self.sizes.sum() ** -0.5)
        table, *entering = (self._table(x, atoms) for x in rows)
        if (rarity := self.rarity()) < 1:
            steps = rarity * markov.transitions + (1 - rarity) * np.eye(len(self.steps))
            markov = markov._replace(transitions=steps)
        if entering:
            table = np.maximum(table, entering[0] - _MOST_ENTERING)
            markov = markov._replace(entering=np.exp(entering[0] - table))
        return markov, table

    def _table(self, rows: Any, atoms: Array) -> Array:
        """Return each row's log density in each state, given an atom for each cluster."""
        count, weights = len(self.steps), self.sizes / self.sizes.sum()
        weights[:count] = weights[:count].sum()
        fits = mixture_log_density(rows, atoms, weights, np.minimum(np.arange(len(atoms)), count))
        return fits if len(atoms) == count else np.logaddexp(fits[:, :count], fits[:, count:])

    def reorder(self, states: Array) -> "States":
        """Keep these states in this order; the others become outliers."""
        order = np.append(states, np.setdiff1d(np.arange(len(self.sizes)), states))
        counts = (self.beginnings[states], self.steps[np.ix_(states, states)])
        return States(self.stats[order], self.shared, self.sizes[order], *counts, *self[5:])


def _count_steps(chain: BetaGOSChain, kept: Array) -> tuple[Array, Array]:
    """Count beginnings and steps by cluster, as if only the kept clusters' rows were there."""
    (starts, labels), count = chain.runs(), len(kept)
    lengths, sequences = np.diff(starts, append=chain.n), np.cumsum(chain.series.first[starts])
    labels, lengths, sequences = (part[kept[labels]] for part in (labels, lengths, sequences))
    begins = np.diff(sequences, prepend=0) > 0
    pairs = (labels[:-1].astype(np.int64) * count + labels[1:])[~begins[1:]]
    steps = np.bincount(pairs, minlength=count**2).reshape(count, count)
    steps = steps + np.diag(np.bincount(labels, lengths - 1, count))
    return np.bincount(labels[begins], minlength=count).astype(float), steps


def find_states(chain: BetaGOSChain) -> Array:
    """Tell which of the chain's clusters are states rather than outliers."""
    sizes = chain.slots.sizes[: chain.slots.used[0]]
    kept = sizes >= min(_LEAST_ROWS, typical_size(sizes) / 4)
    if not chain.likelihood._expects_outliers:
        return kept

    def entries(among: Array) -> Array:
        steps = _count_steps(chain, among)[1]
        return steps.sum(axis=0) - np.diag(steps)

    steady = kept & (sizes >= _SPIKE_RUN * entries(kept))
    if sizes[~steady].sum() >= _MOST_OUTLIERS * chain.n:
        return kept
    return steady if sizes[steady].sum() >= _STEADY_RUN * entries(steady).sum() else kept


def tally(chain: "SegmenterChain", kept: Array) -> States:
    """Describe the chain's present draw, with the `kept` clusters as its states."""
    count, new = len(kept), chain.chance_of_new()
    leave = Hyperparameters(chain.prior.values).leave
    return States(
        chain.slots.stats[:count],
        chain.model.shared.copy(),
        chain.slots.sizes[:count].astype(float),
        *_count_steps(chain, kept),
        np.array([new, new * leave]),
        np.array([leave if chain.lasting else 1.0]),
    ).reorder(np.flatnonzero(kept))


class SegmenterChain(BetaGOSChain):
    """A chain whose kept draws predict through their Markov summaries."""

    lasting = False  # whether the prior holds changes to be rare, however many the rows show

    def predictive(self, rng: Rng) -> tuple[Array, ...]:
        """Return the fields of `States`."""
        return tuple(tally(self, find_states(self)))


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
