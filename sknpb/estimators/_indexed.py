"""How a mixture whose weights depend on an index reads rows and predicts them."""

from abc import abstractmethod
from collections.abc import Iterator, Sized
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._checks import warn
from .._index import Index, align_index, check_index
from .._labels import encode_groups, sorted_groups, spread_groups
from ..likelihoods._base import Data, Likelihood
from ..numerics._types import Array, Rng
from ..processes._base import Process
from ..processes._field import Field
from ..processes._moments import MOST_LEVELS
from ..processes._places import Places, make_places
from . import _placement as placement
from ._fingerprint import fingerprint
from ._inputs import KEYWORD, check_exposure, check_future_keyword, read_rows
from ._mixture import BaseMixture

# Rows are predicted in blocks of at most this many, or of about this many numbers.
_BLOCK_ROWS, _BLOCK_NUMBERS = 2**15, 2**23
# A fit presses on its truncation if more than this share of its draws use the last level.
_PRESSING = 0.01
# The paths of 100,000 sites in 50 draws, as 128 MiB of single precision.
_MOST_NUMBERS = 2**25


class Law(NamedTuple):
    """Some columns of a block of rows, with each row's weights on the atoms of all the draws."""

    likelihood: Likelihood
    blank: Data
    atoms: Array
    weights: Array


def _kinds(index: Index | None) -> str:
    kinds = {"M": "dates", "m": "durations", "f": "numbers"}
    return ", ".join(kinds[column.dtype.kind] for column in index or ())


class IndexedCore(BaseMixture):
    """Encoded rows always have `points`, which may have no columns, and `groups`."""

    process: Any

    @abstractmethod
    def _make_process(self, has_index: bool, has_groups: bool) -> Process:
        """Return a process that no one else holds."""

    def _bind_data(self, X: Any, keywords: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        values, structure = super()._bind_data(X, keywords)
        n, index, groups = len(values), structure["index"], structure["groups"]
        self._process = process = self._make_process(index is not None, groups is not None)
        self._index, self._index_names = index and tuple(index), getattr(index, "names", None)
        self._grouped_by_index = placement.index_names_groups(process, index, groups is not None)
        if self._grouped_by_index:
            groups, index = index[0], None
        if self.process is not None:  # a default suits whatever structure there is
            placement.warn_of_absent_structure(process, index is not None, groups is not None)
        self._row_order = placement.uses_row_order(process, index)
        self._numbered_rows = fingerprint(values) if self._row_order else None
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
        index = align_index(index, self._index_names)
        if self._row_order and index is None:
            index = (np.arange(float(n)),)
        wanted = "numbers" if self._row_order else _kinds(self._index)
        if _kinds(index) != wanted:
            raise ValueError(
                f"The index needs the fit's columns ({wanted}), but has ({_kinds(index)}). Give it "
                "a line for each row, with those columns."
            )
        if self._grouped_by_index and index:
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
        values, structure, _ = read_rows(self, X, keywords, layout, self._likelihood._takes_symbols)
        numbered = self._row_order and structure["index"] is None
        if numbered and fingerprint(values) != self._numbered_rows:
            warn(
                f"The fit took the order of its {self._n_rows} rows as the index, so these "
                f"{len(values)} count from 0 too. To put them elsewhere, pass their row numbers as "
                "index."
            )
        return values, structure

    def _future_structure(self, index: Any, groups: Any, n: int | None) -> dict[str, Any]:
        """Check the structure of rows to come, which is always given by keywords."""
        check_is_fitted(self)
        for name, value in (("index", index), ("groups", groups)):
            if not (name == "index" and self._row_order):
                check_future_keyword(name, self._layout[name], value)
        if index is not None:
            names = self._index_names
            if names and set(names) < set(getattr(index, "columns", ())):  # a whole table
                index = index[list(names)]
            index = align_index(check_index([index] if np.ndim(index) == 0 else index), names)
        if n is None:
            one_group = isinstance(groups, str | tuple) or not isinstance(groups, Sized)
            n = max(len(index[0]) if index else 1, 1 if one_group else len(groups))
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

    @abstractmethod
    def _forecast(self, data: Data, field: Field) -> Any:
        """Return the kept draws at the places of these rows."""

    @abstractmethod
    def _laws(self, blank: Data) -> Iterator[list[Law]]:
        """For each block of rows, yield laws that together cover the columns."""

    @abstractmethod
    def _draw_values(self, rng: Rng, blank: Data, repeats: int = 1) -> Array:
        """Draw encoded rows, of shape (row, repeat, column), from their predictives."""

    def _field(self) -> Field:
        return self._process._bind(self._fit_places())

    def _places(self, data: Data) -> Places:
        assert data.points is not None and data.groups is not None
        return self._process._select(Places(data.points, data.groups))

    def _blocks(self, data: Data, width: int = 1) -> Iterator[tuple[Data, Any]]:
        """Cut rows that each need `width` numbers into blocks, and forecast each."""
        field, size = self._field(), max(1, min(_BLOCK_ROWS, _BLOCK_NUMBERS // width))
        for start in range(0, len(data.values), size):
            block = data.take(slice(start, start + size))
            yield block, self._forecast(block, field)

    def _asked_structure(self, index: Any, groups: Any) -> dict[str, Any]:
        check_is_fitted(self)
        if index is None and groups is None:
            return self._fit_structure(np.arange(self._n_rows))
        return self._future_structure(index, groups, None)

    def _guess_labels(self, values: Array, structure: dict[str, Any]) -> Any:
        try:
            return super()._guess_labels(values, structure)
        except ValueError:  # the new places are none of this fit's kind
            return None

    def _optional_exposure(self, exposure: Any, n: int) -> Array | None:
        """Check an exposure that may be left out, for rates."""
        if exposure is not None and not self._likelihood._takes_exposure:
            raise ValueError("Only the Poisson likelihood has exposure. Drop exposure=.")
        return None if exposure is None else check_exposure(exposure, n)

    def _most_numbers(self) -> int:
        return _MOST_NUMBERS

    def _most_mixtures(self) -> int:
        # Those that the final budget would drop, with four levels, are not worth holding.
        return min(
            super()._most_mixtures(), max(_MOST_NUMBERS // (4 * self._n_rows), self.n_chains)
        )

    def _presses(self) -> bool:
        return (self.posterior_.trace["n_levels"] == self._saved[0]["limit"]).mean() > _PRESSING

    def _settle(self, data: Data) -> None:
        while self.n_components is None and self._presses():
            if (limit := min(2 * self._saved[0]["limit"], MOST_LEVELS)) <= self._saved[0]["limit"]:
                break
            self._saved = [saved | {"limit": limit} for saved in self._saved]
            n_draws = self.posterior_.n_clusters.shape[1]
            self._sample(self._resumers(data), self._run_length().n_warmup, n_draws, append=False)
        self.truncation_ = self._saved[0]["limit"]
        if self.truncation_ > 1 and self._presses():
            warn(
                f"The fit uses the last of its {self.truncation_} levels, so the truncation may "
                "hold it back. Raise n_components, or leave it at None, unless you mean to allow "
                "no more clusters."
            )
