"""Where the chains of an exchangeable mixture begin."""

from typing import Any, NamedTuple

import numpy as np

from ..likelihoods._base import Data, Likelihood
from ..numerics._types import Array, Rng
from ..priors._base import ExchangeablePrior
from ..samplers._exchangeable_chain import ExchangeableChain
from ._chains import Monitor, Pacer
from ._start import PILOT_ROWS, PILOT_SWEEPS, draw_labels, pilot_sample, seed_labels


class Setting(NamedTuple):
    """All that defines a chain's target, but for its limit."""

    likelihood: Likelihood
    prior: ExchangeablePrior
    data: Data

    def chain(self, limit: int, rng: Rng) -> ExchangeableChain:
        """Make a chain with no state yet."""
        return ExchangeableChain(*self, limit, rng)

    def start(
        self, limit: int, guess: Array | None, seed: Any, monitor: Monitor
    ) -> ExchangeableChain:
        """Start a chain from guessed labels, or else from its own cheap clustering."""
        rng, likelihood, data = np.random.default_rng(seed), self.likelihood, self.data
        chain = self.chain(limit, rng)
        if guess is not None or chain.n <= 2 * PILOT_ROWS:
            chain.start(seed_labels(rng, likelihood._features(data)) if guess is None else guess)
            return chain
        smaller = self._replace(data=pilot_sample(rng, likelihood, data))
        pilot = smaller.start(limit, None, rng, monitor)
        Pacer(pilot, monitor, counted=False).discard(PILOT_SWEEPS)
        # Rows unlike any in the sample go to the last atom, a new cluster.
        weights, atoms = pilot.predictive(rng)[:2]
        chain.start(draw_labels(rng, likelihood, data, weights, atoms), pilot.model.shared)
        return chain
