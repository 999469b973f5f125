"""A likelihood for each group of columns."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from sklearn.base import clone

from ...common._checks import check_vector
from ...common._parameters import is_auto, with_parameters
from ...common._warnings import warn
from ...numerics._types import Array, Rng
from .._base import Data, FixedAtom, Likelihood
from .._names import make_likelihood
from ..gaussian._base import MOST_DENSE_COLUMNS
from ._columns import DROP, Column, assign, choose
from ._kernels import multiply_models, multiply_rows
from ._parts import Part, gather_moments, join_alike


def _is_drop(choice: Any) -> bool:
    return isinstance(choice, str) and choice == DROP


def _blank_model(likelihood: Likelihood, columns: Any) -> Any:
    return likelihood._model(Data(np.full((1, len(columns)), np.nan)))


@with_parameters
class Mixed(Likelihood):
    """Groups of columns that each have a likelihood, and are independent within a cluster.

    The fitted ``means_`` follow the columns of X, with one entry for a column of numbers and one
    for each symbol of the others; ``mean_names_`` names them. ``covariances_`` have the shape of
    the estimator's `covariance_type`, which also sets the structure of any Gaussian group.

    Parameters
    ----------
    columns : dict
        Each key is a column's name or place in X, or a tuple of those. Each value is a likelihood,
        its name, or "drop" to leave those columns out of the model.
    remainder : str or likelihood, default="auto"
        For the columns that are not named. "auto" picks each one's kind, as ``likelihood="auto"``
        does.

    Examples
    --------
    >>> import numpy as np
    >>> from sknpb import GNBPMixture
    >>> from sknpb.likelihoods import Mixed
    >>> rng, level = np.random.default_rng(0), np.repeat([0, 1], 50)
    >>> X = np.column_stack([rng.normal(8 * level), rng.random(100) < 0.3, np.arange(100)])
    >>> model = GNBPMixture(likelihood=Mixed({2: "drop"}), random_state=0).fit(X)
    >>> model.n_clusters_, model.likelihood_
    (2, Mixed(columns={0: Gaussian(), 1: Bernoulli(), 2: 'drop'}))
    """

    columns: Mapping[Any, Any]
    _: KW_ONLY
    remainder: str | Likelihood = "auto"

    _covariance_types = ("full", "tied", "diag", "spherical")
    _is_numeric = False
    _has_text = False

    def _resolve(
        self, X: Array, columns: Sequence[Column], real: str, has_exposure: bool, quiet: bool
    ) -> "Mixed":
        """Return a copy that names every column, and each by its title."""
        groups = assign(self.columns, columns)
        rest = sorted(set(range(len(columns))).difference(*(places for places, _ in groups)))
        if is_auto(self.remainder):
            groups += (chosen := choose(X, columns, rest, real, has_exposure))
            left_out = [columns[j].title for own, x in chosen if _is_drop(x) for j in own]
            if left_out and not quiet:
                warn(
                    f"The columns {left_out} are left out of the model. They look like identifiers "
                    "or free text, with a value of their own in most rows, or else are empty. Drop "
                    f"them, or say what they are: likelihood=Mixed({{{left_out[0]!r}: 'drop'}})."
                )
        elif rest:
            groups.append((rest, self.remainder))
        named = {}
        for places, choice in groups:
            titles = tuple(columns[j].title for j in places)
            key = titles if len(titles) > 1 else titles[0]
            named[key] = DROP if _is_drop(choice) else make_likelihood(choice)
        return Mixed(named)

    def _modelled(self, titles: Sequence[Any]) -> list[int]:
        """List the columns that a resolved instance does not drop."""
        named = assign(self.columns, [Column(title, title) for title in titles])
        return sorted(j for places, x in named if not _is_drop(x) for j in places) or [0]

    def _groups(self, width: int) -> list[tuple[list[int], Likelihood]]:
        """Return the columns that a resolved instance models, with a copy of each likelihood."""
        titles = self._titles or range(width)
        named = assign(self.columns, [Column(title, title) for title in titles])
        groups = [(places, make_likelihood(x)) for places, x in named if not _is_drop(x)]
        if not groups:
            raise ValueError(
                f"No column is left to model: {list(titles)} are all dropped or look like "
                "identifiers. Add other columns, or name a likelihood such as 'categorical'."
            )
        for _, likelihood in groups:
            if isinstance(likelihood, Mixed) or likelihood._takes_covariates:
                raise ValueError(
                    f"{type(likelihood).__name__} cannot be a part of Mixed. Use it by itself."
                )
        return groups

    def _cells(self, X: Array, likelihood: Likelihood, columns: Any) -> Array:
        if likelihood._takes_symbols or X.dtype != object:
            return X.take(columns, axis=1)
        numbers = np.empty((len(X), len(columns)))
        for own, j in enumerate(columns):
            try:
                numbers[:, own] = X[:, j]
            except (TypeError, ValueError) as error:
                raise ValueError(
                    f"Column {self._title(j)} must hold numbers for {type(likelihood).__name__}, "
                    f"but {error}. Mark gaps with NaN, or give that column 'categorical'."
                ) from None
        return numbers

    def _bind(self, X: Array, exposure: Array | None, covariance_type: str) -> None:
        def bind(columns: list[int], likelihood: Likelihood) -> None:
            likelihood._titles = [(self._titles or range(X.shape[1]))[j] for j in columns]
            own = covariance_type if covariance_type in likelihood._covariance_types else "full"
            likelihood._bind(self._cells(X, likelihood, columns), exposure, own)

        groups = self._groups(X.shape[1])
        for columns, likelihood in groups:
            if likelihood._takes_symbols:  # its own checks, before it is joined to others
                bind(columns, clone(likelihood))
        groups = join_alike(groups)
        for group in groups:
            bind(*group)
        self._structure, self._width = covariance_type, X.shape[1]
        self._list_entries(X, groups)
        self._lay_out(groups)

    def _list_entries(self, X: Array, groups: list[Any]) -> None:
        """List each column's means. A dropped column of numbers keeps its overall moments."""
        entries: dict[int, list[Any]] = {}
        for columns, likelihood in groups:
            entries |= dict(zip(columns, likelihood._mean_entries(len(columns)), strict=True))
        overall, self._entries = [], []
        for j in range(self._width):
            numeric = X.dtype != object or all(isinstance(x, float | int) for x in X[:, j])
            self._entries.append(entries.get(j, [None] * numeric))
            moments = (0.0, 0.0)
            if j not in entries and numeric and len(seen := X[X[:, j] == X[:, j], j].astype(float)):
                moments = (seen.mean(), seen.var())
            overall += [moments] * len(self._entries[j])
        self._overall, self._has_text = np.array(overall).T, X.dtype == object

    def _lay_out(self, groups: list[Any]) -> None:
        """Place each part's entries among those of the whole."""
        owners = np.repeat(np.arange(self._width), list(map(len, self._entries)))
        self._laid_out, shared, atom = [], (0, 0), (0, 0)  # plain tuples, since they are saved
        for columns, likelihood in groups:
            model = _blank_model(likelihood, columns)
            shared = (shared[1], shared[1] + len(model.shared))
            atom = (atom[1], atom[1] + model.widths[2])
            means = np.concatenate([np.flatnonzero(owners == j) for j in columns])
            self._laid_out.append((likelihood, np.array(columns), shared, atom, means))
        likelihoods = [likelihood for _, likelihood in groups]
        self._start = np.concatenate([likelihood._first_shared(None) for likelihood in likelihoods])
        self._exact_predictive = all(x._exact_predictive for x in likelihoods)
        self._expects_outliers = any(x._expects_outliers for x in likelihoods)
        self._reads_jumps = any(x._reads_jumps for x in likelihoods)

    def _made_of(self, likelihoods: list[Likelihood]) -> Likelihood:
        other = copy.copy(self)
        other._lay_out([(x.columns, new) for x, new in zip(self._parts, likelihoods, strict=True)])
        return other

    def _with_part(self, old: Likelihood, new: Likelihood) -> Likelihood:
        return self._made_of([new if x is old else x for x, *_ in self._parts])

    def _with_varied_clusters(self) -> Likelihood:
        return self._made_of([x.likelihood._with_varied_clusters() for x in self._parts])

    def _holding(self, shared: Array) -> Likelihood:
        held = [x.likelihood._holding(shared[slice(*x.shared)]) for x in self._parts]
        return self if held == [x.likelihood for x in self._parts] else self._made_of(held)

    def _with_new_symbols(self, X: Any, totals: Array) -> tuple[Likelihood, Array, int]:
        groups, places, width = list[Any](), list[int](), 0
        other = copy.copy(self)
        other._entries, other._has_text = list(self._entries), self._has_text or X.dtype == object
        for likelihood, columns, *_ in self._parts:
            own = totals[len(places) :][: _blank_model(likelihood, columns).widths[0]]
            cells = self._cells(X, likelihood, columns)
            wider, moved, size = likelihood._with_new_symbols(cells, own)
            groups, places = [*groups, (columns, wider)], [*places, *(width + moved)]
            width += size
            for j, entries in zip(columns, wider._mean_entries(len(columns)), strict=True):
                other._entries[j] = entries
        blocks = np.split(self._overall, np.cumsum(list(map(len, self._entries)))[:-1], axis=1)
        pairs = zip(blocks, other._entries, strict=True)
        other._overall = np.hstack([np.resize(x, (2, len(entries))) for x, entries in pairs])
        other._lay_out(groups)
        return other, np.array(places), width

    def _own_atoms(self, part: Likelihood, atoms: Array) -> Array:
        return next(x.own(atoms) for x in self._parts if x.likelihood is part)

    @property
    def _parts(self) -> list[Part]:
        return [Part(*part) for part in self._laid_out]

    @property
    def _takes_exposure(self) -> bool:  # type: ignore[override]
        return any(not _is_drop(x) and x._takes_exposure for x in self.columns.values())

    @property
    def _takes_symbols(self) -> bool:  # type: ignore[override]
        return self._has_text

    @property
    def _has_matrices(self) -> bool:  # type: ignore[override]
        # Wider covariances are given as diagonals, whatever `covariance_type` says.
        return self._structure in ("full", "tied") and self._overall.shape[1] <= MOST_DENSE_COLUMNS

    @property
    def _is_sparse(self) -> bool:  # type: ignore[override]
        return len(self._laid_out) == 1 and self._parts[0].likelihood._is_sparse

    @property
    def _shares_spread(self) -> bool:  # type: ignore[override]
        return any(part.likelihood._shares_spread for part in self._parts)

    @property
    def _symbols(self) -> list[list[Any]]:
        found: list[list[Any]] = [[] for _ in range(self._width)]
        for likelihood, columns in self._by_kind(self._width):
            for j, symbols in zip(columns, getattr(likelihood, "_symbols", []), strict=False):
                found[j] = symbols
        return found

    def _by_kind(self, width: int) -> list[tuple[Likelihood, Array]]:
        return [part[:2] for part in self._parts]

    def _mean_entries(self, width: int) -> list[list[Any]]:
        return self._entries

    def _gather(self, blocks: Sequence[Array], fill: Any = 0.0) -> Array:
        """Put each part's columns in their places. Encoded, a dropped column is all zeros."""
        out = np.full((len(blocks[0]), self._width), fill)
        for part, block in zip(self._parts, blocks, strict=True):
            out[:, part.columns] = block
        return out

    def _encode(self, X: Array, exposure: Array | None) -> Data:
        blocks = [x._encode(self._cells(X, x, own), exposure) for x, own, *_ in self._parts]
        codings = [block.log_coding for block in blocks if block.log_coding is not None]
        coding = np.sum(codings, axis=0) if codings else None
        return Data(self._gather([block.values for block in blocks]), exposure, log_coding=coding)

    def _decode(self, values: Array) -> Array:
        blocks = [x._decode(values.take(columns, axis=1)) for x, columns, *_ in self._parts]
        return self._gather(blocks, np.array(np.nan, object if self._has_text else float))

    def _log_jacobian(self, data: Data) -> Array:
        return np.sum([x.likelihood._log_jacobian(x.select(data)) for x in self._parts], axis=0)

    def _rows(self, data: Data) -> Any:
        rows = [part.likelihood._rows(part.select(data)) for part in self._parts]
        return multiply_rows(rows, [part.atom for part in self._parts])

    def _model(self, data: Data, room: Array | None = None) -> Any:
        shared, parts = self._first_shared(room), self._parts
        models = [x.likelihood._model(x.select(data), shared[slice(*x.shared)]) for x in parts]
        return multiply_models(models, shared)

    def _traced(self) -> dict[str, tuple[int, float]]:
        found: dict[str, tuple[int, float]] = {}
        for number, part in enumerate(self._parts):
            for name, (j, unit) in part.likelihood._traced().items():
                found[f"{name}_part_{number}" if name in found else name] = part.shared[0] + j, unit
        return found

    def _n_parameters(self) -> int:
        return sum(part.likelihood._n_parameters() for part in self._parts)

    def _n_shared_parameters(self) -> int:
        return sum(part.likelihood._n_shared_parameters() for part in self._parts)

    def _fixed_atom(self, atom: FixedAtom, shared: Array, *, predictive: bool) -> Array:
        given, atoms = atom.mean is not None, []
        means = check_vector(atom.mean, "spike_mean", self._overall.shape[1]) if given else None
        for number, part in enumerate(self._parts):  # the covariance is for the real columns
            mean = None if means is None else means[part.means]
            own = FixedAtom(mean, None if number else atom.covariance)
            values = shared[slice(*part.shared)]
            atoms.append(part.likelihood._fixed_atom(own, values, predictive=predictive))
        return np.concatenate(atoms)

    def _conjugate(self, shared: Array) -> Array:
        parts = (x.likelihood._conjugate(shared[slice(*x.shared)]) for x in self._parts)
        return np.concatenate(list(parts))

    def _features(self, data: Data) -> Array:
        blocks = []
        for part in self._parts:
            block = part.likelihood._features(part.select(data))
            if part.likelihood._takes_symbols or part.likelihood._takes_counts:
                # Kept below the real columns, so that idle symbols do not decide a chain's start.
                block = block / np.maximum(3 * block.std(axis=0), 1e-9)
            blocks.append(block)
        return self._gather(blocks)

    def _expect(self, data: Data, atom: Array) -> Array:
        return np.hstack([x.likelihood._expect(x.select(data), x.own(atom)) for x in self._parts])

    def _best_guess(self, expected: Array) -> Array:
        widths = [x._edges[-1] if x._takes_symbols else len(own) for x, own, *_ in self._parts]
        blocks = zip(self._parts, np.split(expected, np.cumsum(widths)[:-1], axis=1), strict=True)
        return self._gather([part.likelihood._best_guess(block) for part, block in blocks])

    def _guess(self, data: Data, chances: Iterable[tuple[Array, Array]]) -> Array:
        if not any(getattr(x.likelihood, "_is_wide", False) for x in self._parts):
            return super()._guess(data, chances)
        mixture = list(chances)
        owned = ((x, [(x.own(atom), p) for atom, p in mixture]) for x in self._parts)
        return self._gather([x.likelihood._guess(x.select(data), own) for x, own in owned])

    def _complete(self, rng: Rng, data: Data, atoms: Array, labels: Array) -> Array:
        return self._gather(
            [x.likelihood._complete(rng, x.select(data), x.own(atoms), labels) for x in self._parts]
        )

    def _moments(self, atoms: Array) -> tuple[Array, Array, Array]:
        layout = self._overall, self._structure, self._has_matrices
        return gather_moments(self._parts, atoms, *layout)

    def _row_moments(self, data: Data, atoms: Array) -> tuple[Array, Array]:
        own = [x.likelihood._row_moments(x.select(data), x.own(atoms)) for x in self._parts]
        shape = (max(len(means) for means, _ in own), len(atoms), 1)
        means = np.tile(self._overall[0], shape)
        covariances = np.tile(np.diag(self._overall[1]), (*shape, 1))
        for part, (centres, spreads) in zip(self._parts, own, strict=True):
            means[..., part.means] = centres
            covariances[..., part.means[:, None], part.means] = spreads
        return means, covariances

    def _full_covariances(self, atoms: Array) -> Array:
        out = np.tile(np.diag(self._overall[1]), (len(atoms), 1, 1))
        for part in self._parts:
            own = part.likelihood._full_covariances(part.own(atoms))
            out[:, part.means[:, None], part.means] = own
        return out
