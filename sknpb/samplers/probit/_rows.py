"""The moves of probit sticks that depend on the likelihood, but not on the process."""

from typing import Any

import numpy as np

from ...likelihoods import _interface as interface
from ...likelihoods._interface import TILE
from ...numerics import _linalg as la
from ...numerics._jit import jit
from ...numerics._random import draw_index
from ...numerics._types import Array, Rng
from ..common._atoms import scale_tile


@jit
def tabulate(rng: Rng, model: Any, labels: Array, atoms: Array) -> tuple[Array, float]:
    """Draw the atoms of empty levels, and return the densities by level and row.

    Each row's are divided by their largest, and the sum of those logs comes second.
    """
    n, count = len(labels), len(atoms)
    occupied, empty = np.zeros(count, np.bool_), np.zeros(model.widths[0])
    for i in range(n):
        occupied[labels[i]] = True
    for level in range(count):
        if not occupied[level]:
            interface.draw_atom(model, rng, empty, atoms[level])
    table, tile, log_sum = np.empty((count, n)), np.empty((count + 1, TILE)), 0.0
    for start in range(0, n, TILE):
        width = min(TILE, n - start)
        interface.log_densities(model.rows, atoms, start, start + width, tile)
        scale_tile(tile, count, width)
        for level in range(count):
            la.copy(tile[level, :width], table[level, start:])
        for t in range(width):
            log_sum += tile[count, t]
    return table, log_sum


@jit
def gibbs_rows(
    rng: Rng,
    model: Any,
    labels: Array,
    sites: Array,
    weights: Array,
    least: int,
    sizes: Array,
    stats: Array,
    steps: int,
) -> None:
    """Redraw the indicators of Rodríguez and Dunson (2011), section 4, with atoms collapsed."""
    n, count, deep = len(labels), len(sizes), 0
    caches, chances, work = np.empty((count, model.widths[1])), np.empty(count), np.empty(count)
    for level in range(count):
        interface.prepare(model, stats[level], caches[level], sizes[level] > 1)
        deep += sizes[level] * (level >= least)
    for step in range(steps):
        i = step if steps == n else draw_index(rng, n)
        old, new = labels[i], labels[i]
        alone = sizes[old] == 1
        if alone:  # taking its row out would leave only rounding
            la.fill(stats[old], 0.0)
            interface.prepare(model, stats[old], caches[old], not alone)
        deep -= old >= least
        for level in range(count):
            chances[level] = weights[level, sites[i]] if deep or level >= least else 0.0
        own = -1 if alone else old
        total = interface.weigh_predictives(model, i, own, stats, caches, chances, work)
        point = rng.random() * total
        for level in range(count):
            point -= chances[level]
            if point < 0:
                new = level
                break
        labels[i], deep = new, deep + (new >= least)
        sizes[old] -= 1
        sizes[new] += 1
        for change in range(2 if new != old or alone else 0):
            level = old if change else new
            if not (change and alone):
                interface.add_row(model, i, 1.0 - 2 * change, stats[level])
                interface.prepare(model, stats[level], caches[level], sizes[level] > 1)


@jit
def redraw_occupied(rng: Rng, model: Any, sizes: Array, stats: Array, atoms: Array) -> int:
    """Redraw the likelihood's parameters; return how many levels reach the last occupied one."""
    own, drawn, count, depth = np.empty(stats.shape), np.zeros(atoms.shape), 0, 0
    for level in range(len(sizes)):
        la.copy(stats[level], own[count])
        count += sizes[level] > 0
    interface.update_parameters(model, rng, own[:count], drawn[:count])
    count = 0
    for level in range(len(sizes)):
        if sizes[level]:
            la.copy(drawn[count], atoms[level])
            count, depth = count + 1, level + 1
    return depth


@jit
def expected_stats(model: Any, shares: Array) -> Array:
    """Return the stat of each column of `shares`, which holds a weight for each row."""
    stats = np.zeros((shares.shape[1], model.widths[0]))
    for i in range(len(shares)):
        for k in range(len(stats)):
            if shares[i, k] > 0:
                interface.add_row(model, i, shares[i, k], stats[k])
    return stats
