"""Increasing maps from a response's support onto the line."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, logit, ndtr, wrightomega

from ...numerics._jit import inline, jit
from ...numerics._normal import normal_tail
from ...numerics._special import exp_negative
from ...numerics._types import Array

SUPPORTS = ("real", "positive", "proportion", "count", "binary")
DESCRIPTIONS = {
    "positive": "above 0",
    "proportion": "between 0 and 1",
    "count": "whole numbers from 0",
    "binary": "0 or 1",
}
_TINY = np.finfo(float).tiny
_NODES, _WEIGHTS = hermegauss(9)
_WEIGHTS /= _WEIGHTS.sum()
# Wright's omega is tabulated from minus to plus the first, with so many steps to a unit.
_REACH, _STEPS = 32, 256
_OMEGA = wrightomega(np.arange(-_REACH * _STEPS, _REACH * _STEPS + 2) / _STEPS)
# A count's moments are summed exactly if its likely values are no more than this many.
_MOST_TERMS = 32


def holds(support: str, y: Array) -> Array:
    """Tell for each value whether it is in the support."""
    if support in ("count", "binary"):
        return (y >= 0) & (y == np.floor(y)) & ((y <= 1) | (support == "count"))
    return np.isfinite(y) if support == "real" else (y > 0) & ((y < 1) | (support == "positive"))


class Warp(NamedTuple):
    """Proportions take logits. Positive y take log(y / bend) + y / bend.

    That is a log below the bend and a line above it, so every law keeps its mean. A count is the
    whole part of such a positive number (Canale and Dunson 2011), and a binary value is whether a
    real one is above 0.
    """

    support: str
    bend: float = 1.0

    @property
    def is_discrete(self) -> bool:
        """Whether a value stands for a stretch of the line."""
        return self.support in ("count", "binary")

    def edge(self, y: Array) -> Array:
        """Map numbers to the line, and any past an end of the support to an infinity."""
        if self.support == "real":
            return y
        if self.support == "binary":
            return np.where(y < 1, -np.inf, np.where(y > 1, np.inf, y - 1))
        with np.errstate(divide="ignore"):
            if self.support == "proportion":
                return logit(np.clip(y, 0, 1))
            return np.log(np.maximum(y, 0) / self.bend) + y / self.bend

    def forward(self, y: Array) -> Array:
        """Map values to the line. A count goes to the middle of its stretch."""
        return 2 * y - 1 if self.support == "binary" else self.edge(y + 0.5 * self.is_discrete)

    def at_most(self, y: Array) -> Array:
        """Return the points below which lie the values of at most y."""
        return self.edge(np.floor(y) + 1 if self.is_discrete else y)

    def backward(self, z: Array) -> Array:
        """Invert `forward`. Rounding takes no value to an end of its support."""
        if self.support == "real":
            return z
        if self.support == "binary":
            return np.heaviside(z, 0.0)
        if self.support == "proportion":
            return np.clip(expit(z), _TINY, 1 - 2**-53)
        y = self.bend * wrightomega(z)
        return np.floor(y) if self.support == "count" else np.maximum(y, _TINY)

    def log_slope(self, y: Array) -> Array:
        """Return the log derivative of `forward`."""
        if self.support == "proportion":
            return -np.log(y) - np.log1p(-y)
        if self.support in ("real", "binary"):
            return 0 * y
        return np.log(1 / (y + 0.5 * (self.support == "count")) + 1 / self.bend)

    def moments(self, means: Array, variances: Array) -> tuple[Array, Array]:
        """Return the means and variances of values that are normal on the line."""
        if self.support == "real":
            return means, variances
        if self.support == "binary":
            return (chances := ndtr(means / np.sqrt(variances))), chances * (1 - chances)
        means, variances = np.broadcast_arrays(means, variances)
        kinds = self.support == "proportion", self.support == "count"
        found = _moments(means.flatten(), np.sqrt(variances).ravel(), self.bend, *kinds)
        return found[0].reshape(means.shape), found[1].reshape(means.shape)


@inline
def _omega(z: float) -> float:
    """Solve log(w) + w = z to five digits, far faster than SciPy does."""
    if not abs(z) < _REACH:
        return z - math.log(z) * (1 - 1 / z) if z > 0 else math.exp(z)
    place = (z + _REACH) * _STEPS
    j = int(place)
    return _OMEGA[j] + (place - j) * (_OMEGA[j + 1] - _OMEGA[j])


@jit
def _moments(means: Array, spreads: Array, bend: float, proportion: bool, count: bool) -> Array:
    out, values = np.empty((2, len(means))), np.empty(len(_NODES))
    for i in range(len(means)):
        mean, square = 0.0, 0.0
        least = math.floor(bend * _omega(means[i] - 6 * spreads[i])) if count else 0
        most = bend * _omega(means[i] + 6 * spreads[i]) if count else np.inf
        if most - least < _MOST_TERMS:
            for step in range(1, int(most - least) + 2):
                ratio = (least + step) / bend
                x = (math.log(ratio) + ratio - means[i]) / spreads[i]
                reached = normal_tail(x) if x > 0 else 1 - normal_tail(x)
                mean, square = mean + reached, square + (2 * step - 1) * reached
            out[0, i], out[1, i] = least + mean, max(square - mean**2, 0.0)
            continue
        for j in range(len(_NODES)):
            z = means[i] + spreads[i] * _NODES[j]
            if proportion:
                odds = exp_negative(-abs(z))
                values[j] = (1.0 if z > 0 else odds) / (1 + odds)
            else:
                values[j] = bend * _omega(z)
            mean += _WEIGHTS[j] * values[j]
        for j in range(len(_NODES)):
            square += _WEIGHTS[j] * (values[j] - mean) ** 2
        out[0, i], out[1, i] = max(mean - 0.5 * count, 0.0), square + count / 12
    return out
