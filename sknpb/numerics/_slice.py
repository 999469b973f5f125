"""Slice sampling: on a line by stepping out and shrinking (Neal 2003), and on an ellipse."""

import math
from typing import Any

from ._jit import generic, inline, kernel
from ._random import draw_index, draw_log_uniform
from ._types import Array, Rng

_WIDTH = 1.5
_MAX_STEPS = 24


@generic
def log_target(target: Any, x: float) -> float:
    """Return the unnormalised log density at `x` of the target that the tuple describes."""
    raise NotImplementedError


@kernel
def log_gamma_prior(prior: Array, x: float) -> float:
    """Return the unnormalised log density of x when exp(x) is Gamma(shape, rate)."""
    return prior[0] * x - prior[1] * math.exp(x)


@kernel
def slice_sample(rng: Rng, target: Any, x: float) -> float:
    """Move `x`, which is on a log or logit scale, leaving the target invariant."""
    level = log_target(target, x) + draw_log_uniform(rng)
    left = x - _WIDTH * rng.random()
    right = left + _WIDTH
    steps_left = draw_index(rng, _MAX_STEPS)
    for _ in range(steps_left):
        if not log_target(target, left) > level:
            break
        left -= _WIDTH
    for _ in range(_MAX_STEPS - 1 - steps_left):
        if not log_target(target, right) > level:
            break
        right += _WIDTH
    for _ in range(500):
        proposal = left + (right - left) * rng.random()
        if log_target(target, proposal) >= level:
            return proposal
        if proposal < x:
            left = proposal
        else:
            right = proposal
    raise FloatingPointError(
        "A hyperparameter has no finite density. Check the data for extreme values, or fix the "
        "hyperparameter at a number."
    )


@kernel
def slice_above(rng: Rng, target: Any, value: float, bound: float) -> float:
    """Move a value on the log scale of its excess over a bound."""
    # From a poor start, a slice is so wide that the excess can round to nothing.
    return bound + math.exp(slice_sample(rng, target, math.log(max(value - bound, 1e-15 * bound))))


@inline
def first_arc(rng: Rng) -> tuple[float, float, float]:
    """Begin an elliptical slice: return the angle to try, and the ends of its bracket."""
    angle = 2 * math.pi * rng.random()
    return angle, angle - 2 * math.pi, angle


@inline
def shrink_arc(rng: Rng, angle: float, low: float, high: float) -> tuple[float, float, float]:
    """Cut the bracket at a refused angle, and draw the next."""
    low, high = (angle, high) if angle < 0 else (low, angle)
    return low + (high - low) * rng.random(), low, high
