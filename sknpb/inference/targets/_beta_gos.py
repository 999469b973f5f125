"""The posterior of a segmenter, and where its chains begin."""

import dataclasses
import math
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from ...likelihoods.linear._series import regression_of
from ...numerics._types import Array, Rng
from ...posterior.sequence._consensus import merge_states, state_penalty
from ...posterior.sequence._states import SegmenterChain, series_rows, tally
from ...priors.beta_gos._kernels import GOSState
from ...samplers.beta_gos._chain import BetaGOSChain
from ...samplers.beta_gos._cuts import cut_rows
from .._chains import Monitor, warm_up
from .._run_length import RunSchedule
from ..dynamics._partitions import cut_regression
from ._base import Target
from ._seeding import seed_labels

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
    warm_up(chain, monitor, 4, stretches=False, split_merge=2)


def _start_from_rows(chain: BetaGOSChain) -> None:
    """Cluster the rows with no regard to order, which suits states that do not last."""
    chain.start(seed_labels(chain.rng, chain.likelihood._features(chain.series.data)))


def _start_from_regressions(chain: BetaGOSChain) -> None:
    """Cut each stretch of a series with dynamics into a few too many regressions."""
    part, columns = regression_of(chain.likelihood, chain.series.data)
    rows, jumps = part._rows(chain.series.data.take_columns(columns)), chain.series.first.copy()
    known = np.flatnonzero(rows.responses.n_missing == 0)
    for own in np.array_split(known, 1 + len(known) // _PILOT_ROWS) if len(known) > 2 else []:
        roots = rows.spreads[own, None] ** -0.5
        covariates, responses = rows.design[own] * roots, rows.responses.x[own] * roots
        cost = -0.5 * covariates.shape[1]
        jumps[own[cut_regression(covariates, responses, part._floor, cost, chain.rng.random())]] = (
            True
        )
    starts = np.flatnonzero(jumps)
    labels, sizes = np.arange(len(starts)), np.diff(starts, append=chain.n)
    if len(starts) > _PILOT_CLUSTERS:
        features = chain.likelihood._features(chain.series.data)
        steps = np.log(np.abs(np.diff(features, axis=0, prepend=0)) + _noise(features))
        means = np.add.reduceat(np.hstack([features, steps]), starts) / sizes[:, None]
        labels = seed_labels(chain.rng, means, sizes)
    chain.start(np.repeat(labels, sizes), jumps)


def _try_out(chain: SegmenterChain, monitor: Monitor) -> tuple[Array, float]:
    """Run a started chain briefly; return its labels without surplus clusters, and their BIC."""
    warm_up(chain, monitor, _PILOT_SWEEPS)
    states = tally(chain, np.ones(chain.slots.used[0], dtype=bool))
    places, bic = merge_states(chain, series_rows(chain.likelihood, chain.series.data), states)
    return places[chain.path.labels], bic


@dataclasses.dataclass(frozen=True)
class BetaGOSTarget(Target):
    """Its `data` are a `Series`. Chains start in the better of two cheap ways."""

    prior: GOSState
    lasting: bool = False  # as in `SegmenterChain`

    schedule = RunSchedule(starts_close=True)

    @property
    def n_rows(self) -> int:
        return len(self.data.first)

    def definition(self) -> tuple[Any, ...]:
        points = self.data.data.points
        # Sizes of the covariates stand for the lags, trend and season that made them.
        return (
            self.prior,
            self.limit,
            *([] if points is None else [np.abs(points).mean(0).round(6)]),
        )

    def sweep_work(self) -> float:
        size = self.likelihood._n_parameters()
        return self.n_rows * (size + 24) + 64 * size**1.5

    def chain(self, rng: Rng) -> SegmenterChain:
        chain = SegmenterChain(self.likelihood, self.prior, self.data, self.limit, rng)
        chain.lasting = self.lasting
        return chain

    def on_sample(self, rng: Rng) -> "BetaGOSTarget":
        """Keep a few random stretches of the rows."""
        if self.n_rows <= 2 * _PILOT_PIECES * _PILOT_ROWS:
            return self
        prior, series = self.prior, self.data
        pieces = np.sort(rng.choice(len(series.first) // _PILOT_ROWS, _PILOT_PIECES, replace=False))
        rows = (pieces[:, None] * _PILOT_ROWS + np.arange(_PILOT_ROWS)).ravel()
        schedules = {name: getattr(prior, name)[: len(rows)] for name in prior._fields[-2:]}
        first = series.first[rows] | (rows % _PILOT_ROWS == 0)
        sample = series.take(rows)._replace(first=first)
        return dataclasses.replace(self, prior=prior._replace(**schedules), data=sample)

    def trial(self) -> tuple[float, float]:
        # The traced likelihood is given the links, so it flatters a chain with many jumps.
        labels, bic = _try_out(self.start(None, 0, Monitor()), Monitor())
        return labels.max() + 1.0, bic

    def trial_aic(self) -> float:
        """Run one short chain; return its fit, less a nat for each state and parameter.

        Each step between states that the rows may have shown also pays to name its target.
        """
        labels, bic = _try_out(chain := self.start(None, 0, Monitor()), Monitor())
        count, changes = labels.max() + 1, np.count_nonzero(np.diff(labels))
        fit = bic + count * (state_penalty(chain) - self.likelihood._n_parameters() - 1)
        return fit - min(count * (count - 1), changes) * math.log(count)

    def start(self, guess: Array | None, seed: Any, monitor: Monitor) -> SegmenterChain:
        rng = np.random.default_rng(seed)
        chain = self.chain(rng)
        if guess is not None:
            chain.start(self.data.in_sequence(guess))
            return chain
        if self.data.times is not None:
            _start_from_regressions(chain)
            return chain
        large = (pilot := self.on_sample(rng)) is not self
        ordered = pilot.chain(rng)
        start_from_segments(ordered, monitor)
        bic = _try_out(ordered, monitor)[1]
        loose = dataclasses.replace(pilot, n_components=min(self.limit, _PILOT_CLUSTERS)).chain(rng)
        _start_from_rows(loose)
        labels, loose_bic = _try_out(loose, monitor)
        if loose_bic < bic + state_penalty(loose):
            if not large:
                return ordered
            start_from_segments(chain, monitor)
        elif large:
            _start_from_rows(chain)
        else:
            chain.start(labels)
        return chain
