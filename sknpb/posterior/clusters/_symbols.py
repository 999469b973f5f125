"""Borders that one column of symbols draws alone.

Symbols are independent within a component, so a mixture cuts any cluster along a column of them
that goes with a measurement, as sex goes with size. The draws are then sure of that border.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...likelihoods._base import Data
from ...numerics._types import Array
from ._evidence import Evidence
from ._naming import gapless

# Two clusters touch if they overlap by so much, and are alike if by so much.
_TOUCHING, _ALIKE = 0.1, 0.5


class Symbols(NamedTuple):
    """The rows of some evidence, and the way to read them again."""

    likelihood: Any
    data: Data
    read: Callable[[Data], Evidence]

    def columns(self) -> list[int]:
        """List the columns of symbols, if the rows have any other column."""
        parts = self.likelihood._by_kind(width := self.data.values.shape[1])
        return [j for part, own in parts if part._takes_symbols and width > 1 for j in own]

    def without(self, column: int) -> Evidence:
        """Read the rows as if a column were missing."""
        (values := self.data.values.copy())[:, column] = np.nan
        return self.read(self.data._replace(values=values))


def _tells_apart(codes: Array, labels: Array, shares: Array) -> Array:
    """Mark the pairs of clusters that have next to none of a column's symbols in common."""
    seen, count = ~np.isnan(codes), labels.max() + 1
    symbols, codes = np.unique(codes[seen], return_inverse=True)
    table = np.zeros((count, len(symbols)))
    np.add.at(table, (labels[seen], codes), shares[seen])
    table /= np.maximum(totals := table.sum(axis=1, keepdims=True), 1e-300)
    overlaps = np.array([np.minimum(line, table).sum(axis=1) for line in table])
    return (overlaps < _TOUCHING) & (totals * totals.T > 0)


def _likeness(flow: Array) -> Array:
    """Return the flow between each two clusters, as a share of that within them."""
    return flow / np.sqrt(np.outer(flow.diagonal(), flow.diagonal()))


def join_across_symbols(evidence: Evidence, symbols: Symbols, labels: Array) -> Array:
    """Join the clusters that one column alone tells apart, if without it they touch.

    Any groups must also use them alike.
    """
    labels, columns = gapless(labels), symbols.columns()
    apart = [_tells_apart(symbols.data.values[:, j], labels, evidence.shares) for j in columns]
    alone, joined = np.sum(apart, axis=0) == 1, np.eye(labels.max() + 1, dtype=bool)
    if alone.any():
        alone &= _likeness(evidence.flow_by_groups(labels)) > _ALIKE
    for column, pairs in zip(columns, apart, strict=True):
        if (pairs & alone).any():
            blind = symbols.without(column)
            joined |= pairs & alone & (_likeness(blind.flow(labels, blind.chances(1))) > _TOUCHING)
    return connected_components(joined)[1][labels].astype(np.int64)
