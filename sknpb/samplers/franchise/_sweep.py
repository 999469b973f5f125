"""The sweep for hierarchical species sampling mixtures."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...likelihoods._interface import update_parameters, update_rows
from ...numerics import _linalg as la
from ...numerics._jit import jit, kernel
from ...numerics._random import draw_index, draw_log_gamma
from ...numerics._types import Array, Rng
from ...priors.exchangeable._kernels import update_prior
from ...priors.hierarchical._levels import Levels, update_bottom
from ..common._clusters import recount
from ..common._records import LOG_LIKELIHOOD, N_CLUSTERS, PRIOR_VALUES, Progress
from ._openers import reseat_cells
from ._rows import reseat_collapsed, reseat_given_atoms
from ._split import split_merge_dishes
from ._state import DONE, Franchise
from ._tables import flip_dishes, serve_tables

# Columns of a trace from PRIOR_VALUES on. Each prior has three places; `model.shared` follows.
TOP, BOTTOM, SPIKE, N_TABLES, SPIKE_ROWS, N_VALUES = 0, 3, 6, 7, 8, 9
_FLIPS, _GIVEN_ATOMS, _LATENT, _COLLAPSED, _TABLES, _SPLIT_MERGE, _N_STAGES = range(7)


class FranchiseMoves(NamedTuple):
    """How much of each move a sweep makes. It must not depend on the state."""

    given_atoms: bool
    spikes: bool  # whether that move may open and close spiked dishes
    flips: bool
    stride: int  # the collapsed move visits one row in this many; 0 for none
    tables: int
    split_merge: int
    reach: float = math.inf
    least_cell: int = 0  # see reseat_cells; 0 for no such move


def default_moves(n: int, has_spike: bool, sparse: bool) -> FranchiseMoves:
    """Balance the moves.

    Drawn atoms would hold `sparse` rows, such as words, in their dishes. So those take the
    collapsed move, which for them also gives the log likelihood.
    """
    stride, tables, cell = -(-n // 1000), 10 + math.isqrt(n), 4
    if sparse:
        stride, tables, cell = 1, 10 + math.isqrt(n // 4), 64
    given_atoms, reach = has_spike or not sparse, max(200.0, n / 200)
    return FranchiseMoves(given_atoms, has_spike, has_spike, stride, tables, 16, reach, cell)


class Grouping(NamedTuple):
    """What never changes."""

    rows: Array  # the place in the user's data of each sorted row
    sizes: Array  # of the groups
    by_size: Array  # the groups, smallest first


@jit
def refresh_stats(rng: Rng, model: Any, f: Franchise, has_atoms: bool) -> None:
    """Redraw the rows' latent variables if there are atoms to draw them from; recount the stats."""
    dishes, count = f.dishes, f.dishes.used[0]
    if has_atoms:
        # The spike's atom goes along, since all atoms share any degrees of freedom.
        la.copy(f.spike_atom, dishes.atoms[count])
        update_rows(model, rng, dishes.labels, dishes.atoms[: count + 1])
        la.copy(dishes.atoms[count], f.spike_atom)
    recount(model, dishes)


@jit
def redraw_atoms(rng: Rng, model: Any, f: Franchise) -> int:
    """Redraw the likelihood's parameters from the stats; return the number of spiked dishes."""
    dishes, count, slabs = f.dishes, f.dishes.used[0], 0
    stats, atoms = np.zeros((count, model.widths[0])), np.zeros((count, model.widths[2]))
    for k in range(count):
        if not f.spiked[k]:
            la.copy(dishes.stats[k], stats[slabs])
            slabs += 1
    # With no slab, one that has no rows stands in. It is a draw from the prior, and harmless.
    update_parameters(model, rng, stats[: max(slabs, 1)], atoms[: max(slabs, 1)])
    slabs = 0
    for k in range(count):
        la.copy(f.spike_atom if f.spiked[k] else atoms[slabs], dishes.atoms[k])
        slabs += not f.spiked[k]
    return count - slabs


@kernel
def _update_levels(rng: Rng, levels: Levels, f: Franchise, grouping: Grouping, spiked: int) -> None:
    """Redraw both priors, and the spike's mass of Bassetti et al. (2020), Proposition 8."""
    count, spike = f.dishes.used[0], levels.spike
    update_prior(rng, levels.top, f.served[:count], f.n_tables[-1])
    for place in range(len(levels.top_memo)):
        levels.top_memo[place, 0] = 0.0
    update_bottom(rng, levels, grouping.sizes, grouping.by_size, f.n_tables, f.table_sizes)
    if spike.prior[0] > 0:
        log_odds = draw_log_gamma(rng, spike.prior[0] + spiked)
        log_odds -= draw_log_gamma(rng, spike.prior[1] + count - spiked)
        spike.mass = 1 / (1 + math.exp(-min(max(log_odds, -700.0), 36.0)))  # strictly in (0, 1)


@kernel
def _record(model: Any, levels: Levels, f: Franchise, spiked: int, record: Array) -> None:
    values = record[PRIOR_VALUES:]
    record[N_CLUSTERS] = f.dishes.used[0] - max(spiked - 1, 0)
    la.copy(levels.top.values, values[TOP:])
    la.copy(levels.bottom.values, values[BOTTOM:])
    values[SPIKE], values[N_TABLES] = levels.spike.mass, f.n_tables[-1]
    for k in range(f.dishes.used[0]):
        values[SPIKE_ROWS] += f.dishes.sizes[k] * f.spiked[k]
    la.copy(model.shared[: len(values) - N_VALUES], values[N_VALUES:])


@kernel
def _write_labels(f: Franchise, rows: Array, spiked: int, out: Array) -> None:
    """Write each row's cluster, in the user's order. The spike, if it has rows, is cluster 0."""
    clusters, following = f.dishes.pins, min(spiked, 1)
    for k in range(f.dishes.used[0]):
        clusters[k] = 0 if f.spiked[k] else following
        following += not f.spiked[k]
    for i in range(len(rows)):
        out[rows[i]] = clusters[f.dishes.labels[i]]


@jit
def run_sweeps(
    rng: Rng,
    model: Any,
    levels: Levels,
    f: Franchise,
    grouping: Grouping,
    moves: FranchiseMoves,
    progress: Progress,
    trace: Array,
    labels: Array,
) -> bool:
    """Make one sweep for each row of `trace`, and record it there and in `labels` if it has rows.

    Between sweeps the state is the seating, the atoms and the hyperparameters.
    """
    while progress.sweep < len(trace):
        record = trace[progress.sweep]
        while progress.stage < _N_STAGES:
            if f.dishes.used[0] == len(f.dishes.sizes):
                return False
            stage, step, reached = progress.stage, progress.step, DONE
            if stage == _FLIPS and moves.flips:
                flip_dishes(rng, model, levels, f)
            elif stage == _GIVEN_ATOMS and moves.given_atoms:
                score = record[LOG_LIKELIHOOD:]
                reached = reseat_given_atoms(rng, model, levels, f, step, moves.spikes, score)
            elif stage == _LATENT:
                refresh_stats(rng, model, f, stage == _LATENT)  # a literal would compile it again
            elif stage == _COLLAPSED and moves.stride:
                # A move that is taken up again has always got past its first step.
                start = step if step else draw_index(rng, moves.stride)
                score = record[LOG_LIKELIHOOD : LOG_LIKELIHOOD + (not moves.given_atoms)]
                reached = reseat_collapsed(rng, model, levels, f, start, moves.stride, score)
            elif stage == _TABLES and moves.tables:
                reached = serve_tables(rng, model, levels, f, step, moves.tables)
            elif stage == _SPLIT_MERGE:
                stop = moves.split_merge
                reached = split_merge_dishes(rng, model, levels, f, step, stop, moves.reach)
            if reached != DONE:
                progress.step = reached
                return False
            progress.stage, progress.step = progress.stage + 1, 0
        if moves.least_cell:
            reseat_cells(rng, levels, f, moves.least_cell)
        spiked = redraw_atoms(rng, model, f)
        _update_levels(rng, levels, f, grouping, spiked)
        _record(model, levels, f, spiked, record)
        if len(labels):
            _write_labels(f, grouping.rows, spiked, labels[progress.sweep])
        progress.sweep, progress.stage = progress.sweep + 1, 0
    return True
