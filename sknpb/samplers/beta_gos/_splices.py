"""Cutting a block in two, one part of which opens a cluster, and the reverse.

It is a reversible jump on change points (Green 1995), with the atoms and the links integrated out.
The other moves need a spare jump, or an atom from the prior that happens to fit. A regression with
rare changes offers neither.
"""

import math
from typing import Any

import numpy as np

from ...likelihoods._interface import add_row, add_rows, log_evidence, log_jump_term
from ...numerics import _linalg as la
from ...numerics._jit import kernel
from ...numerics._random import draw_index, draw_log_uniform
from ...numerics._special import log_add
from ...numerics._types import Array, Rng
from ...priors.beta_gos._kernels import log_mass_between
from ._blocks import recount
from ._state import Blocks, Path, Slots, count_clusters, find_blocks, free_slot, log_entry

# A cut reads its rows, and a splice only their stat.
_CHANCE_OF_CUT = 0.25
_wide: Any = np.int64  # so that both branches give one type


@kernel
def _enter(path: Path, masses: Array, k: int, start: int, stop: int) -> float:
    """Return the log chance that a jump picks cluster k, and add its block to the urn."""
    chance = log_entry(masses[k]) - path.log_totals[start]
    masses[k] = log_add(masses[k], log_mass_between(path.log_totals, start, stop))
    return chance


@kernel
def _log_prior(
    path: Path, blocks: Blocks, masses: Array, rows: tuple[int, int, int], head: int, tail: int
) -> float:
    """Return that of the labels, with the blocks from ``rows[0]`` to ``rows[2]`` replaced.

    They become one block if `head` is `tail`, and otherwise two that meet at ``rows[1]``.
    """
    (start, cut, stop), total = rows, 0.0
    la.fill(masses, -np.inf)
    for b in range(blocks.used[0]):
        if blocks.starts[b] == start:
            total += _enter(path, masses, head, start, stop if head == tail else cut)
            total += 0.0 if head == tail else _enter(path, masses, tail, cut, stop)
        elif not start < blocks.starts[b] < stop:
            total += _enter(path, masses, blocks.labels[b], blocks.starts[b], blocks.starts[b + 1])
    return total


@kernel
def _toggle(model: Any, path: Path, row: int, stat: Array) -> float:
    """Turn a row's jump on or off, also in a stat that holds it; return the change in its term."""
    before = log_jump_term(model, row)
    add_row(model, row, -1.0, stat)
    path.jumps[row] = not path.jumps[row]
    add_row(model, row, 1.0, stat)
    return log_jump_term(model, row) - before


@kernel
def _attempt(rng: Rng, model: Any, path: Path, blocks: Blocks, slots: Slots, leave: float) -> None:
    n, m, work = len(path.labels), blocks.used[0], slots.work
    cutting, takes_tail = rng.random() < _CHANCE_OF_CUT, rng.random() < 0.5
    if cutting:
        b, cut = 0, draw_index(rng, n)
        if path.jumps[cut] or count_clusters(slots) >= slots.limit:
            return
        while blocks.starts[b + 1] < cut:
            b += 1
        start, stop = _wide(blocks.starts[b]), _wide(blocks.starts[b + 1])
    else:
        b = draw_index(rng, m)
        if path.first[blocks.starts[b]]:
            return
        start, cut = _wide(blocks.starts[b - 1]), _wide(blocks.starts[b])
        stop = _wide(blocks.starts[b + 1])
    low, high = (cut, stop) if takes_tail else (start, cut)
    kept = _wide(path.labels[start if takes_tail else cut])
    own = free_slot(slots) if cutting else _wide(path.labels[low])
    if not cutting and slots.sizes[own] != high - low:
        return

    la.copy(slots.stats[kept], work[0])
    if cutting:
        la.fill(work[1], 0.0)
        add_rows(model, range(low, high), work[1])
        la.add_scaled(work[1], -1.0, work[0], work.shape[1])
        gain = _toggle(model, path, cut, work[int(takes_tail)])
        gain += log_evidence(model, work[1]) - log_evidence(model, work[-1])
    else:
        la.add_scaled(slots.stats[own], 1.0, work[0], work.shape[1])
        gain = _toggle(model, path, cut, work[0])
        gain += log_evidence(model, work[-1]) - slots.evidence[own]
    gain += log_evidence(model, work[0]) - slots.evidence[kept]

    head, tail = (kept, own) if takes_tail else (own, kept)
    odds = _log_prior(path, blocks, slots.log_masses, (start, cut, stop), head, tail)
    odds -= _log_prior(path, blocks, slots.log_masses, (start, cut, stop), kept, kept)
    odds += math.log(leave / (1 - leave) * (1 / _CHANCE_OF_CUT - 1) * n / (m + cutting))
    if draw_log_uniform(rng) < gain + (odds if cutting else -odds):
        la.fill(path.labels[low:high], own if cutting else kept)
        find_blocks(path, blocks)
        recount(model, blocks, slots)
    else:
        path.jumps[cut] = not cutting


@kernel
def cut_or_splice(
    rng: Rng,
    model: Any,
    path: Path,
    blocks: Blocks,
    slots: Slots,
    leave: float,
    done: int,
    count: int,
) -> int:
    """Make attempts, as the moves of blocks do. The rows must have their blocks' labels."""
    while done < count and slots.used[0] < len(slots.sizes):
        if len(slots.block_stats) == blocks.used[0] < len(path.labels):
            break
        if leave < 1:
            _attempt(rng, model, path, blocks, slots, leave)
        done += 1
    return done
