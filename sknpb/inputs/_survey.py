"""The first pass over shards, which finds what a fit would otherwise read from all the rows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import fixed_rng
from ..numerics._random import least_keys
from ..numerics._types import Array
from ._shards import SHARD_STRIDE, Shards, pick

_MOST_ROWS, _MOST_CELLS, _LEAST_ROWS = 20_000, 2**22, 2000
# A column with more values than these is not read as symbols, so not all of them need be seen.
_FEW_NUMBERS, _MOST_SYMBOLS = 256, 10_000


class Survey(NamedTuple):
    """A few rows that stand for all."""

    sample: Any  # uniform, and in random order
    keys: Array
    witnesses: Any  # they have each column's extremes and symbols, and any gap or fraction
    sizes: dict[int, int]  # by shard
    checksum: float

    def table(self, like: Any) -> Any:
        """Return the sample and then the witnesses, with any categorical types that are lost."""
        table = _stack([self.sample, self.witnesses])
        names = [name for name, x in getattr(like, "dtypes", {}).items() if x == "category"]
        return table.astype(dict.fromkeys(names, "category")) if names else table


def _stack(tables: Sequence[Any]) -> Any:
    if not hasattr(tables[0], "iloc"):
        return np.concatenate(tables)
    import pandas

    return pandas.concat(tables, ignore_index=True)


def _columns(table: Any) -> list[Array]:
    if hasattr(table, "iloc"):
        return [table.iloc[:, j].to_numpy() for j in range(table.shape[1])]
    return list(np.ascontiguousarray(table.T))


def _witnesses_of(column: Array) -> list[Any]:
    if column.dtype.kind not in "biuf":
        cells = column.tolist()
        places = dict(zip(map(repr, cells[::-1]), range(len(cells) - 1, -1, -1), strict=True))
        return sorted(places.values())[:_MOST_SYMBOLS]
    column = column.astype(float, copy=False)
    ends = np.fmin.reduce(column), np.fmax.reduce(column)
    marks = column == ends[0], column == ends[1], np.isnan(column), np.floor(column) < column
    head = column[: 8 * _FEW_NUMBERS]
    firsts = np.unique(head, return_index=True)[1]
    if len(firsts) <= _FEW_NUMBERS:
        firsts = np.unique(column, return_index=True)[1]
    return [*(mark.argmax() for mark in marks), *(firsts if len(firsts) <= _FEW_NUMBERS else ())]


def _witnesses(table: Any, columns: list[Array]) -> Any:
    return pick(table, np.unique([row for column in columns for row in _witnesses_of(column)]))


def _read(table: Any, first: int, seed: int) -> Survey:
    if not (isinstance(table, np.ndarray) or hasattr(table, "iloc")):
        raise ValueError(
            f"shards must be NumPy arrays or pandas frames; got {type(table).__name__}. Convert "
            "them with map_blocks, or pass X.compute()."
        )
    rng, (n, d), columns = np.random.default_rng([seed, first]), table.shape, _columns(table)
    keys = least_keys(rng, n, _sample_size(d))
    with np.errstate(all="ignore"):
        checksum = sum(np.nansum(x, dtype=float) for x in columns if x.dtype.kind in "biuf")
    sample, sizes = pick(table, rng.choice(n, len(keys), replace=False)), {first // SHARD_STRIDE: n}
    return Survey(sample, keys, _witnesses(table, columns), sizes, checksum)


def _sample_size(width: int) -> int:
    return max(min(_MOST_ROWS, _MOST_CELLS // max(width, 1)), _LEAST_ROWS)


def _add(surveys: Sequence[Survey], seed: int) -> Survey:
    samples, keys, witnesses, counts, checksums = zip(*surveys, strict=True)
    rows = np.argsort(joined := np.concatenate(keys))[: _sample_size(samples[0].shape[1])]
    sizes = {shard: sum(x.get(shard, 0) for x in counts) for own in counts for shard in own}
    table = _stack(witnesses)
    sample = pick(_stack(samples), rows)
    return Survey(sample, joined[rows], _witnesses(table, _columns(table)), sizes, sum(checksums))


def take_survey(shards: Shards) -> Survey:
    """Make the pass. It owes nothing to `random_state`, so every seed fits the same model."""
    if (survey := shards.reduce(_read, _add, int(fixed_rng().integers(2**63)))) is None:
        raise ValueError("X has no rows in any shard. A fit needs at least one.")
    return survey
