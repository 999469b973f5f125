"""From posterior draws to the states that a person would name.

As in a mixture, the posterior spends clusters on chance features of single runs. So the partition
of least expected variation of information is only the start, and states are then merged by BIC.
"""

import math
from typing import Any

import numpy as np
from scipy.special import xlogy

from ...numerics._types import Array
from ...samplers.beta_gos._sweep import GOSMoves
from ...samplers.common._atoms import log_evidences
from .._partition import search_partition
from ..clusters._evidence import rank_clusters
from ._markov import filter_rows
from ._states import SegmenterChain, States, atoms_of, decode, find_states, series_rows, tally

# How many of the most promising pairs are scored on the rows before the search gives up.
_TRIES = 3
# The prior lets states share most of their shape, so BIC counts this many parameters at most.
_MOST_PENALISED = 4
# Rounding can leave a wild row far from even its own cluster, and its score would swamp the sum.
_LEAST_SCORE = -1e6


def _average_near(chain: SegmenterChain, labels: Array) -> tuple[States, Array]:
    """Average draws in which rows move between these clusters, but none opens or closes.

    Return also each row's cluster in the last draw, numbered as in the result.
    """
    chain.start(labels)
    chain.moves = GOSMoves(True, False, 0, 0, False)
    chain.advance(4)
    kept, draws = find_states(chain), []
    for _ in range(int(np.clip(2e5 // chain.n, 4, 100))):
        chain.advance(1)
        draws.append(tally(chain, kept))
    places = np.argsort(np.argsort(~kept, kind="stable"))
    means = (np.mean(parts, axis=0) for parts in zip(*draws, strict=True))
    return States(*means), places[chain.path.labels]


def _log_likelihood(chain: SegmenterChain, rows: Any, states: States) -> float:
    """Score the chain's rows under a Markov summary."""
    markov, table = states.hidden(rows, atoms_of(chain.model, states, predictive=True))
    scores = filter_rows(markov, chain.path.first, table)
    return float(np.maximum(scores, _LEAST_SCORE).sum())


def state_penalty(chain: SegmenterChain) -> float:
    """Return what a state must add to the log likelihood: more than fitting noise would."""
    size = chain.likelihood._n_parameters()
    # Where states must last, the price of a change does the work of BIC's own term.
    counted = 0 if chain.lasting else min(size, _MOST_PENALISED)
    return 0.5 * (size + (counted + 2) * math.log(chain.n))


def _pool(values: Array, a: int, b: int) -> Array:
    pooled = np.delete(values, b, axis=0)
    pooled[a] += values[b]
    return pooled


def _pool_steps(steps: Array, a: int, b: int) -> Array:
    return _pool(_pool(steps, a, b).T, a, b).T.copy()


def _join(states: States, a: int, b: int) -> tuple[States, Array]:
    """Put state b in the lower state a; return also where each cluster went."""
    pooled = {name: _pool(getattr(states, name), a, b) for name in ("stats", "sizes", "beginnings")}
    places = np.arange(len(states.sizes))
    places = np.where(places == b, a, places - (places > b))
    return states._replace(steps=_pool_steps(states.steps, a, b), **pooled), places


def _promising_joins(chain: SegmenterChain, states: States) -> list[tuple[States, Array]]:
    """Join each state to its nearest, and rank the results as if the labels were known."""
    chain.model.shared[:], stats = states.shared, states.stats[: len(states.steps)]
    alone = log_evidences(chain.model, stats)
    gains = np.array([log_evidences(chain.model, stats + stat) for stat in stats])
    gains -= alone + alone[:, None]
    np.fill_diagonal(gains, -np.inf)
    pairs = sorted({(min(a, b), max(a, b)) for a, b in enumerate(gains.argmax(axis=1).tolist())})

    def promise(pair: tuple[int, int]) -> float:
        steps = _pool_steps(states.steps, *pair)
        leaving = steps.sum(axis=1)
        return gains[pair] + xlogy(steps, steps).sum() - xlogy(leaving, leaving).sum()

    return [_join(states, *pair) for pair in sorted(pairs, key=promise, reverse=True)[:_TRIES]]


def merge_states(chain: SegmenterChain, rows: Any, states: States) -> tuple[Array, float]:
    """Merge states while that lowers the log likelihood by less than a state's penalty.

    Return where each cluster went, and the log likelihood less the penalties that are left.
    """
    places, fit = np.arange(len(states.sizes)), _log_likelihood(chain, rows, states)
    while len(states.steps) > 1:
        joins = _promising_joins(chain, states)
        fits = [_log_likelihood(chain, rows, joined) for joined, _ in joins]
        if max(fits) < fit - state_penalty(chain):
            break
        fit, (states, moved) = max(fits), joins[np.argmax(fits)]
        places = moved[places]
    return places, fit - len(states.sizes) * state_penalty(chain)


def name_states(chain: SegmenterChain, draws: Array, algorithm: str) -> States:
    """Summarise label draws of shape (draw, row) by ordered states. This uses up the chain."""
    likelihood, series = chain.likelihood, chain.series
    rows = series_rows(likelihood, series.data)
    labels = series.in_sequence(search_partition(draws, "vi", thorough=False))
    while True:
        states, labels = _average_near(chain, labels)
        places, _ = merge_states(chain, rows, states)
        if places.max() + 1 == len(places):
            break
        labels = places[labels]
    while True:
        markov, table = states.hidden(rows, atoms_of(chain.model, states, predictive=True))
        path = decode(markov, series.first, table, algorithm)
        used, path = np.unique(path, return_inverse=True)
        if likelihood._takes_symbols:  # as in a mixture; `means_` would put the first symbol last
            keys = rank_clusters(likelihood._features(series.data), path)[:, None]
        elif series.times is not None:  # an intercept says little of the level
            sums = [np.bincount(path, x) for x in likelihood._features(series.data).T]
            keys = np.transpose(sums / np.bincount(path))
        else:
            keys = likelihood._moments(atoms_of(chain.model, states, predictive=False))[0][used]
        complete = len(used) == len(states.steps)
        states = states.reorder(used[np.lexsort(keys.T[::-1])])
        if complete:
            return states
