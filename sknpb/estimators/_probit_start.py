"""Where the chains of a probit stick-breaking mixture begin."""

from typing import Any, NamedTuple

import numpy as np

from .._index import standardiser
from ..likelihoods._base import Data, Likelihood
from ..numerics._types import Array, Rng
from ..processes import Constant
from ..processes._base import Process
from ..processes._moments import break_sticks
from ..processes._places import Places
from ..samplers._probit_chain import ProbitChain, ProbitDraw
from ._chains import Monitor, Pacer
from ._start import PILOT_ROWS, PILOT_SWEEPS, draw_labels, pilot_sample, seed_labels

# A first regression gets at least so many rows for each of its parameters.
_ROWS_A_PARAMETER = 4
_MOST_REGRESSIONS = 8
_HELD_SWEEPS = 100


def _seed(rng: Rng, setting: "Setting") -> Array:
    likelihood, points = setting.likelihood, setting.places.points
    features = likelihood._features(setting.data)
    if not likelihood._takes_covariates:
        return seed_labels(rng, features)
    centre, scale = standardiser(points)
    features = np.hstack([features, (points - centre) / scale / np.sqrt(points.shape[1])])
    most = len(points) // (_ROWS_A_PARAMETER * likelihood._n_parameters())
    return seed_labels(rng, features, most=int(np.clip(most, 2, _MOST_REGRESSIONS)))


def _thin_out(chain: ProbitChain, monitor: Monitor) -> None:
    """Let surplus seeds die while the process is held.

    Free, it would explain them by paths of white noise, whose weights are rigid and keep them.
    """
    moves = chain.moves
    chain.moves = moves._replace(collapsed=False, stretches=0)
    Pacer(chain, monitor, counted=False).discard(_HELD_SWEEPS)
    chain.moves = moves


class Setting(NamedTuple):
    """All that defines a chain's target, but for its limit."""

    likelihood: Likelihood
    process: Process
    data: Data
    places: Places

    def chain(self, limit: int, rng: Rng) -> ProbitChain:
        """Make a chain with a field of its own."""
        return ProbitChain(self.likelihood, self.process._bind(self.places), self.data, limit, rng)

    def start(self, limit: int, guess: Array | None, seed: Any, monitor: Monitor) -> ProbitChain:
        """Start a chain from guessed labels, or else from its own cheap clustering."""
        rng, likelihood = np.random.default_rng(seed), self.likelihood
        chain = self.chain(limit, rng)
        # A line that fits one stretch of the index says nothing elsewhere, so it gets no pilot.
        if guess is not None or chain.n <= 2 * PILOT_ROWS or likelihood._takes_covariates:
            chain.start(_seed(rng, self) if guess is None else guess)
            if guess is None and chain.n <= 2 * PILOT_ROWS:
                _thin_out(chain, monitor)
            return chain
        nowhere = Places(np.zeros((PILOT_ROWS, 0)), np.zeros(PILOT_ROWS, dtype=np.int64))
        small = Setting(likelihood, Constant(), pilot_sample(rng, likelihood, self.data), nowhere)
        pilot = small.start(limit, None, rng, monitor)
        Pacer(pilot, monitor, counted=False).discard(3 * PILOT_SWEEPS)
        draw = ProbitDraw(*pilot.predictive(rng))
        weights = break_sticks(draw.means + pilot.field.paths(pilot.latent)[:, 0])
        data = self.data._replace(groups=None)
        chain.start(
            draw_labels(rng, likelihood, data, weights, draw.predictives), pilot.model.shared
        )
        return chain
