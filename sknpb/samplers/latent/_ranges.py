"""The range of one exponential process in time, moved many times in one call.

These are the two moves of `exchange_laws`, since the range is the slowest part of a chain. Here the
root has a closed form, so each attempt can have a proposal of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics import _linalg as la
from ...numerics._jit import jit, kernel
from ...numerics._random import draw_log_uniform
from ...numerics._special import log_product
from ...numerics._types import Array, Rng
from ...processes.fields._multiscale import Bridges, bridge_laws
from ._regimes import Regimes, log_sticks
from ._surfaces import Fits, find_level, level_gain


class RangePrior(NamedTuple):
    """On x, the log of the range, its log density is a x - b exp(x) - c x² / 2."""

    a: float
    b: float
    c: float


@kernel
def _log_prior(prior: RangePrior, length: float) -> float:
    x = math.log(length)
    return prior.a * x - prior.b * length - 0.5 * prior.c * x * x


@kernel
def _whiten(near: Array, laws: Array, surface: Array, out: Array, work: Array) -> float:
    """Write the innovations of the first sites; return their log density."""
    count = len(out)
    for i in range(count):
        mean = laws[0, i] * surface[near[i, 0]] + laws[1, i] * surface[near[i, 1]]
        out[i], work[i] = (surface[i] - mean) / laws[2, i], laws[2, i]
    return -0.5 * la.dot(out, out, count) - log_product(work[:count])


@jit
def move_range(
    rng: Rng,
    bridges: Bridges,
    prior: RangePrior,
    length: float,
    fits: Fits,
    regimes: Regimes,
    surface: Array,
    levels: Array,
    n_moves: tuple[int, int],
) -> float:
    """Move the range with the detail, and then with a stretch of the surface and its cuts.

    Return the new range. The levels past the occupied ones are then stale. The moves stand for step
    5 of Rodríguez et al. (2010), section 5.
    """
    n, near, cuts, pairs = len(surface), bridges.near, fits.cuts[0], fits.coefficients[0]
    laws = np.empty((3, n))
    new_laws = np.empty((3, n))
    work = np.empty(n)
    new_levels = levels.copy()
    white, new_white, moved = np.empty(n), np.empty(n), np.empty(n)
    bridge_laws(bridges, length, laws)
    _whiten(near, laws, surface, white, work)
    for _ in range(n_moves[0]):
        depth = min(n, int(0.5 * n ** (0.5 + 0.65 * rng.random())))
        step = 1.7 * rng.standard_normal() / math.sqrt(depth + 2) * 0.4 ** rng.random()
        other = length * math.exp(step)
        bridge_laws(bridges, other, new_laws)
        ratio = _log_prior(prior, other) - _log_prior(prior, length)
        ratio += _whiten(near, new_laws, surface, new_white[:depth], work)
        ratio += 0.5 * la.dot(white, white, depth) + log_product(laws[2, :depth])
        la.copy(surface, moved)
        for i in range(depth, n):
            mean = new_laws[0, i] * moved[near[i, 0]] + new_laws[1, i] * moved[near[i, 1]]
            moved[i] = mean + new_laws[2, i] * white[i]
        for i in range(depth, n):
            old = levels[i]
            new = new_levels[i] = find_level(cuts, moved[i], old)
            if new != old:
                first, second = fits.statistics[0, 0, i], fits.statistics[0, 1, i]
                ratio += level_gain(pairs, old, new, first, second)
        if draw_log_uniform(rng) < ratio:
            length, laws, new_laws = other, new_laws, laws
            la.copy(moved, surface)
            la.copy(new_white[:depth], white)
            la.copy(new_levels[depth:], levels[depth:])
    count, centre = 1, 0.0
    for i in range(n):
        count, centre = max(count, levels[i] + 1), centre + surface[i] / n
    own, new_cuts = regimes.cuts[:count], np.empty(count)
    now = _whiten(near, laws, surface, white, work) + _log_prior(prior, length)
    now += log_sticks(own, regimes.hypers, regimes.schedules)
    for _ in range(n_moves[1]):
        step = rng.standard_normal() * (2 / math.sqrt(n + 4)) ** rng.random()
        growth, other = math.exp(step / 2), length * math.exp(-step)
        for i in range(n):
            moved[i] = centre + growth * (surface[i] - centre)
        for level in range(count):
            new_cuts[level] = centre + growth * (own[level] - centre)
        bridge_laws(bridges, other, new_laws)
        then = _whiten(near, new_laws, moved, white, work) + _log_prior(prior, other)
        then += log_sticks(new_cuts, regimes.hypers, regimes.schedules)
        if draw_log_uniform(rng) < then - now + (n - 1 + count) * step / 2:
            length, now = other, then
            la.copy(moved, surface)
            la.copy(new_cuts, own)
    return length
