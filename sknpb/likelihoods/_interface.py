"""The kernels through which samplers use a likelihood.

A *model* is a NamedTuple of arrays with at least these fields:

rows
    The data, with any latent variable of each row. It has a field ``n``.
shared
    A vector of all that clusters share and that sampling changes. Kernels use named views of it.
widths
    The lengths of the three vectors below.

A *stat* holds the sufficient statistics of a set of rows. Stats add, and zeros are the empty set.
A *cache* holds whatever makes predictions from a stat quick.
An *atom* describes one distribution of rows: drawn parameters, or a posterior predictive.

A likelihood must implement the kernels that raise. For the others, the body here is the default.
"""

import math
from typing import Any

from ..numerics._jit import generic, inline, inline_generic
from ..numerics._types import Array, Rng

# Rows are scored in tiles of this many, which fit the first-level cache.
TILE = 256
# Rows are added up by cluster in windows of this many, which fit the second-level cache.
WINDOW = 8 * TILE


@inline_generic
def add_row(model: Any, row: int, sign: float, stat: Array) -> None:
    """Add a row to a stat if `sign` is 1, or take it out if -1."""
    raise NotImplementedError


@generic
def add_rows(model: Any, members: Any, stat: Array) -> None:
    """Add an array or a range of rows."""
    for row in members:
        add_row(model, row, 1.0, stat)


@generic
def has_sparse_rows(model: Any) -> bool:
    """Tell whether a row touches few entries of a stat, and needs no cache to be predicted."""
    return False


@generic
def log_evidence(model: Any, stat: Array) -> float:
    """Return the log marginal likelihood, up to a constant and a sum of terms for single rows."""
    raise NotImplementedError


@generic
def log_jump_term(model: Any, row: int) -> float:
    """Return as much of a row's own term as depends on whether it begins a run."""
    return 0.0


@generic
def prepare(model: Any, stat: Array, cache: Array, members: bool) -> None:
    """Fill the cache for predicting outside rows and, if `members`, the stat's own rows too."""


@inline_generic
def log_predictive(model: Any, row: int, stat: Array, cache: Array, member: bool) -> float:
    """Return a row's log density given the stat's other rows, up to a term for that row."""
    raise NotImplementedError


@inline_generic
def batch_size(model: Any) -> int:
    """Say how many rows `add_predictives` should get at once: 1, or `LANES` if it vectorises."""
    return 1


@inline_generic
def load_batch(model: Any, batch: Array) -> None:
    """Take in the rows that the next calls of `add_predictives` will name."""


@inline_generic
def add_predictives(
    model: Any, batch: Array, members: int, stat: Array, cache: Array, out: Array, first: int
) -> None:
    """Add to `out` the `log_predictive` of each row of the batch from `first` on.

    Bit t of `members` says whether row t is in the stat. `out` has `LANES` entries.
    """
    for t in range(first, len(batch)):
        out[t] += log_predictive(model, batch[t], stat, cache, (members >> t) & 1 == 1)


@inline_generic
def weigh_predictives(
    model: Any, row: int, own: int, stats: Array, caches: Array, weights: Array, work: Array
) -> float:
    """Multiply each weight by the row's predictive density, up to one factor; return their sum.

    The row is in stat `own`. A likelihood implements this only if it can save on logs. For one
    that `_is_sparse`, the factor must be 1.
    """
    return weigh_by_logs(model, row, own, stats, caches, weights, work)


@inline
def weigh_by_logs(
    model: Any, row: int, own: int, stats: Array, caches: Array, weights: Array, work: Array
) -> float:
    """Do so through `log_predictive`."""
    high, total = -math.inf, 0.0
    for k in range(len(weights)):
        if weights[k] > 0:
            work[k] = log_predictive(model, row, stats[k], caches[k], k == own)
            high = max(high, work[k])
    for k in range(len(weights)):
        if weights[k] > 0:
            weights[k] *= math.exp(work[k] - high)
            total += weights[k]
    return total


@generic
def draw_atom(model: Any, rng: Rng, stat: Array, atom: Array) -> None:
    """Draw a cluster's parameters given its stat."""
    raise NotImplementedError


@generic
def summarise_atom(model: Any, stat: Array, atom: Array, predictive: bool) -> None:
    """Write the posterior predictive or, if not `predictive`, an estimate of the parameters."""
    raise NotImplementedError


@generic
def update_parameters(model: Any, rng: Rng, stats: Array, atoms: Array) -> None:
    """Redraw ``model.shared`` and every atom. The old atoms are not read."""
    raise NotImplementedError


@generic
def update_rows(model: Any, rng: Rng, labels: Array, atoms: Array) -> None:
    """Redraw the rows' latent variables. Their old values are not read."""


@generic
def fill_row(model: Any, rng: Rng, row: int, atom: Array) -> None:
    """Guess a partly missing row's latent cells from a predictive, so that it can be added."""


@generic
def log_densities(rows: Any, atoms: Array, start: int, stop: int, out: Array) -> None:
    """Write at ``out[k, i - start]`` the log density of row i's observed cells under atom k."""
    raise NotImplementedError
