"""The sweep for exchangeable mixtures."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..likelihoods._interface import (
    draw_atom,
    log_evidence,
    summarise_atom,
    update_parameters,
    update_rows,
)
from ..numerics import _linalg as la
from ..numerics._jit import jit
from ..numerics._types import Array, Rng
from ..priors._kernels import discount_of, update_prior
from ..priors._state import PriorState
from ._blocked import reassign_rows
from ._clusters import Clusters, recount
from ._gibbs import gibbs_rows
from ._split_merge import split_merge

# Columns of a trace. The prior's values follow, then the first entries of `model.shared`.
N_CLUSTERS, LOG_LIKELIHOOD, PRIOR_VALUES = range(3)


def name_traces(
    record: Array, learned: dict[str, int], n_values: int, traced: dict[str, tuple[int, float]]
) -> dict[str, Array]:
    """Name the columns of a trace, given the places of the prior's and the likelihood's values."""
    values, shared = record[:, PRIOR_VALUES:], record[:, PRIOR_VALUES + n_values :]
    return {
        "n_clusters": record[:, N_CLUSTERS].astype(np.int64),
        "log_likelihood": record[:, LOG_LIKELIHOOD],
        **{name: values[:, j] for name, j in learned.items()},
        **{name: shared[:, j] * unit for name, (j, unit) in traced.items()},
    }


class Moves(NamedTuple):
    """How much of each move a sweep makes. It must not depend on the state."""

    gibbs: int
    split_merge: int
    blocked: bool
    reach: float = math.inf  # see split_merge
    large: float = math.inf  # see gibbs_rows


def default_moves(n: int, n_parameters: int) -> Moves:
    """Balance the moves so that the vectorised one takes most of the time on large data."""
    # On few rows, further attempts would outrun the hyperparameters, which move once a sweep.
    attempts = 16 if n <= 500 else 32
    return Moves(min(n, 1000), attempts, True, max(200.0, n / 200), 3.0 * max(n_parameters, 2))


@jit
def run_sweeps(
    rng: Rng,
    model: Any,
    prior: PriorState,
    clusters: Clusters,
    moves: Moves,
    progress: Array,
    trace: Array,
    labels: Array,
) -> bool:
    """Make one sweep for each row of `trace`, and record it there and in `labels` if it has rows.

    Between sweeps the state is the labels, the atoms and the hyperparameters. `progress` counts
    sweeps, Gibbs steps and split-merge attempts, from zeros; a fourth entry of 1 says that there
    are no atoms yet. False means that `clusters` is out of room: enlarge it, and call again to go
    on from the same step.
    """
    while progress[0] < len(trace):
        if progress[1] == 0 and progress[2] == 0:
            if clusters.used[0] == len(clusters.sizes):
                return False
            if not progress[3]:
                update_rows(model, rng, clusters.labels, clusters.atoms[: clusters.used[0]])
            recount(model, clusters)
        if progress[1] < moves.gibbs:
            progress[1] = gibbs_rows(
                rng, model, prior, clusters, progress[1], moves.gibbs, moves.large
            )
        progress[2] = split_merge(
            rng, model, prior, clusters, progress[2], moves.split_merge, moves.reach
        )
        if progress[1] < moves.gibbs or progress[2] < moves.split_merge:
            return False
        count, record = clusters.used[0], trace[progress[0]]
        update_prior(rng, prior, clusters.sizes[:count], len(clusters.labels))
        update_parameters(model, rng, clusters.stats[:count], clusters.atoms[:count])
        if moves.blocked:
            record[LOG_LIKELIHOOD] = reassign_rows(rng, model, discount_of(prior), clusters)
        record[N_CLUSTERS] = count
        la.copy(prior.values, record[PRIOR_VALUES:])
        rest = record[PRIOR_VALUES + len(prior.values) :]
        la.copy(model.shared[: len(rest)], rest)
        if len(labels):
            la.copy(clusters.labels, labels[progress[0]])
        progress[0], progress[1], progress[2], progress[3] = progress[0] + 1, 0, 0, 0
    return True


@jit
def draw_parameters(model: Any, rng: Rng, stats: Array, atoms: Array) -> None:
    """Redraw the likelihood's parameters given stats alone."""
    update_parameters(model, rng, stats, atoms)


@jit
def summarise_atoms(model: Any, stats: Array, predictive: bool, out: Array) -> None:
    """Write each stat's posterior predictive, or an estimate of its parameters."""
    for k in range(len(stats)):
        summarise_atom(model, stats[k], out[k], predictive)


@jit
def draw_atoms(model: Any, rng: Rng, stats: Array, out: Array) -> None:
    """Draw an atom for each stat."""
    for k in range(len(stats)):
        draw_atom(model, rng, stats[k], out[k])


@jit
def log_evidences(model: Any, stats: Array) -> Array:
    """Return `log_evidence` for each stat."""
    out = np.empty(len(stats))
    for k in range(len(stats)):
        out[k] = log_evidence(model, stats[k])
    return out
