"""Where the chains of a segmenter begin."""

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ..likelihoods._base import Likelihood
from ..numerics._types import Array, Rng
from ..priors._beta_gos_kernels import GOSState
from ..samplers._gos_chain import BetaGOSChain, Series
from ..samplers._gos_cuts import cut_rows
from ..samplers._gos_sweep import GOSMoves
from ._chains import Monitor, Pacer
from ._gos_consensus import join_weak_states, price
from ._gos_states import SegmenterChain, tally
from ._start import seed_labels

# The two ways to start compete on at most this many pieces of this many rows.
_PILOT_PIECES, _PILOT_ROWS, _PILOT_SWEEPS = 8, 2000, 16
# Started with no regard to order, a chain in many dimensions would give most rows a cluster each.
_PILOT_CLUSTERS = 16


def _noise(features: Array) -> Array:
    """Estimate each column's noise from neighbouring rows, in a way that level shifts spare."""
    steps = np.abs(np.diff(features, axis=0))
    noise = np.maximum(np.median(steps, axis=0) / 0.954, np.quantile(steps, 0.95, axis=0) / 5)
    return np.where(noise > 0, noise, np.maximum(steps.mean(axis=0), 1e-100))


def _levels_and_spreads(features: Array) -> Array:
    """Return columns with unit noise whose means change when the level or the spread does."""
    # Not column by column: SciPy 1.15.0's filter for one dimension corrupts memory.
    trend = median_filter(features, (5, 1), mode="mirror")
    noise = _noise(features)
    calmed = np.clip(features, trend - 3 * noise, trend + 3 * noise) / noise
    steps = np.abs(np.diff(features, axis=0, prepend=features[1:2])) / noise
    # The log of a step has a standard deviation of about 0.7 at this offset, whatever the scale.
    return np.column_stack([calmed, np.log(0.2 + np.minimum(steps, 100))])


def start_from_segments(chain: BetaGOSChain, monitor: Monitor) -> None:
    """Cut the rows into too many segments, and cluster those."""
    if chain.n < 3:
        return chain.start(np.zeros(chain.n))
    features = _levels_and_spreads(chain.likelihood._features(chain.series.data))
    jumps = cut_rows(np.ascontiguousarray(features), chain.path.first)
    starts = np.flatnonzero(jumps)
    sizes = np.diff(starts, append=chain.n)
    means = np.add.reduceat(features, starts) / sizes[:, None]
    chain.start(np.repeat(seed_labels(chain.rng, means, sizes), sizes), jumps)
    chain.moves = GOSMoves(stretches=False, split_merge=2)
    Pacer(chain, monitor, counted=False).discard(4)
    chain.moves = GOSMoves()


def _start_from_rows(chain: BetaGOSChain) -> None:
    """Cluster the rows with no regard to order, which suits states that do not last."""
    chain.start(seed_labels(chain.rng, chain.likelihood._features(chain.series.data)))


def _try_out(chain: BetaGOSChain, monitor: Monitor) -> tuple[Array, float]:
    """Run a started chain briefly; return its labels without surplus clusters, and their merit."""
    Pacer(chain, monitor, counted=False).discard(_PILOT_SWEEPS)
    states = tally(chain, np.ones(chain.slots.used[0], dtype=bool))
    places, merit = join_weak_states(chain, chain.likelihood._rows(chain.series.data), states)
    return places[chain.path.labels], merit


class Setting(NamedTuple):
    """All that defines a chain's target, but for its limit."""

    likelihood: Likelihood
    prior: GOSState
    series: Series

    def chain(self, limit: int, rng: Rng) -> SegmenterChain:
        """Make a chain with no state yet."""
        return SegmenterChain(*self, limit, rng)

    def on_pieces(self, rng: Rng) -> "Setting":
        """Keep a few random stretches of the rows."""
        likelihood, prior, series = self
        pieces = np.sort(rng.choice(len(series.first) // _PILOT_ROWS, _PILOT_PIECES, replace=False))
        rows = (pieces[:, None] * _PILOT_ROWS + np.arange(_PILOT_ROWS)).ravel()
        schedules = {name: getattr(prior, name)[: len(rows)] for name in prior._fields[-2:]}
        sample = Series(series.data.take(rows), series.first[rows] | (rows % _PILOT_ROWS == 0))
        return Setting(likelihood, prior._replace(**schedules), sample)

    def start(self, limit: int, guess: Array | None, seed: Any, monitor: Monitor) -> SegmenterChain:
        """Start a chain from guessed labels, or else in the better of two cheap ways."""
        rng = np.random.default_rng(seed)
        chain = self.chain(limit, rng)
        if guess is not None:
            chain.start(self.series.in_sequence(guess))
            return chain
        large = chain.n > 2 * _PILOT_PIECES * _PILOT_ROWS
        pilot = self.on_pieces(rng) if large else self
        ordered = pilot.chain(limit, rng)
        start_from_segments(ordered, monitor)
        merit = _try_out(ordered, monitor)[1]
        loose = pilot.chain(min(limit, _PILOT_CLUSTERS), rng)
        _start_from_rows(loose)
        labels, loose_merit = _try_out(loose, monitor)
        if loose_merit < merit + price(loose):
            if not large:
                return ordered
            start_from_segments(chain, monitor)
        elif large:
            _start_from_rows(chain)
        else:
            chain.start(labels)
        return chain
