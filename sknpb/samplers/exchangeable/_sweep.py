"""The sweep for exchangeable mixtures."""

import math
from typing import Any, NamedTuple

from ...likelihoods._interface import batch_size, update_parameters, update_rows
from ...numerics import _linalg as la
from ...numerics._jit import jit
from ...numerics._types import Array, Rng
from ...priors._state import PriorState, discount_of
from ...priors.exchangeable._kernels import update_prior
from ..common._clusters import Clusters, recount
from ..common._records import LOG_LIKELIHOOD, Progress, record_values
from ..common._split_merge import split_merge
from ._blocked import reassign_rows
from ._rows import gibbs_rows


class ExchangeableMoves(NamedTuple):
    """How much of each move a sweep makes. It must not depend on the state."""

    gibbs: int
    split_merge: int
    blocked: bool
    reach: float = math.inf  # see split_merge
    large: float = math.inf  # see gibbs_rows
    many: float = 1.0  # see split_merge


def default_moves(n: int, n_parameters: int) -> ExchangeableMoves:
    """Balance the moves so that the vectorised one takes most of the time on large data."""
    reach, large = max(200.0, n / 200), 3.0 * max(n_parameters, 2)
    return ExchangeableMoves(min(n, 1000), 192, True, reach, large, many=24.0)


@jit
def run_sweeps(
    rng: Rng,
    model: Any,
    prior: PriorState,
    clusters: Clusters,
    moves: ExchangeableMoves,
    progress: Progress,
    trace: Array,
    labels: Array,
) -> bool:
    """Make one sweep for each row of `trace`, and record it there and in `labels` if it has rows.

    Between sweeps the state is the labels, the atoms and the hyperparameters.
    """
    while progress.sweep < len(trace):
        # Two moves can run out of room. `stage` counts the rows of one, `step` the other's tries.
        if progress.stage == 0 and progress.step == 0:
            if clusters.used[0] + batch_size(model) > len(clusters.sizes):
                return False
            if progress.has_atoms:
                update_rows(model, rng, clusters.labels, clusters.atoms[: clusters.used[0]])
            recount(model, clusters)
        if progress.stage < moves.gibbs:
            progress.stage = gibbs_rows(
                rng, model, prior, clusters, progress.stage, moves.gibbs, moves.large
            )
        if progress.stage < moves.gibbs:
            return False
        progress.step = split_merge(rng, model, prior, clusters, progress.step, moves)
        if progress.step < moves.split_merge:
            return False
        count, record = clusters.used[0], trace[progress.sweep]
        update_prior(rng, prior, clusters.sizes[:count], clusters.n)
        update_parameters(model, rng, clusters.stats[:count], clusters.atoms[:count])
        if moves.blocked:
            record[LOG_LIKELIHOOD] = reassign_rows(rng, model, discount_of(prior), clusters)
        record_values(record, count, prior.values, model.shared)
        if len(labels):
            la.copy(clusters.labels, labels[progress.sweep])
        progress.sweep += 1
        progress.stage, progress.step, progress.has_atoms = 0, 0, 1
    return True
