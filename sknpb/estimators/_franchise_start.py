"""Where the chains of a hierarchical mixture begin."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..likelihoods._base import Data, FixedAtom, Likelihood
from ..numerics._types import Array, Rng
from ..priors._hierarchical import Hierarchical
from ..samplers._franchise_chain import FranchiseChain
from ._chains import Monitor, Pacer
from ._start import PILOT_ROWS, PILOT_SWEEPS, draw_labels, pilot_sample, seed_labels

_MOST_SEED_TOPICS = 30


def _seed(rng: Rng, setting: "Setting") -> Array:
    data, groups = setting.data, np.asarray(setting.data.groups)
    if not setting.likelihood._is_sparse:
        return seed_labels(rng, setting.likelihood._features(data))
    # Words dealt at random would give topics that are all alike, so deal whole documents.
    count = min(_MOST_SEED_TOPICS, math.isqrt(len(groups)))
    return rng.permutation(groups.max() + 1)[groups] % count


def _follow_pilot(
    rng: Rng, setting: "Setting", limit: int, monitor: Monitor
) -> tuple[Array, Array]:
    """Run a chain on a sample; return labels for all rows, and the likelihood's shared values."""
    sample = pilot_sample(rng, setting.likelihood, setting.data)
    groups = np.asarray(setting.data.groups)
    seen, numbers = np.unique(np.asarray(sample.groups), return_inverse=True)
    smaller = setting._replace(data=sample._replace(groups=numbers))
    pilot = smaller.start(limit, None, rng, monitor)
    Pacer(pilot, monitor, counted=False).discard(PILOT_SWEEPS)
    columns = np.full(groups.max() + 1, len(seen))
    columns[seen] = np.arange(len(seen))
    weights, atoms = pilot.predictive(rng)
    labels = draw_labels(rng, setting.likelihood, setting.data, weights[:, columns], atoms)
    if setting.spike is not None:
        labels[labels == len(atoms) - 1] = -1
    return labels, pilot.model.shared


class Setting(NamedTuple):
    """All that defines a chain's target, but for its limit."""

    likelihood: Likelihood
    prior: Hierarchical
    spike: FixedAtom | None
    data: Data

    def chain(self, limit: int, rng: Rng) -> FranchiseChain:
        """Make a chain with no state yet."""
        return FranchiseChain(*self, limit, rng)

    def start(self, limit: int, guess: Array | None, seed: Any, monitor: Monitor) -> FranchiseChain:
        """Start a chain from guessed labels, or else from its own cheap clustering."""
        rng = np.random.default_rng(seed)
        chain = self.chain(limit, rng)
        if guess is None and chain.n > 2 * PILOT_ROWS and not self.likelihood._is_sparse:
            chain.start(*_follow_pilot(rng, self, limit, monitor))
            return chain
        if guess is not None and self.spike is None:
            guess = guess - guess.min()  # an earlier fit's spike becomes an ordinary cluster
        labels = _seed(rng, self) if guess is None else guess
        chain.start(labels)
        if guess is None and self.spike is not None:
            # A spike with no rows would be slow to win them from clusters fitted to them.
            weights, atoms = chain.predictive(rng)
            weights[-1] = 1.0
            picks = draw_labels(rng, self.likelihood, self.data, weights, atoms)
            chain.start(np.where(picks == len(atoms) - 1, -1, labels))
        return chain
