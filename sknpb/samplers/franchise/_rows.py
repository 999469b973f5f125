"""Moves of single rows in a franchise: equation 35 of Bassetti, Casarin and Rossini."""

import math
from typing import Any

import numpy as np

from ...likelihoods._interface import TILE, add_row, log_densities, prepare, weigh_predictives
from ...numerics import _linalg as la
from ...numerics._jit import inline, kernel
from ...numerics._special import multiply_safely
from ...numerics._types import Array, Rng
from ...priors.hierarchical._levels import Levels
from ..common._atoms import scale_tile
from ..common._records import check_finite
from ._state import DONE, Franchise, close_dish, open_dish, seat, unseat, weigh_dishes


@inline
def _pick(rng: Rng, weights: Array, count: int, total: float, old: int) -> int:
    """Draw from weights, trying the `old` choice first. With no total, keep that."""
    point, running, found = rng.random() * total - weights[old], 0.0, 0
    if not (total > 0 and point >= 0):
        return old
    weights[old] = 0.0
    for k in range(count):  # counting, unlike searching, has no branch
        running += weights[k]
        found += running <= point
    return found if found < count else old  # rounding carried it past the last choice


@kernel
def _prepare_new(model: Any, f: Franchise) -> None:
    """Put the empty stat after the last dish's."""
    dishes, count = f.dishes, f.dishes.used[0]
    la.fill(dishes.stats[count], 0.0)
    prepare(model, dishes.stats[count], dishes.caches[count], False)


@kernel
def reseat_collapsed(
    rng: Rng, model: Any, levels: Levels, f: Franchise, start: int, stride: int, score: Array
) -> int:
    """Redraw every `stride`-th row's table and dish: Bassetti et al. (2020), equation 35.

    The spike has no stat to predict from, so rows neither leave nor join it here. If `score` has an
    entry, the rows' log predictive densities are added to it, each up to its own constant.
    """
    dishes, prepared, product, reached = f.dishes, -1, 1.0, DONE
    sizes, stats, caches, weights = dishes.sizes, dishes.stats, dishes.caches, dishes.weights
    # A group's prior weights are kept from row to row, until a table opens or closes.
    priors, weighed, prior, factors = dishes.scores, -1, 1.0, (0.0, 0.0)
    for k in range(dishes.used[0]):
        prepare(model, stats[k], caches[k], sizes[k] > 1)
    for i in range(start, len(f.seats), stride):
        count, old, g = dishes.used[0], dishes.labels[i], f.groups[i]
        if count == len(sizes):
            reached = i
            break
        if f.spiked[old]:
            continue
        if prepared != count:
            prepared = count
            _prepare_new(model, f)
        unseat(f, i)
        alone = sizes[old] == 0
        if g == weighed and f.table_sizes[f.seats[i]]:
            priors[old] -= factors[0]
            for k in range(np.uint64(count + 1)):
                weights[k] = priors[k]
        else:
            factors = weigh_dishes(f, levels, g, f.edges[g + 1] - f.edges[g] - 1, count - alone)
            weights[count] *= 1 - levels.spike.mass
            weighed, prior = g, 0.0
            for k in range(count + 1):
                priors[k] = weights[k] = 0.0 if k < count and f.spiked[k] else weights[k]
                prior += weights[k]
        total = weigh_predictives(model, i, old, stats, caches, weights[: count + 1], f.fits)
        if len(score):
            product, score[0] = multiply_safely(product, score[0], max(total / prior, 1e-150))
        new = _pick(rng, weights, count + 1, total, old)
        if new == count and alone:
            new = old
        elif new == count:
            open_dish(f, False)
        seat(rng, f, levels, i, new, factors)
        priors[new] += factors[0]
        if alone or f.table_sizes[f.seats[i]] == 1:
            weighed = -1
        if new != old:
            for change in (1, -1):
                k = new if change > 0 else old
                add_row(model, i, float(change), stats[k])
                if sizes[k]:
                    prepare(model, stats[k], caches[k], sizes[k] > 1)
            if alone:
                close_dish(f, old)
    if len(score):
        score[0] += math.log(product)
    return reached


@kernel
def reseat_given_atoms(
    rng: Rng, model: Any, levels: Levels, f: Franchise, start: int, spikes: bool, score: Array
) -> int:
    """Bassetti et al. (2020), equation 35, for every row but given the atoms. Stats go stale.

    Only spiked dishes open and close, since their atom is known, and only if `spikes`. Each row's
    log density, under the weights that the other rows imply, is added to ``score[0]``.
    """
    dishes, i, n = f.dishes, start, len(f.seats)
    table, weights = dishes.table, dishes.weights
    while i < n:
        count, first, stop = dishes.used[0], i, min((i // TILE + 1) * TILE, n)
        if count == len(dishes.sizes):
            return i
        choices, product = count + spikes, 1.0
        la.copy(f.spike_atom, dishes.atoms[count])
        log_densities(model.rows, dishes.atoms[:choices], first, stop, table)
        scale_tile(table, choices, stop - first)
        while i < stop and dishes.used[0] == count:
            old, g = dishes.labels[i], f.groups[i]
            alone, size = dishes.sizes[old] == 1, f.edges[g + 1] - f.edges[g]
            pinned = alone and not (spikes and f.spiked[old])
            if not pinned:
                unseat(f, i)
            factors = weigh_dishes(f, levels, g, size - 1 + pinned, count - alone + pinned)
            weights[count] *= levels.spike.mass
            prior, total = 0.0, 0.0
            for k in range(choices):
                prior += weights[k]
                weights[k] *= table[k, i - first]
                total += weights[k]
            score[0] += table[-1, i - first]
            product, score[0] = multiply_safely(product, score[0], max(total / prior, 1e-150))
            if not pinned:
                new = _pick(rng, weights, choices, total, old)
                if new == count and alone:
                    new = old
                elif new == count:
                    open_dish(f, True)
                seat(rng, f, levels, i, new, factors)
                if alone and new != old:
                    close_dish(f, old)
            i += 1
        score[0] += math.log(product)
    check_finite(score[0])
    return DONE
