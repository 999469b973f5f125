"""Student's CDF, twice as fast as SciPy's. A predictive's quantile needs millions."""

import math

import numpy as np

from ._jit import jit, kernel
from ._normal import normal_tail
from ._special import log_rising
from ._types import Array

_MANY_DEGREES = 16  # from which the normalising series is within 1e-10


@kernel
def _beta_fraction(a: float, b: float, x: float) -> float:
    """Return the continued fraction of the incomplete beta function, by its convergents."""
    above, below, last_above, last_below = 1.0, 1 - (a + b) * x / (a + 1), 1.0, 1.0
    for m in range(1, 300):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        last_above, last_below = above + even * last_above, below + even * last_below
        above, below = last_above + odd * above, last_below + odd * below
        if not abs(above * last_below - last_above * below) > 1e-12 * abs(above * last_below):
            break
    return above / below


@kernel
def _tail(df: float, t: float) -> float:
    """Return the mass beyond |t|."""
    square = t * t
    if df == np.inf or square == np.inf:
        return normal_tail(min(abs(t), 40.0))
    growth = math.log1p(square / df)
    if df >= _MANY_DEGREES and square < df:  # Hill (1970)
        y, b = (df - 0.5) * growth, 48 * (df - 0.5) ** 2
        series = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b)
        return normal_tail(math.sqrt(y) * (1 + (series + y + 3) / b))
    a, x, rest = df / 2, df / (df + square), square / (df + square)
    front = math.exp(log_rising(a, 0.5) - a * growth) * math.sqrt(rest / math.pi)
    if x < (a + 1) / (a + 2.5):
        return front * _beta_fraction(a, 0.5, x) / df
    return 0.5 - front * _beta_fraction(0.5, a, rest)


@jit
def _fill(df: Array, t: Array, out: Array) -> None:
    for i in range(len(out)):
        tail = _tail(df[i], t[i])
        out[i] = 1 - tail if t[i] > 0 else tail if t[i] <= 0 else np.nan


def student_cdf(values: Array, df: Array, centre: Array, scale: Array) -> Array:
    """Return the mass at or below each value. Infinite degrees of freedom give a normal."""
    df, t = np.broadcast_arrays(df, (values - centre) / scale)
    out = np.empty(t.shape)
    _fill(df.astype(float).ravel(), t.astype(float).ravel(), out.reshape(-1))
    return out
