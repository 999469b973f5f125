"""The vectorised reassignment of all rows, which keeps the number of clusters.

Pin one uniformly chosen member of each cluster. A cluster's weight in the posterior is then
Gamma(n - discount) / n, the integral of r^(n - discount - 1) exp(-r) u^(n - 1) over r and u.
Given r, u and the atoms, the other rows are independent. A cluster with absent rows cannot empty,
and needs no pin.
"""

import math
from typing import Any

import numpy as np

from ...likelihoods._interface import TILE, log_densities
from ...numerics import _linalg as la
from ...numerics._jit import jit, kernel
from ...numerics._random import draw_index, draw_log_gamma, draw_log_uniform
from ...numerics._special import exp_negative, log_add, multiply_safely
from ...numerics._types import Array, Rng
from ..common._clusters import Clusters, has_absent
from ..common._records import check_finite


@kernel
def _draw_tile(rng: Rng, table: Array, log_weights: Array, width: int) -> float:
    """Turn a tile's log densities into labels, in the table's last row; return their log sum."""
    count = len(log_weights)
    high, total, choice = table[-3], table[-2], table[-1]
    la.fill(high, -np.inf)
    la.fill(total, 0.0)
    la.fill(choice, 0.0)
    for k in range(count):
        values, log_weight = table[k], log_weights[k]
        for t in range(width):
            value = values[t] + log_weight
            high[t] = value if value > high[t] else high[t]  # max() would not vectorise
    for k in range(count):
        values, log_weight = table[k], log_weights[k]
        for t in range(width):
            total[t] += exp_negative(values[t] + log_weight - high[t])
            values[t] = total[t]
    log_sum, product = 0.0, 1.0
    for t in range(width):
        product, log_sum = multiply_safely(product, log_sum + high[t], total[t])
        total[t] *= rng.random()
    for k in range(count - 1):
        values = table[k]
        for t in range(width):
            choice[t] += 1.0 if values[t] <= total[t] else 0.0
    return log_sum + math.log(product)


@jit
def draw_log_weight(rng: Rng, size: int, discount: float) -> float:
    """Draw log(r u) for a cluster that has a pin."""
    return draw_log_gamma(rng, size - discount) + draw_log_uniform(rng) / size


@jit
def draw_all_labels(rng: Rng, model: Any, atoms: Array, log_weights: Array, table: Array) -> Any:
    """Return a label for every row, and the log of the product of their weighted densities."""
    labels, total = np.empty(model.rows.n, np.int32), 0.0
    for start in range(0, len(labels), TILE):
        width = min(TILE, len(labels) - start)
        log_densities(model.rows, atoms, start, start + width, table)
        total += _draw_tile(rng, table, log_weights, width)
        for t in range(width):
            labels[start + t] = int(table[-1, t])
    return labels, total


@kernel
def reassign_rows(rng: Rng, model: Any, discount: float, clusters: Clusters) -> float:
    """Redraw the labels, leaving sizes and stats stale; return the log likelihood.

    The move is in no paper. Its target is Zhou (2013), equation 17, or any Gibbs-type EPPF.
    """
    count, labels, pins = clusters.used[0], clusters.labels, clusters.pins
    log_weights, log_total = clusters.weights[:count], -np.inf
    for k in range(count):
        size = clusters.sizes[k]
        if has_absent(clusters, k):
            pins[k], log_weights[k] = -1, draw_log_gamma(rng, size - discount)
        else:
            pins[k] = draw_index(rng, size)
            log_weights[k] = draw_log_weight(rng, size, discount)
        log_total = log_add(log_total, log_weights[k])
    log_likelihood, choice = -len(labels) * log_total, clusters.table[-1]
    for start in range(0, len(labels), TILE):
        stop = min(start + TILE, len(labels))
        log_densities(model.rows, clusters.atoms[:count], start, stop, clusters.table)
        log_likelihood += _draw_tile(rng, clusters.table, log_weights, stop - start)
        for i in range(start, stop):
            pins[labels[i]] -= 1
            if pins[labels[i]] != -1:
                labels[i] = int(choice[i - start])
    check_finite(log_likelihood)
    return log_likelihood
