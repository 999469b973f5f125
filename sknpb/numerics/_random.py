"""Scalar random draws for kernels."""

import math

import numpy as np

from ._jit import inline, jit, kernel
from ._types import Array, Rng


@inline
def draw_index(rng: Rng, n: int) -> int:
    """Draw uniformly from 0, ..., n - 1."""
    return int(rng.random() * n)


@kernel
def draw_log_uniform(rng: Rng) -> float:
    """Draw the log of a uniform variate; it is always finite."""
    return math.log(1.0 - rng.random())


@kernel
def draw_gamma(rng: Rng, shape: float, rate: float) -> float:
    """Draw from a gamma distribution."""
    return rng.standard_gamma(shape) / rate


@kernel
def draw_log_gamma(rng: Rng, shape: float) -> float:
    """Draw the log of a unit-rate gamma variate, which for a small shape would underflow."""
    if shape >= 1:
        return math.log(draw_gamma(rng, shape, 1.0))
    return math.log(draw_gamma(rng, shape + 1, 1.0)) + draw_log_uniform(rng) / shape


@jit
def draw_poisson(rng: Rng, mean: float) -> int:
    """Draw from a Poisson distribution. Numba's own allocates, so a kernel cannot call it."""
    return rng.poisson(mean)


@inline
def draw_weighted(rng: Rng, chances: Array, count: int) -> int:
    """Draw an index from chances that sum to one; rounding cannot pick one of zero."""
    point, found = rng.random(), 0
    for k in range(count):
        if chances[k] > 0:
            found = k
            point -= chances[k]
            if point < 0:
                break
    return found


@kernel
def draw_category(rng: Rng, log_weights: Array) -> int:
    """Draw an index from unnormalised log weights, which are overwritten."""
    high = -np.inf
    for k in range(len(log_weights)):
        high = max(high, log_weights[k])
    total = 0.0
    for k in range(len(log_weights)):
        total += math.exp(log_weights[k] - high)
        log_weights[k] = total
    point = rng.random() * total
    for k in range(len(log_weights)):
        if point < log_weights[k]:
            return k
    raise FloatingPointError(
        "A row has no finite probability under any cluster. Check the data for extreme values, "
        "and that any fixed hyperparameters are in the units of the data."
    )


def least_keys(rng: Rng, n: int, most: int) -> Array:
    """Draw the `most` least of n exponential variates. Uniform samples with such keys merge."""
    return np.cumsum(rng.standard_exponential(min(n, most)) / (n - np.arange(min(n, most))))
