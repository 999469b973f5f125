"""The sweep for exchangeable mixtures."""

import math
from typing import Any, NamedTuple

from ..likelihoods._interface import (
    update_parameters,
    update_rows,
)
from ..numerics import _linalg as la
from ..numerics._jit import jit
from ..numerics._types import Array, Rng
from ..priors._kernels import update_prior
from ..priors._state import PriorState, discount_of
from ._clusters import Clusters, recount
from ._exchangeable_blocked import reassign_rows
from ._exchangeable_rows import gibbs_rows
from ._records import LOG_LIKELIHOOD, NO_ATOMS, STAGE, STEP, SWEEP, record_values
from ._split_merge import split_merge

# Its two stages that can run out of room each count their steps in `progress`.
_GIBBS, _ATTEMPTS = STAGE, STEP


class ExchangeableMoves(NamedTuple):
    """How much of each move a sweep makes. It must not depend on the state."""

    gibbs: int
    split_merge: int
    blocked: bool
    reach: float = math.inf  # see split_merge
    large: float = math.inf  # see gibbs_rows


def default_moves(n: int, n_parameters: int) -> ExchangeableMoves:
    """Balance the moves so that the vectorised one takes most of the time on large data."""
    # On few rows, further attempts would outrun the hyperparameters, which move once a sweep.
    attempts = 16 if n <= 500 else 32
    return ExchangeableMoves(
        min(n, 1000), attempts, True, max(200.0, n / 200), 3.0 * max(n_parameters, 2)
    )


@jit
def run_sweeps(
    rng: Rng,
    model: Any,
    prior: PriorState,
    clusters: Clusters,
    moves: ExchangeableMoves,
    progress: Array,
    trace: Array,
    labels: Array,
) -> bool:
    """Make one sweep for each row of `trace`, and record it there and in `labels` if it has rows.

    Between sweeps the state is the labels, the atoms and the hyperparameters.
    """
    while progress[SWEEP] < len(trace):
        if progress[_GIBBS] == 0 and progress[_ATTEMPTS] == 0:
            if clusters.used[0] == len(clusters.sizes):
                return False
            if not progress[NO_ATOMS]:
                update_rows(model, rng, clusters.labels, clusters.atoms[: clusters.used[0]])
            recount(model, clusters)
        if progress[_GIBBS] < moves.gibbs:
            progress[_GIBBS] = gibbs_rows(
                rng, model, prior, clusters, progress[_GIBBS], moves.gibbs, moves.large
            )
        progress[_ATTEMPTS] = split_merge(
            rng, model, prior, clusters, progress[_ATTEMPTS], moves.split_merge, moves.reach
        )
        if progress[_GIBBS] < moves.gibbs or progress[_ATTEMPTS] < moves.split_merge:
            return False
        count, record = clusters.used[0], trace[progress[SWEEP]]
        update_prior(rng, prior, clusters.sizes[:count], len(clusters.labels))
        update_parameters(model, rng, clusters.stats[:count], clusters.atoms[:count])
        if moves.blocked:
            record[LOG_LIKELIHOOD] = reassign_rows(rng, model, discount_of(prior), clusters)
        record_values(record, count, prior.values, model.shared)
        if len(labels):
            la.copy(clusters.labels, labels[progress[SWEEP]])
        progress[SWEEP] += 1
        progress[_GIBBS] = progress[_ATTEMPTS] = progress[NO_ATOMS] = 0
    return True
