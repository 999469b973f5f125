"""The Beta-GOS model with slow waves in its noise, as on copy-number arrays.

A row is its cluster's level, plus a wave, plus the likelihood's noise. The wave is a stationary
AR(1) process that begins afresh in each sequence. Without it, every swell would be a segment.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...likelihoods._base import Data
from ...likelihoods.gaussian._gaussian import Gaussian
from ...likelihoods.gaussian._rows import MEAN
from ...numerics._fields import Fields
from ...numerics._jit import implements, jit, kernel
from ...numerics._slice import log_target, slice_sample
from ...numerics._special import multiply_safely, softplus
from ...numerics._types import Array, Rng
from ...priors.beta_gos._kernels import GOSState
from ..common._series import Series
from ._chain import BetaGOSChain

# The wave's standard deviation is exponential with this mean, in units of the data's scale.
MEAN_HEIGHT = 0.25
# Its correlation between neighbours is uniform on this range. Faster waves could not be told from
# the other noise, nor slower ones from changes of level.
CORRELATIONS = (0.4, 0.95)


class _Hyperparameters(Fields):
    log_height: float
    logit: float  # of the correlation's place in its range


class _Wave(NamedTuple):
    first: Array
    residuals: Array
    variances: Array  # of the noise
    hyperparameters: Array
    filtered: Array  # (row, 2): the mean and variance given the rows so far
    slot: int


@kernel
def _correlation(hyperparameters: Array) -> float:
    low, high = CORRELATIONS
    return low + (high - low) / (1 + math.exp(-_Hyperparameters(hyperparameters).logit))


@kernel
def _filter(wave: _Wave) -> float:
    """Run the Kalman filter; return the log likelihood with the wave integrated out."""
    stationary = math.exp(2 * _Hyperparameters(wave.hyperparameters).log_height)
    phi = _correlation(wave.hyperparameters)
    mean, variance, total, product = 0.0, 0.0, 0.0, 1.0
    for i in range(len(wave.first)):
        carry = 0.0 if wave.first[i] else phi
        mean, variance = carry * mean, carry**2 * variance + (1 - carry**2) * stationary
        precision, error = 1 / (variance + wave.variances[i]), wave.residuals[i] - mean
        product, total = multiply_safely(product, total - error * error * precision, precision)
        mean += variance * precision * error
        variance *= wave.variances[i] * precision
        wave.filtered[i, 0], wave.filtered[i, 1] = mean, variance
    return 0.5 * (total + math.log(product))


@implements(log_target, _Wave)
def _log_hyperparameter(wave: _Wave, x: float) -> float:
    wave.hyperparameters[wave.slot] = x
    prior = x - math.exp(x) / MEAN_HEIGHT if wave.slot == 0 else x - 2 * softplus(x)
    return prior + _filter(wave)


@jit
def redraw_wave(
    rng: Rng, first: Array, residuals: Array, variances: Array, hyperparameters: Array, slot: int
) -> Array:
    """Redraw one hyperparameter with the wave integrated out; then draw and return the wave.

    No paper has this model. The draw is forward filtering, backward sampling (Carter and Kohn
    1994).
    """
    n = len(first)
    wave = _Wave(first, residuals, variances, hyperparameters, np.empty((n, 2)), slot)
    # The last point that it evaluates is the one it accepts, so the filter is that point's.
    slice_sample(rng, wave, hyperparameters[slot])
    phi, out = _correlation(hyperparameters), np.empty(n)
    shock = (1 - phi**2) * math.exp(2 * _Hyperparameters(hyperparameters).log_height)
    for i in range(n - 1, -1, -1):
        mean, variance = wave.filtered[i, 0], wave.filtered[i, 1]
        if i + 1 < n and not first[i + 1]:
            ahead = phi**2 * variance + shock
            mean += phi * variance / ahead * (out[i + 1] - phi * mean)
            variance *= shock / ahead
        out[i] = mean + math.sqrt(variance) * rng.standard_normal()
    return out


class WavyChain(BetaGOSChain):
    """A chain for one complete column. The likelihood sees the values less the wave."""

    def __init__(
        self, likelihood: Gaussian, prior: GOSState, series: Series, limit: int, rng: Rng
    ) -> None:
        self.values = series.data.values[:, 0]
        own = series._replace(data=Data(series.data.values.copy()))
        super().__init__(likelihood, prior, own, limit, rng)
        self.hyperparameters = np.array([math.log(MEAN_HEIGHT), 0.0])

    def _redraw_wave(self) -> float:
        """Draw the wave; return the mean distance of the values from their levels."""
        rows, atoms, labels = self.model.rows, self.slots.atoms, self.path.labels
        residuals = self.values - atoms[:, MEAN][labels]
        variances = 1 / (atoms[:, MEAN + 1][labels] ** 2 * rows.weights)
        rest = (self.hyperparameters, int(self.rng.integers(2)))
        wave = redraw_wave(self.rng, self.path.first, residuals, variances, *rest)
        rows.x[:, 0] = self.values - wave
        return float(np.abs(residuals).mean())

    def advance(self, n_sweeps: int, keep_labels: bool = False) -> tuple[dict[str, Array], Array]:
        """Make sweeps, each followed by a new wave."""
        traces, labels = [], []
        for _ in range(n_sweeps):
            trace, drawn = super().advance(1, keep_labels)
            traces.append(trace | {"misfit": np.array([self._redraw_wave()])})
            labels.append(drawn)
        joined = {name: np.concatenate([trace[name] for trace in traces]) for name in traces[0]}
        return joined, np.concatenate(labels)

    def predictive(self, rng: Rng) -> tuple[Array, Array]:
        """Return the first row of each run of one label, and its level in the user's units."""
        starts, labels = self.runs()
        changes = np.diff(labels, prepend=-1) != 0
        starts, labels = starts[changes], labels[changes]
        return starts, self.likelihood._decode(self.slots.atoms[labels, MEAN, None])[:, 0]

    def save(self) -> dict[str, Any]:
        """Return nothing: this chain is never taken up again."""
        return {}
