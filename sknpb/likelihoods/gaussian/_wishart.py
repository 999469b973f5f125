"""The learned inverse-Wishart prior behind full and tied covariances.

Covariances are inverse-Wishart(nu, nu L), so L is their harmonic mean and nu says how alike they
are. L is Wishart(g, D / g) about a diagonal D, so g says how weak the correlations are.
A model holds g as its `shrinkage`, D as its `diagonal`, and nu L as its `scale`.
"""

import math
from typing import Any, NamedTuple

from ...numerics import _linalg as la
from ...numerics._jit import implements, kernel
from ...numerics._slice import log_gamma_prior, log_target, slice_above, slice_sample
from ...numerics._special import log_multigamma
from ...numerics._types import Array, Rng
from ._rows import COUNT, MEAN, SUM, WEIGHT

_WIDE = 12  # from so many columns, a factorisation repays its transposing into panels


@kernel
def posterior_scale(model: Any, stat: Array, prior_share: float, floors: float, out: Array) -> None:
    """Write `prior_share` times the prior's scale, plus the scatter, plus `floors` floors."""
    d = model.rows.d
    scale, products = model.scale, stat[SUM + d :]
    for j in range(la.packed_size(d)):
        out[j] = prior_share * scale[j] + products[j]
    la.add_outer(stat[SUM:], -1 / (model.hyper.kappa + stat[WEIGHT]), out, d)
    for j in range(d):
        out[la.diagonal_index(j)] += floors * model.rows.floor[j]


@kernel
def factorise(model: Any, matrix: Array) -> float:
    """Overwrite a scale with its Cholesky factor; return its log determinant."""
    d = model.rows.d
    if d < _WIDE:
        return la.cholesky(matrix, d)
    return la.cholesky_by_panels(matrix, d, model.rows.panel)


@kernel
def factor_posterior(model: Any, stat: Array, out: Array) -> float:
    """Write the Cholesky factor of the posterior's scale; return the scale's log determinant."""
    posterior_scale(model, stat, 1.0, stat[COUNT], out)
    return factorise(model, out)


@kernel
def log_normaliser(df: float, log_det: float, d: int) -> float:
    """Return the log of an inverse-Wishart's integral, without powers of 2 and pi."""
    return log_multigamma(0.5 * df, d) - 0.5 * df * log_det


class _DegreesTarget(NamedTuple):
    model: Any
    stats: Array
    log_det: float


@implements(log_target, _DegreesTarget)
def _log_degrees(target: _DegreesTarget, x: float) -> float:
    model, d = target.model, target.model.rows.d
    nu = d + 1 + math.exp(x)
    share = nu / model.hyper.nu if model.priors.scale[0] > 0 else 1.0
    empty = log_normaliser(nu, target.log_det + d * math.log(share), d)
    total = log_gamma_prior(model.priors.nu, x)
    for k in range(len(target.stats)):
        stat = target.stats[k]
        posterior_scale(model, stat, share, stat[COUNT], model.work[0])
        total += log_normaliser(nu + stat[COUNT], factorise(model, model.work[0]), d) - empty
    return total


@kernel
def update_degrees(model: Any, rng: Rng, stats: Array) -> None:
    """Redraw nu with the covariances, one for each stat, integrated out and L held."""
    if model.priors.nu[0] == 0:
        return
    d, hyper = model.rows.d, model.hyper
    scale = model.scale
    la.copy(scale, model.work[0])
    target = _DegreesTarget(model, stats, factorise(model, model.work[0]))
    nu = slice_above(rng, target, hyper.nu, d + 1.0)
    if model.priors.scale[0] > 0:
        for j in range(len(scale)):
            scale[j] *= nu / hyper.nu
    hyper.nu = nu


class _SizeTarget(NamedTuple):
    model: Any
    stats: Array
    kappa: float  # before the move


@implements(log_target, _SizeTarget)
def _log_size(target: _SizeTarget, x: float) -> float:
    model, d, growth = target.model, target.model.rows.d, math.exp(x)
    hyper, total = model.hyper, 0.0
    if model.priors.kappa[0] > 0:
        hyper.kappa = target.kappa * growth
        total += log_gamma_prior(model.priors.kappa, math.log(hyper.kappa))
    for j in range(d):
        total += log_gamma_prior(model.priors.scale, math.log(model.diagonal[j]) + x)
    for k in range(len(target.stats)):
        stat = target.stats[k]
        posterior_scale(model, stat, growth, stat[COUNT], model.work[0])
        total += 0.5 * d * (hyper.nu * x - math.log1p(stat[WEIGHT] / hyper.kappa))
        total -= 0.5 * (hyper.nu + stat[COUNT]) * factorise(model, model.work[0])
    return total


@kernel
def update_size(model: Any, rng: Rng, stats: Array) -> None:
    """Multiply L, D and any learned mean precision by one factor, with the atoms integrated out.

    Covariances that are alike would hold L still. The spread of the means stays as it was.
    """
    if model.priors.scale[0] == 0:
        return
    # The last point that it evaluates is the one it accepts, which leaves the precision there.
    growth = math.exp(slice_sample(rng, _SizeTarget(model, stats, model.hyper.kappa), 0.0))
    la.add_scaled(model.scale, growth - 1, model.scale, len(model.scale))
    la.add_scaled(model.diagonal, growth - 1, model.diagonal, len(model.diagonal))


class _ShrinkageTarget(NamedTuple):
    model: Any  # work[1] holds nu times the sum of the precisions
    df: float


@kernel
def _factor_scale_precision(model: Any, shrinkage: float) -> float:
    d, out = model.rows.d, model.work[0]
    la.copy(model.work[1], out)
    for j in range(d):
        out[la.diagonal_index(j)] += shrinkage / model.diagonal[j]
    return factorise(model, out)


@implements(log_target, _ShrinkageTarget)
def _log_shrinkage(target: _ShrinkageTarget, x: float) -> float:
    model, d = target.model, target.model.rows.d
    shrinkage, prior_log_det = d + 1 + math.exp(x), 0.0
    for j in range(d):
        prior_log_det += math.log(shrinkage / model.diagonal[j])
    after = log_normaliser(shrinkage + target.df, _factor_scale_precision(model, shrinkage), d)
    before = log_normaliser(shrinkage, prior_log_det, d)
    return log_gamma_prior(model.priors.shrinkage, x) + after - before


class _DiagonalTarget(NamedTuple):
    prior: Array
    shrinkage: float
    entry: float


@implements(log_target, _DiagonalTarget)
def _log_diagonal(target: _DiagonalTarget, x: float) -> float:
    fit = 0.5 * target.shrinkage * (x + target.entry * math.exp(-x))
    return log_gamma_prior(target.prior, x) - fit


@kernel
def update_scale(model: Any, rng: Rng, atoms: Array) -> None:
    """Redraw g with L integrated out, then L, then D, given the atoms' covariances."""
    if model.priors.scale[0] == 0:
        return
    d, hyper, work = model.rows.d, model.hyper, model.work
    nu, scale = hyper.nu, model.scale
    la.fill(work[1], 0.0)
    for k in range(len(atoms)):
        la.add_gram(atoms[k, MEAN + d :], nu, work[1], d)
    target = _ShrinkageTarget(model, nu * len(atoms))
    shrinkage = slice_above(rng, target, hyper.shrinkage, d + 1.0)
    hyper.shrinkage = shrinkage
    _factor_scale_precision(model, shrinkage)
    la.draw_wishart_factor(rng, shrinkage + target.df, work[0], work[1], d)
    la.fill(scale, 0.0)
    la.add_gram(work[1], nu, scale, d)
    for j in range(d):
        entry = _DiagonalTarget(model.priors.scale, shrinkage, scale[la.diagonal_index(j)] / nu)
        model.diagonal[j] = math.exp(slice_sample(rng, entry, math.log(model.diagonal[j])))
