"""How a mixture whose weights depend on an index reads rows and predicts them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._index import Index, check_index
from .._labels import encode_groups, sorted_groups, spread_groups
from ..likelihoods._base import Data
from ..likelihoods._mixture import mixture_log_density
from ..numerics._types import Array, Rng
from ..processes._field import Field
from ..processes._places import Places, make_places
from ..samplers._probit_chain import Draw
from . import _placement as placement
from ._forecast import Forecast
from ._inputs import KEYWORD, read_rows, resolve_keyword
from ._mixture import BaseMixture

# Rows are predicted in blocks of at most this many, or of about this many numbers.
_BLOCK_ROWS, _BLOCK_NUMBERS = 2**15, 2**23


def _kinds(index: Index | None) -> str:
    return ", ".join("dates" if column.dtype.kind == "M" else "numbers" for column in index or ())


class IndexedCore(BaseMixture):
    """Encoded rows always have `points`, which may have no columns, and `groups`."""

    process: Any
    _owners: list[Array]

    def _bind_data(self, X: Any, keywords: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        values, structure = super()._bind_data(X, keywords)
        n, index, groups = len(values), structure["index"], structure["groups"]
        process = placement.choose_process(self.process, index is not None, groups is not None)
        self._process, self._index = clone(process), index and tuple(index)
        self._index_names_groups = placement.index_names_groups(process, index, groups is not None)
        if self._index_names_groups:
            groups, index = index[0], None
        placement.warn_of_absent_structure(process, index is not None, groups is not None)
        self._row_order = placement.uses_row_order(process, index)
        self._groups = sorted_groups(np.zeros(1, int) if groups is None else groups)
        self._row_groups = encode_groups(self._groups, groups, n).astype(np.int32)
        self._n_rows = n
        self._bind_covariates(self._fit_places().points)
        return values, structure

    def _bind_covariates(self, points: Array) -> None:
        process, width = self._process, points.shape[1]
        first, name = placement.first_covariate(process), type(process).__name__
        if not self._likelihood._takes_covariates:
            if first and width > 1:
                raise ValueError(
                    f"{name} reads one column, but the index has {width}. Drop the others, use "
                    "them as covariates with likelihood='linear-gaussian', or use GaussianProcess."
                )
        elif width > (process._reads == "nodes"):
            self._likelihood._bind_covariates(points, min(first, width - 1))
        else:
            raise ValueError(
                "The LinearGaussian likelihood needs covariates. Add them to the index, after any "
                "column of nodes, or use likelihood='gaussian'."
            )

    def _locate(self, n: int, index: Index | None, groups: Array | None) -> Places:
        """Check the structure of n rows against the fit's, and number it."""
        if self._row_order and index is None:
            index = (np.arange(float(n)),)
        wanted = "numbers" if self._row_order else _kinds(self._index)
        if _kinds(index) != wanted:
            raise ValueError(
                f"The index needs the fit's columns ({wanted}), but has ({_kinds(index)}). Give it "
                "a line for each row, with those columns."
            )
        if self._index_names_groups and index:
            groups, index = index[0], None
        return make_places(n, index, encode_groups(self._groups, groups, n))

    def _fit_places(self) -> Places:
        return self._locate(self._n_rows, self._index, None)._replace(
            groups=self._row_groups.astype(np.int64)
        )

    def _encode(self, values: Array, structure: dict[str, Any]) -> Data:
        places = self._locate(len(values), structure["index"], structure["groups"])
        data = super()._encode(values, structure)
        return data._replace(groups=places.groups, points=places.points)

    def _read_values(self, X: Any, **keywords: Any) -> tuple[Array, dict[str, Any]]:
        check_is_fitted(self)
        layout = self._layout
        if self._row_order and keywords["index"] is not None:  # it then numbers rows
            layout = layout | {"index": KEYWORD}
        return read_rows(self, X, keywords, layout, self._likelihood._takes_symbols)[:2]

    def _future_structure(self, index: Any, groups: Any, n: int | None) -> dict[str, Any]:
        """Check the structure of rows to come, which is always given by keywords."""
        check_is_fitted(self)
        for name, value in (("index", index), ("groups", groups)):
            if not (name == "index" and self._row_order):
                resolve_keyword(name, None if self._layout[name] is None else KEYWORD, value)
        if index is not None:
            index = check_index([index] if np.ndim(index) == 0 else index)
        elif n is None:
            n = 1 if isinstance(groups, str | tuple) or np.ndim(groups) == 0 else len(groups)
        n = n or len(index[0])
        if index is not None and len(index[0]) not in (1, n):
            raise ValueError(
                f"index needs one line, or one for each of {n} rows; got {len(index[0])}."
            )
        return {
            "index": index and tuple(np.broadcast_to(column, n) for column in index),
            "groups": None if groups is None else spread_groups(groups, n),
            "n": n,
        }

    def _fit_structure(self, rows: Array) -> dict[str, Any]:
        """Return the structure of some training rows, as `_future_structure` does."""
        index = (np.arange(float(self._n_rows)),) if self._row_order else self._index
        groups = None if self._layout["groups"] is None else self._groups[self._row_groups[rows]]
        return {
            "index": index and tuple(column[rows] for column in index),
            "groups": groups,
            "n": len(rows),
        }

    def _blank_at(self, structure: dict[str, Any], exposure: Array | None = None) -> Data:
        places = self._locate(structure["n"], structure["index"], structure["groups"])
        blank = self._blank_rows(structure["n"], exposure)
        return blank._replace(groups=places.groups, points=places.points)

    def _draws(self) -> list[Draw]:
        return [Draw(*parts) for chain in self._mixtures for parts in chain]

    def _forecast(self, data: Data, field: Field | None = None) -> Forecast:
        assert data.points is not None and data.groups is not None
        places = self._process._select(Places(data.points, data.groups))
        return Forecast(self._draws(), field or self._process._bind(self._fit_places()), places)

    def _blocks(self, data: Data, width: int = 1) -> Iterator[tuple[Data, Forecast]]:
        """Cut rows that each need `width` numbers into blocks, and forecast each."""
        field, size = (
            self._process._bind(self._fit_places()),
            max(1, min(_BLOCK_ROWS, _BLOCK_NUMBERS // width)),
        )
        for start in range(0, len(data.values), size):
            block = data.take(slice(start, start + size))
            yield block, self._forecast(block, field)

    def _parts(self, data: Data) -> Iterator[tuple[Array, Array, Array | None]]:
        forecast = self._forecast(data)
        for draw, weights in forecast:
            yield draw.predictives, weights / len(forecast.draws), forecast.columns

    def _log_density(self, data: Data) -> Array:
        blocks = (
            data.take(slice(i, i + _BLOCK_ROWS)) for i in range(0, len(data.values), _BLOCK_ROWS)
        )
        return np.concatenate([BaseMixture._log_density(self, block) for block in blocks])

    def _cluster_scores(self, data: Data, owners: list[Array] | None = None) -> Array:
        owners, scores = owners or self._owners, []
        count = max(part.max() for part in owners) + 1
        for block, forecast in self._blocks(data):
            rows, total = (
                self._likelihood._rows(block),
                np.full((len(block.values), count), -np.inf),
            )
            for (draw, weights), part in zip(forecast, owners, strict=True):
                if len(levels := np.flatnonzero(part >= 0)):
                    floored = np.maximum(weights[levels], 1e-300)  # so that no row is in no cluster
                    fits = mixture_log_density(
                        rows, draw.predictives[levels], floored, part[levels], forecast.columns
                    )
                    np.logaddexp(total[:, : fits.shape[1]], fits, out=total[:, : fits.shape[1]])
            scores.append(total)
        return np.concatenate(scores)

    def _draw_values(self, rng: Rng, blank: Data, repeats: int = 1) -> Array:
        """Draw encoded rows, of shape (row, repeat, column), from their predictives."""
        out = []
        for block, forecast in self._blocks(blank, repeats * blank.values.shape[1]):
            rows = np.repeat(np.arange(len(block.values)), repeats)
            chosen, picks = rng.integers(len(forecast.draws), size=len(rows)), np.empty_like(rows)
            starts = np.cumsum([0] + [len(draw.predictives) for draw in forecast.draws])
            for j in np.unique(chosen):
                own = chosen == j
                below = forecast.mean_weights(forecast.draws[j])[:-1].cumsum(axis=0)
                picks[own] = starts[j] + (
                    below[:, forecast.columns[rows[own]]] <= rng.random(own.sum())
                ).sum(axis=0)
            atoms = np.concatenate([draw.predictives for draw in forecast.draws])
            out.append(self._likelihood._complete(rng, block.take(rows), atoms, picks))
        return np.concatenate(out).reshape(len(blank.values), repeats, -1)
