"""Judging from the traces whether the chains can be trusted."""

import math
from collections.abc import Sequence

import numpy as np

from ..numerics._types import Array
from ..posterior._diagnostics import r_hat

_R_HAT_LIMIT = 1.1
# At this classic R-hat, the chains' means spread about four times as far as a chain's own draws.
_OVERLAP_LIMIT = 4.0


def disagreement(
    trace: dict[str, Array], also: Sequence[str] = (), limit: float = _R_HAT_LIMIT
) -> str | None:
    """Say how the chains disagree and what to change, or return None if they agree."""
    values = {name: r_hat(trace[name]) for name in ("log_likelihood", "n_clusters", *also)}
    n_draws = trace["n_clusters"].shape[1]
    if any(map(math.isnan, values.values())):
        return f"{n_draws} draws are too few to compute R-hat. Raise n_draws, or set it to 'auto'."
    name = max(values, key=values.__getitem__)
    if values[name] <= limit:
        return None
    return (
        f"The chains disagree: R-hat of {name} is {values[name]:.2f}, above {limit}. "
        f"Raise n_warmup and n_draws (try {max(500, 4 * n_draws)} for each), or set "
        "warm_start=True and fit again. If that does not help, the data support several "
        "clusterings: try fewer columns, or a simpler covariance_type."
    )


def fit_alike(trace: dict[str, Array]) -> bool:
    """Tell whether the chains fit the data about equally well, in the same mode or not."""
    return r_hat(trace["log_likelihood"], ranks=False) <= _OVERLAP_LIMIT


def leading_chains(trace: dict[str, Array]) -> Array:
    """List the chains that fit the data about as well as the best one."""
    fits = trace["log_likelihood"]
    means, reach = fits.mean(axis=1), 2 * _OVERLAP_LIMIT * fits.std(axis=1).max()
    return np.flatnonzero(means >= means.max() - (reach or np.inf))
