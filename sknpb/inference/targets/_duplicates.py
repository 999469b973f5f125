"""Ridding a start on many rows of clusters that only repeat others.

A sample's posterior may hold one cluster as two. On all the rows no merge of those would be
accepted, and their border would take thousands of sweeps to drift away.
"""

import math

import numpy as np

from ...likelihoods._base import Data
from ...likelihoods._mixture import mixture_log_density
from ...numerics._types import Array
from ...samplers.common._atoms import log_evidences
from ...samplers.exchangeable._chain import ExchangeableChain
from .._chains import Monitor, warm_up

_TRIED_PAIRS = 2
# A young chain overstates what a join loses. Within this factor of the price, it is asked again.
_DOUBT = 4


def _most_alike(chain: ExchangeableChain, stats: Array, sizes: Array) -> Array:
    """List the few pairs of clusters whose rows say least about which of the two they are in."""
    alone = log_evidences(chain.model, stats) - log_evidences(chain.model, 0 * stats[:1]) / 2
    gains = alone + alone[:, None] - [log_evidences(chain.model, stats + x) for x in stats]
    entropies = -sizes * np.log(sizes / (sizes + sizes[:, None]))
    pairs = np.triu_indices(len(stats), 1)
    order = np.argsort((gains / (entropies + entropies.T))[pairs])
    return np.column_stack(pairs)[order[:_TRIED_PAIRS]]


def _join(chain: ExchangeableChain, data: Data) -> bool:
    """Join pairs while BIC favours that; tell whether one more came close."""
    statistics, rows = chain.statistics(), chain.likelihood._rows(data)
    count = len(statistics)

    def fit(statistics: Array) -> float:
        atoms = chain.summarise(statistics[:, 1:].copy(), predictive=True)
        return mixture_log_density(rows, atoms, statistics[:, 0] / chain.n).sum()

    places, now, least = np.arange(count), fit(statistics), 0.0
    while least < 1:
        least = math.inf
        for a, b in _most_alike(chain, statistics[:, 1:].copy(), statistics[:, 0]):
            joined = np.delete(statistics, b, axis=0)
            joined[a] += statistics[b]
            smaller = statistics[[a if statistics[a, 0] < statistics[b, 0] else b]]
            price = chain.penalties(smaller)[0]
            after = fit(joined)
            if (least := min(least, (now - after) / max(price, 1))) < 1:
                statistics, now = joined, after
                places = np.where(places == b, a, places - (places > b))
                break
    if len(statistics) < count:
        chain.start(places[chain.clusters.labels], chain.model.shared)
    return least < _DOUBT


def merge_duplicates(chain: ExchangeableChain, data: Data, monitor: Monitor) -> None:
    """Let a new chain settle, and start it again without any duplicates."""
    for n_sweeps in (4, 16):
        warm_up(chain, monitor, n_sweeps)
        if not _join(chain, data):
            return
