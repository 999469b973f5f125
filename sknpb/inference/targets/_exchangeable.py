"""The posterior of an exchangeable mixture, and where its chains begin."""

import dataclasses
from typing import Any

import numpy as np

from ...numerics._types import Array, Rng
from ...priors._base import ExchangeablePrior
from ...samplers.exchangeable._chain import ExchangeableChain
from .._chains import Monitor, warm_up
from .._run_length import RunSchedule
from ._base import Target
from ._seeding import PILOT_ROWS, PILOT_SWEEPS, draw_labels, pilot_sample, seed_labels


@dataclasses.dataclass(frozen=True)
class ExchangeableTarget(Target):
    """Chains start from k-means++ seeds, on large data by way of a sample."""

    prior: ExchangeablePrior

    schedule = RunSchedule(first_draws=128, starts_close=True, most_warmup=64)

    def definition(self) -> tuple[Any, ...]:
        return self.prior, self.limit

    def chain(self, rng: Rng) -> ExchangeableChain:
        return ExchangeableChain(self.likelihood, self.prior, self.data, self.limit, rng)

    def on_sample(self, rng: Rng) -> "ExchangeableTarget":
        if self.n_rows <= 2 * PILOT_ROWS:
            return self
        return dataclasses.replace(self, data=pilot_sample(rng, self.likelihood, self.data))

    def start(self, guess: Array | None, seed: Any, monitor: Monitor) -> ExchangeableChain:
        rng, likelihood, data = np.random.default_rng(seed), self.likelihood, self.data
        chain = self.chain(rng)
        if guess is not None or chain.n <= 2 * PILOT_ROWS:
            chain.start(seed_labels(rng, likelihood._features(data)) if guess is None else guess)
            return chain
        pilot = self.on_sample(rng).start(None, rng, monitor)
        warm_up(pilot, monitor, PILOT_SWEEPS)
        # Rows unlike any in the sample go to the last atom, a new cluster.
        weights, atoms = pilot.predictive(rng)[:2]
        chain.start(draw_labels(rng, likelihood, data, weights, atoms), pilot.model.shared)
        return chain
