"""Kernels for Dirichlet-multinomial rows.

A row is a bag of tokens. Tokens fall into blocks, each with its own probabilities: one block
for each column of symbols, or a single block for a row of counts.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics._jit import implements, inline, kernel
from ...numerics._random import draw_gamma, draw_log_gamma, draw_poisson
from ...numerics._slice import log_gamma_prior, log_target, slice_sample
from ...numerics._special import exp_negative, log_add, log_inline, log_rising, multiply_safely
from ...numerics._types import Array, Rng
from .. import _interface as interface

# Up to this count, a rising factorial is quicker to multiply out than to take from log-gammas.
_FEW = 20
_MANY = 1000  # tokens


class TokenRows(NamedTuple):
    """Sparse rows. Missing counts are entries too, at the end of their row, and are latent."""

    n: int
    starts: Array  # row i has the entries from starts[i] to starts[i + 1]
    latent: Array  # those from latent[i] on are missing
    tokens: Array
    counts: Array
    totals: Array  # (n, blocks), with the latent counts
    edges: Array  # block b has the tokens from edges[b] to edges[b + 1]
    constant: Array  # log multinomial coefficient of the observed counts
    words: Array  # for one column of symbols, each row's token or -1; otherwise empty


class TokenModel(NamedTuple):
    """A stat has a count for each token and then one for each block.

    After a flag, an atom has log probabilities (flag 0), or the stat plus the prior (flag 1).
    `shared` holds the concentrations: one for all blocks, or one for each.
    """

    rows: TokenRows
    shared: Array
    widths: tuple[int, int, int]
    owners: Array  # the concentration of each entry of a stat
    base: Array  # what that is multiplied by
    prior: Array
    prior_power: float  # the prior is gamma on this power of a concentration, 1 or -1


@inline
def _prior_count(model: TokenModel, j: Any) -> float:
    return model.shared[model.owners[j]] * model.base[j]


@inline
def _word(rows: TokenRows, row: int) -> int:
    """Return the token of a row that is one symbol, or else -1. Such rows take short cuts."""
    return rows.words[np.uint64(row)] if len(rows.words) else -1


@implements(interface.add_row, TokenModel)
def _add_row(model: TokenModel, row: int, sign: float, stat: Array) -> None:
    rows = model.rows
    if _word(rows, row) >= 0:
        stat[_word(rows, row)] += sign
        stat[np.uint64(rows.edges[1])] += sign
        return
    for e in range(rows.starts[row], rows.starts[row + 1]):
        stat[rows.tokens[e]] += sign * rows.counts[e]
    for block in range(rows.totals.shape[1]):
        stat[rows.edges[-1] + block] += sign * rows.totals[row, block]


@implements(interface.has_sparse_rows, TokenModel)
def _has_sparse_rows(model: TokenModel) -> bool:
    return True


@kernel
def _log_block(model: TokenModel, block: int, concentration: float, stat: Array) -> float:
    edges = model.rows.edges
    total = -log_rising(concentration * model.base[edges[-1] + block], stat[edges[-1] + block])
    product = 1.0
    for j in range(edges[block], edges[block + 1]):
        count, prior = stat[j], concentration * model.base[j]
        if count == 0:
            continue
        if count <= _FEW and count == int(count) and 1e-100 < prior < 1e10:
            rising = prior
            for step in range(1, int(count)):
                rising *= prior + step
            product, total = multiply_safely(product, total, rising)
        else:
            total += log_rising(prior, count)
    return total + math.log(product)


@implements(interface.log_evidence, TokenModel)
def _log_evidence(model: TokenModel, stat: Array) -> float:
    edges, total = model.rows.edges, 0.0
    for block in range(len(edges) - 1):
        total += _log_block(model, block, model.shared[model.owners[edges[block]]], stat)
    return total


@inline
def _word_chance(model: TokenModel, row: int, stat: Array, member: bool) -> float:
    token, size = np.uint64(_word(model.rows, row)), np.uint64(model.rows.edges[1])
    chance = max(stat[token] - member, 0.0) + _prior_count(model, token)
    return chance / (max(stat[size] - member, 0.0) + _prior_count(model, size))


@implements(interface.prepare, TokenModel)
def _prepare(model: TokenModel, stat: Array, cache: Array, members: bool) -> None:
    size = model.rows.edges[-1]
    cache[0] = 1 / (stat[size] + _prior_count(model, size))  # what a word's count is scaled by


@implements(interface.log_predictive, TokenModel)
def _log_predictive(model: TokenModel, row: int, stat: Array, cache: Array, member: bool) -> float:
    rows, total = model.rows, 0.0
    if _word(rows, row) >= 0:
        return math.log(_word_chance(model, row, stat, member))
    for e in range(rows.starts[row], rows.starts[row + 1]):
        others = max(0.0, stat[rows.tokens[e]] - member * rows.counts[e])
        total += log_rising(_prior_count(model, rows.tokens[e]) + others, rows.counts[e])
    for block in range(rows.totals.shape[1]):
        j, count = rows.edges[-1] + block, rows.totals[row, block]
        total -= log_rising(_prior_count(model, j) + max(0.0, stat[j] - member * count), count)
    return total


@implements(interface.weigh_predictives, TokenModel)
def _weigh_predictives(
    model: TokenModel, row: int, own: int, stats: Array, caches: Array, weights: Array, work: Array
) -> float:
    rows = model.rows
    if _word(rows, row) < 0:
        return interface.weigh_by_logs(model, row, own, stats, caches, weights, work)
    token, total = np.uint64(_word(rows, row)), 0.0  # unsigned, to spare checks
    prior, weight = _prior_count(model, token), weights[own]
    if own >= 0:
        weights[own] = 0.0
    for k in range(np.uint64(len(weights))):
        weights[k] *= (stats[k, token] + prior) * caches[k, 0]
        total += weights[k]
    if own >= 0:
        weights[own] = weight * _word_chance(model, row, stats[own], True)
        total += weights[own]
    return total


@implements(interface.draw_atom, TokenModel)
def _draw_atom(model: TokenModel, rng: Rng, stat: Array, atom: Array) -> None:
    edges, atom[0] = model.rows.edges, 0.0
    for block in range(len(edges) - 1):
        first, logs = edges[block], atom[1 + edges[block] : 1 + edges[block + 1]]
        high, total = -np.inf, 0.0
        # As `draw_log_gamma`, in passes that vectorise, for the sake of large vocabularies.
        for j in range(len(logs)):
            logs[j] = draw_gamma(rng, _prior_count(model, first + j) + stat[first + j] + 1, 1.0)
        for j in range(len(logs)):
            logs[j] = log_inline(logs[j] + 1e-300)
        for j in range(len(logs)):
            shape = _prior_count(model, first + j) + stat[first + j]
            logs[j] -= rng.standard_exponential() / shape
            high = max(high, logs[j])
        for j in range(len(logs)):
            total += exp_negative(logs[j] - high)
        total = high + math.log(total)
        for j in range(len(logs)):
            logs[j] -= total


@implements(interface.summarise_atom, TokenModel)
def _summarise_atom(model: TokenModel, stat: Array, atom: Array, predictive: bool) -> None:
    atom[0] = 1.0
    for j in range(len(stat)):
        atom[1 + j] = _prior_count(model, j) + stat[j]


class _ConcentrationTarget(NamedTuple):
    model: TokenModel
    stats: Array
    first: int  # of the blocks that have this concentration
    stop: int


@implements(log_target, _ConcentrationTarget)
def _log_concentration(target: _ConcentrationTarget, x: float) -> float:
    total = log_gamma_prior(target.model.prior, target.model.prior_power * x)
    for k in range(len(target.stats)):
        for block in range(target.first, target.stop):
            total += _log_block(target.model, block, math.exp(x), target.stats[k])
    return total


@implements(interface.update_parameters, TokenModel)
def _update_parameters(model: TokenModel, rng: Rng, stats: Array, atoms: Array) -> None:
    """Slice-sample the concentrations; then Zhou (2013), equation 38, for a Dirichlet base."""
    each = (len(model.rows.edges) - 1) // len(model.shared)
    # Many counts pin a concentration down, and are slow to read, so then it is drawn less often.
    due = model.prior[0] > 0 and (len(model.base) < _MANY or rng.random() < 0.25)
    for c in range(len(model.shared) if due else 0):
        target = _ConcentrationTarget(model, stats, c * each, (c + 1) * each)
        model.shared[c] = math.exp(slice_sample(rng, target, math.log(model.shared[c])))
    for k in range(len(stats)):
        interface.draw_atom(model, rng, stats[k], atoms[k])


@kernel
def _observed_share(rows: TokenRows, i: int, atom: Array) -> tuple[float, float]:
    """Return a row of counts' observed total, and the atom's weight on its observed columns."""
    count = 0.0
    for e in range(rows.starts[i], rows.latent[i]):
        count += rows.counts[e]
    # Summed directly, since one minus the missing columns' share could cancel.
    share, gap = 0.0 if atom[0] else -np.inf, rows.latent[i]
    for j in range(rows.edges[-1]):
        if gap < rows.starts[i + 1] and rows.tokens[gap] == j:
            gap += 1
        else:
            share = share + atom[1 + j] if atom[0] else log_add(share, atom[1 + j])
    return count, share


@implements(interface.update_rows, TokenModel)
def _update_rows(model: TokenModel, rng: Rng, labels: Array, atoms: Array) -> None:
    # Observed counts, given their sum, are multinomial over their own columns. Completing them
    # with negative multinomial counts cancels that renormalisation, which restores conjugacy.
    rows = model.rows
    for i in range(rows.n):
        if rows.latent[i] < rows.starts[i + 1]:
            atom = atoms[labels[i]]
            total, log_share = _observed_share(rows, i, atom)
            log_scale = draw_log_gamma(rng, total) - log_share
            for e in range(rows.latent[i], rows.starts[i + 1]):
                mean = math.exp(log_scale + atom[1 + rows.tokens[e]])
                if mean > 1e15:
                    raise FloatingPointError(
                        "Nothing bounds the size of some missing counts. Drop the columns that "
                        "are mostly missing, or fix concentration at 1 or more."
                    )
                rows.counts[e] = draw_poisson(rng, mean)
                total += rows.counts[e]
            rows.totals[i, 0] = total


@implements(interface.fill_row, TokenModel)
def _fill_row(model: TokenModel, rng: Rng, row: int, atom: Array) -> None:
    # Expected counts: a draw from a vague predictive could be large enough to swamp the stat.
    rows = model.rows
    if rows.latent[row] < rows.starts[row + 1]:
        observed, share = _observed_share(rows, row, atom)
        rows.totals[row, 0] = observed
        for e in range(rows.latent[row], rows.starts[row + 1]):
            rows.counts[e] = observed * atom[1 + rows.tokens[e]] / share
            rows.totals[row, 0] += rows.counts[e]


@implements(interface.log_densities, TokenRows)
def _log_densities(rows: TokenRows, atoms: Array, start: int, stop: int, out: Array) -> None:
    for k in range(len(atoms)):
        atom = atoms[k]
        for i in range(start, stop):
            if _word(rows, i) >= 0:
                entry, whole = atom[1 + _word(rows, i)], 1 + rows.edges[1]
                out[k, i - start] = log_inline(entry / atom[whole]) if atom[0] else entry
                continue
            total = rows.constant[i]
            for e in range(rows.starts[i], rows.latent[i]):
                entry, count = atom[1 + rows.tokens[e]], rows.counts[e]
                total += log_rising(entry, count) if atom[0] else entry * count
            if rows.latent[i] < rows.starts[i + 1]:
                count, share = _observed_share(rows, i, atom)
                total -= log_rising(share, count) if atom[0] else share * count
            elif atom[0]:
                for block in range(rows.totals.shape[1]):
                    total -= log_rising(atom[1 + rows.edges[-1] + block], rows.totals[i, block])
            out[k, i - start] = total
