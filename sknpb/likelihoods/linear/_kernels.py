"""Kernels for clusters that are regressions: matrix-normal-inverse-Wishart.

A row joins p covariates, the first a one, to d responses. Everything follows from the Cholesky
factor of the prior's and the rows' products of these p + d numbers: its first p lines factor the
coefficients' precision, and its last d by d block the covariance's scale.

A stat is the row count and those products. An atom begins as an elliptical one does, with the
intercepts for its mean. Then come the slopes, covariate by covariate, and for a predictive the
factor of the coefficients' precision; drawn parameters have a zero there.

A row's covariance is its cluster's times a known *spread*, and over a latent weight if the noise
is Student-t.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics import _linalg as la
from ...numerics._fields import Fields, Pair
from ...numerics._jit import implements, inline, jit, kernel
from ...numerics._random import draw_gamma
from ...numerics._slice import log_gamma_prior, log_target, slice_above
from ...numerics._special import log_inline, log_multigamma, multiply_safely
from ...numerics._types import Array, Rng
from .. import _interface as interface
from ..gaussian import _rows as elliptical
from ..gaussian._models import draw_df
from ..gaussian._rows import DF, MEAN, SEPARATE, EllipticalRows

# The shape of the gamma prior on each precision.
PRECISION_SHAPE = 1.0


class LinearRows(NamedTuple):
    """Responses with their covariates."""

    n: int
    p: int
    responses: EllipticalRows
    design: Array
    spreads: Array  # empty if all are 1
    jumps: Array
    shock: float  # the least spread of a row that jumps
    local: Array  # scratch: the elliptical atom for one row
    vector: Array
    tile: Array  # a line for each covariate, as many to solve in, and two more


class Hyperparameters(Fields):
    nu: float  # the inverse-Wishart's degrees of freedom
    precision_rate: float  # of the gamma prior on the coefficients' precisions
    shrinkage: float  # the precision of their common means


class Hyperpriors(Fields):
    nu: Pair
    precision_rate: Pair
    shrinkage: Pair
    noise: Pair


class LinearModel(NamedTuple):
    """Each cluster has coefficients and a covariance. `hyper` and the last four are `shared`."""

    rows: LinearRows
    shared: Array
    widths: tuple[int, int, int]
    work: Array  # scratch vectors, each as long as a stat
    hyper: Hyperparameters
    priors: Hyperpriors
    df_prior: Array
    groups: Array  # for each covariate, the first of those that share its precision
    rates: Array  # of the gamma prior on each precision; zero for the one that is learned
    noise: Array  # each response's typical variance
    precisions: Array  # of each covariate's coefficients
    centres: Array  # their common means, by covariate and response
    df: Array  # of the noise; one number, which is infinite and not shared for `LinearGaussian`


@inline
def _spread(rows: LinearRows, i: int) -> float:
    if not len(rows.spreads):
        return 1.0
    return max(rows.spreads[i], rows.shock) if rows.jumps[i] else rows.spreads[i]


@inline
def _join(rows: LinearRows, i: int) -> None:
    root = math.sqrt(rows.responses.weights[i] / _spread(rows, i))
    for j in range(rows.p):
        rows.vector[j] = root * rows.design[i, j]
    for j in range(rows.responses.d):
        rows.vector[rows.p + j] = root * rows.responses.x[i, j]


@implements(interface.add_row, LinearModel)
def _add_row(model: LinearModel, row: int, sign: float, stat: Array) -> None:
    _join(model.rows, row)
    stat[0] += sign
    la.add_outer(model.rows.vector, sign, stat[1:], len(model.rows.vector))


@kernel
def _factor(model: LinearModel, stat: Array, count: float, out: Array) -> float:
    """Factor the products, with `count` variance floors; return the evidence for that count."""
    p, d, hyper = model.rows.p, model.rows.responses.d, model.hyper
    la.copy(stat[1:], out)
    for j in range(p):
        precision, centre = model.precisions[j], model.centres[j]
        out[la.diagonal_index(j)] += precision
        for a in range(d):
            line = out[la.packed_size(p + a) :]
            line[j] += precision * centre[a]
            la.add_scaled(centre, precision * centre[a], line[p:], a + 1)
    for a in range(d):
        own = hyper.nu * model.noise[a] + count * model.rows.responses.floor[a]
        out[la.diagonal_index(p + a)] += own
    log_det, df = la.cholesky(out, p + d), hyper.nu + count
    first, log_first = 1.0, 0.0
    for j in range(p):
        first, log_first = multiply_safely(first, log_first, out[la.diagonal_index(j)])
    log_first += math.log(first)
    return log_multigamma(0.5 * df, d) - d * log_first - df * (0.5 * log_det - log_first)


@implements(interface.log_evidence, LinearModel)
def _log_evidence(model: LinearModel, stat: Array) -> float:
    return _factor(model, stat, stat[0], model.work[0])


@implements(interface.log_jump_term, LinearModel)
def _log_jump_term(model: LinearModel, row: int) -> float:
    return -0.5 * model.rows.responses.d * math.log(_spread(model.rows, row))


@implements(interface.prepare, LinearModel)
def _prepare(model: LinearModel, stat: Array, cache: Array, members: bool) -> None:
    # As for full covariances: one half for a row that joins, one for a row that leaves.
    now = _factor(model, stat, stat[0], model.work[0])
    for side in range(2 if members else 1):
        half, sign = cache[side * (len(cache) >> 1) :], 1.0 - 2 * side
        half[0] = sign * (_factor(model, stat, stat[0] + sign, half[1:]) - now)


@implements(interface.log_predictive, LinearModel)
def _log_predictive(model: LinearModel, row: int, stat: Array, cache: Array, member: bool) -> float:
    rows, sign = model.rows, -1.0 if member else 1.0
    half = cache[len(cache) >> 1 :] if member else cache
    _join(rows, row)
    whole = 1 + sign * la.solve_lower(half[1:], rows.vector, len(rows.vector))
    first = 1 + sign * la.dot(rows.vector, rows.vector, rows.p)
    if not whole > 0:
        return -np.inf  # rounding: the row is so far out that it is all of the scatter
    d, df = rows.responses.d, model.hyper.nu + stat[0] + sign
    return half[0] - 0.5 * sign * (d * math.log(first) + df * math.log(whole / first))


@inline
def _coefficients(j: int, d: int) -> int:
    """Return where the coefficients of covariate j start."""
    return MEAN + j * d + (la.packed_size(d) if j else 0)


@kernel
def _begin_atom(model: LinearModel, stat: Array, atom: Array) -> None:
    """Leave the whole factor in ``work[0]``, and that of the covariance's scale in ``work[1]``."""
    p, d, work = model.rows.p, model.rows.responses.d, model.work
    _factor(model, stat, stat[0], work[0])
    for a in range(d):
        start = la.packed_size(p + a) + p
        la.copy(work[0, start : start + a + 1], work[1, la.packed_size(a) :])
    atom[DF], atom[SEPARATE] = model.df[0], 0.0


@kernel
def _finish_atom(model: LinearModel, atom: Array, predictive: bool) -> None:
    p, d, factor = model.rows.p, model.rows.responses.d, model.work[0]
    for a in range(d):
        line = factor[la.packed_size(p + a) :]
        la.solve_transposed(factor, line, p)
        for j in range(p):
            atom[_coefficients(j, d) + a] = line[j]
    la.copy(factor[: la.packed_size(p)], atom[_coefficients(p, d) :])
    if not predictive:
        atom[_coefficients(p, d)] = 0.0


@inline
def _is_predictive(rows: LinearRows, atom: Array) -> bool:
    return atom[DF] < np.inf and atom[_coefficients(rows.p, rows.responses.d)] > 0


@implements(interface.draw_atom, LinearModel)
def _draw_atom(model: LinearModel, rng: Rng, stat: Array, atom: Array) -> None:
    p, d, noise = model.rows.p, model.rows.responses.d, model.rows.vector
    _begin_atom(model, stat, atom)
    la.draw_wishart_factor(rng, model.hyper.nu + stat[0], model.work[1], atom[MEAN + d :], d)
    for j in range(p):
        for a in range(d):
            noise[a] = rng.standard_normal()
        la.solve_lower(atom[MEAN + d :], noise, d)
        for a in range(d):
            model.work[0, la.packed_size(p + a) + j] += noise[a]
    _finish_atom(model, atom, False)


@implements(interface.summarise_atom, LinearModel)
def _summarise_atom(model: LinearModel, stat: Array, atom: Array, predictive: bool) -> None:
    d, precision = model.rows.responses.d, model.hyper.nu + stat[0]
    _begin_atom(model, stat, atom)
    if predictive and atom[DF] == np.inf:
        atom[DF] = precision = precision - d + 1
    la.scaled_inverse(model.work[1], math.sqrt(precision), atom[MEAN + d :], d)
    _finish_atom(model, atom, predictive)


class _DegreesTarget(NamedTuple):
    prior: Array
    d: int
    n_atoms: float
    fit: float  # the sum over atoms of log det(D P) - tr(D P), for their precisions P


@implements(log_target, _DegreesTarget)
def _log_degrees(target: _DegreesTarget, x: float) -> float:
    half = 0.5 * (target.d + 1 + math.exp(x))
    each = target.d * half * math.log(half) - log_multigamma(half, target.d)
    return log_gamma_prior(target.prior, x) + target.n_atoms * each + half * target.fit


@kernel
def _update_noise(model: LinearModel, rng: Rng, atoms: Array) -> None:
    """Redraw the prior on covariances, given the sum of the atoms' precisions in ``work[2]``."""
    d, hyper, prior, fit = model.rows.responses.d, model.hyper, model.priors.noise, 0.0
    for a in range(d):
        total, half = model.work[2, la.diagonal_index(a)], 0.5 * hyper.nu
        if prior[0] > 0:
            model.noise[a] = draw_gamma(rng, prior[0] + half * len(atoms), prior[1] + half * total)
        fit -= model.noise[a] * total
        for k in range(len(atoms)):
            fit += math.log(model.noise[a] * atoms[k, MEAN + d + la.diagonal_index(a)] ** 2)
    if model.priors.nu[0] > 0:
        target = _DegreesTarget(model.priors.nu, d, float(len(atoms)), fit)
        hyper.nu = slice_above(rng, target, hyper.nu, d + 1.0)


@kernel
def _update_centre(model: LinearModel, rng: Rng, atoms: Array, j: int, centre: Array) -> None:
    """Redraw the common mean of one covariate's coefficients."""
    d, work, white = model.rows.responses.d, model.work, model.rows.vector
    precision = model.precisions[j]
    la.fill(centre, 0.0)
    for k in range(len(atoms)):
        factor, own = atoms[k, MEAN + d :], atoms[k, _coefficients(j, d) :]
        for a in range(d):
            white[a] = la.dot(factor[la.packed_size(a) :], own, a + 1)
            la.add_scaled(factor[la.packed_size(a) :], precision * white[a], centre, a + 1)
    for e in range(la.packed_size(d)):
        work[1, e] = precision * work[2, e]
    for a in range(d):
        work[1, la.diagonal_index(a)] += model.hyper.shrinkage
    la.cholesky(work[1], d)
    la.solve_lower(work[1], centre, d)
    for a in range(d):
        centre[a] += rng.standard_normal()
    la.solve_transposed(work[1], centre, d)


@implements(interface.update_parameters, LinearModel)
def _update_parameters(model: LinearModel, rng: Rng, stats: Array, atoms: Array) -> None:
    """Zhou (2013), equation 38, for a matrix-normal-inverse-Wishart base; then its hyperpriors."""
    p, d, hyper, priors = model.rows.p, model.rows.responses.d, model.hyper, model.priors
    la.fill(model.work[2], 0.0)
    for k in range(len(stats)):
        interface.draw_atom(model, rng, stats[k], atoms[k])
        la.add_gram(atoms[k, MEAN + d :], 1.0, model.work[2], d)
    _update_noise(model, rng, atoms)
    precisions, gap, total, squares = model.precisions, model.rows.vector, 0.0, 0.0
    spread, n_groups = 0.0, 0
    for j in range(p):
        centre, first, own = model.centres[j], model.groups[j], model.rates[j]
        if priors.shrinkage[0] > 0:
            _update_centre(model, rng, atoms, j, centre)
        squares += la.dot(centre, centre, d)
        for k in range(len(atoms)):
            for a in range(d):
                gap[a] = atoms[k, _coefficients(j, d) + a] - centre[a]
            spread += la.product_norm(atoms[k, MEAN + d :], gap, d)
        if j + 1 == p or model.groups[j + 1] != first:
            if priors.precision_rate[0] > 0:
                shape = PRECISION_SHAPE + 0.5 * d * len(atoms) * (j + 1 - first)
                drawn = draw_gamma(rng, shape, (own or hyper.precision_rate) + 0.5 * spread)
                la.fill(precisions[first : j + 1], drawn)
            if not own:
                total, n_groups = total + precisions[j], n_groups + 1
            spread = 0.0
    rate, shrinkage = priors.precision_rate, priors.shrinkage
    if rate[0] > 0:
        shape = rate[0] + PRECISION_SHAPE * n_groups
        hyper.precision_rate = draw_gamma(rng, shape, rate[1] + total)
    if shrinkage[0] > 0:
        hyper.shrinkage = draw_gamma(rng, shrinkage[0] + 0.5 * p * d, shrinkage[1] + 0.5 * squares)


@kernel
def _localise(rows: LinearRows, i: int, atom: Array) -> float:
    """Write in ``local`` the law of row i under an atom; return the factor on its scale matrix."""
    d, local, stretch = rows.responses.d, rows.local, _spread(rows, i)
    la.copy(atom[: len(local)], local)
    for j in range(1, rows.p):
        la.add_scaled(atom[_coefficients(j, d) :], rows.design[i, j], local[MEAN:], d)
    if _is_predictive(rows, atom):
        la.copy(rows.design[i], rows.vector)
        stretch += la.solve_lower(atom[_coefficients(rows.p, d) :], rows.vector, rows.p)
    if stretch != 1:
        shrink = 1 / math.sqrt(stretch)
        for e in range(MEAN + d, len(local)):
            local[e] *= shrink
    return stretch


@kernel
def _redraw(rows: LinearRows, rng: Rng, i: int, atom: Array) -> None:
    _localise(rows, i, atom)
    elliptical.redraw_row(rows.responses, rng, i, rows.local)
    rows.responses.weights[i] = 1.0  # a predictive's tails are not the row's own


@implements(interface.fill_row, LinearModel)
def _fill_row(model: LinearModel, rng: Rng, row: int, atom: Array) -> None:
    _redraw(model.rows, rng, row, atom)


@inline
def _squared_distance(rows: LinearRows, i: int, atom: Array) -> float:
    """Return that of a row's observed cells from the line of drawn parameters."""
    responses, d, residuals = rows.responses, rows.responses.d, rows.vector
    if responses.n_missing[i]:
        _localise(rows, i, atom)
        return elliptical.condition(responses, i, rows.local)[0]
    for a in range(d):
        residual, place = responses.x[i, a] - atom[MEAN + a], _coefficients(1, d) + a
        for j in range(1, rows.p):
            residual -= rows.design[i, j] * atom[place + (j - 1) * d]
        residuals[a] = residual
    return la.product_norm(atom[MEAN + d :], residuals, d) / _spread(rows, i)


@implements(interface.update_rows, LinearModel)
def _update_rows(model: LinearModel, rng: Rng, labels: Array, atoms: Array) -> None:
    """Draw missing cells, and the weights that make a t a scale mixture (Geweke 1993)."""
    rows, responses, heavy = model.rows, model.rows.responses, model.df[0] < np.inf
    for i in range(rows.n if heavy else 0):
        responses.weights[i] = _squared_distance(rows, i, atoms[labels[i]])
    df = model.df[0] = draw_df(responses, rng, model.df_prior, model.df[0], atoms)
    for i in range(rows.n if heavy or len(responses.missing) else 0):
        if responses.n_missing[i]:
            _localise(rows, i, atoms[labels[i]])
            elliptical.redraw_row(responses, rng, i, rows.local)
        elif heavy:
            shape, rate = 0.5 * (df + responses.d), 0.5 * (df + responses.weights[i])
            responses.weights[i] = draw_gamma(rng, shape, rate)


@kernel
def _stretches(rows: LinearRows, factor: Array, width: int, out: Array) -> None:
    """Add to `out` what `_localise` adds to the spread, for a tile of rows."""
    for j in range(rows.p):
        line, solved = factor[la.packed_size(j) :], rows.tile[rows.p + j]
        la.copy(rows.tile[j, :width], solved)
        for k in range(j):
            la.add_scaled(rows.tile[rows.p + k], -line[k], solved, width)
        inverse = 1 / line[j]
        for t in range(width):
            solved[t] *= inverse
            out[t] += solved[t] ** 2


@kernel
def _distances(rows: LinearRows, atom: Array, start: int, out: Array) -> None:
    """Write the squared distances of a tile of rows from an atom's line."""
    d, width, residuals = rows.responses.d, len(out), rows.responses.tile
    white = residuals[d]
    la.fill(out, 0.0)
    for a in range(d):
        for t in range(width):
            residuals[a, t], white[t] = rows.responses.x[start + t, a], 0.0
        for j in range(rows.p):
            la.add_scaled(rows.tile[j], -atom[_coefficients(j, d) + a], residuals[a], width)
        for b in range(a + 1):
            la.add_scaled(residuals[b], atom[MEAN + d + la.packed_size(a) + b], white, width)
        for t in range(width):
            out[t] += white[t] ** 2


@kernel
def _log_incomplete(rows: LinearRows, i: int, atom: Array) -> float:
    """Return the log density of a row's observed cells, but for the atom's own factor."""
    d, stretch = rows.responses.d, _localise(rows, i, atom)
    distance, log_root = elliptical.condition(rows.responses, i, rows.local)
    fit = elliptical.log_kernel(atom[DF], d - rows.responses.n_missing[i], distance)
    return fit - log_root - 0.5 * d * math.log(stretch)


@implements(interface.log_densities, LinearRows)
def _log_densities(rows: LinearRows, atoms: Array, start: int, stop: int, out: Array) -> None:
    responses, d, width, stretch = rows.responses, rows.responses.d, stop - start, rows.tile[-1]
    spreads = rows.tile[-2]
    for t in range(width):
        spreads[t] = _spread(rows, start + t)
        for j in range(rows.p):
            rows.tile[j, t] = rows.design[start + t, j]
    for k in range(len(atoms)):
        atom, df, result = atoms[k], atoms[k, DF], out[k, :width]
        log_scale = elliptical.log_factor(responses, atom[MEAN + d :])
        level = log_scale + elliptical.log_kernel(df, d, 0.0)
        _distances(rows, atom, start, result)
        if df == np.inf:
            for t in range(width):
                result[t] = level - 0.5 * result[t] / spreads[t]
        elif _is_predictive(rows, atom):
            la.copy(spreads, stretch)
            _stretches(rows, atom[_coefficients(rows.p, d) :], width, stretch)
            for t in range(width):
                far = (df + d) * math.log1p(result[t] / (df * stretch[t]))
                result[t] = level - 0.5 * (d * math.log(stretch[t] / spreads[t]) + far)
        elif df < 1e6:  # beyond that, the rounding of 1 + x would show
            for t in range(width):
                result[t] = level - 0.5 * (df + d) * log_inline(1 + result[t] / (df * spreads[t]))
        else:
            for t in range(width):
                result[t] = level - 0.5 * (df + d) * math.log1p(result[t] / (df * spreads[t]))
        for t in range(width if len(rows.spreads) else 0):
            result[t] -= 0.5 * d * log_inline(spreads[t])
        for t in range(width):
            if responses.n_missing[start + t]:
                result[t] = log_scale + _log_incomplete(rows, start + t, atom)


@jit
def local_laws(rows: LinearRows, atoms: Array) -> tuple[Array, Array]:
    """Return each row's mean under each atom, and the factor on the atom's scale matrix."""
    d = rows.responses.d
    means, stretches = np.empty((rows.n, len(atoms), d)), np.empty((rows.n, len(atoms)))
    for i in range(rows.n):
        for k in range(len(atoms)):
            stretches[i, k] = _localise(rows, i, atoms[k])
            la.copy(rows.local[MEAN : MEAN + d], means[i, k])
    return means, stretches


@jit
def fill_draws(rows: LinearRows, rng: Rng, atoms: Array, labels: Array) -> None:
    """Put draws from each row's atom in the missing cells."""
    for i in range(rows.n):
        _redraw(rows, rng, i, atoms[labels[i]])


def coefficients_of(atoms: Array, p: int, d: int) -> Array:
    """Return the atoms' coefficients, by covariate and response."""
    slopes = atoms[:, MEAN + d + la.packed_size(d) :][:, : (p - 1) * d]
    return np.hstack([atoms[:, MEAN : MEAN + d], slopes]).reshape(len(atoms), p, d)
