"""Rows of counts, and their densities under atoms.

A count has the mean ``rate * exposure``, and is Poisson or negative binomial. It may also be
replaced by a *structural* zero.

An atom is a kind, and then vectors with an entry for each column: the log rates and the rates; or
for a `PREDICTIVE`, the shapes and the rates of gamma distributions. For any likelihood but a plain
Poisson, the dispersions and the chances of a structural zero follow.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ...numerics import _linalg as la
from ...numerics._jit import implements, inline, kernel
from ...numerics._special import log_add, log_rising
from ...numerics._types import Array
from .._base import Data
from .._interface import log_densities

# The kinds of atom. A fixed one is no draw from the prior.
FIXED_ATOM, DRAWN, PREDICTIVE = -1.0, 0.0, 1.0
# The series for a row of zeros has this many terms. Up to this ratio, the next is below rounding.
N_TERMS, _SERIES_REACH = 12, 0.05


class CountRows(NamedTuple):
    """Row i lists the cells from ``starts[i]`` to ``starts[i + 1]``."""

    n: int
    d: int
    is_sparse: bool  # whether the cells that are not listed are zeros, rather than missing
    starts: Array
    columns: Array
    values: Array
    exposure: Array  # of each row
    constant: Array  # the terms of each row's log density that no parameter touches
    series: Array  # scratch space for `expand_zeros`


def make_rows(data: Data) -> CountRows:
    """List the cells of encoded rows."""
    table: Any = data.values
    n, d = table.shape
    if is_sparse := sparse.issparse(table):
        starts, columns, values = table.indptr, table.indices, table.data
    else:
        seen = ~np.isnan(table)
        starts, columns = np.append(0, seen.sum(axis=1).cumsum()), np.nonzero(seen)[1]
        values = table[seen]
    exposure = np.ones(n) if data.exposure is None else np.array(data.exposure, dtype=float)
    lines = np.repeat(np.arange(n), np.diff(starts))
    constant = np.bincount(lines, values * np.log(exposure)[lines] - gammaln(values + 1), n)
    cells = starts.astype(np.int64), columns.astype(np.int32), np.array(values, dtype=float)
    return CountRows(n, d, is_sparse, *cells, exposure, 1.0 * constant, np.zeros(1 + N_TERMS))


@inline
def log_gamma_mixed(shape: float, rate: float, count: float, exposure: float) -> float:
    """Return the log mass of a Poisson count whose rate is gamma, but for its constant."""
    shrinkage = shape * math.log1p(exposure / rate) + count * math.log(rate + exposure)
    return log_rising(shape, count) - shrinkage


@kernel
def log_cell(rate: float, dispersion: float, zeros: float, count: float, exposure: float) -> float:
    """Return a count's log mass but for its constant, given the chance of a structural zero."""
    if dispersion > 0:
        found = log_gamma_mixed(1 / dispersion, 1 / (dispersion * rate), count, exposure)
    else:
        found = count * math.log(rate) - rate * exposure
    if zeros == 0:
        return found
    found += math.log1p(-zeros)
    return found if count else log_add(math.log(zeros), found)


@kernel
def expand_zeros(shapes: Array, rates: Array, d: int, series: Array) -> None:
    """Write the least rate r, and then the sums of ``shapes * (r / rates)**m`` for m = 1, 2, ..."""
    least = np.inf
    for j in range(d):
        least = min(least, rates[j])
    la.fill(series, 0.0)
    series[0] = least
    for j in range(d):
        term, ratio = shapes[j], least / rates[j]
        for m in range(1, N_TERMS + 1):
            term *= ratio
            series[m] += term


@kernel
def sum_zeros(series: Array, exposure: float) -> float:
    """Return the sum of ``shapes * log1p(exposure / rates)``, or NaN beyond the series' reach."""
    ratio, total = exposure / series[0], 0.0
    for m in range(N_TERMS, 0, -1):
        total = ratio * (series[m] / m - total)
    return total if abs(ratio) < _SERIES_REACH else np.nan


@inline
def _under_atom(atom: Array, d: int, j: int, count: float, exposure: float) -> float:
    first, second = atom[1 + j], atom[1 + d + j]
    if atom[0] == PREDICTIVE:
        return log_gamma_mixed(first, second, count, exposure)
    if len(atom) == 1 + 2 * d:
        return count * first - second * exposure
    return log_cell(second, atom[1 + 2 * d + j], atom[1 + 3 * d + j], count, exposure)


@inline
def _over_zero(atom: Array, d: int, j: int, count: float, exposure: float) -> float:
    """Return `_under_atom` less that of a zero. Sparse rows have no structural zeros."""
    shape, rate = atom[1 + j], atom[1 + d + j]
    if atom[0] != PREDICTIVE:
        if len(atom) == 1 + 2 * d or atom[1 + 2 * d + j] == 0:
            return count * atom[1 + j]
        shape = 1 / atom[1 + 2 * d + j]
        rate = shape / rate
    return log_rising(shape, count) - count * math.log(rate + exposure)


@kernel
def _all_zeros(rows: CountRows, atom: Array, exposure: float) -> float:
    found = -sum_zeros(rows.series, exposure) if atom[0] == PREDICTIVE else np.nan
    if np.isnan(found):
        found = 0.0
        for j in range(rows.d):
            found += _under_atom(atom, rows.d, j, 0.0, exposure)
    return found


@implements(log_densities, CountRows)
def _log_densities(rows: CountRows, atoms: Array, start: int, stop: int, out: Array) -> None:
    d = rows.d
    for k in range(len(atoms)):
        # A sparse row is scored as all zeros, and then corrected cell by cell.
        atom, scored, zeros = atoms[k], 0.0, 0.0
        if rows.is_sparse and atom[0] == PREDICTIVE:
            expand_zeros(atom[1:], atom[1 + d :], d, rows.series)
        linear = atom[0] != PREDICTIVE and len(atom) == 1 + 2 * d
        for i in range(start, stop):
            exposure = rows.exposure[i]
            if rows.is_sparse and exposure != scored:
                known = linear and scored > 0
                zeros = zeros * exposure / scored if known else _all_zeros(rows, atom, exposure)
                scored = exposure
            total = rows.constant[i] + zeros
            for e in range(rows.starts[i], rows.starts[i + 1]):
                if rows.is_sparse:
                    total += _over_zero(atom, d, rows.columns[e], rows.values[e], exposure)
                else:
                    total += _under_atom(atom, d, rows.columns[e], rows.values[e], exposure)
            out[k, i - start] = total
