"""The part of a probit sweep that comes after the process has drawn its paths."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics import _linalg as la
from ...numerics._jit import jit, kernel
from ...numerics._random import draw_log_uniform
from ...numerics._types import Array, Rng
from ..common._atoms import tally
from ..common._records import check_finite
from . import _rows as rows
from . import _sticks as sticks
from ._ellipses import turn_paths


class Offer(NamedTuple):
    """What the process has prepared, so that the compiled moves need not call it."""

    means: Array
    # By level and site: the paths, then the parts of them that the variance scales. The second
    # axis has the present ones, and any draw from the prior to turn them towards.
    paths: Array
    steps: Array  # of the mean, and of the log of the variance
    log_priors: Array  # each step's ratio; minus infinity for no step


class Outcome(NamedTuple):
    """How the paths changed, and the new state of the levels up to the deepest occupied one."""

    owners: Array  # for each level, whose path it took
    shares: Array  # (level, 2): of that path, and of the level's draw from the prior
    taken: Array  # whether each step was
    sizes: Array
    stats: Array
    atoms: Array
    log_likelihood: float


@kernel
def _combine(paths: Array, owners: Array, shares: Array, out: Array) -> None:
    for level in range(len(out)):
        la.fill(out[level], 0.0)
        for j in range(len(paths)):
            source = paths[j, level if j else owners[level]]
            la.add_scaled(source, shares[level, j], out[level], out.shape[1])


@jit
def _stretch(
    rng: Rng, offer: Offer, paths: Array, parts: Array, sites: Array, table: Array, taken: Array
) -> Array:
    """Shift the mean and scale the paths with the labels summed out; return the weights.

    They are non-centred steps on Rodríguez and Dunson (2011), equation 3.
    """
    means, weights = offer.means.copy(), sticks.all_weights(paths, offer.means)
    fit = sticks.log_fit(weights, sites, table)
    for j in range(2):
        if offer.log_priors[j] == -np.inf:
            continue
        for level in range(len(paths)):
            if j:
                growth = math.expm1(offer.steps[j] / 2)
                la.add_scaled(parts[level], growth, paths[level], paths.shape[1])
            else:
                means[level] += offer.steps[j]
        moved = sticks.all_weights(paths, means)
        other = sticks.log_fit(moved, sites, table)
        taken[j] = draw_log_uniform(rng) < offer.log_priors[j] + other - fit
        if taken[j]:
            weights, fit = moved, other
        elif not j:
            la.copy(offer.means, means)
    return weights


@jit
def move_rows(
    rng: Rng,
    model: Any,
    labels: Array,
    sites: Array,
    old_atoms: Array,
    offer: Offer,
    least: int,
    swaps: Array,
    blocked: bool,
    n_steps: int,
) -> Outcome:
    """Swap levels, move the paths with the labels summed out, then draw the labels and atoms."""
    means, count, present = offer.means, len(offer.means), offer.paths[0, 0]
    order, owners, signs = sticks.swap_levels(rng, labels, sites, present, means, least, swaps)
    atoms, shares = np.empty((count, old_atoms.shape[1])), np.zeros((count, 2))
    for level in range(count):
        la.copy(old_atoms[min(order[level], len(old_atoms) - 1)], atoms[level])
        shares[level, 0] = signs[level]
    paths, parts = np.empty(offer.paths.shape[2:]), np.empty(offer.paths.shape[2:])
    _combine(offer.paths[0], owners, shares, paths)
    weights, taken = sticks.all_weights(paths, means), np.zeros(2, np.bool_)
    table, fit = rows.tabulate(rng, model, labels, atoms)
    fit += sticks.log_fit(weights, sites, table)
    check_finite(fit)
    if blocked:
        sticks.keep_depth(rng, labels, least, table)
        turns, steps = offer.paths.shape[1] > 1, max(offer.log_priors[0], offer.log_priors[1])
        if turns:
            angles = turn_paths(rng, paths, offer.paths[0, 1], means, sites, table)
            for level in range(count):
                shares[level, 0] *= math.cos(angles[level])
                shares[level, 1] = math.sin(angles[level])
            _combine(offer.paths[0], owners, shares, paths)
        if turns or steps > -np.inf:
            _combine(offer.paths[-1], owners, shares, parts)
            weights = _stretch(rng, offer, paths, parts, sites, table, taken)
        sticks.draw_labels(rng, weights, sites, table, labels)
    sizes, stats = tally(rng, model, labels, atoms, count > 0)
    rows.gibbs_rows(rng, model, labels, sites, weights, least, sizes, stats, n_steps)
    depth = rows.redraw_occupied(rng, model, sizes, stats, atoms)
    return Outcome(owners, shares, taken, sizes[:depth], stats[:depth], atoms[:depth], fit)
