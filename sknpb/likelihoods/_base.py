"""The Python side of a likelihood: from the user's table to the kernels' arrays and back."""

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.extmath import randomized_svd

from ..common._checks import check_hyperprior, check_number
from ..common._parameters import is_auto, with_defaults
from ..numerics._types import Array, Rng

FIXED = (0.0, 0.0)  # stands for the prior of a hyperparameter that is not learned
# A predictive that rests on this many rows stands for known parameters, and the second for zero.
CERTAIN, ALL_BUT_ZERO = 1e15, 1e-300
_SPARSE_FEATURES = 50
# The class and the arguments that each string stands for. Classes enter their own `_names`.
NAMED: dict[str, tuple[type["Likelihood"], dict[str, Any]]] = {}


class SparseCounts(sparse.csr_array):
    """Rows of counts with no gaps. Like an array, and unlike its base, it has a length."""

    def __len__(self) -> int:
        return self.shape[0]


class Data(NamedTuple):
    """Encoded rows."""

    values: Array  # (n, d) C-ordered floats, NaN where missing; or `SparseCounts`
    exposure: Array | None = None
    groups: Array | None = None  # numbers from 0, which no likelihood reads
    points: Array | None = None  # (n, q), the index as numbers
    log_coding: Array | None = None  # each row's log probability of what `values` leave out
    weights: Array | None = None  # what each row counts for in the clusters' weights; mean 1
    jumps: Array | None = None  # whether each row begins a run; a sampler may change it in place
    expansion: Array | None = None  # from `Likelihood._expand`

    def take(self, index: Any) -> "Data":
        """Select rows."""
        return Data(self.values[index], *(None if x is None else x[index] for x in self[1:]))

    def take_columns(self, columns: Array) -> "Data":
        """Select columns, for a likelihood of those alone."""
        return self._replace(values=self.values.take(columns, axis=1), log_coding=None)

    def gaps(self) -> Array:
        """Return the share of each row's cells that are missing."""
        if sparse.issparse(self.values):
            return np.zeros(len(self.values))
        return np.isnan(self.values).mean(axis=1)


class Marginals(NamedTuple):
    """The laws of one column, for each row and atom: ``cdf(values, *parameters)``."""

    cdf: Callable[..., Array]
    parameters: tuple[Array, ...]  # each broadcasts to (rows, atoms)
    # If not None, a `Warp`. The laws are then on the line, and end with a centre and a scale.
    warp: Any = None


class FixedAtom(NamedTuple):
    """One distribution of rows, in the user's units. None takes the likelihood's default."""

    mean: Any
    covariance: Any

    def refuse_covariance(self, name: str) -> None:
        """Raise an error if there is a covariance, for a likelihood whose mean implies it."""
        if self.covariance is not None:
            raise ValueError(f"The {name} likelihood has no use for spike_covariance. Remove it.")


def fill_with_means(values: Array) -> Array:
    """Put in each gap the mean of its column's observed cells, or 0 if there are none."""
    gaps = np.isnan(values)
    return np.where(gaps, np.nansum(values, axis=0) / np.maximum((~gaps).sum(axis=0), 1), values)


def leading_directions(roots: Any) -> Array:
    """Return dense coordinates that keep most of the distances between sparse rows."""
    width = min(_SPARSE_FEATURES, *roots.shape)
    left, lengths, _ = randomized_svd(sparse.csr_array(roots), width, random_state=0)
    return left * lengths


class Likelihood(BaseEstimator, ABC):
    """A family of cluster distributions, with a conjugate prior.

    An estimator clones it and calls `_bind`, which keeps plain arrays on the clone. The compiled
    side is described in ``_interface``.
    """

    # The strings that stand for this class, each with the arguments that it implies.
    _names: ClassVar[dict[str, dict[str, Any]]] = {}
    _covariance_types: ClassVar[tuple[str, ...]] = ("diag",)
    _ordered: ClassVar[Any] = None  # its class in ``_ordered``, if its atoms can be put in order
    _takes_covariates: ClassVar[bool] = False
    # These may depend on the parameters.
    _is_columnwise = False  # whether the columns are independent within a cluster
    _takes_exposure = False
    _takes_symbols = False
    _takes_counts = False
    _is_sparse = False  # whether a row is one symbol, which says next to nothing of its cluster
    _shares_spread = False  # whether all clusters have one variance
    _has_matrices = False  # whether `_moments` gives covariance matrices, rather than variances
    _is_numeric = True  # whether each column has a law on numbers of its own
    # False if `summarise_atom` only approximates the predictive, so drawn atoms must stand in.
    _exact_predictive = True
    _expects_outliers = False
    _reads_jumps = False  # whether the first row of a run has a law of its own

    _start: Any  # the first value of `shared`
    _titles: list[Any] | None = None  # what messages call the columns; None numbers them

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        NAMED.update({name: (cls, args) for name, args in vars(cls).get("_names", {}).items()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(with_defaults(type(self), state))

    @property
    def _is_fixed(self) -> bool:
        """Whether the user has fixed the prior's scale, and so asks for a textbook model."""
        names = ("covariance_prior", "noise_variance", "rate", "concentration")
        return any(not (x is None or is_auto(x)) for x in map(self.get_params(False).get, names))

    def _title(self, column: int) -> str:
        return repr(int(column) if self._titles is None else self._titles[column])

    def _check_counts(self, X: Any, name: str) -> None:
        """Refuse anything but non-negative whole numbers and NaN."""
        cells = X.data if sparse.issparse(X) else X
        if (bad := (cells < 0) | (cells > 2**53) | (np.floor(cells) < cells)).any():
            places = [x[bad] for x in X.tocoo().coords] if sparse.issparse(X) else np.nonzero(bad)
            (row, column), value = (x[0] for x in places), cells[bad][0]
            kind = "Negative values in data" if value < 0 else "Bad counts"
            raise ValueError(
                f"{kind}: {name} needs non-negative whole numbers, but row {row}, column "
                f"{self._title(column)} is {value:g}. Pass raw counts, or use "
                "likelihood='gaussian' for measurements."
            )

    def _first_shared(self, room: Array | None) -> Array:
        """Return ``shared`` as a chain begins, in `room` if there is any."""
        room = np.empty(np.size(self._start)) if room is None else room
        room[:] = self._start
        return room

    def _hyperparameter(
        self, name: str, start: float, prior: tuple[float, float], low: float = 0.0
    ) -> tuple[float, tuple[float, float]]:
        """Return the fixed or starting value of a scalar hyperparameter, and its prior."""
        given = check_hyperprior(self, name)
        if is_auto(getattr(self, name)):
            return start, given or prior
        return check_number(getattr(self, name), name, low), FIXED

    @abstractmethod
    def _bind(self, X: Array, exposure: Array | None, covariance_type: str) -> None:
        """Check the parameters, and fix the encoding and the priors from the training data."""

    def _bind_covariates(self, points: Array, first: int) -> None:
        """Finish `_bind`, if it `_takes_covariates`. They are the columns from `first` on."""
        raise NotImplementedError

    def _choices(self) -> dict[str, Any]:
        """Return parameters that `_bind_covariates` has settled."""
        return {}

    def _expand(self, data: Data) -> Data:
        """Add any functions of the points that are too dear to compute at each use of the rows."""
        return data

    @abstractmethod
    def _encode(self, X: Array, exposure: Array | None) -> Data:
        """Check rows and bring them to the kernels' scale."""

    def _decode(self, values: Array) -> Array:
        """Invert `_encode`."""
        return values

    def _log_jacobian(self, data: Data) -> Array:
        """Return what turns each row's log density into that of the row as the user gave it."""
        return np.zeros(len(data.values))

    def _log_offset(self, data: Data) -> Array:
        """Return what turns the log density of encoded values into that of new rows as given."""
        return self._log_jacobian(data) + (0.0 if data.log_coding is None else data.log_coding)

    @abstractmethod
    def _rows(self, data: Data) -> Any:
        """Build the tuple that ``log_densities`` takes."""

    @abstractmethod
    def _model(self, data: Data, room: Array | None = None) -> Any:
        """Build the tuple that the other kernels take. It has scratch space, so one per chain.

        Its ``shared`` is `room`, if that is given.
        """

    @abstractmethod
    def _traced(self) -> dict[str, tuple[int, float]]:
        """Name the learned scalars: each one's place in ``shared``, and its unit."""

    @abstractmethod
    def _n_parameters(self) -> int:
        """Count the free parameters of one cluster."""

    def _n_shared_parameters(self) -> int:
        """Count those of a fitted mixture's density that all clusters share."""
        return 0

    def _fixed_atom(self, atom: FixedAtom, shared: Array, *, predictive: bool) -> Array:
        """Check a user's atom, and lay it out as drawn parameters or as a predictive."""
        raise NotImplementedError

    def _conjugate(self, shared: Array) -> Array:
        """Return the nearest ``shared`` under which `summarise_atom` predicts exactly."""
        return shared

    def _with_varied_clusters(self) -> "Likelihood":
        """Return a bound likelihood that does not learn how alike the clusters' shapes are."""
        return self

    def _with_new_symbols(self, X: Any, totals: Array) -> tuple["Likelihood", Array, int]:
        """Return a bound likelihood that also knows any new symbols in X.

        `totals` is the stat of all earlier rows. Return also where its entries go in a new stat,
        and that one's length. ``shared`` keeps its meaning.
        """
        return self, np.arange(len(totals)), len(totals)

    def _holding(self, shared: Array) -> "Likelihood":
        """Return a bound likelihood whose `update_rows` moves nothing in ``shared``.

        What that would learn is fixed at these values. If there is nothing, return this one.
        """
        return self

    def _with_fixed(self, places: Any, shared: Array) -> "Likelihood":
        """Do so for a likelihood whose `_priors` have a line for each of these places."""
        if not (priors := self._priors.copy())[places, 0].any():  # type: ignore[attr-defined]
            return self
        other: Any = copy.copy(self)
        other._start, other._priors = self._start.copy(), priors
        other._start[places], priors[places] = shared[places], FIXED
        return other

    @abstractmethod
    def _features(self, data: Data) -> Array:
        """Return complete coordinates in which distance means something, to start and to sort."""

    @abstractmethod
    def _expect(self, data: Data, atom: Array) -> Array:
        """Return each row's expectation under one atom, given its observed cells."""

    def _best_guess(self, expected: Array) -> Array:
        """Turn an average of the results of `_expect` into encoded values."""
        return expected

    def _guess(self, data: Data, chances: Iterable[tuple[Array, Array]]) -> Array:
        """Fill the gaps from a mixture: its atoms, each with every row's chance of it."""
        means = (chance[:, None] * self._expect(data, atom) for atom, chance in chances)
        return self._best_guess(functools.reduce(np.add, means))

    @abstractmethod
    def _complete(self, rng: Rng, data: Data, atoms: Array, labels: Array) -> Array:
        """Return the values, with each row's missing cells drawn from its atom."""

    @abstractmethod
    def _moments(self, atoms: Array) -> tuple[Array, Array, Array]:
        """Return means, covariances and precisions in the user's units."""

    def _mean_entries(self, width: int) -> list[list[Any]]:
        """List each column's entries in ``means_``: its symbols, or None for its mean."""
        return [[None]] * width

    def _by_kind(self, width: int) -> list[tuple["Likelihood", Array]]:
        """Pair each likelihood of one kind that this is made of with its columns."""
        return [(self, np.arange(width))]

    def _with_part(self, old: "Likelihood", new: "Likelihood") -> "Likelihood":
        """Return a bound likelihood in which one of `_by_kind` is replaced, on the same scale."""
        return new

    def _own_atoms(self, part: "Likelihood", atoms: Array) -> Array:
        """Return the entries of some atoms that belong to one of `_by_kind`."""
        return atoms

    def _full_covariances(self, atoms: Array) -> Array:
        """Return a covariance matrix for each atom, whatever their structure."""
        means, variances, _ = self._moments(atoms)
        return variances.reshape(len(means), -1, 1) * np.eye(means.shape[1])

    @abstractmethod
    def _row_moments(self, data: Data, atoms: Array) -> tuple[Array, Array]:
        """Return the mean and covariance matrix of a row under each atom, in the user's units.

        The first axis is for the rows, and has length 1 if they are alike.
        """

    def _marginals(self, data: Data, atoms: Array, column: int) -> Marginals:
        """Return one column's laws under atoms that are all of one kind, if it is numeric."""
        raise NotImplementedError


def diagonal_moments(means: Array, variances: Array) -> tuple[Array, Array, Array]:
    """Complete means and variances with precisions, infinite where there is no variance."""
    with np.errstate(divide="ignore"):
        return means, variances, 1 / variances
