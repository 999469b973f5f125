"""Kernels for diagonal and spherical covariances: normal-gamma over blocks of columns.

The precision of a block of b columns is Gamma(nu b / 2, nu L b / 2).
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics._jit import implements, kernel
from ...numerics._random import draw_gamma
from ...numerics._slice import log_gamma_prior, log_target, slice_above
from ...numerics._special import multiply_safely
from ...numerics._types import Array, Rng
from .. import _interface as interface
from ._models import DiagonalModel, begin_atom, scatter_mean, update_mean_precision
from ._rows import COUNT, DF, MEAN, SEPARATE, SUM, WEIGHT


@kernel
def _posterior_scale(
    model: DiagonalModel, stat: Array, block: int, prior_share: float, floors: float
) -> float:
    """Return twice the posterior rate of one block's precision."""
    kappa, scatter = model.hyper.kappa + stat[WEIGHT], 0.0
    total = prior_share * model.block * model.scale[block]
    for j in range(block * model.block, (block + 1) * model.block):
        scatter += stat[SUM + model.rows.d + j] - stat[SUM + j] ** 2 / kappa
        total += floors * model.rows.floor[j]
    return total + max(scatter, 0.0)


@kernel
def _log_normaliser(
    model: DiagonalModel, stat: Array, nu: float, prior_share: float, count: float
) -> float:
    shape = 0.5 * (nu + count) * model.block
    total = len(model.scale) * math.lgamma(shape)
    for block in range(len(model.scale)):
        total -= shape * math.log(_posterior_scale(model, stat, block, prior_share, count))
    return total


@implements(interface.log_evidence, DiagonalModel)
def _log_evidence(model: DiagonalModel, stat: Array) -> float:
    mean_term = 0.5 * model.rows.d * math.log(model.hyper.kappa + stat[WEIGHT])
    return _log_normaliser(model, stat, model.hyper.nu, 1.0, stat[COUNT]) - mean_term


@implements(interface.prepare, DiagonalModel)
def _prepare(model: DiagonalModel, stat: Array, cache: Array, members: bool) -> None:
    # As for full covariances: one half for a row that joins, one for a row that leaves.
    now = _log_normaliser(model, stat, model.hyper.nu, 1.0, stat[COUNT])
    for side in range(2 if members else 1):
        half, sign = cache[side * (len(cache) >> 1) :], 1.0 - 2 * side
        count = stat[COUNT] + sign
        half[0] = sign * (_log_normaliser(model, stat, model.hyper.nu, 1.0, count) - now)
        for block in range(len(model.scale)):
            half[1 + block] = 1 / _posterior_scale(model, stat, block, 1.0, count)


@implements(interface.log_predictive, DiagonalModel)
def _log_predictive(
    model: DiagonalModel, row: int, stat: Array, cache: Array, member: bool
) -> float:
    rows, sign = model.rows, -1.0 if member else 1.0
    half = cache[len(cache) >> 1 :] if member else cache
    kappa, weight = model.hyper.kappa + stat[WEIGHT], sign * rows.weights[row]
    ratio, inverse = kappa / (kappa + weight), 1 / kappa
    growth, log_growth = 1.0, 0.0
    for block in range(len(model.scale)):
        distance = 0.0
        for j in range(block * model.block, (block + 1) * model.block):
            distance += (rows.x[row, j] - stat[SUM + j] * inverse) ** 2
        factor = 1 + ratio * weight * distance * half[1 + block]
        if not factor > 0:
            return -np.inf
        growth, log_growth = multiply_safely(growth, log_growth, factor)
    power = (model.hyper.nu + stat[COUNT] + sign) * model.block
    log_growth += math.log(growth)
    return half[0] + 0.5 * sign * (rows.d * math.log(ratio) - power * log_growth)


@kernel
def _set_precision(model: DiagonalModel, block: int, precision: float, atom: Array) -> None:
    for j in range(block * model.block, (block + 1) * model.block):
        atom[MEAN + model.rows.d + j] = math.sqrt(precision)


@implements(interface.draw_atom, DiagonalModel)
def _draw_atom(model: DiagonalModel, rng: Rng, stat: Array, atom: Array) -> None:
    kappa = begin_atom(model, stat, model.hyper.df, atom)
    shape = 0.5 * (model.hyper.nu + stat[COUNT]) * model.block
    for block in range(len(model.scale)):
        rate = 0.5 * _posterior_scale(model, stat, block, 1.0, stat[COUNT])
        _set_precision(model, block, draw_gamma(rng, shape, rate), atom)
    scatter_mean(model.rows, rng, kappa, atom)


@implements(interface.summarise_atom, DiagonalModel)
def _summarise_atom(model: DiagonalModel, stat: Array, atom: Array, predictive: bool) -> None:
    kappa = begin_atom(model, stat, model.hyper.df, atom)
    df = (model.hyper.nu + stat[COUNT]) * model.block
    if predictive and atom[DF] == np.inf:
        atom[DF], atom[SEPARATE] = df, len(model.scale) > 1
        df *= kappa / (kappa + 1)
    for block in range(len(model.scale)):
        scale = _posterior_scale(model, stat, block, 1.0, stat[COUNT])
        _set_precision(model, block, df / scale, atom)


class _DegreesTarget(NamedTuple):
    model: DiagonalModel  # work[0] is an empty stat
    stats: Array


@implements(log_target, _DegreesTarget)
def _log_degrees(target: _DegreesTarget, x: float) -> float:
    model, nu = target.model, 2 + math.exp(x)
    share = nu / model.hyper.nu if model.priors.scale[0] > 0 else 1.0
    empty = _log_normaliser(model, model.work[0], nu, share, 0.0)
    total = log_gamma_prior(model.priors.nu, x)
    for k in range(len(target.stats)):
        total += _log_normaliser(model, target.stats[k], nu, share, target.stats[k, COUNT]) - empty
    return total


@implements(interface.update_parameters, DiagonalModel)
def _update_parameters(model: DiagonalModel, rng: Rng, stats: Array, atoms: Array) -> None:
    """Zhou (2013), equation 38, for a normal-gamma base; the hyperpriors are ours."""
    hyper, prior = model.hyper, model.priors.scale
    if model.priors.nu[0] > 0:
        nu = slice_above(rng, _DegreesTarget(model, stats), hyper.nu, 2.0)
        for block in range(len(model.scale) if prior[0] > 0 else 0):
            model.scale[block] *= nu / hyper.nu
        hyper.nu = nu
    for k in range(len(stats)):
        interface.draw_atom(model, rng, stats[k], atoms[k])
    update_mean_precision(model, rng, atoms)
    half = 0.5 * hyper.nu * model.block
    for block in range(len(model.scale) if prior[0] > 0 else 0):
        total = 0.0
        for k in range(len(atoms)):
            total += atoms[k, MEAN + model.rows.d + block * model.block] ** 2
        typical = draw_gamma(rng, prior[0] + half * len(atoms), prior[1] + half * total)
        model.scale[block] = hyper.nu * typical
