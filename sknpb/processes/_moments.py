"""Prior moments of probit sticks, from the means and covariances of their paths."""

import numpy as np
from scipy.special import log_ndtr, ndtr

from ..numerics._normal import bivariate_cdf
from ..numerics._types import Array

# The truncation of a fit keeps the paper's bound under the first, with at most so many levels.
TOLERANCE, MOST_LEVELS = 0.01, 256
_TILT_STEPS = 30


def break_sticks(scores: Array) -> Array:
    """Turn probits, with levels on the first axis, into weights; the last is what they leave."""
    weights = np.ones((len(scores) + 1, *scores.shape[1:]))
    np.cumprod(ndtr(-scores), axis=0, out=weights[1:])
    weights[:-1] *= ndtr(scores)
    return weights


def tie_probability(means: Array, covariance: Array, endless: bool) -> Array:
    """Sum E[w(s) w(s')] over levels with these means, and then a last level.

    If `endless`, the last of the means goes on for ever instead.
    """
    root = np.sqrt(1 + np.diag(covariance))
    correlation = covariance / np.outer(root, root)
    total, passed = np.zeros(covariance.shape), np.ones(covariance.shape)
    for level, mean in enumerate(means):
        if not level or mean != means[level - 1]:
            limit = mean / root
            both = bivariate_cdf(limit[:, None], limit, correlation)
            either = ndtr(limit)[:, None] + ndtr(limit) - both
        if endless and level == len(means) - 1:
            return total + passed * both / either
        total, passed = total + passed * both, passed * (1 - either)
    return total + passed


def truncation_bounds(means: Array, variances: Array, repeats: float = 1.0) -> Array:
    """Return Theorem 4's bound for 2, 3, ... levels, with `repeats` rows at each of some sites."""
    passing = np.cumsum(log_ndtr(-means[:, None] / np.sqrt(1 + variances)), axis=0)
    with np.errstate(divide="ignore"):
        return -4 * np.expm1(repeats * np.log(-np.expm1(passing)).sum(axis=1))


def enough_levels(means: Array, n: int) -> int:
    """Return the fewest levels at which the bound is within TOLERANCE, whatever the variance."""
    # A stick's mean lies between its value for no variance and a half.
    small = truncation_bounds(np.minimum(means, 0.0), np.zeros(1), n) <= TOLERANCE
    return int(small.argmax()) + 2 if small.any() else len(means) + 1


def tilt_to_weights(shares: Array, labels: Array, weights: Array) -> Array:
    """Find a factor for each level's shares of the rows, by weighted maximum likelihood.

    It is 1 for all if the rows' weights depend only on their places, and for an empty level.
    """
    totals, tilt = np.bincount(labels, weights, len(shares)), np.ones(len(shares))
    for _ in range(_TILT_STEPS):  # iterative scaling
        expected = shares @ (weights / (tilt @ shares))
        tilt = np.where(totals > 0, totals / np.maximum(expected, 1e-300), 1.0)
    return tilt
