"""The states of the Gaussian and Student-t likelihoods, and the kernels that they share.

The data are centred on the prior mean of the cluster means, except in `LocationModel` and
`ScaleModel`. In each model, `hyper` and the vectors after `priors` are the parts of `shared`, and
`work` holds scratch vectors, each as long as a stat.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics import _lanes as lanes
from ...numerics import _linalg as la
from ...numerics._fields import Fields, Pair
from ...numerics._jit import implements, inline, kernel
from ...numerics._lanes import LANES
from ...numerics._random import draw_gamma
from ...numerics._slice import log_gamma_prior, log_target, slice_above
from ...numerics._types import Array, Rng
from .._interface import TILE, WINDOW, add_row, add_rows, fill_row, update_rows
from . import _rows as elliptical
from ._rows import COUNT, DF, MEAN, PITCH, SEPARATE, SUM, WEIGHT, EllipticalRows

# This many rows share one log in the tail's likelihood, unless their product overflows.
_FACTORS = 128


class Hyperparameters(Fields):
    df: float  # of the Student-t; infinite for a Gaussian
    kappa: float  # a cluster's mean has its covariance divided by this
    nu: float  # the inverse-Wishart's degrees of freedom
    shrinkage: float  # how firmly its scale is drawn to a diagonal


class Hyperpriors(Fields):
    df: Pair
    kappa: Pair
    nu: Pair
    shrinkage: Pair
    scale: Pair  # for each entry of that diagonal


class FullModel(NamedTuple):
    """Each cluster has its own covariance matrix. ``_wishart`` describes the prior."""

    rows: EllipticalRows
    shared: Array
    widths: tuple[int, int, int]
    work: Array
    hyper: Hyperparameters
    priors: Hyperpriors
    diagonal: Array
    scale: Array  # packed
    factor: Array  # of the one precision of a `TiedModel`; otherwise empty


class TiedModel(FullModel):
    """All clusters have one covariance matrix."""


class DiagonalModel(NamedTuple):
    """Each cluster has a variance for each block of columns."""

    rows: EllipticalRows
    shared: Array
    widths: tuple[int, int, int]
    work: Array
    hyper: Hyperparameters
    priors: Hyperpriors
    scale: Array  # nu times each block's typical variance
    block: int  # how many columns share a variance


class LocationHyperparameters(Fields):
    df: float
    noise_variance: float
    mean_variance: float


class LocationHyperpriors(Fields):
    df: Pair
    noise_variance: Pair
    mean_variance: Pair


class LocationModel(NamedTuple):
    """All clusters and columns have one variance."""

    rows: EllipticalRows
    shared: Array
    widths: tuple[int, int, int]
    work: Array
    hyper: LocationHyperparameters
    priors: LocationHyperpriors
    centre: Array  # of the clusters' means
    centre_priors: Array  # a precision and a mean for each column


class ScaleHyperparameters(Fields):
    df: float
    precision_shape: float


class ScaleHyperpriors(Fields):
    df: Pair
    precision_shape: Pair


class ScaleModel(NamedTuple):
    """All clusters have one mean, and each has a variance for each column."""

    rows: EllipticalRows
    shared: Array
    widths: tuple[int, int, int]
    work: Array
    hyper: ScaleHyperparameters
    priors: ScaleHyperpriors
    rates: Array  # of each column's precisions
    mean: Array
    rate_priors: Array
    mean_priors: Array  # a precision and a mean for each column


_ALL = (FullModel, TiedModel, DiagonalModel, LocationModel, ScaleModel)


@implements(add_row, *_ALL)
def _add_row(model: Any, row: int, sign: float, stat: Array) -> None:
    rows = model.rows
    x, weight, products = rows.x[row], sign * rows.weights[row], stat[SUM + rows.d :]
    stat[COUNT] += sign
    stat[WEIGHT] += weight
    la.add_scaled(x, weight, stat[SUM:], rows.d)
    if rows.dense:
        la.add_outer(x, weight, products, rows.d)
    else:
        for j in range(rows.d):
            products[j] += weight * x[j] * x[j]


@kernel
def _add_tile(rows: EllipticalRows, width: int, stat: Array) -> None:
    """Add the tile's first rows, whose weights are in its line d."""
    d, tile, place = rows.d, rows.tile, SUM + rows.d
    for j in range(d + 1):
        for t in range(width, (width + LANES - 1) // LANES * LANES):
            tile[j, t] = 0.0
    zero = total = lanes.spread(0.0)
    for t in range(0, width, LANES):
        total = lanes.multiply_add(lanes.load(tile, d * PITCH + t), 1.0, total)
    stat[COUNT] += width
    stat[WEIGHT] += lanes.add_up(total)
    for j in range(d):
        total = zero
        for t in range(0, width, LANES):
            x, weight = lanes.load(tile, j * PITCH + t), lanes.load(tile, d * PITCH + t)
            lanes.store(tile, (d + 1) * PITCH + t, lanes.multiply_add(x, weight, zero))
            total = lanes.multiply_add(x, weight, total)
        stat[SUM + j] += lanes.add_up(total)
        for col in range(0 if rows.dense else j, j + 1):
            total = zero
            for t in range(0, width, LANES):
                weighted = lanes.load(tile, (d + 1) * PITCH + t)
                total = lanes.multiply_add(weighted, lanes.load(tile, col * PITCH + t), total)
            stat[place] += lanes.add_up(total)
            place += 1


@implements(add_rows, *_ALL)
def _add_rows(model: Any, members: Any, stat: Array) -> None:
    rows, left, width = model.rows, len(members), 0
    for i in members:
        left -= 1
        if width == 0 and left < LANES // 2:  # too few to repay a tile
            add_row(model, i, 1.0, stat)
            continue
        x = rows.x[i]
        for j in range(0, rows.d + 7, 8):  # the processor cannot foresee one cluster's rows
            lanes.prefetch(rows.x, (i + WINDOW) * rows.d + j)
        for j in range(rows.d):
            rows.tile[j, width] = x[j]
        rows.tile[rows.d, width] = rows.weights[i]
        width += 1
        if width == TILE or left == 0:
            _add_tile(rows, width, stat)
            width = 0


@inline
def centred_product(product: float, first: float, second: float, weight: float) -> float:
    """Turn a stat's sum of products into that about its own mean, given the two columns' sums.

    What is only rounding becomes zero, or a wild row's would swamp a variance that all share.
    """
    rest = product - first * second / weight if weight > 0 else 0.0
    return rest if abs(rest) > 1e-13 * abs(product) else 0.0


@kernel
def begin_atom(model: Any, stat: Array, df: float, atom: Array) -> float:
    """Write an atom's header and the posterior mean; return the posterior mean precision."""
    kappa = model.hyper.kappa + stat[WEIGHT]
    atom[DF], atom[SEPARATE] = df, 0.0
    for j in range(model.rows.d):
        atom[MEAN + j] = stat[SUM + j] / kappa
    return kappa


@kernel
def scatter_mean(rows: EllipticalRows, rng: Rng, kappa: float, atom: Array) -> None:
    """Add to an atom's mean Gaussian noise with `kappa` times the atom's precision."""
    noise, factor = rows.vectors[0], atom[MEAN + rows.d :]
    for j in range(rows.d):
        noise[j] = rng.standard_normal() / (1.0 if rows.dense else factor[j])
    if rows.dense:
        la.solve_lower(factor, noise, rows.d)
    la.add_scaled(noise, 1 / math.sqrt(kappa), atom[MEAN:], rows.d)


@kernel
def update_mean_precision(model: Any, rng: Rng, atoms: Array) -> None:
    """Draw the mean precision from its conjugate conditional."""
    d, prior = model.rows.d, model.priors.kappa
    if prior[0] == 0:
        return
    total = 0.0
    for k in range(len(atoms)):
        mean, factor = atoms[k, MEAN:], atoms[k, MEAN + d :]
        if model.rows.dense:
            total += la.product_norm(factor, mean, d)
        else:
            for j in range(d):
                total += (factor[j] * mean[j]) ** 2
    model.hyper.kappa = draw_gamma(rng, prior[0] + 0.5 * d * len(atoms), prior[1] + 0.5 * total)


class _TailTarget(NamedTuple):
    rows: EllipticalRows  # its weights hold squared distances
    prior: Array


@implements(log_target, _TailTarget)
def _log_tail(target: _TailTarget, x: float) -> float:
    rows, df = target.rows, 1 + math.exp(x)
    log_growth, inverse = 0.0, 1 / df
    for start in range(0, rows.n, _FACTORS):
        distances, growth = rows.weights[start : start + _FACTORS], 1.0
        for t in range(len(distances)):
            growth *= 1 + distances[t] * inverse
        if growth < np.inf:
            log_growth += math.log(growth)
        else:
            for t in range(len(distances)):
                log_growth += math.log1p(distances[t] * inverse)
    total = log_gamma_prior(target.prior, x) + rows.n * elliptical.log_kernel(df, rows.d, 0.0)
    total -= 0.5 * (df + rows.d) * log_growth
    for i in range(len(rows.missing)):
        if rows.n_missing[i]:  # it was counted as complete
            total += elliptical.log_kernel(df, rows.d - rows.n_missing[i], rows.weights[i])
            total -= elliptical.log_kernel(df, rows.d, rows.weights[i])
    return total


@kernel
def draw_df(rows: EllipticalRows, rng: Rng, prior: Array, df: float, atoms: Array) -> float:
    """Redraw a t's degrees of freedom, given squared distances in place of the rows' weights."""
    if prior[0] > 0:
        # Given the weights the degrees of freedom would barely move, so integrate them out.
        df = slice_above(rng, _TailTarget(rows, prior), df, 1.0)
        for k in range(len(atoms)):
            atoms[k, DF] = df
    return df


@implements(update_rows, *_ALL)
def _update_rows(model: Any, rng: Rng, labels: Array, atoms: Array) -> None:
    """Draw missing cells, and the weights that make a t a scale mixture (Geweke 1993)."""
    rows, hyper = model.rows, model.hyper
    heavy = hyper.df < np.inf
    for i in range(rows.n if heavy else 0):
        if rows.n_missing[i]:
            rows.weights[i], _ = elliptical.condition(rows, i, atoms[labels[i]])
        else:
            rows.weights[i] = elliptical.squared_distance(rows, i, atoms, labels[i])
    df = hyper.df = draw_df(rows, rng, model.priors.df, hyper.df, atoms)
    for i in range(rows.n if heavy or len(rows.missing) else 0):
        if rows.n_missing[i]:
            elliptical.redraw_row(rows, rng, i, atoms[labels[i]])
        elif heavy:
            rows.weights[i] = draw_gamma(rng, 0.5 * (df + rows.d), 0.5 * (df + rows.weights[i]))
    for i in range(rows.n):
        elliptical.redraw_blurred(rows.blur, rows, rng, i, atoms[labels[i]])


@implements(fill_row, *_ALL)
def _fill_row(model: Any, rng: Rng, row: int, atom: Array) -> None:
    elliptical.redraw_row(model.rows, rng, row, atom)
    elliptical.redraw_blurred(model.rows.blur, model.rows, rng, row, atom)
    model.rows.weights[row] = 1.0  # the predictive's tails are not the row's own
