"""Densities of rows under a weighted set of atoms."""

import math
from typing import Any

import numpy as np

from ..numerics._jit import jit
from ..numerics._special import exp_negative
from ..numerics._types import Array
from ._interface import TILE, log_densities

# Atoms are scored this many at a time, to keep the table in cache.
_BATCH = 32


@jit
def _accumulate(
    rows: Any, atoms: Array, log_weights: Array, owners: Array, groups: Array, out: Array
) -> None:
    """Write at ``out[i, c]`` the log of the weighted sum of row i's densities under c's atoms."""
    n_owners, grouped = out.shape[1], len(groups) > 0
    table = np.empty((_BATCH, TILE))
    highs, totals = np.empty((n_owners, TILE)), np.empty((n_owners, TILE))
    for start in range(0, rows.n, TILE):
        width = min(TILE, rows.n - start)
        highs.fill(-1e300)
        totals.fill(0.0)
        for first in range(0, len(atoms), _BATCH):
            batch = atoms[first : first + _BATCH]
            log_densities(rows, batch, start, start + width, table)
            for k in range(len(batch)):
                high, total = highs[owners[first + k]], totals[owners[first + k]]
                values, log_weight = table[k], 0.0 if grouped else log_weights[first + k, 0]
                for t in range(width if grouped else 0):
                    values[t] += log_weights[first + k, groups[start + t]]
                for t in range(width):
                    value = values[t] + log_weight
                    smaller = exp_negative(-abs(value - high[t]))
                    total[t] = total[t] * smaller + 1 if value > high[t] else total[t] + smaller
                    high[t] = max(high[t], value)
        for t in range(width):
            for c in range(n_owners):
                out[start + t, c] = highs[c, t] + math.log(totals[c, t])


def mixture_log_density(
    rows: Any,
    atoms: Array,
    weights: Array,
    owners: Array | None = None,
    groups: Array | None = None,
) -> Array:
    """Return each row's log density under the weighted atoms, one column for each owner of atoms.

    Given each row's group, the weights have a column for each group.
    """
    owners = np.zeros(len(atoms), dtype=np.int64) if owners is None else owners
    out = np.empty((rows.n, owners.max() + 1))
    with np.errstate(divide="ignore"):
        log_weights = np.log(np.reshape(weights, (len(atoms), -1)), order="C")
    # Copies, since arrays of a loaded model may be read-only, which would compile again.
    owners = np.array(owners, np.int64)
    groups = np.array([] if groups is None else groups, np.int64)
    _accumulate(rows, np.array(atoms, order="C"), log_weights, owners, groups, out)
    return out
