"""Collapsed Gibbs sampling of single rows, for exchangeable priors."""

import math
from typing import Any

import numpy as np

from ...likelihoods._interface import add_predictives, add_row, batch_size, load_batch, prepare
from ...numerics import _lanes as lanes
from ...numerics import _linalg as la
from ...numerics._jit import inline, kernel
from ...numerics._random import draw_index
from ...numerics._types import Array, Rng
from ...priors._state import PriorState, discount_of
from ...priors.exchangeable._kernels import log_new_weight
from ..common._clusters import Clusters, close_cluster, open_cluster
from ..common._records import check_finite


@inline
def _draw_move(rng: Rng, log_weights: Array, count: int, stay: float, high: float) -> int:
    """Draw one of `count` moves, whose highest log weight is `high`, or else -1 to stay."""
    point = rng.random()
    if point >= count * math.exp(high - stay):  # most rows are in no doubt, and need no more
        return -1
    high, total = max(high, stay), 0.0
    for k in range(count):
        total += math.exp(log_weights[k] - high) if not log_weights[k] < high - 40 else 0.0
        log_weights[k] = total
    point *= total + math.exp(stay - high)
    check_finite(point)
    for k in range(count):
        if point < log_weights[k]:
            return k
    return -1


@kernel
def _score_batch(
    model: Any, clusters: Clusters, batch: Array, first: int, start: int, stop: int
) -> None:
    """Score a batch from its `first` row on, under some clusters. Cluster -1 is a new one."""
    for k in range(start, stop):
        stat = clusters.spare_stats[0] if k < 0 else clusters.stats[k]
        cache = clusters.spare_caches[0] if k < 0 else clusters.caches[k]
        members, line = 0, clusters.batch_table[k]
        for t in range(len(batch) if k >= 0 and clusters.sizes[k] > 1 else 0):
            members |= (clusters.labels[batch[t]] == k) << t
        lanes.store(line, 0, lanes.spread(0.0))
        add_predictives(model, batch, members, stat, cache, line, first)


@kernel
def _move_row(model: Any, clusters: Clusters, discount: float, row: int, new: int) -> None:
    """Move a row, and renew the two clusters' caches and `scores`."""
    old, sizes = clusters.labels[row], clusters.sizes
    if new == clusters.used[0]:
        open_cluster(clusters)
    clusters.labels[row] = new
    for change in (1, -1):
        k = new if change > 0 else old
        sizes[k] += change
        add_row(model, row, float(change), clusters.stats[k])
        if sizes[k]:
            prepare(model, clusters.stats[k], clusters.caches[k], sizes[k] > 1)
            clusters.scores[k] = math.log(sizes[k] - discount)
    if sizes[old] == 0:
        clusters.scores[old] = clusters.scores[clusters.used[0] - 1]
        close_cluster(clusters, old)


@kernel
def gibbs_rows(
    rng: Rng, model: Any, prior: PriorState, clusters: Clusters, start: int, stop: int, large: float
) -> int:
    """Collapsed Gibbs steps: Zhou (2013), equation 37; Neal (2000), algorithm 3.

    Take steps `start` to `stop`, and return how far it got before the arrays ran out of room. Step
    i visits row i if `stop` is the number of rows, and otherwise a random one. No row goes between
    two clusters that both have `large` other rows. Gibbs steps balance pair by pair, so that is
    still exact, and the vectorised move makes such changes for far less.

    Rows are scored in batches, and after each move again under the two clusters that changed.
    """
    n, discount, width = len(clusters.labels), discount_of(prior), batch_size(model)
    if clusters.n == 1:
        return stop
    sizes, weights, table = clusters.sizes, clusters.weights, clusters.batch_table
    log_joins = clusters.scores  # each cluster's weight for a row that is not in it
    la.fill(clusters.spare_stats[0], 0.0)
    prepare(model, clusters.spare_stats[0], clusters.spare_caches[0], False)
    for k in range(clusters.used[0]):
        prepare(model, clusters.stats[k], clusters.caches[k], sizes[k] > 1)
        log_joins[k] = math.log(sizes[k] - discount)
    others, log_new = -1, 0.0
    for step in range(start, stop, width):
        batch = clusters.order[: min(width, stop - step, n)]
        if clusters.used[0] + len(batch) > len(sizes):
            return step
        for t in range(len(batch)):
            batch[t] = step + t if stop == n else draw_index(rng, n)
        load_batch(model, batch)
        _score_batch(model, clusters, batch, 0, -1, clusters.used[0])
        for t in range(len(batch)):
            count, old = clusters.used[0], clusters.labels[batch[t]]
            alone = sizes[old] == 1
            if others != count - alone:
                others = count - alone
                log_new = log_new_weight(prior, clusters.n, others, clusters.limit)
            # For a row that is alone, a new cluster is its own.
            fresh = log_new + table[-1, t]
            stay = fresh if alone else math.log(sizes[old] - 1 - discount) + table[old, t]
            high = weights[count] = -np.inf if alone else fresh
            for k in range(count):
                weights[k] = -np.inf if k == old else log_joins[k] + table[k, t]
                high = max(weights[k], high)
            new = _draw_move(rng, weights, count + 1, stay, high)
            if new < 0 or (new < count and min(sizes[new], sizes[old] - 1) >= large):
                continue
            _move_row(model, clusters, discount, batch[t], new)
            for side in range(2):
                k = old if side else new
                if k < clusters.used[0] and t + 1 < len(batch):
                    _score_batch(model, clusters, batch, t + 1, k, k + 1)
    return stop
