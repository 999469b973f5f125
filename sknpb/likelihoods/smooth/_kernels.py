"""Kernels for regressions about one curve, which is a weighted sum of basis functions.

The responses of the `lines` hold each row less the curve, so the stats and the caches are theirs.
An atom is one of theirs, followed by the curve's weights. For a count, that response is latent.
"""

import math
from typing import Any, NamedTuple

from ...numerics import _linalg as la
from ...numerics._jit import implements, inline, kernel
from ...numerics._normal import draw_between, log_mass_between
from ...numerics._slice import log_gamma_prior, log_target, slice_sample
from ...numerics._types import Array, Rng
from .. import _interface as interface
from ..gaussian._rows import MEAN
from ..linear._kernels import LinearModel, LinearRows

# Every other step on average is over-relaxed by this much (Adler 1981), for where noise is uneven.
_RELAXATION = -0.85


class SmoothRows(NamedTuple):
    """Rows with their basis functions."""

    n: int
    lines: LinearRows
    y: Array  # zero if missing
    bounds: Array  # for counts, the two ends of each row's stretch; otherwise it has no rows
    basis: Array  # (function, row)
    curve: Array
    held: Array  # the weights that `curve` is for
    tile: Array


class SmoothModel(NamedTuple):
    """`shared` is that of the lines, then `amplitude`, then `weights`."""

    rows: SmoothRows
    shared: Array
    widths: tuple[int, int, int]
    lines: LinearModel
    amplitude: Array  # one number: the prior variance of each weight
    weights: Array
    prior: Array  # of the amplitude
    block: int  # how many weights are drawn together
    work: Array  # three lines as long as the rows
    gram: Array
    vectors: Array


@kernel
def _evaluate(basis: Array, weights: Array, start: int, out: Array) -> None:
    la.fill(out, 0.0)
    for j in range(len(weights)):
        la.add_scaled(basis[j, start:], weights[j], out, len(out))


@kernel
def _same(first: Array, second: Array) -> bool:
    different = 0
    for j in range(len(first)):
        different += first[j] != second[j]
    return different == 0


@inline
def _line(rows: LinearRows, i: int, atoms: Array, k: int) -> tuple[float, float]:
    """Return a row's mean and the root of its precision, under drawn parameters."""
    mean = atoms[k, MEAN]
    for j in range(1, rows.p):
        mean += atoms[k, MEAN + 1 + j] * rows.design[i, j]
    return mean, atoms[k, MEAN + 1] / math.sqrt(rows.spreads[i])


@implements(interface.log_densities, SmoothRows)
def _log_densities(rows: SmoothRows, atoms: Array, start: int, stop: int, out: Array) -> None:
    own, first, responses = atoms.shape[1] - len(rows.held), 0, rows.lines.responses
    for last in range(1, len(atoms) + 1):  # the atoms of one draw share their curve
        if last < len(atoms) and _same(atoms[first, own:], atoms[last, own:]):
            continue
        curve = rows.tile[: stop - start]
        if _same(atoms[first, own:], rows.held):
            la.copy(rows.curve[start:stop], curve)
        else:
            _evaluate(rows.basis, atoms[first, own:], start, curve)
        if len(rows.bounds):
            for k in range(first, last):
                for i in range(start, stop):
                    mean, root = _line(rows.lines, i, atoms, k)
                    mean += curve[i - start]
                    ends = (rows.bounds[i, 0] - mean) * root, (rows.bounds[i, 1] - mean) * root
                    out[k, i - start] = log_mass_between(*ends)
        else:
            for i in range(start, stop):
                responses.x[i, 0] = rows.y[i] - curve[i - start]
            interface.log_densities(rows.lines, atoms[first:last], start, stop, out[first:])
        first = last


@implements(interface.add_row, SmoothModel)
def _add_row(model: SmoothModel, row: int, sign: float, stat: Array) -> None:
    interface.add_row(model.lines, row, sign, stat)


@implements(interface.log_evidence, SmoothModel)
def _log_evidence(model: SmoothModel, stat: Array) -> float:
    return interface.log_evidence(model.lines, stat)


@implements(interface.prepare, SmoothModel)
def _prepare(model: SmoothModel, stat: Array, cache: Array, members: bool) -> None:
    interface.prepare(model.lines, stat, cache, members)


@implements(interface.log_predictive, SmoothModel)
def _log_predictive(model: SmoothModel, row: int, stat: Array, cache: Array, member: bool) -> float:
    return interface.log_predictive(model.lines, row, stat, cache, member)


@implements(interface.draw_atom, SmoothModel)
def _draw_atom(model: SmoothModel, rng: Rng, stat: Array, atom: Array) -> None:
    interface.draw_atom(model.lines, rng, stat, atom)
    la.copy(model.weights, atom[model.lines.widths[2] :])


@implements(interface.summarise_atom, SmoothModel)
def _summarise_atom(model: SmoothModel, stat: Array, atom: Array, predictive: bool) -> None:
    interface.summarise_atom(model.lines, stat, atom, predictive)
    la.copy(model.weights, atom[model.lines.widths[2] :])


@implements(interface.update_parameters, SmoothModel)
def _update_parameters(model: SmoothModel, rng: Rng, stats: Array, atoms: Array) -> None:
    interface.update_parameters(model.lines, rng, stats, atoms)
    for k in range(len(atoms)):
        la.copy(model.weights, atoms[k, model.lines.widths[2] :])


class _AmplitudeTarget(NamedTuple):
    """Over x, the log of the amplitude, it adds up terms in exp(-x), x, exp(x / 2) and exp(x)."""

    prior: Array
    terms: Any


@implements(log_target, _AmplitudeTarget)
def _log_amplitude(target: _AmplitudeTarget, x: float) -> float:
    terms, root = target.terms, math.exp(0.5 * x)
    total = terms[0] / root**2 + terms[1] * x + root * (terms[2] + terms[3] * root)
    return total + log_gamma_prior(target.prior, x)


@kernel
def _update_amplitude(model: SmoothModel, rng: Rng, errors: Array, precisions: Array) -> None:
    """Draw it given the weights, and then with the weights in proportion (Yu and Meng 2011)."""
    weights, curve, m = model.weights, model.rows.curve, len(model.weights)
    terms = -0.5 * la.dot(weights, weights, m), -0.5 * m, 0.0, 0.0
    old = slice_sample(rng, _AmplitudeTarget(model.prior, terms), math.log(model.amplitude[0]))
    cross, square = 0.0, 0.0
    for i in range(len(curve)):
        cross += precisions[i] * curve[i] * (errors[i] + curve[i])
        square += precisions[i] * curve[i] ** 2
    terms = 0.0, 0.0, cross * math.exp(-0.5 * old), -0.5 * square * math.exp(-old)
    new = slice_sample(rng, _AmplitudeTarget(model.prior, terms), old)
    model.amplitude[0], change = math.exp(new), math.expm1(0.5 * (new - old))
    la.add_scaled(weights, change, weights, m)
    la.add_scaled(curve, -change, errors, len(curve))


@kernel
def _update_weights(model: SmoothModel, rng: Rng, errors: Array, precisions: Array) -> None:
    """Draw the weights block by block, and keep the rows' `errors` in step."""
    basis, weighted, gram, n = model.rows.basis, model.work[2], model.gram, len(errors)
    pull, step, prior = model.vectors[0], model.vectors[1], 1 / model.amplitude[0]
    relaxed = model.block < len(basis) and rng.random() < 0.5
    kept = _RELAXATION if relaxed else 0.0
    for first in range(0, len(basis), model.block):
        size = min(model.block, len(basis) - first)
        for a in range(size):
            function, line, total, square = basis[first + a], gram[la.packed_size(a) :], 0.0, 0.0
            for i in range(n):
                value = precisions[i] * function[i]
                total, square = total + value * errors[i], square + value * function[i]
            for i in range(n if a else 0):
                weighted[i] = precisions[i] * function[i]
            for b in range(a):
                line[b] = la.dot(weighted, basis[first + b], n)
            pull[a], line[a] = total - prior * model.weights[first + a], square + prior
        la.cholesky(gram, size)
        la.solve_lower(gram, pull, size)
        for a in range(size):
            step[a] = (1 - kept) * pull[a] + math.sqrt(1 - kept**2) * rng.standard_normal()
        la.solve_transposed(gram, step, size)
        for a in range(size):
            model.weights[first + a] += step[a]
            la.add_scaled(basis[first + a], -step[a], errors, n)


@kernel
def _follow_weights(model: SmoothModel) -> None:
    if not _same(model.weights, model.rows.held):
        _evaluate(model.rows.basis, model.weights, 0, model.rows.curve)
        la.copy(model.weights, model.rows.held)


@implements(interface.update_rows, SmoothModel)
def _update_rows(model: SmoothModel, rng: Rng, labels: Array, atoms: Array) -> None:
    """Draw counts' latent responses; the curve, with missing ones summed out; then those."""
    rows, errors, precisions = model.rows, model.work[0], model.work[1]
    x, missing = rows.lines.responses.x, rows.lines.responses.n_missing
    _follow_weights(model)
    for i in range(rows.n):
        mean, root = _line(rows.lines, i, atoms, labels[i])
        mean, x[i, 0] = mean + rows.curve[i], rows.y[i]
        if len(rows.bounds):
            ends = (rows.bounds[i, 0] - mean) * root, (rows.bounds[i, 1] - mean) * root
            x[i, 0] = mean + draw_between(rng, *ends) / root
        errors[i], precisions[i] = x[i, 0] - mean, 0.0 if missing[i] else root**2
    if model.prior[0] > 0:
        _update_amplitude(model, rng, errors, precisions)
    _update_weights(model, rng, errors, precisions)
    _follow_weights(model)
    for i in range(rows.n):
        x[i, 0] -= rows.curve[i]
    interface.update_rows(model.lines, rng, labels, atoms)
