"""From posterior draws to the states that a person would name.

As in a mixture, the posterior spends clusters on chance features of single runs. So a typical
partition is only the start, and states are then merged by BIC.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...numerics._types import Array
from ...samplers.common._atoms import log_evidences
from ..clusters._naming import find_centres, rank_clusters
from ._markov import filter_rows
from ._states import StateChain, States, atoms_of, decode, log_path, pool_steps, series_rows

# How many of the most promising pairs are scored on the rows before the search gives up.
_TRIES = 3
# Scoring joins one by one costs the cube of the states, so more than these begin with batches.
_MANY_STATES = 64
_TRIAL_DRAWS = 16
# The prior lets states share most of their shape, so BIC counts this many parameters at most.
_MOST_PENALISED = 4
# Rounding can leave a wild row far from even its own cluster, and its score would swamp the sum.
_LEAST_SCORE = -1e6


def draws_near(chain: StateChain, kept: Array, count: int, thin: int = 1) -> list[States]:
    """Collect draws of a chain that is held: rows move between its clusters, but none opens."""
    draws = []
    for _ in range(count):
        chain.advance(thin)
        draws.append(chain.states(kept))
    return draws


def _average(draws: list[States]) -> States:
    fields = zip(*(states.arrays() for states in draws), strict=True)
    return type(draws[0])(*(np.mean(parts, axis=0) for parts in fields))


def _log_likelihood(chain: StateChain, rows: Any, states: States) -> float:
    """Score the chain's rows under a Markov summary. A join has no law for any covariates."""
    atoms, series = atoms_of(chain.model, states, predictive=True), chain.series
    markov, table = states.hidden(rows, atoms, series._replace(covariates=None))
    return float(np.maximum(filter_rows(markov, series.first, table), _LEAST_SCORE).sum())


def state_penalty(chain: StateChain) -> float:
    """Return what a state must add to the log likelihood: more than fitting noise would."""
    size = chain.likelihood._n_parameters()
    # Where states must last, the price of a change does the work of BIC's own term.
    counted = 0 if chain.lasting else min(size, _MOST_PENALISED)
    return 0.5 * (size + (counted + 2) * math.log(chain.n))


def _promising_pairs(chain: StateChain, states: States) -> list[tuple[int, int]]:
    """Pair each state with its nearest, and rank their joins as if the labels were known."""
    chain.model.shared[:], stats = states.shared, states.stats[: len(states.steps)]
    alone, named = log_evidences(chain.model, stats), states.known_as() > 0
    gains = np.array([log_evidences(chain.model, stats + stat) for stat in stats])
    gains -= alone + alone[:, None]
    gains[np.outer(named, named) | np.eye(len(stats), dtype=bool)] = -np.inf
    nearest = enumerate(gains.argmax(axis=1).tolist())
    pairs = sorted({(min(a, b), max(a, b)) for a, b in nearest if gains[a, b] > -np.inf})
    pairs.sort(key=lambda x: gains[x] + log_path(pool_steps(states.steps, *x)), reverse=True)
    return pairs


def _join(states: States, pairs: list[tuple[int, int]]) -> tuple[States, Array]:
    """Join pairs that form no cycle; return also where each cluster went."""
    places = np.arange(len(states.sizes))
    for pair in pairs:
        a, b = sorted(places[list(pair)])
        states, places = states.join(a, b), np.where(places == b, a, places - (places > b))
    return states, places


def merge_states(
    chain: StateChain, rows: Any, states: States, most: float = np.inf
) -> tuple[Array, float]:
    """Merge states while that costs less than a state's penalty, or there are more than `most`.

    Return where each cluster went, and the log likelihood less the penalties that are left.
    """
    places, fit = np.arange(len(states.sizes)), _log_likelihood(chain, rows, states)
    # A batch could chain two known states together.
    size = len(places) if len(states.steps) > _MANY_STATES and not states.known_as().any() else 1
    while pairs := _promising_pairs(chain, states):
        tries = [pairs[:size]] if size > 1 else [[pair] for pair in pairs[:_TRIES]]
        joined = [_join(states, batch) for batch in tries]
        fits = [_log_likelihood(chain, rows, x) for x, _ in joined]
        # A whole batch may cost no more than one join, lest it hide a bad one.
        if (dear := max(fits) < fit - state_penalty(chain)) and size > 1:
            size = len(tries[0]) // 2
        elif dear and len(states.steps) <= most:
            break
        else:
            fit, (states, moved) = max(fits), joined[np.argmax(fits)]
            places = moved[places]
    return places, fit - len(states.sizes) * state_penalty(chain)


def without_surplus(chain: StateChain, most: float = np.inf) -> tuple[Array, float]:
    """Merge the clusters of the chain's present draw; return its labels, and their BIC."""
    seen = np.flatnonzero(kept := chain.sizes() > 0)
    states = (states := chain.states(kept)).reorder(np.arange(len(seen)), states.sizes > 0)
    rows = series_rows(chain.likelihood, chain.series.data)
    places, bic = merge_states(chain, rows, states, most)
    return places[np.searchsorted(seen, chain.labels())], bic


class Settled(NamedTuple):
    """States that no join improves, from a chain that is still held at them."""

    draws: list[States]
    kept: Array  # which of the chain's clusters are states
    labels: Array  # of its last draw, numbered as in the draws
    bic: float


def settle(chain: StateChain, labels: Array, most_draws: int = 100) -> Settled:
    """Refit and merge the clusters of some labels, in sequence order, until none merges."""
    rows = series_rows(chain.likelihood, chain.series.data)
    while True:
        chain.hold(labels)
        chain.advance(4)
        kept = chain.find_states()
        draws = draws_near(chain, kept, min(max(200_000 // chain.n, 4), most_draws))
        places, bic = merge_states(chain, rows, _average(draws))
        labels = places[np.argsort(np.argsort(~kept, kind="stable"))][chain.labels()]
        if np.count_nonzero(np.bincount(labels)) == len(places):
            return Settled(draws, kept, labels, bic)


def settle_fewest(chain: StateChain, labels: Array) -> Settled:
    """Do as `settle`, and try joins with a refit: a surplus state may lie between two others."""
    found = settle(chain, labels, _TRIAL_DRAWS)
    while pairs := _promising_pairs(chain, _average(found.draws)):
        a, b = pairs[0]
        trial = settle(chain, np.where(found.labels == b, a, found.labels), _TRIAL_DRAWS)
        if trial.bic < found.bic:
            return settle(chain, found.labels, _TRIAL_DRAWS)
        found = trial
    return found


def name_states(chain: StateChain, draws: list[States], algorithm: str) -> tuple[States, Array]:
    """Average a held chain's draws into ordered states; return also their places in the draws."""
    likelihood, series, states = chain.likelihood, chain.series, _average(draws)
    rows, order = series_rows(likelihood, series.data), np.arange(len(states.steps))
    while True:
        markov, table = states.hidden(rows, atoms_of(chain.model, states, predictive=True), series)
        path = decode(markov, series.first, table, algorithm)
        used, path = np.unique(path, return_inverse=True)
        if likelihood._takes_symbols:  # as in a mixture; `means_` would put the first symbol last
            keys = rank_clusters(find_centres(likelihood._features(series.data), path))[:, None]
        elif series.times is not None:  # an intercept says little of the level
            sums = [np.bincount(path, x) for x in likelihood._features(series.data).T]
            keys = np.transpose(sums / np.bincount(path))
        else:
            keys = likelihood._moments(atoms_of(chain.model, states, predictive=False))[0][used]
        complete, used = len(used) == len(states.steps), used[np.lexsort(keys.T[::-1])]
        states, order = states.reorder(used), order[used]
        if complete:
            return states, order
