"""Collapsed Gibbs sampling of single rows, for exchangeable priors."""

import math
from typing import Any

import numpy as np

from ..likelihoods._interface import add_row, log_predictive, prepare
from ..numerics import _linalg as la
from ..numerics._jit import kernel
from ..numerics._random import draw_category, draw_index
from ..numerics._types import Rng
from ..priors._kernels import log_new_weight
from ..priors._state import PriorState, discount_of
from ._clusters import Clusters, close_cluster, open_cluster


@kernel
def gibbs_rows(
    rng: Rng, model: Any, prior: PriorState, clusters: Clusters, start: int, stop: int, large: float
) -> int:
    """Take steps `start` to `stop`; return how far it got before the arrays ran out of room.

    If `stop` is the number of rows, step i visits row i. Otherwise rows are picked at random.
    No row goes between two clusters that both have `large` other rows. Gibbs steps balance pair
    by pair, so that is still exact, and the vectorised move makes such changes for far less.
    """
    n, discount = len(clusters.labels), discount_of(prior)
    if n == 1:
        return stop
    sizes = clusters.sizes
    stats = clusters.stats
    caches = clusters.caches
    weights = clusters.weights
    log_pulls = clusters.scores  # of each cluster on a row that is not in it
    empty, empty_cache = clusters.spare_stats[0], clusters.spare_caches[0]
    la.fill(empty, 0.0)
    prepare(model, empty, empty_cache, False)
    for k in range(clusters.used[0]):
        prepare(model, stats[k], caches[k], sizes[k] > 1)
        log_pulls[k] = math.log(sizes[k] - discount)
    others, log_new = -1, 0.0
    for step in range(start, stop):
        count = clusters.used[0]
        if count == len(sizes):
            return step
        i = step if stop == n else draw_index(rng, n)
        old = clusters.labels[i]
        alone = sizes[old] == 1
        if others != count - alone:
            others = count - alone
            log_new = log_new_weight(prior, n, others, clusters.limit)
        for k in range(count):
            if k == old and alone:
                weights[k] = -np.inf
            else:
                pull = math.log(sizes[k] - 1 - discount) if k == old else log_pulls[k]
                weights[k] = pull + log_predictive(model, i, stats[k], caches[k], k == old)
        weights[count] = log_new + log_predictive(model, i, empty, empty_cache, False)
        new = draw_category(rng, weights[: count + 1])
        if new == old or (new == count and alone):
            continue
        if new < count and min(sizes[new], sizes[old] - 1) >= large:
            continue
        if new == count:
            open_cluster(clusters)
        clusters.labels[i] = new
        for change in (1, -1):
            k = new if change > 0 else old
            sizes[k] += change
            add_row(model, i, float(change), stats[k])
            if sizes[k]:
                prepare(model, stats[k], caches[k], sizes[k] > 1)
                log_pulls[k] = math.log(sizes[k] - discount)
        if alone:
            log_pulls[old] = log_pulls[clusters.used[0] - 1]
            close_cluster(clusters, old)
    return stop
