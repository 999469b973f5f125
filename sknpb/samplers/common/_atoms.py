"""A likelihood's kernels, applied to many atoms at once."""

from typing import Any

import numpy as np

from ...likelihoods._interface import (
    add_row,
    draw_atom,
    log_evidence,
    summarise_atom,
    update_parameters,
    update_rows,
)
from ...numerics import _linalg as la
from ...numerics._jit import jit, kernel
from ...numerics._special import exp_negative
from ...numerics._types import Array, Rng

# Parameter draws that let the hyperparameters catch up with a given partition.
BURN_IN = 10
_MOST_FITTED = 2**21  # numbers in all draws of `fit_shared`, unless that leaves too few


@jit
def draw_parameters(model: Any, rng: Rng, stats: Array, atoms: Array) -> None:
    """Redraw the likelihood's parameters given stats alone."""
    update_parameters(model, rng, stats, atoms)


@jit
def summarise_atoms(model: Any, stats: Array, predictive: bool) -> Array:
    """Return each stat's posterior predictive, or an estimate of its parameters."""
    out = np.zeros((len(stats), model.widths[2]))
    for k in range(len(stats)):
        summarise_atom(model, stats[k], out[k], predictive)
    return out


@jit
def draw_atoms(model: Any, rng: Rng, stats: Array) -> Array:
    """Draw an atom for each stat."""
    out = np.zeros((len(stats), model.widths[2]))
    for k in range(len(stats)):
        draw_atom(model, rng, stats[k], out[k])
    return out


@jit
def log_evidences(model: Any, stats: Array) -> Array:
    """Return `log_evidence` for each stat."""
    out = np.empty(len(stats))
    for k in range(len(stats)):
        out[k] = log_evidence(model, stats[k])
    return out


@jit
def tally(
    rng: Rng, model: Any, labels: Array, atoms: Array, has_atoms: bool
) -> tuple[Array, Array]:
    """Redraw the rows' latent variables if there are atoms; return the labels' sizes and stats."""
    if has_atoms:
        update_rows(model, rng, labels, atoms)
    sizes, stats = np.zeros(len(atoms), np.int64), np.zeros((len(atoms), model.widths[0]))
    for i in range(len(labels)):
        sizes[labels[i]] += 1
        add_row(model, i, 1.0, stats[labels[i]])
    return sizes, stats


def fit_shared(model: Any, rng: Rng, stats: Array) -> None:
    """Set ``shared`` to its posterior mean for clusters with these stats."""
    atoms, draws = np.zeros((len(stats), model.widths[2])), []
    for _ in range(min(max(_MOST_FITTED // stats.size, BURN_IN), 5 * BURN_IN)):
        draw_parameters(model, rng, stats, atoms)
        draws.append(model.shared.copy())
    model.shared[:] = np.mean(draws[len(draws) // 5 :], axis=0)


@kernel
def scale_tile(table: Array, count: int, width: int) -> None:
    """Turn log densities into shares of each row's highest, which goes in the last line."""
    high = table[-1]
    la.fill(high, -np.inf)
    for k in range(count):
        values = table[k]
        for t in range(width):
            high[t] = values[t] if values[t] > high[t] else high[t]  # max() would not vectorise
    for k in range(count):
        values = table[k]
        for t in range(width):
            values[t] = exp_negative(values[t] - high[t])
