"""Kernels for clusters with one covariance matrix, which the collapsed moves condition on."""

import math

import numpy as np

from ..numerics import _linalg as la
from ..numerics._jit import implements, kernel
from ..numerics._types import Array, Rng
from . import _interface as interface
from ._elliptical_models import (
    COUNT,
    KAPPA,
    NU,
    SCALE,
    SUM,
    TAIL,
    WEIGHT,
    LocationModel,
    TiedModel,
    begin_atom,
    centred_product,
    scatter_mean,
    update_mean_precision,
)
from ._elliptical_rows import DF, MEAN
from ._wishart import factor_posterior, update_degrees, update_scale


@kernel
def _factor_at(d: int) -> int:
    """Return where the precision's factor starts in ``shared``."""
    return SCALE + d + la.packed_size(d)


@implements(interface.log_evidence, TiedModel)
def _log_evidence(model: TiedModel, stat: Array) -> float:
    d, kappa = model.rows.d, model.shared[KAPPA] + stat[WEIGHT]
    norm = la.product_norm(model.shared[_factor_at(d) :], stat[SUM:], d)
    return 0.5 * (norm / kappa - d * math.log(kappa))


@implements(interface.prepare, TiedModel, LocationModel)
def _prepare(model: TiedModel, stat: Array, cache: Array, members: bool) -> None:
    """Do nothing: with a known covariance, the stat is all that a prediction needs."""


@implements(interface.log_predictive, TiedModel)
def _log_predictive(model: TiedModel, row: int, stat: Array, cache: Array, member: bool) -> float:
    rows = model.rows
    own = rows.weights[row] if member else 0.0
    inverse = 1 / (model.shared[KAPPA] + stat[WEIGHT] - own)
    deviation, x, total = rows.vectors[0], rows.x[row], stat[SUM:]
    for j in range(rows.d):
        deviation[j] = x[j] - (total[j] - own * x[j]) * inverse
    spread = 1 / rows.weights[row] + inverse
    distance = la.product_norm(model.shared[_factor_at(model.rows.d) :], deviation, rows.d)
    return -0.5 * (rows.d * math.log(spread) + distance / spread)


@implements(interface.draw_atom, TiedModel)
def _draw_atom(model: TiedModel, rng: Rng, stat: Array, atom: Array) -> None:
    kappa = begin_atom(model, stat, model.shared[TAIL], atom)
    la.copy(model.shared[_factor_at(model.rows.d) :], atom[MEAN + model.rows.d :])
    scatter_mean(model.rows, rng, kappa, atom)


@implements(interface.summarise_atom, TiedModel)
def _summarise_atom(model: TiedModel, stat: Array, atom: Array, predictive: bool) -> None:
    kappa = begin_atom(model, stat, model.shared[TAIL], atom)
    shrink = math.sqrt(kappa / (kappa + 1)) if predictive and atom[DF] == np.inf else 1.0
    factor, out = model.shared[_factor_at(model.rows.d) :], atom[MEAN + model.rows.d :]
    for j in range(len(factor)):
        out[j] = shrink * factor[j]


@implements(interface.update_parameters, TiedModel)
def _update_parameters(model: TiedModel, rng: Rng, stats: Array, atoms: Array) -> None:
    # With the means integrated out, the covariance sees one stat that holds every scatter.
    d, pooled = model.rows.d, model.work[2]
    products = pooled[SUM + d :]
    la.fill(pooled, 0.0)
    for k in range(len(stats)):
        stat = stats[k]
        pooled[COUNT] += stat[COUNT]
        sums, weight, kappa, place = stat[SUM:], stat[WEIGHT], model.shared[KAPPA], 0
        for j in range(d):
            for col in range(j + 1):
                products[place] += centred_product(sums[d + place], sums[j], sums[col], weight)
                place += 1
        if weight > 0:
            la.add_outer(sums, kappa / (weight * (kappa + weight)), products, d)
    update_degrees(model, rng, model.work[2:3])
    factor_posterior(model, pooled, model.work[0])
    df, factor = model.shared[NU] + pooled[COUNT], model.shared[_factor_at(d) :]
    la.draw_wishart_factor(rng, df, model.work[0], factor, d)
    for k in range(len(stats)):
        interface.draw_atom(model, rng, stats[k], atoms[k])
    update_mean_precision(model, rng, atoms)
    update_scale(model, rng, atoms[:1])
