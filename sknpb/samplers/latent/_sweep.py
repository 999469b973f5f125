"""The compiled part of a latent stick-breaking sweep: all that needs no call to a kernel."""

from typing import Any, NamedTuple

import numpy as np

from ...likelihoods._ordered import log_likelihood
from ...numerics import _linalg as la
from ...numerics._jit import jit
from ...numerics._random import draw_index
from ...numerics._types import Array, Rng
from ...processes._correlation import SHAPE
from ...processes.fields._bumps import Bumps
from ...processes.fields._multiscale import Bridges, bridge_root
from ..common._records import check_finite
from ._columns import Columns, count_levels, regimes_of, update_column
from ._laws import move_correlation, warp_cuts
from ._ranges import RangePrior, move_range
from ._regimes import ATOM, CUT, HYPER, JUMP
from ._surfaces import Fits, Law, move_bumps, overwrite, turn_detail


class LatentMoves(NamedTuple):
    """How much of each move a sweep makes. It must not depend on the state."""

    regimes: Any = (CUT, ATOM, JUMP, HYPER, JUMP, ATOM) * 20
    sites: bool = True
    bumps: int = 5  # how many widths
    ellipses: int = 1
    warps: int = 2
    correlations: int = 3
    shapes: int = 2  # new hyperparameters of each process
    stretches: Any = (False, True, False)  # the kind of each attempt at those
    ranges: tuple[int, int] = (0, 0)  # in their place, for one column in time


class LatentState(NamedTuple):
    """All that a sweep changes."""

    columns: Columns
    fits: Fits
    surfaces: Array
    levels: Array
    shapes: Array  # each process's hyperparameters
    partials: Array  # strictly lower triangular


class Records(NamedTuple):
    """By sweep, and then by column."""

    totals: Array  # the combinations of levels, the log likelihood, and the deepest level
    n_regimes: Array
    hypers: Array
    own: Array
    shapes: Array
    mixing: Array
    labels: Array  # by site; it has no lines if they are not kept


@jit
def _draw_widths(rng: Rng, bumps: Bumps, moves: LatentMoves) -> Array:
    """Return the single sites' width, which is 0, and a sample of all widths."""
    widths, first = np.arange(-1, len(bumps.edges) - 1), 0 if moves.sites else 1
    widths[0], stop = 0, min(1 + moves.bumps, len(widths))
    for i in range(1, stop):
        other = i + draw_index(rng, len(widths) - i)
        widths[i], widths[other] = widths[other], widths[i]
    return widths[first:stop]


@jit
def _refine(labels: Array, levels: Array) -> int:
    """Number the pairs of a label and a level in order, in place; return how many there are."""
    depth, count = count_levels(levels), 0
    numbers = np.zeros(count_levels(labels) * depth, np.int64)
    for site in range(len(labels)):
        labels[site] = labels[site] * depth + levels[site]
        numbers[labels[site]] = 1
    for key in range(len(numbers)):
        numbers[key], count = count, count + numbers[key]
    for site in range(len(labels)):
        labels[site] = numbers[labels[site]]
    return count


@jit
def _record(state: LatentState, law: Law, records: Records, sweep: int) -> None:
    columns, totals, n = state.columns, records.totals[sweep], state.levels.shape[1]
    labels = np.zeros(n, np.int64)
    for j, levels in enumerate(state.levels):
        records.n_regimes[sweep, j] = _refine(np.zeros(n, np.int64), levels)
        rows = columns.family, columns.moments[j], columns.own[j]
        totals[0] = _refine(labels, levels)
        totals[1] += log_likelihood(*rows, columns.atoms[j], levels)
        totals[2] = max(totals[2], count_levels(levels))
    check_finite(totals[1])
    overwrite(columns.hypers, records.hypers[sweep])
    la.copy(columns.own, records.own[sweep])
    overwrite(state.shapes, records.shapes[sweep])
    overwrite(law.mixing, records.mixing[sweep])
    if len(records.labels):
        la.copy(labels, records.labels[sweep])


@jit
def run_sweeps(
    rng: Rng,
    state: LatentState,
    law: Law,
    moves: LatentMoves,
    bumps: Bumps,
    time: tuple[Bridges, RangePrior],
    records: Records,
    start: int,
    stop: int,
) -> None:
    """Make the sweeps that have these lines of the records."""
    columns, fits, surfaces, levels, shapes, partials = state
    for sweep in range(start, stop):
        move_bumps(rng, law, fits, surfaces, levels, bumps, _draw_widths(rng, bumps, moves))
        for k in range(len(surfaces)):
            for _ in range(moves.ellipses):
                turn_detail(rng, law, fits, surfaces, levels, k)
            for _ in range(moves.correlations):
                move_correlation(rng, law, fits, surfaces, levels, partials)
        # From here until each column's update, the levels past its occupied ones are stale.
        for j in range(len(surfaces)):
            regimes = regimes_of(columns, j)
            if moves.ranges[0] or moves.ranges[1]:
                given = shapes[j, SHAPE], fits, regimes, surfaces[j], levels[j], moves.ranges
                shapes[j, SHAPE] = move_range(rng, time[0], time[1], *given)
                la.copy(bridge_root(time[0], shapes[j]), law.roots[j])
            for _ in range(moves.warps):
                warp_cuts(rng, law, regimes, surfaces, j, levels[j])
            update_column(rng, columns, fits, j, surfaces[j], levels[j], moves.regimes)
        _record(state, law, records, sweep)
