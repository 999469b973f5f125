"""A likelihood's kernels, for calls from Python."""

from typing import Any

import numpy as np

from ..likelihoods._interface import draw_atom, log_evidence, summarise_atom, update_parameters
from ..numerics._jit import jit
from ..numerics._types import Array, Rng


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
