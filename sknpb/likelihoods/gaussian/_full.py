"""Kernels for clusters that each have a covariance matrix: normal-inverse-Wishart."""

import math

import numpy as np

from ...numerics import _lanes as lanes
from ...numerics import _linalg as la
from ...numerics._jit import implements
from ...numerics._lanes import LANES
from ...numerics._special import log_inline, log_rising
from ...numerics._types import Array, Rng
from .. import _interface as interface
from . import _wishart as wishart
from ._models import FullModel, begin_atom, scatter_mean, update_mean_precision
from ._rows import COUNT, DF, MEAN, SUM, WEIGHT

# A cache has a half for a row that joins, and one for a row that leaves. Each is: a constant;
# the mean precision's ratio for a row of weight 1, and its log; the mean; an inverse factor.
_LEVEL, _RATIO, _LOG_RATIO, _CENTRE = range(4)


def cache_width(d: int) -> int:
    """Return the length of a cache."""
    return 2 * (_CENTRE + d + la.panel_size(d))


@implements(interface.log_evidence, FullModel)
def _log_evidence(model: FullModel, stat: Array) -> float:
    d, log_det = model.rows.d, wishart.factor_posterior(model, stat, model.work[0])
    mean_term = 0.5 * d * math.log(model.hyper.kappa + stat[WEIGHT])
    return wishart.log_normaliser(model.hyper.nu + stat[COUNT], log_det, d) - mean_term


@implements(interface.prepare, FullModel)
def _prepare(model: FullModel, stat: Array, cache: Array, members: bool) -> None:
    # A row changes the scale by the floor and by a rank-one term, so the factor to keep is the
    # one after the first change.
    d, nu, factor = model.rows.d, model.hyper.nu + stat[COUNT], model.work[0]
    kappa, floored = model.hyper.kappa + stat[WEIGHT], False
    for j in range(d):
        floored |= model.rows.floor[j] > 0
    now = then = wishart.factor_posterior(model, stat, factor)
    for side in range(2 if members else 1):
        half, sign = cache[side * (len(cache) >> 1) :], 1.0 - 2 * side
        if floored:
            wishart.posterior_scale(model, stat, 1.0, stat[COUNT] + sign, factor)
            then = wishart.factorise(model, factor)
        if floored or side == 0:
            la.invert_to_panels(factor, half[_CENTRE + d :], d)
        else:
            la.copy(cache[_CENTRE + d : len(cache) >> 1], half[_CENTRE + d :])
        half[_LEVEL] = log_rising(0.5 * (nu + 1 - side - d), 0.5 * d)
        half[_LEVEL] += 0.5 * sign * (nu * now - (nu + sign) * then)
        half[_RATIO] = kappa / (kappa + sign)
        half[_LOG_RATIO] = math.log(abs(half[_RATIO]))
        for j in range(d):
            half[_CENTRE + j] = stat[SUM + j] * (1 / kappa)


@implements(interface.log_predictive, FullModel)
def _log_predictive(model: FullModel, row: int, stat: Array, cache: Array, member: bool) -> float:
    rows, sign = model.rows, -1.0 if member else 1.0
    half = cache[len(cache) >> 1 :] if member else cache
    weight, ratio, log_ratio = sign * rows.weights[row], half[_RATIO], half[_LOG_RATIO]
    if weight != sign:
        kappa = model.hyper.kappa + stat[WEIGHT]
        ratio = kappa / (kappa + weight)
        log_ratio = math.log(ratio)
    distance = la.panel_norm(half[_CENTRE + rows.d :], rows.x[row], half[_CENTRE:], rows.d)
    growth = 1 + ratio * weight * distance
    if not growth > 0:
        return -np.inf  # rounding: the row is so far out that it is all of the scatter
    nu = model.hyper.nu + stat[COUNT] + sign
    return half[_LEVEL] + 0.5 * sign * (rows.d * log_ratio - nu * log_inline(growth))


@implements(interface.batch_size, FullModel)
def _batch_size(model: FullModel) -> int:
    return LANES


@implements(interface.load_batch, FullModel)
def _load_batch(model: FullModel, batch: Array) -> None:
    rows = model.rows
    for t in range(LANES):
        i = batch[min(t, len(batch) - 1)]
        for j in range(rows.d):
            rows.batch[j, t] = rows.x[i, j]
        rows.batch[rows.d, t] = rows.weights[i]


@implements(interface.add_predictives, FullModel)
def _add_predictives(
    model: FullModel, batch: Array, members: int, stat: Array, cache: Array, out: Array, first: int
) -> None:
    rows, d = model.rows, model.rows.d
    found = rows.panel[d]
    norms = la.panel_norms(cache[_CENTRE + d :], rows.batch, cache[_CENTRE:], rows.panel, d)
    lanes.store(found, 0, norms)
    level, power = cache[_LEVEL], 0.5 * (model.hyper.nu + stat[COUNT] + 1)
    if model.hyper.df == np.inf:  # all weights are 1
        level, ratio = level + 0.5 * d * cache[_LOG_RATIO], cache[_RATIO]
        for t in range(len(found)):
            found[t] = level - power * log_inline(1 + ratio * found[t])
    else:
        kappa, weights = model.hyper.kappa + stat[WEIGHT], rows.batch[d]
        for t in range(len(found)):
            ratio = kappa / (kappa + weights[t])
            growth = log_inline(1 + ratio * weights[t] * found[t])
            found[t] = level + 0.5 * d * log_inline(ratio) - power * growth
    for t in range(first, len(batch) if members else 0):
        if (members >> t) & 1:
            found[t] = interface.log_predictive(model, batch[t], stat, cache, True)
    lanes.store(out, 0, lanes.multiply_add(lanes.load(found, 0), 1.0, lanes.load(out, 0)))


@implements(interface.draw_atom, FullModel)
def _draw_atom(model: FullModel, rng: Rng, stat: Array, atom: Array) -> None:
    d, kappa = model.rows.d, begin_atom(model, stat, model.hyper.df, atom)
    wishart.factor_posterior(model, stat, model.work[0])
    la.draw_wishart_factor(rng, model.hyper.nu + stat[COUNT], model.work[0], atom[MEAN + d :], d)
    scatter_mean(model.rows, rng, kappa, atom)


@implements(interface.summarise_atom, FullModel)
def _summarise_atom(model: FullModel, stat: Array, atom: Array, predictive: bool) -> None:
    d, kappa = model.rows.d, begin_atom(model, stat, model.hyper.df, atom)
    precision = model.hyper.nu + stat[COUNT]
    if predictive and atom[DF] == np.inf:
        atom[DF] = precision - d + 1
        precision = atom[DF] * kappa / (kappa + 1)
    wishart.factor_posterior(model, stat, model.work[0])
    la.scaled_inverse(model.work[0], math.sqrt(precision), atom[MEAN + d :], d)


@implements(interface.update_parameters, FullModel)
def _update_parameters(model: FullModel, rng: Rng, stats: Array, atoms: Array) -> None:
    """Zhou (2013), equation 38, for a normal-inverse-Wishart base; the hyperpriors are ours."""
    # These factorise each cluster's scale many times, so in many columns they are made less often.
    turn = rng.random() * model.rows.d
    if turn < 12:
        wishart.update_degrees(model, rng, stats)
    if turn < 4:
        wishart.update_size(model, rng, stats)
    for k in range(len(stats)):
        interface.draw_atom(model, rng, stats[k], atoms[k])
    update_mean_precision(model, rng, atoms)
    wishart.update_scale(model, rng, atoms)
