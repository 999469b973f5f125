"""From a column's ordered levels to the regimes that a person would name."""

from collections.abc import Sequence

import numpy as np

from ..numerics._types import Array
from ..posterior._partition import search_partition
from ._consensus import least_size

# Two regimes stand apart if, in all but a few draws, their gap is this share of its mean or more.
_DOUBT, _CLEAR_SHARE = 0.025, 0.2


def find_edges(atoms: Sequence[Array], levels: Array, sites: Array) -> Array:
    """Return the values that divide the atoms of all draws into regimes.

    Each draw's `atoms` increase, `levels` are by draw and site, and `sites` holds each row's.
    """
    gapless = np.array([np.cumsum(np.bincount(line) > 0)[line] - 1 for line in levels])
    pieces = search_partition(gapless, "binder", thorough=False)
    rows = np.bincount(sites)
    sizes = np.bincount(pieces, rows)
    totals = np.array(
        [np.bincount(pieces, rows * own[line]) for own, line in zip(atoms, levels, strict=True)]
    )
    order = np.argsort(totals.mean(axis=0) / sizes)
    order = order[sizes[order] >= min(least_size(sizes), sizes.max())]
    sizes, totals = sizes[order], totals[:, order]
    while len(sizes) > 1:
        gaps = np.diff(totals / sizes)
        clarity = np.quantile(gaps, _DOUBT, axis=0) / (gaps.mean(axis=0) + 1e-9)
        if clarity[k := clarity.argmin()] > _CLEAR_SHARE:
            break
        sizes[k], totals[:, k] = sizes[k] + sizes[k + 1], totals[:, k] + totals[:, k + 1]
        sizes, totals = np.delete(sizes, k + 1), np.delete(totals, k + 1, axis=1)
    centres = totals.mean(axis=0) / sizes
    return (centres[1:] + centres[:-1]) / 2
