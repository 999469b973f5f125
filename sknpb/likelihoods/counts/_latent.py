"""The dispersions, and the latent variables that make each cell of counts conjugate.

A negative binomial count y at exposure e has the likelihood ``rate**y / (r + rate e)**(y + r)``,
with r = 1 / dispersion. At the typical exposure E that is ``p**y (1 - p)**r``, where
``p = rate E / (r + rate E)``. At any other it is a negative binomial series in p or in 1 - p, whose
index adds to the successes if e < E, and to the failures if e > E. Unlike a gamma multiplier, that
index does not pin a large count to its present cluster.
"""

import math

import numpy as np

from ...numerics._jit import implements, jit, kernel
from ...numerics._random import draw_gamma, draw_log_uniform
from ...numerics._slice import log_gamma_prior
from ...numerics._special import log_rising
from ...numerics._types import Array, Rng
from .._interface import update_rows
from ._cells import FIXED_ATOM, log_cell
from ._kernels import DISPERSION, RATE, SHAPE, CountModel

_DISPERSION_STEPS = 2
# Above this mean, an index is its mean to seven digits, and would overflow an integer.
_LARGEST_MEAN = 1e15


@kernel
def _log_rate_prior(model: CountModel, j: int, dispersion: float, rate: float) -> float:
    """Return the terms of a rate's log prior density that depend on the dispersion."""
    shape, scale = model.hyper[SHAPE, j], 1 / (dispersion * model.typical)
    second = 1 + scale * model.hyper[RATE, j]
    tail = (shape + second) * math.log1p(rate / scale)
    return log_rising(second, shape) - shape * math.log(scale) - tail


@kernel
def _gain(atom: Array, d: int, j: int, new: float, count: float, exposure: float) -> float:
    rate, old, zeros = atom[1 + d + j], atom[1 + 2 * d + j], atom[1 + 3 * d + j]
    return log_cell(rate, new, zeros, count, exposure) - log_cell(rate, old, zeros, count, exposure)


@kernel
def _move_dispersions(
    model: CountModel, rng: Rng, labels: Array, atoms: Array, sizes: Array, work: Array
) -> None:
    """Make a Metropolis step in every column at once, with the latent variables summed out.

    The atoms of empty clusters are summed out too: every sampler redraws them before their use.
    """
    rows, d, old, new, gains = model.rows, model.rows.d, model.hyper[DISPERSION], work[0], work[1]
    for j in range(d):
        step = 3 * rows.n ** (-0.5 * rng.random())  # from the prior's width to the narrowest
        new[j] = old[j] * math.exp(step * rng.standard_normal())
        prior = model.priors[DISPERSION, j]
        gains[j] = log_gamma_prior(prior, math.log(new[j])) - log_gamma_prior(
            prior, math.log(old[j])
        )
        for k in range(len(atoms)):
            if sizes[k] and atoms[k, 0] != FIXED_ATOM:
                gains[j] += _log_rate_prior(model, j, new[j], atoms[k, 1 + d + j])
                gains[j] -= _log_rate_prior(model, j, old[j], atoms[k, 1 + d + j])
            if sizes[k] and rows.is_sparse:
                gains[j] += sizes[k] * _gain(atoms[k], d, j, new[j], 0.0, model.typical)
    for i in range(rows.n):
        for e in range(rows.starts[i], rows.starts[i + 1]):
            j, atom = rows.columns[e], atoms[labels[i]]
            gains[j] += _gain(atom, d, j, new[j], rows.values[e], rows.exposure[i])
            if rows.is_sparse:
                gains[j] -= _gain(atom, d, j, new[j], 0.0, model.typical)
    for j in range(d):
        if draw_log_uniform(rng) < gains[j]:
            old[j] = new[j]
            for k in range(len(atoms)):
                atoms[k, 1 + 2 * d + j] = new[j]


@jit
def _redraw(model: CountModel, rng: Rng, labels: Array, atoms: Array) -> None:
    rows, d, typical = model.rows, model.rows.d, model.typical
    if model.priors[DISPERSION, 0, 0] > 0:
        sizes, work = np.zeros(len(atoms)), np.empty((2, d))
        for i in range(rows.n):
            sizes[labels[i]] += 1
        for _ in range(_DISPERSION_STEPS):
            _move_dispersions(model, rng, labels, atoms, sizes, work)
    for i in range(rows.n):
        k, exposure = labels[i], rows.exposure[i]
        for e in range(rows.starts[i], rows.starts[i + 1]):
            j, count, span = rows.columns[e], rows.values[e], exposure
            rate, zeros = atoms[k, 1 + d + j], atoms[k, 1 + 3 * d + j]
            dispersion = model.hyper[DISPERSION, j]
            if count == 0 and zeros > 0:
                chance = math.exp(log_cell(rate, dispersion, zeros, count, exposure))
                span = 0.0 if rng.random() * chance < zeros else exposure
            if span and dispersion > 0 and exposure != typical:
                product = dispersion * rate
                excess = (typical - exposure) * product if exposure < typical else 0.0
                excess += max(exposure / typical - 1, 0.0)
                mean = draw_gamma(rng, count + 1 / dispersion, 1.0) * excess
                mean /= 1 + product * exposure
                index = float(rng.poisson(mean)) if mean < _LARGEST_MEAN else mean
                count += index if exposure < typical else 0.0
                span = typical * (1.0 if exposure < typical else 1 + index * dispersion)
            model.counts[e], model.spans[e] = count, span


@implements(update_rows, CountModel)
def _update_rows(model: CountModel, rng: Rng, labels: Array, atoms: Array) -> None:
    if len(model.hyper) > DISPERSION:
        _redraw(model, rng, labels, atoms)  # it allocates, which a kernel cannot
