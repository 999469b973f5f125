"""Symbols and rows of counts, under Dirichlet priors."""

import copy
import itertools
import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY
from typing import Any, ClassVar, cast

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ...common._checks import check_choice, check_flag, check_vector
from ...common._labels import check_label_types, sorted_labels
from ...common._missing import is_missing
from ...common._parameters import is_auto, with_parameters
from ...common._warnings import warn
from ...numerics._types import Array, Rng
from .. import _base as base
from .._base import Data, FixedAtom, Likelihood
from ._kernels import TokenModel, TokenRows

# The share that a column leaves to the symbols that the fit did not see. It is the same in every
# cluster, so it changes no draw, and it is too small to show in the scores of known symbols.
_UNSEEN = 1e-8
# On the inverse of a column's concentration. It leaves much mass near 0, where clusters are alike.
_IDLE_PRIOR = (0.25, 0.25)
# Past so many symbols, a table of rows by symbols is made only in blocks of so many cells.
_MANY_SYMBOLS, _BLOCK = 256, 2**17


def _blocks(rows: Array, width: int) -> list[Array]:
    return np.array_split(rows, 1 + len(rows) * width // _BLOCK)


@with_parameters
class Categorical(Likelihood):
    """Columns of symbols that are independent within a cluster, or rows of counts.

    Each cluster's probabilities have a Dirichlet prior. The fitted ``means_`` are
    those probabilities, column after column with each column's symbols in sorted order (or the
    order of `categories`), and ``covariances_`` are p (1 - p) in the "diag" shape.

    Parameters
    ----------
    concentration : float or "auto", default="auto"
        Dirichlet parameter of each symbol; small values give peaked clusters. "auto" learns it.
    counts : bool, default=False
        If False, cells are any hashable symbols, and None or NaN is missing. If True, a row
        counts draws from one distribution over the columns, as in a bag of words, and its
        density is conditional on its total. The name "multinomial" stands for this.
    categories : "auto" or list of lists, default="auto"
        Each column's symbols. "auto" takes those seen in ``fit``; then all other symbols
        together have a probability of 1e-8 in every cluster, and meeting one gives a warning.
    shrink_to : {"uniform", "frequencies"}, default="uniform"
        The prior's mean. With "frequencies" it is each column's overall frequencies, and each
        column has its own `concentration`, which is the sum over its symbols. So a column that says
        nothing of the clusters costs nothing. A column of numbers or booleans then has its mean and
        variance in ``means_`` and ``covariances_``, in place of its probabilities.
    concentration_prior : (float, float), default=None
        Shape and rate of a gamma prior; None means (1, 1). With "frequencies" the prior is on the
        inverse of the concentration, and None means (0.25, 0.25).

    Examples
    --------
    >>> from sknpb import GNBPMixture
    >>> X = [["red", "round", "sweet"]] * 10 + [["yellow", "long", "sour"]] * 10
    >>> model = GNBPMixture(likelihood="categorical", random_state=0).fit(X)
    >>> model.impute([["yellow", None, "sour"]])
    array([['yellow', 'long', 'sour']], dtype=object)
    """

    concentration: float | str = "auto"
    _: KW_ONLY
    counts: bool = False
    categories: str | Sequence[Sequence[Any]] = "auto"
    shrink_to: str = "uniform"
    concentration_prior: tuple[float, float] | None = None

    _names: ClassVar[dict[str, dict[str, Any]]] = {
        "categorical": {},
        "multinomial": {"counts": True},
    }
    _is_numeric = False
    # Of each token, if the prior shrinks to them. An annotation would make it a parameter.
    _frequencies = cast("Array | None", None)

    @property
    def _takes_symbols(self) -> bool:  # type: ignore[override]
        return not self.counts

    @property
    def _takes_counts(self) -> bool:  # type: ignore[override]
        return bool(self.counts)

    @property
    def _is_columnwise(self) -> bool:  # type: ignore[override]
        return not self.counts

    @property
    def _is_sparse(self) -> bool:  # type: ignore[override]
        return not self.counts and self._n_columns == 1

    @property
    def _is_wide(self) -> bool:
        return not self.counts and self._edges[-1] > _MANY_SYMBOLS

    def _bind(self, X: Array, exposure: Array | None, covariance_type: str) -> None:
        shrinks = check_choice(self.shrink_to, "shrink_to", ("uniform", "frequencies")) != "uniform"
        prior = _IDLE_PRIOR if shrinks else (1.0, 1.0)
        self._start, self._prior = self._hyperparameter("concentration", 1.0, prior)
        self._n_columns, self._frequencies = X.shape[1], None
        if check_flag(self.counts, "counts"):
            self._bind_counts(X)
        else:
            self._symbols = self._find_symbols(X)
            self._edges = np.cumsum([0, *map(len, self._symbols)])
            numeric = X.dtype.kind in "biuf" and is_auto(self.categories)
            self._dtype = X.dtype.str if numeric else "O"
        if shrinks:
            self._frequencies, widths = self._find_frequencies(X), np.diff(self._edges)
            self._start = 1.0 * widths if self._prior[0] else np.full(len(widths), self._start)

    def _find_frequencies(self, X: Array, earlier: Array | float = 0.0) -> Array:
        rows, widths = self._rows(self._encode(X, None)), np.diff(self._edges)
        totals = np.bincount(rows.tokens, rows.counts, self._edges[-1]) + earlier + 0.5
        return totals / np.repeat(np.add.reduceat(totals, self._edges[:-1]), widths)

    def _with_new_symbols(self, X: Any, totals: Array) -> tuple[Likelihood, Array, int]:
        if self.counts or not is_auto(self.categories):
            return super()._with_new_symbols(X, totals)
        other, pairs = copy.copy(self), list(zip(self._symbols, X.T.tolist(), strict=True))
        for j, pair in enumerate(pairs):
            check_label_types(*pair, f"Column {self._title(j)}")
        other._symbols = [sorted_labels([*known, *given]) for known, given in pairs]
        other._edges = np.cumsum([0, *map(len, other._symbols)])
        if (n_tokens := other._edges[-1]) == self._edges[-1]:
            return super()._with_new_symbols(X, totals)
        other._check_symbols(other._symbols)
        tokens = itertools.count()
        codes = [{x: next(tokens) for x in column} for column in other._symbols]
        places = [own[x] for own, known in zip(codes, self._symbols, strict=True) for x in known]
        numeric = X.dtype.kind in "biuf" and self._dtype != "O"
        other._dtype = np.result_type(self._dtype, X).str if numeric else "O"
        if self._frequencies is not None:
            earlier = np.bincount(places, totals[: len(places)], n_tokens)
            other._frequencies = other._find_frequencies(X, earlier)
        width = n_tokens + self._n_columns
        return other, np.append(places, np.arange(n_tokens, width)), width

    def _check_symbols(self, symbols: list[list[Any]]) -> None:
        """Refuse symbols that were found, if this likelihood cannot have them."""

    def _bind_counts(self, X: Array) -> None:
        if not is_auto(self.categories):
            raise ValueError(
                "categories has no effect on rows of counts. Remove it or counts=True."
            )
        if X.shape[1] < 2:
            raise ValueError(
                "Rows of counts need two or more columns, but X has 1 feature(s). For one column "
                "of counts, use likelihood='poisson'."
            )
        self._edges = np.array([0, X.shape[1]])
        # Wholly new rows borrow their totals from the training data.
        totals = X.sum(axis=1) if sparse.issparse(X) else np.nansum(X, axis=1)
        self._totals = np.quantile(totals, (np.arange(200) + 0.5) / 200, method="inverted_cdf")

    def _find_symbols(self, X: Array) -> list[list[Any]]:
        if is_auto(self.categories):
            symbols = [sorted_labels(column.tolist()) for column in X.T]
            if not all(symbols):
                raise ValueError(
                    f"Column {self._title(symbols.index([]))} has no symbols. Drop it, or list "
                    "its symbols in Categorical(categories=...)."
                )
            return symbols
        listed = [
            list(dict.fromkeys(column))
            for column in self.categories
            if isinstance(column, Iterable) and not isinstance(column, str)
        ]
        if len(listed) != X.shape[1] or len(listed) != len(self.categories) or not all(listed):
            raise ValueError(
                f"categories must be 'auto' or {X.shape[1]} lists of symbols, one for each "
                f"column; got {self.categories!r}."
            )
        return listed

    def _encode(self, X: Array, exposure: Array | None) -> Data:
        if self.counts:
            self._check_counts(X, "Categorical(counts=True)")
            return Data(X if sparse.issparse(X) else np.ascontiguousarray(X))
        values, unseen = np.empty(X.shape), np.zeros(X.shape, dtype=bool)
        for j, symbols in enumerate(self._symbols):
            codes, column = {symbol: code for code, symbol in enumerate(symbols)}, X[:, j].tolist()
            values[:, j] = [codes.get(symbol, math.nan) for symbol in column]
            rows = [i for i in np.flatnonzero(np.isnan(values[:, j])) if not is_missing(column[i])]
            unknown, unseen[rows, j] = sorted_labels(column[i] for i in rows), True
            if not unknown:
                continue
            name = f"Column {self._title(j)}"
            check_label_types(symbols, column, name)
            problem = f"{name} has symbols that the model does not know, such as {unknown[:3]}"
            if not is_auto(self.categories):
                raise ValueError(f"{problem}. Add them to categories.")
            warn(
                f"{problem}; they score as very rare, and count as missing in finding a row's "
                "cluster. To learn their probabilities, list every symbol in "
                "Categorical(categories=...)."
            )
        if not is_auto(self.categories):
            return Data(values)
        known = (~np.isnan(values)).sum(axis=1) * math.log1p(-_UNSEEN)
        return Data(values, log_coding=known + unseen.sum(axis=1) * math.log(_UNSEEN))

    def _decode(self, values: Array) -> Array:
        if self.counts:
            return values
        out = np.empty(values.shape, dtype=self._dtype)
        for j, symbols in enumerate(self._symbols):
            out[:, j] = np.fromiter(symbols, dtype=self._dtype)[values[:, j].astype(np.intp)]
        return out

    def _sparse_rows(self, table: Any) -> TokenRows:
        starts, counts, n = table.indptr.astype(np.int64), table.data.astype(float), len(table)
        totals, lines = table.sum(axis=1).astype(float), np.repeat(np.arange(n), np.diff(starts))
        constant = gammaln(totals + 1) - np.bincount(lines, gammaln(counts + 1), n)
        entries = starts, starts[1:].copy(), table.indices.astype(np.int64), counts
        none = np.zeros(0, np.int32)
        return TokenRows(n, *entries, totals.reshape(n, 1), self._edges.copy(), constant, none)

    def _rows(self, data: Data) -> TokenRows:
        if sparse.issparse(data.values):
            return self._sparse_rows(data.values)
        values, missing = data.values, np.isnan(data.values)
        if self.counts:
            known = np.nan_to_num(values)
            # A row with one observed column says nothing about the probabilities.
            known[(~missing).sum(axis=1) < 2] = 0
            totals = known.sum(axis=1, keepdims=True)
            observed, latent = known > 0, missing & (totals > 0)
            row, place = np.nonzero(np.hstack([observed, latent]))
            tokens = place % self._n_columns
            counts = known[row, tokens]
            constant = gammaln(totals[:, 0] + 1) - np.bincount(row, gammaln(counts + 1), len(known))
        else:
            observed, totals = ~missing, (~missing).astype(float)
            row = np.nonzero(observed)[0]
            tokens = (values + self._edges[:-1])[observed].astype(np.int64)
            counts, constant = np.ones(len(tokens)), np.zeros(len(values))
        starts = np.searchsorted(row, np.arange(len(values) + 1))
        ends = starts[:-1] + observed.sum(axis=1)
        edges, words = self._edges.copy(), np.zeros(0, np.int32)
        if self._is_sparse:
            words = np.where(missing, -1, values)[:, 0].astype(np.int32)
        return TokenRows(len(values), starts, ends, tokens, counts, totals, edges, constant, words)

    def _model(self, data: Data, room: Array | None = None) -> TokenModel:
        sizes, shared = np.diff(self._edges), self._first_shared(room)
        blocks, width = np.arange(len(sizes)), int(sizes.sum()) + len(sizes)
        if self._frequencies is None:
            owners, scale = np.zeros(width, dtype=np.int64), np.append(np.ones(sizes.sum()), sizes)
        else:
            owners = np.append(np.repeat(blocks, sizes), blocks)
            scale = np.append(self._frequencies, np.ones(len(sizes)))
        prior = np.array(self._prior), 1.0 if self._frequencies is None else -1.0
        return TokenModel(self._rows(data), shared, (width, 1, 1 + width), owners, scale, *prior)

    def _n_parameters(self) -> int:
        return int(self._edges[-1]) - len(self._edges) + 1

    def _traced(self) -> dict[str, tuple[int, float]]:
        if self._frequencies is not None or not self._prior[0]:  # an idle column's has no mean
            return {}
        return {"categorical_concentration": (0, 1.0)}

    def _fixed_atom(self, atom: FixedAtom, shared: Array, *, predictive: bool) -> Array:
        atom.refuse_covariance("Categorical")
        widths = np.diff(self._edges)
        chances = np.repeat(1 / widths, widths) if atom.mean is None else atom.mean
        if atom.mean is not None and self._scores() is not None:
            chances = self._chances_with(atom.mean)
        chances = check_vector(chances, "spike_mean", widths.sum())
        totals = np.add.reduceat(chances, self._edges[:-1])
        if chances.min() < 0 or not np.allclose(totals, 1):
            raise ValueError(
                "spike_mean must list probabilities as a line of means_ does, summing to 1 for "
                f"each column of symbols or for a row of counts; got {atom.mean!r}."
            )
        chances = np.maximum(chances / np.repeat(totals, widths), base.ALL_BUT_ZERO)
        if predictive:
            return np.append(1.0, np.append(chances, np.ones(len(widths))) * base.CERTAIN)
        return np.concatenate([[0.0], np.log(chances), np.zeros(len(widths))])

    def _chances_with(self, means: Any) -> Array:
        """Turn a line of ``means_`` into probabilities, if it decides them."""
        scores = self._scores().toarray()  # type: ignore[union-attr]
        blocks = np.repeat(np.eye(len(self._edges) - 1), np.diff(self._edges), axis=1)
        wanted = np.append(check_vector(means, "spike_mean", len(scores)), np.ones(len(blocks)))
        system = np.vstack([scores, blocks])
        chances, _, rank, _ = np.linalg.lstsq(system, wanted)
        if rank < len(chances) or not np.allclose(system @ chances, wanted):
            raise ValueError(
                "spike_mean must be like a line of means_, and give no mean to a column of three "
                "or more numbers, whose probabilities it leaves open. Make such columns text."
            )
        return chances.round(12)

    def _features(self, data: Data) -> Array:
        values = data.values
        if sparse.issparse(values):
            totals = np.maximum(values.sum(axis=1), 1)[:, None]
            return base.leading_directions((values * (1 / totals)) ** 0.5)
        if self.counts:
            values = np.sqrt(values / np.maximum(np.nansum(values, axis=1, keepdims=True), 1))
        return base.fill_with_means(values)

    def _has_mean(self, column: int) -> bool:
        """Tell whether ``means_`` has one entry for this column, and not one for each symbol."""
        numeric = (isinstance(x, numbers.Real | np.bool_) for x in self._symbols[column])
        return self._frequencies is not None and all(numeric)

    def _mean_entries(self, width: int) -> list[list[Any]]:
        return [
            [None] if self.counts or self._has_mean(j) else self._symbols[j] for j in range(width)
        ]

    def _scores(self) -> Any:
        """Return the matrix that turns probabilities into ``means_``; None if they are the same."""
        if self.counts or not any(map(self._has_mean, range(self._n_columns))):
            return None
        blocks = [
            np.array([self._numbers(j)], float)
            if self._has_mean(j)
            else sparse.eye_array(len(symbols))
            for j, symbols in enumerate(self._symbols)
        ]
        return sparse.block_diag(list(map(sparse.coo_array, blocks)), format="csr")

    def _numbers(self, column: int) -> list[Any]:
        return self._symbols[column]

    def _probabilities(self, atoms: Array) -> Array:
        counts, totals = np.split(atoms[..., 1:], [self._edges[-1]], axis=-1)
        drawn, totals = atoms[..., :1] == 0, np.repeat(totals, np.diff(self._edges), axis=-1)
        return np.where(drawn, np.exp(counts * drawn), counts / np.where(drawn, 1.0, totals))

    def _by_column(self, chances: Array) -> list[Array]:
        return np.split(chances, self._edges[1:-1], axis=1)

    def _expect(self, data: Data, atom: Array) -> Array:
        chances, missing = self._probabilities(atom), np.isnan(data.values)
        if not self.counts:
            return np.broadcast_to(chances, (len(missing), len(chances)))
        blank = missing.all(axis=1)
        total = np.nansum(data.values, axis=1) / np.where(blank, 1, ~missing @ chances)
        total[blank] = self._totals.mean()
        return np.where(missing, total[:, None] * chances, data.values)

    def _best_guess(self, expected: Array) -> Array:
        if self.counts:
            return expected
        return np.column_stack([block.argmax(axis=1) for block in self._by_column(expected)])

    def _guess(self, data: Data, chances: Iterable[tuple[Array, Array]]) -> Array:
        if not self._is_wide:
            return super()._guess(data, chances)
        atoms, weights = map(np.array, zip(*chances, strict=True))
        values, probabilities = data.values.copy(), self._probabilities(atoms)
        for j, own in enumerate(self._by_column(probabilities)):
            for rows in _blocks(np.flatnonzero(np.isnan(values[:, j])), own.shape[1]):
                values[rows, j] = (weights[:, rows].T @ own).argmax(axis=1)
        return values

    def _complete(self, rng: Rng, data: Data, atoms: Array, labels: Array) -> Array:
        values, missing = data.values.copy(), np.isnan(data.values)
        if not self.counts:
            for j, own in enumerate(self._by_column(self._probabilities(atoms))):
                for rows in _blocks(np.flatnonzero(missing[:, j]), own.shape[1]):
                    values[rows, j] = rng.multinomial(1, own[labels[rows]]).argmax(axis=1)
            return values
        for row, gaps, atom in zip(values, missing, atoms[labels], strict=True):
            own = atom[1:-1]
            weights = own if atom[0] else np.exp(own) * base.CERTAIN + base.ALL_BUT_ZERO
            if gaps.all():
                row[:] = rng.multinomial(int(rng.choice(self._totals)), rng.dirichlet(weights))
            elif total := row[~gaps].sum():
                # The odds of the missing columns can have no mean, so plug in an estimate.
                odds = weights[gaps].sum() / weights[~gaps].sum()
                row[gaps] = rng.poisson(rng.gamma(total) * odds * rng.dirichlet(weights[gaps]))
            else:
                row[gaps] = 0
        return values

    def _moments(self, atoms: Array) -> tuple[Array, Array, Array]:
        chances = self._probabilities(atoms)
        if (scores := self._scores()) is None:
            return base.diagonal_moments(chances, chances * (1 - chances))
        means = chances @ scores.T
        return base.diagonal_moments(means, np.maximum(chances @ (scores**2).T - means**2, 0.0))

    def _row_moments(self, data: Data, atoms: Array) -> tuple[Array, Array]:
        """Describe the indicators of a row's symbols, or of one token of a row of counts."""
        chances = self._probabilities(atoms)[None]
        blocks = np.repeat(np.arange(len(self._edges) - 1), np.diff(self._edges))
        within = np.eye(len(blocks)) - (blocks[:, None] == blocks) * chances[..., None, :]
        covariances = chances[..., None] * within
        if (scores := self._scores()) is None:
            return chances, covariances
        scores = scores.toarray()
        return chances @ scores.T, scores @ covariances @ scores.T
