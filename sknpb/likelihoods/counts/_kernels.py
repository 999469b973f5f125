"""The collapsed kernels of counts, which all their likelihoods share.

A Poisson rate is Gamma(a, b). For a negative binomial with dispersion f, let s = 1 / (f E), where E
is a typical exposure. Then ``rate / (rate + s)`` is Beta(a, 1 + b s), which is conjugate at the
exposure E, has the gamma's mean, and tends to it as f falls. ``_latent`` brings each cell to E.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics import _linalg as la
from ...numerics._jit import implements, inline, kernel
from ...numerics._random import draw_index, draw_log_gamma
from ...numerics._slice import log_gamma_prior, log_target, slice_sample
from ...numerics._special import log_rising, softplus
from ...numerics._types import Array, Rng
from .. import _interface as interface
from ._cells import DRAWN, PREDICTIVE, CountRows, expand_zeros, log_gamma_mixed, sum_zeros

# `shared` has a line of entries by column for each of these; for a Poisson, for the first two.
# A cluster's chance of a structural zero is beta, with the mean ZEROS and this CONCENTRATION.
SHAPE, RATE, DISPERSION, ZEROS, CONCENTRATION = range(5)
# A cache holds the log predictive of a row of zeros at the typical exposure, as an outsider and as
# a member. Then comes the series for other exposures.
SERIES = 2
# A sweep redraws the hyperparameters of about this many columns at most.
_MOST_COLUMNS = 1000
_LEAST_RATE = 1e-150


class CountModel(NamedTuple):
    """A stat has a vector of total counts, and one of total spans.

    If zeros are inflated, the numbers of structural zeros and of cells follow.
    """

    rows: CountRows
    shared: Array
    widths: tuple[int, int, int]
    hyper: Array  # `shared`, by line and column
    priors: Array  # a pair for each entry of `hyper`
    typical: float  # the exposure E
    inflated: bool
    counts: Array  # what each listed cell adds to a stat. For a Poisson, they are its value...
    spans: Array  # ...and its exposure. A structural zero has no span.
    work: Array  # as long as an atom


@inline
def odds_scale(model: CountModel, j: int) -> float:
    """Return a column's s, or 0 if it is Poisson."""
    dispersion = model.hyper[DISPERSION, j] if len(model.hyper) > DISPERSION else 0.0
    return 1 / (dispersion * model.typical) if dispersion > 0 else 0.0


@kernel
def _log_marginal(shape: float, rate: float, scale: float, count: float, span: float) -> float:
    if scale == 0:
        return log_gamma_mixed(shape, rate, count, span)
    second = 1 + scale * rate
    before = log_rising(second, shape) - log_rising(second + scale * span, shape + count)
    return log_rising(shape, count) + before


@kernel
def _log_flags(mean: float, concentration: float, zeros: float, cells: float) -> float:
    found = log_rising(concentration * mean, zeros) - log_rising(concentration, cells)
    return found + log_rising(concentration * (1 - mean), cells - zeros)


@kernel
def _add_zeros(model: CountModel, span: float, stat: Array) -> None:
    for j in range(model.rows.d):
        stat[model.rows.d + j] += span


@inline
def _add_cells(model: CountModel, row: int, sign: float, stat: Array) -> None:
    rows, d = model.rows, model.rows.d
    for e in range(rows.starts[row], rows.starts[row + 1]):
        j = rows.columns[e]
        stat[j] += sign * model.counts[e]
        stat[d + j] += 0.0 if rows.is_sparse else sign * model.spans[e]
        if model.inflated:
            stat[2 * d + j] += sign * (model.spans[e] == 0)
            stat[3 * d + j] += sign


@implements(interface.add_row, CountModel)
def _add_row(model: CountModel, row: int, sign: float, stat: Array) -> None:
    _add_cells(model, row, sign, stat)
    if model.rows.is_sparse:
        _add_zeros(model, sign * model.rows.exposure[row], stat)


@implements(interface.add_rows, CountModel)
def _add_rows(model: CountModel, members: Any, stat: Array) -> None:
    span = 0.0
    for row in members:
        _add_cells(model, row, 1.0, stat)
        span += model.rows.exposure[row]
    if model.rows.is_sparse:
        _add_zeros(model, span, stat)


@implements(interface.log_evidence, CountModel)
def _log_evidence(model: CountModel, stat: Array) -> float:
    d, hyper, total = model.rows.d, model.hyper, 0.0
    for j in range(d):
        scale = odds_scale(model, j)
        total += _log_marginal(hyper[SHAPE, j], hyper[RATE, j], scale, stat[j], stat[d + j])
        if model.inflated:
            flags = stat[2 * d + j], stat[3 * d + j]
            total += _log_flags(hyper[ZEROS, j], hyper[CONCENTRATION, j], flags[0], flags[1])
    return total


@inline
def _predict_cell(
    model: CountModel, stat: Array, j: int, count: float, span: float, member: bool
) -> float:
    shape = model.hyper[SHAPE, j] + max(0.0, stat[j] - member * count)
    rate = model.hyper[RATE, j] + max(0.0, stat[model.rows.d + j] - member * span)
    return _log_marginal(shape, rate, odds_scale(model, j), count, span)


@inline
def _predict_over_zero(model: CountModel, stat: Array, j: int, count: float, span: float) -> float:
    """Return an outsider's `_predict_cell` less that of a zero. Most terms cancel."""
    shape, scale = model.hyper[SHAPE, j] + max(0.0, stat[j]), odds_scale(model, j)
    rate = model.hyper[RATE, j] + max(0.0, stat[model.rows.d + j]) + span
    rest = log_rising(1 + scale * rate + shape, count) if scale else count * math.log(rate)
    return log_rising(shape, count) - rest


@kernel
def _predict_zeros(model: CountModel, stat: Array, span: float, member: bool) -> float:
    total = 0.0
    for j in range(model.rows.d):
        total += _predict_cell(model, stat, j, 0.0, span, member)
    return total


@implements(interface.prepare, CountModel)
def _prepare(model: CountModel, stat: Array, cache: Array, members: bool) -> None:
    if not model.rows.is_sparse:
        return
    d, poisson = model.rows.d, len(model.hyper) == DISPERSION
    if poisson:
        _summarise(model, stat, model.work, poisson)
        expand_zeros(model.work[1:], model.work[1 + d :], d, cache[SERIES:])
    for side in range(1 + members):
        sign = 1.0 - 2 * side
        found = -sign * sum_zeros(cache[SERIES:], sign * model.typical) if poisson else np.nan
        if np.isnan(found):
            found = _predict_zeros(model, stat, model.typical, side > 0)
        cache[side] = found


@implements(interface.log_predictive, CountModel)
def _log_predictive(model: CountModel, row: int, stat: Array, cache: Array, member: bool) -> float:
    rows, d, total = model.rows, model.rows.d, 0.0
    if rows.is_sparse:
        span, sign = rows.exposure[row], -1.0 if member else 1.0
        if span == model.typical:
            total = cache[int(member)]
        else:  # only a Poisson's sparse rows differ in exposure
            total = -sign * sum_zeros(cache[SERIES:], sign * span)
        if np.isnan(total):
            total = _predict_zeros(model, stat, span, member)
    for e in range(rows.starts[row], rows.starts[row + 1]):
        j, span = rows.columns[e], model.spans[e]
        if rows.is_sparse and not member:
            total += _predict_over_zero(model, stat, j, model.counts[e], span)
            continue
        total += _predict_cell(model, stat, j, model.counts[e], span, member)
        if rows.is_sparse:
            total -= _predict_cell(model, stat, j, 0.0, span, member)
        if model.inflated:
            mean, concentration = model.hyper[ZEROS, j], model.hyper[CONCENTRATION, j]
            zeros, cells = stat[2 * d + j], stat[3 * d + j]
            alike = max(0.0, (cells - zeros if span else zeros) - member)
            alike += concentration * (1 - mean if span else mean)
            total += math.log(alike / (concentration + cells - member))
    return total


@implements(interface.draw_atom, CountModel)
def _draw_atom(model: CountModel, rng: Rng, stat: Array, atom: Array) -> None:
    d, hyper, atom[0] = model.rows.d, model.hyper, DRAWN
    for j in range(d):
        rate, scale = hyper[RATE, j] + stat[d + j], odds_scale(model, j)
        log_rate = draw_log_gamma(rng, hyper[SHAPE, j] + stat[j])
        if scale:
            log_rate += math.log(scale) - draw_log_gamma(rng, 1 + scale * rate)
        else:
            log_rate -= math.log(rate)
        atom[1 + j], atom[1 + d + j] = log_rate, math.exp(log_rate)
        if len(hyper) > DISPERSION:
            atom[1 + d + j] = max(atom[1 + d + j], _LEAST_RATE)
            atom[1 + 2 * d + j], atom[1 + 3 * d + j] = hyper[DISPERSION, j], 0.0
        if model.inflated:
            mean, concentration, zeros = hyper[ZEROS, j], hyper[CONCENTRATION, j], stat[2 * d + j]
            others = concentration * (1 - mean) + max(0.0, stat[3 * d + j] - zeros)
            odds = draw_log_gamma(rng, concentration * mean + zeros) - draw_log_gamma(rng, others)
            atom[1 + 3 * d + j] = 1 / (1 + math.exp(-min(max(odds, -700.0), 36.0)))


@kernel
def _summarise(model: CountModel, stat: Array, atom: Array, predictive: bool) -> None:
    d, hyper = model.rows.d, model.hyper
    if len(hyper) == DISPERSION:
        atom[0] = PREDICTIVE
        la.copy(stat, atom[1:])
        la.add_scaled(model.shared, 1.0, atom[1:], 2 * d)
        return
    atom[0] = DRAWN
    for j in range(d):
        shape, dispersion = hyper[SHAPE, j] + stat[j], hyper[DISPERSION, j]
        rate = hyper[RATE, j] + stat[d + j]
        atom[1 + j], atom[1 + d + j] = math.log(shape / rate), shape / rate
        if predictive:  # add the rate's squared coefficient of variation, so that moments match
            dispersion += (1 + dispersion) * (1 / shape + dispersion * model.typical / rate)
        atom[1 + 2 * d + j], atom[1 + 3 * d + j] = dispersion, 0.0
        if model.inflated:
            zeros = hyper[CONCENTRATION, j] * hyper[ZEROS, j] + stat[2 * d + j]
            atom[1 + 3 * d + j] = zeros / (hyper[CONCENTRATION, j] + stat[3 * d + j])


implements(interface.summarise_atom, CountModel)(_summarise)


class _RatesTarget(NamedTuple):
    model: CountModel
    stats: Array
    column: int
    shape_step: float  # 1 to scale the shape, 0 to hold it
    rate_step: float


@implements(log_target, _RatesTarget)
def _log_rates(target: _RatesTarget, x: float) -> float:
    model, stats, j = target.model, target.stats, target.column
    shape = model.hyper[SHAPE, j] * math.exp(x * target.shape_step)
    rate = model.hyper[RATE, j] * math.exp(x * target.rate_step)
    total = log_gamma_prior(model.priors[SHAPE, j], math.log(shape))
    total += log_gamma_prior(model.priors[RATE, j], math.log(rate))
    for k in range(len(stats)):
        count, span = stats[k, j], stats[k, model.rows.d + j]
        total += _log_marginal(shape, rate, odds_scale(model, j), count, span)
    return total


class _ZerosTarget(NamedTuple):
    model: CountModel
    stats: Array
    column: int
    of_mean: bool  # whether x is the logit of the mean, or else the log of the concentration


@implements(log_target, _ZerosTarget)
def _log_zeros(target: _ZerosTarget, x: float) -> float:
    model, stats, j, d = target.model, target.stats, target.column, target.model.rows.d
    mean, concentration = model.hyper[ZEROS, j], model.hyper[CONCENTRATION, j]
    if target.of_mean:
        mean, prior = 1 / (1 + math.exp(-x)), model.priors[ZEROS, j]
        total = -prior[0] * softplus(-x) - prior[1] * softplus(x)
    else:
        concentration, total = math.exp(x), log_gamma_prior(model.priors[CONCENTRATION, j], x)
    for k in range(len(stats)):
        total += _log_flags(mean, concentration, stats[k, 2 * d + j], stats[k, 3 * d + j])
    return total if 0 < mean < 1 else -np.inf


@implements(interface.update_parameters, CountModel)
def _update_parameters(model: CountModel, rng: Rng, stats: Array, atoms: Array) -> None:
    """Zhou (2013), equation 38, for the kernel of Rodríguez and Dunson (2011), section 5.2."""
    d, hyper, priors = model.rows.d, model.hyper, model.priors
    rate_step, stride = 1.0 if priors[RATE, 0, 0] > 0 else 0.0, 1 + (d - 1) // _MOST_COLUMNS
    for j in range(draw_index(rng, stride) if stride > 1 else 0, d, stride):
        # The data pin the ratio of shape to rate, so a learned rate moves with the shape too.
        for shape_step in (1.0, 0.0):
            if priors[SHAPE if shape_step else RATE, j, 0] > 0:
                x = slice_sample(rng, _RatesTarget(model, stats, j, shape_step, rate_step), 0.0)
                hyper[SHAPE, j] *= math.exp(x * shape_step)
                hyper[RATE, j] *= math.exp(x * rate_step)
        for line in range(ZEROS, len(hyper)):
            if priors[line, j, 0] > 0:
                of_mean, value = line == ZEROS, hyper[line, j]
                x = math.log(value / (1 - value) if of_mean else value)
                x = slice_sample(rng, _ZerosTarget(model, stats, j, of_mean), x)
                hyper[line, j] = 1 / (1 + math.exp(-x)) if of_mean else math.exp(x)
    for k in range(len(stats)):
        interface.draw_atom(model, rng, stats[k], atoms[k])
