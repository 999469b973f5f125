"""Splits and merges of states, with their atoms and the chances of steps integrated out.

Rows are allocated sequentially (Dahl 2003), in batches that grow. A batch is drawn by forward
filtering under the stats and the steps of the rows before, so that a split can follow order in
time as well as values. Compare Wang and Blunsom (2013). A *lone* move parts or joins a single row.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...likelihoods._interface import TILE, add_row, log_evidence, log_predictive, prepare
from ...numerics import _linalg as la
from ...numerics._jit import inline, kernel
from ...numerics._random import draw_index, draw_log_gamma, draw_log_uniform
from ...numerics._special import log_add, multiply_safely
from ...numerics._types import Array, Rng
from ..common._clusters import Clusters
from ..common._split_merge import (
    SPLIT_SHARE,
    empty_evidence,
    join_stats,
    log_pick_odds,
    make_merge,
    make_split,
)
from ._paths import HELD, Paths
from ._steps import (
    START,
    Hyper,
    MarkovPrior,
    Steps,
    accept_tables,
    copy_steps,
    either,
    leaving,
    log_steps,
    log_weights_ratio,
    move_state,
)

# A side's steps are predicted as if it had made so many like those of both sides together.
_POOLED_STEPS = 2.0


class Sampler(NamedTuple):
    """All of a chain's state that is the same for every likelihood."""

    prior: MarkovPrior
    clusters: Clusters
    paths: Paths
    now: Steps
    # The rest is scratch space.
    trial: Steps
    dealt: Array  # counts of steps
    chances: Array
    spare: Array  # an integer for each row


@inline
def _before(labels: Array, first: Array, i: int) -> int:
    return START if first[i] else labels[i - 1]


@inline
def _after(labels: Array, first: Array, i: int) -> int:
    """Return the next row's state, or -1 if the sequence ends."""
    return -1 if i + 1 == len(labels) or first[i + 1] else labels[i + 1]


@kernel
def _list_rows(rng: Rng, sampler: Sampler, a: int, b: int) -> int:
    """List the rows of two states in ``order``, by whole runs in random order; count them."""
    labels, first, starts = sampler.clusters.labels, sampler.paths.first, sampler.spare
    n_runs, size, inside = 0, 0, False
    for i in range(len(labels)):
        own = either(labels[i], a, b)
        starts[n_runs] = i
        n_runs += own & (first[i] | (not inside))
        inside = own
    for run in range(n_runs):
        pick = run + draw_index(rng, n_runs - run)
        i, starts[pick] = starts[pick], starts[run]
        while True:
            sampler.clusters.order[size], size = i, size + 1
            k, i = _after(labels, first, i), i + 1
            if not either(k, a, b):
                break
    return size


class _Deal(NamedTuple):
    """Side 0 is state a, and side 1 is b."""

    a: int
    b: int
    anchors: tuple[int, int]  # a row that each side must have
    pooled: Array  # the merged state's steps, and last their sum
    is_given: bool  # whether the labels say where the rows go, or they are drawn


@inline
def _between(counts: Array, pooled: float, stay: float, j: int, k: int) -> float:
    """Estimate the chance of a step from one side to the same or the other."""
    prior = pooled * ((1 - stay) / 2 + (stay if j == k else 0.0))
    return (counts[j, k] + prior) / (leaving(counts, j) + _POOLED_STEPS)


@kernel
def _deal_batch(rng: Rng, model: Any, sampler: Sampler, deal: _Deal, begin: int, end: int) -> float:
    """Set the ``sides`` of some listed rows; return the log probability of that."""
    clusters, first, counts = sampler.clusters, sampler.paths.first, sampler.dealt
    a, b = deal.a, deal.b
    labels, stats, caches = clusters.labels, clusters.spare_stats, clusters.spare_caches
    unit = _POOLED_STEPS / max(deal.pooled[-1], 1.0)
    odds = Hyper(sampler.prior.values).odds
    pooled, stay = unit * deal.pooled[a], odds / (1 + odds)
    aa, ab = _between(counts, pooled, stay, a, a), _between(counts, pooled, stay, a, b)
    ba, bb = _between(counts, pooled, stay, b, a), _between(counts, pooled, stay, b, b)
    exits = (leaving(counts, a) + _POOLED_STEPS) / (leaving(counts, b) + _POOLED_STEPS)
    zeros, ones = clusters.table[0], clusters.table[1]
    one = float(clusters.sides[begin - 1]) if begin else 0.0
    zero = 1 - one
    for place in range(begin, end):
        i = clusters.order[place]
        j, k = _before(labels, first, i), _after(labels, first, i)
        if either(j, a, b):
            zero, one = zero * aa + one * ba, zero * ab + one * bb
        else:
            zero, one = counts[j, a] + 0.5, counts[j, b] + 0.5
        if k >= 0 and not either(k, a, b):
            zero *= counts[a, k] + unit * deal.pooled[k]
            one *= (counts[b, k] + unit * deal.pooled[k]) * exits
        gain = log_predictive(model, i, stats[1], caches[1], False)
        gain -= log_predictive(model, i, stats[0], caches[0], False)
        one *= math.exp(min(max(gain, -200.0), 200.0))
        if i == deal.anchors[1]:
            zero = 0.0
        elif i == deal.anchors[0] or sampler.paths.keys[i] == HELD:
            one = 0.0
        scale = 1 / (zero + one)
        zero, one = zero * scale, one * scale
        zeros[place - begin], ones[place - begin] = zero, one
    chance, log_rest, side = 1.0, 0.0, False
    for place in range(end - 1, begin - 1, -1):
        i, zero, one = clusters.order[place], zeros[place - begin], ones[place - begin]
        k = _after(labels, first, i)
        if place + 1 < end and either(k, a, b):
            zero, one = zero * (ab if side else aa), one * (bb if side else ba)
        side = labels[i] == b if deal.is_given else rng.random() * (zero + one) < one
        clusters.sides[place] = side
        chance, log_rest = multiply_safely(chance, log_rest, (one if side else zero) / (zero + one))
    return log_rest + math.log(chance)


@kernel
def _deal(rng: Rng, model: Any, sampler: Sampler, deal: _Deal, size: int, least: float) -> float:
    """Deal the listed rows; return the log probability of that, or give up once below `least`.

    It leaves the steps in ``dealt``, and the sides' stats in the first spare ones.
    """
    clusters, first, counts = sampler.clusters, sampler.paths.first, sampler.dealt
    labels, stats, a, b = clusters.labels, clusters.spare_stats, deal.a, deal.b
    for j in range(len(counts)):
        for k in range(counts.shape[1]):
            is_dealt = either(j, a, b) or either(k, a, b)
            counts[j, k] = 0.0 if is_dealt else sampler.now.counts[j, k]
    for side in range(2):
        la.fill(stats[side], 0.0)
        add_row(model, deal.anchors[side], 1.0, stats[side])
    total, begin = 0.0, 0
    while begin < size and total > least:
        end = min(begin + min(2 + begin // 4, TILE), size)
        for side in range(2):
            prepare(model, stats[side], clusters.spare_caches[side], False)
        total += _deal_batch(rng, model, sampler, deal, begin, end)
        for place in range(begin, end):
            i, side = clusters.order[place], clusters.sides[place]
            j, k, own = _before(labels, first, i), _after(labels, first, i), b if side else a
            if either(j, a, b):
                j = b if clusters.sides[place - 1] else a
            counts[j, own] += 1
            if k >= 0 and not either(k, a, b):
                counts[own, k] += 1
            if i != deal.anchors[side]:
                add_row(model, i, 1.0, stats[side])
        begin = end
    return total


@kernel
def _plan(
    rng: Rng, sampler: Sampler, merged: Steps, a: int, b: int, is_given: bool
) -> tuple[_Deal, int]:
    """List the rows and draw the anchors; return also the number of rows."""
    clusters, size = sampler.clusters, _list_rows(rng, sampler, a, b)
    zero = one = -1
    while zero < 0 or clusters.labels[zero] != a:
        zero = clusters.order[draw_index(rng, size)]
    while one < 0 or one == zero or (is_given and clusters.labels[one] != b):
        one = clusters.order[draw_index(rng, size)]
    pooled = clusters.weights
    la.copy(merged.counts[a], pooled)
    pooled[-1] = leaving(merged.counts, a)
    return _Deal(a, b, (zero, one), pooled, is_given), size


@inline
def _n_sources(counts: Array, k: int) -> float:
    """Count the ways into a state, which is about how many tables serve it."""
    total = 0.0
    for j in range(len(counts)):
        total += j != k and counts[j, k] > 0
    return total


@kernel
def _log_split_odds(
    model: Any, sampler: Sampler, merged: Steps, split: Steps, a: int, b: int, count: int
) -> float:
    """Return a split's log Hastings ratio, but for the choice of its states and its rows.

    The sides' stats are the first two spare ones, and `count` states are left by the merge.
    """
    prior, stats, logs = sampler.prior, sampler.clusters.spare_stats, split.log_weights
    total = log_weights_ratio(prior.top, split, count, a, b)
    total += log_steps(prior.values, split, count + 1, a, b)
    total -= log_steps(prior.values, merged, count + 1, a, b)
    join_stats(stats[0], stats[1], stats[2])
    total += log_evidence(model, stats[0]) + log_evidence(model, stats[1])
    total -= log_evidence(model, stats[2]) + empty_evidence(model, sampler.clusters)
    shapes = 0.0
    for k in (a, b):  # the beta law from which the shares of the weight are proposed
        shape = _n_sources(split.counts, k)
        total += math.lgamma(shape) - (shape - 1) * (logs[k] - merged.log_weights[a])
        shapes += shape
    return total - math.lgamma(shapes)


@kernel
def _part_row(model: Any, sampler: Sampler, a: int, b: int, i: int) -> None:
    """Do as `_deal`, but with one row alone on side 1."""
    clusters, first, counts = sampler.clusters, sampler.paths.first, sampler.trial.counts
    j, k = _before(clusters.labels, first, i), _after(clusters.labels, first, i)
    counts[j, a], counts[j, b] = counts[j, a] - 1, 1.0
    if k >= 0:
        counts[a, k], counts[b, k] = counts[a, k] - 1, 1.0
    la.copy(clusters.stats[a], clusters.spare_stats[0])
    la.fill(clusters.spare_stats[1], 0.0)
    for side in range(2):
        add_row(model, i, 2.0 * side - 1, clusters.spare_stats[side])
    clusters.order[0], clusters.sides[0] = i, 1


@inline
def _log_choice_odds(clusters: Clusters, count: int, kept: int, moved: int, lone: bool) -> float:
    """Return the log chance of trying a merge, over that of trying the split."""
    if lone:
        return math.log(len(clusters.labels) / (count * (count + 1.0)))
    return log_pick_odds(count, kept, moved)


@kernel
def _try_split(rng: Rng, model: Any, sampler: Sampler, lone: bool, reach: float) -> None:
    clusters, now, trial = sampler.clusters, sampler.now, sampler.trial
    b, row = clusters.used[0], draw_index(rng, len(clusters.labels))
    a = clusters.labels[row] if lone else draw_index(rng, b)
    if clusters.sizes[a] < 2 or b >= clusters.limit:
        return
    copy_steps(now, trial)
    size, odds = 1, 0.0
    if lone:
        _part_row(model, sampler, a, b, row)
    elif rng.random() * clusters.sizes[a] < reach:
        deal, size = _plan(rng, sampler, now, a, b, False)
        row, odds = deal.anchors[1], -_deal(rng, model, sampler, deal, size, -np.inf)
        for j in range(len(trial.counts)):
            la.copy(sampler.dealt[j], trial.counts[j])
    else:
        return
    if sampler.paths.keys[row] == HELD:
        return
    moved, logs = 0, trial.log_weights
    for place in range(size):
        moved += clusters.sides[place]
    for k in (a, b):
        logs[k] = draw_log_gamma(rng, _n_sources(trial.counts, k))
    shift = now.log_weights[a] - log_add(logs[a], logs[b])
    logs[a], logs[b] = logs[a] + shift, logs[b] + shift
    odds += _log_choice_odds(clusters, b, clusters.sizes[a] - moved, moved, lone)
    odds += _log_split_odds(model, sampler, now, trial, a, b, b)
    if draw_log_uniform(rng) < odds and accept_tables(rng, sampler.prior, now, trial, b + 1):
        make_split(clusters, a, size, moved)


@kernel
def _try_merge(rng: Rng, model: Any, sampler: Sampler, lone: bool, reach: float) -> None:
    clusters, now, trial = sampler.clusters, sampler.now, sampler.trial
    count, sizes = clusters.used[0] - 1, clusters.sizes
    if not count:
        return
    b = draw_index(rng, count + 1)
    a = (b + 1 + draw_index(rng, count)) % (count + 1)
    if sizes[b] > 1 if lone else rng.random() * (sizes[a] + sizes[b]) >= reach:
        return
    copy_steps(now, trial)
    move_state(trial, b, a)
    trial.log_weights[a] = log_add(now.log_weights[a], now.log_weights[b])
    la.copy(clusters.stats[a], clusters.spare_stats[0])
    la.copy(clusters.stats[b], clusters.spare_stats[1])
    least = draw_log_uniform(rng) + _log_choice_odds(clusters, count, sizes[a], sizes[b], lone)
    least += _log_split_odds(model, sampler, trial, now, a, b, count)
    if not least < 0:  # no deal has a probability above one
        return
    for i in range(len(clusters.labels)):
        if sampler.paths.keys[i] == HELD and clusters.labels[i] == b:
            return
    if not lone:
        deal, size = _plan(rng, sampler, trial, a, b, True)
        if not _deal(rng, model, sampler, deal, size, least) > least:
            return
    if accept_tables(rng, sampler.prior, now, trial, count + 1):
        make_merge(clusters, a, b)
        if b < count:
            move_state(now, count, b)
            now.log_weights[b], now.tables[b] = now.log_weights[count], now.tables[count]
            now.tables[count] = 0


@kernel
def split_or_merge(rng: Rng, model: Any, sampler: Sampler, lone: bool, reach: float) -> None:
    """Make one attempt. There must be room for one more state.

    A deal of m rows goes ahead with probability `reach` / m, which bounds its mean cost.
    """
    if rng.random() < (0.5 if lone else SPLIT_SHARE):
        _try_split(rng, model, sampler, lone, reach)
    else:
        _try_merge(rng, model, sampler, lone, reach)
