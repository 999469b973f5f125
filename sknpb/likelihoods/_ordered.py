"""Likelihoods of one column and one parameter, whose atoms can be put in order.

An atom is a number on the real line: a mean, a log rate or a log precision. A site's log likelihood
is linear in its two *statistics*. The likelihood's prior on an atom is the *base measure*, which
has two parameters. A site's *moments* are its count or exposure, its sum, and its scatter about its
own mean. What the atoms share, the noise's variance or the mean, is the column's *own* parameter.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from scipy.special import gammaln

from ..numerics._jit import inline, jit, kernel
from ..numerics._normal import log_normal_cdf
from ..numerics._random import draw_gamma
from ..numerics._special import LOG_2PI, log_gamma_side
from ..numerics._types import Array, Rng

LOCATION, SCALE, RATE = range(3)
# The laws of a hyperparameter, in the first column of a table of priors.
FIXED_LAW, NORMAL_LAW, GAMMA_LAW, INVERSE_GAMMA_LAW = range(4)
# Far beyond any data, and short of overflow.
_LARGEST_LOG = 150.0


@inline
def coefficients(family: int, atom: float, noise: float) -> tuple[float, float]:
    """Return what multiplies each statistic in the log likelihood."""
    if family == LOCATION:
        return atom / noise, -0.5 * atom * atom / noise
    if family == SCALE:
        return -0.5 * math.exp(atom), 0.5 * atom
    return atom, -math.exp(atom)


@inline
def fit_gain(
    family: int, old: float, new: float, noise: float, first: float, second: float
) -> float:
    """Return what sites with these statistics gain in log likelihood by a change of atom."""
    if family == LOCATION:  # factored, since a wild site's two terms would cancel
        return (new - old) * (first - 0.5 * (new + old) * second) / noise
    (a, b), (c, d) = coefficients(family, new, noise), coefficients(family, old, noise)
    return (a - c) * first + (b - d) * second


@jit
def tabulate(family: int, atoms: Array, noise: float) -> Array:
    """Return the `coefficients` of each atom."""
    out = np.empty((len(atoms), 2))
    for level in range(len(atoms)):
        out[level, 0], out[level, 1] = coefficients(family, atoms[level], noise)
    return out


@kernel
def log_base(family: int, atom: float, first: float, second: float) -> float:
    """Return the base measure's log density, given its mean and variance or its shape and rate."""
    if family == LOCATION:
        return -0.5 * ((atom - first) ** 2 / second + math.log(second) + LOG_2PI)
    return first * (atom + math.log(second)) - second * math.exp(atom) - math.lgamma(first)


@kernel
def log_beyond(family: int, atom: float, first: float, second: float, upper: bool) -> float:
    """Return the log of the base measure's mass above an atom if `upper`, or else below it."""
    if family == LOCATION:
        return log_normal_cdf((first - atom if upper else atom - first) / math.sqrt(second))
    return log_gamma_side(first, atom + math.log(second), upper)


@kernel
def find_quantile(
    family: int, log_mass: float, start: float, first: float, second: float, upper: bool
) -> float:
    """Return the atom, beyond `start`, at which `log_beyond` falls to `log_mass`.

    That is concave, so Newton's method serves, within a bracket where it would be slow.
    """
    sign, reach = 1.0 if upper else -1.0, math.sqrt(second) if family == LOCATION else 1.0
    x, low, high = 0.0, 0.0, np.inf
    for _ in range(200):
        atom = start + sign * x
        found = log_beyond(family, atom, first, second, upper)
        low, high = (x, high) if found > log_mass else (low, x)
        log_slope = log_base(family, atom, first, second) - found
        step = (found - log_mass) * math.exp(min(-log_slope, 300.0))
        if abs(found - log_mass) <= -1e-7 * log_mass or not high > low:
            return start + sign * min(max(x + step, low), high)
        if high == np.inf:
            x, reach = x + min(step, reach), 2 * reach
        else:
            x = x + step if low < x + step < high and found > 2 * log_mass - 2 else (low + high) / 2
    return start + sign * x


@inline
def _scatter(moments: Array, site: int, centre: float) -> float:
    count = moments[0, site]
    return moments[2, site] + count * (moments[1, site] / max(count, 1.0) - centre) ** 2


@jit
def fill_statistics(family: int, moments: Array, own: float, out: Array) -> None:
    """Write each site's two statistics: its sum or else its scatter, and its count or exposure."""
    for site in range(moments.shape[1]):
        out[0, site] = _scatter(moments, site, own) if family == SCALE else moments[1, site]
        out[1, site] = moments[0, site]


@kernel
def log_likelihood(family: int, moments: Array, own: float, atoms: Array, levels: Array) -> float:
    """Return that of all rows, less the column's `constant`."""
    total, log_noise = 0.0, math.log(own) if family == LOCATION else 0.0
    for site in range(len(levels)):
        atom, count = atoms[levels[site]], moments[0, site]
        if family == LOCATION:
            total -= 0.5 * (count * log_noise + _scatter(moments, site, atom) / own)
        elif family == SCALE:
            total += 0.5 * (count * atom - _scatter(moments, site, own) * math.exp(atom))
        else:
            total += moments[1, site] * atom - count * math.exp(atom)
    return total


@jit
def draw_own(
    rng: Rng, family: int, moments: Array, prior: Array, atoms: Array, levels: Array
) -> float:
    """Draw the noise's variance from its inverse gamma, or the common mean from its normal."""
    first, second = prior[0], prior[1] * (1.0 if family == LOCATION else prior[0])
    for site in range(len(levels)):
        atom = atoms[levels[site]]
        if family == LOCATION:
            first, second = first + moments[0, site] / 2, second + _scatter(moments, site, atom) / 2
        else:
            weight = math.exp(atom)
            first, second = first + weight * moments[0, site], second + weight * moments[1, site]
    if family == LOCATION:
        return 1 / draw_gamma(rng, first, second)
    return second / first + rng.standard_normal() / math.sqrt(first)


def _law(code: int, pair: Array) -> list[float]:
    return [code if pair[0] > 0 else FIXED_LAW, *pair]


class Ordered(ABC):
    """One column of rows at their sites. Everything is on the kernels' scale.

    `base` and `own` are where a chain starts, and `laws` and `own_prior` are their priors. A prior
    of zeros fixes `own`.
    """

    family: ClassVar[int]
    rises: ClassVar[bool] = True  # whether the parameter that users see rises with the atom
    names: ClassVar[tuple[str, str, str]]  # in traces, of `base` and `own`

    base: Array
    laws: Array
    own, own_prior = 1.0, np.zeros(2)

    def __init__(
        self, likelihood: Any, values: Array, exposure: Array | None, sites: Array, n_sites: int
    ) -> None:
        seen, self.likelihood = ~np.isnan(values), likelihood
        exposure = np.ones(len(values)) if exposure is None else exposure
        values, exposure, sites = values[seen], exposure[seen], sites[seen]
        counts, sums = (np.bincount(sites, x, n_sites) for x in (exposure, values))
        if self.family == RATE:
            self.constant = (values * np.log(exposure) - gammaln(values + 1)).sum()
            squares = np.zeros(len(values))
        else:
            self.constant = -0.5 * LOG_2PI * len(values)
            squares = np.square(values - sums[sites] / counts[sites]) + likelihood._floor[0]
        self.moments = np.array([counts, sums, np.bincount(sites, squares, n_sites)], dtype=float)
        self._read_priors(likelihood._start, likelihood._priors)

    @abstractmethod
    def _read_priors(self, start: Array, priors: Array) -> None: ...

    @abstractmethod
    def estimate(self, statistics: Array) -> Array:
        """Return the atoms that fit these statistics, kept finite by a little shrinkage."""

    @abstractmethod
    def lay_out(self, atoms: Array, own: float) -> Array:
        """Return atoms as the likelihood's kernels take them."""

    def spread(self, atoms: Array) -> float:
        """Return a second parameter under which the base measure reaches all these atoms."""
        return min(self.base[1], self.base[0] / math.exp(atoms.max()))

    def traced(self, first: Array, second: Array, own: Array) -> tuple[Array, Array, Array]:
        """Put traces of `base` and `own` in the user's units."""
        return first, second, own


class OrderedRates(Ordered):
    """Poisson rates."""

    family, names = RATE, ("poisson_shape", "poisson_rate", "")

    def _read_priors(self, start: Array, priors: Array) -> None:
        self.base, self.laws = start.copy(), np.array([_law(GAMMA_LAW, pair) for pair in priors])

    def estimate(self, statistics: Array) -> Array:
        """Return the log rates that fit these statistics."""
        return np.log((statistics[0] + 0.5) / (statistics[1] + 0.5 / self.likelihood._typical[0]))

    def lay_out(self, atoms: Array, own: float) -> Array:
        atoms = np.maximum(atoms, -_LARGEST_LOG)
        return np.column_stack([np.zeros(len(atoms)), atoms, np.exp(atoms)])


def _normal_law(pair: Array) -> list[float]:
    """Turn a precision and a mean into a line of a table of priors."""
    return [NORMAL_LAW, pair[1], 1 / pair[0]] if pair[0] > 0 else [FIXED_LAW, 0.0, 0.0]


def _elliptical(means: Any, factors: Any) -> Array:
    return np.column_stack(np.broadcast_arrays(np.inf, 0.0, means, factors))


class OrderedScales(Ordered):
    """Precisions about one mean."""

    family, rises, names = SCALE, False, ("precision_shape", "precision_rate", "mean")

    def _read_priors(self, start: Array, priors: Array) -> None:
        self.base, self.own, self.own_prior = start[1:3].copy(), start[3], priors[3]
        self.laws = np.array([_law(GAMMA_LAW, pair) for pair in priors[1:3]])

    def estimate(self, statistics: Array) -> Array:
        """Return the log precisions that fit these statistics."""
        return np.log((statistics[1] + 0.1) / (statistics[0] + 0.1))

    def lay_out(self, atoms: Array, own: float) -> Array:
        return _elliptical(own, np.exp(np.maximum(atoms, -_LARGEST_LOG) / 2))

    def traced(self, first: Array, second: Array, own: Array) -> tuple[Array, Array, Array]:
        (centre,), (scale,) = self.likelihood._centre, self.likelihood._scale
        return first, second * scale**2, centre + scale * own


class OrderedMeans(Ordered):
    """Means with one variance."""

    family, names = LOCATION, ("mean", "mean_variance", "noise_variance")

    def _read_priors(self, start: Array, priors: Array) -> None:
        self.base, self.own, self.own_prior = start[[3, 2]], start[1], priors[1]
        self.laws = np.array([_normal_law(priors[3]), _law(INVERSE_GAMMA_LAW, priors[2])])

    def estimate(self, statistics: Array) -> Array:
        """Return the means that fit these statistics."""
        return statistics[0] / np.maximum(statistics[1], 1e-9)

    def lay_out(self, atoms: Array, own: float) -> Array:
        return _elliptical(atoms, own**-0.5)

    def spread(self, atoms: Array) -> float:
        return max(self.base[1], float(np.square(atoms - self.base[0]).mean()))

    def traced(self, first: Array, second: Array, own: Array) -> tuple[Array, Array, Array]:
        (centre,), (scale,) = self.likelihood._centre, self.likelihood._scale
        return centre + scale * first, scale**2 * second, scale**2 * own
