"""What the likelihoods of counts share on the Python side."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import betainc, pdtr

from ...common._checks import check_number, check_vector
from ...numerics._types import Array, Rng
from .. import _base as base
from .._base import Data, FixedAtom, Likelihood, Marginals

# Importing it registers its kernel.
from . import _latent  # noqa: F401
from ._cells import DRAWN, FIXED_ATOM, N_TERMS, PREDICTIVE, CountRows, make_rows
from ._kernels import DISPERSION, SERIES, ZEROS, CountModel

# The prefix keeps the first two apart from the hyperparameters of the partition prior.
_TRACES = ("poisson_shape", "poisson_rate", "dispersion", "zero_probability", "zero_concentration")
_MOST_TRACED_COLUMNS = 1000
# A sparse matrix whose zeros need latent variables is made dense, up to this many cells.
_MOST_DENSE_CELLS = 2**24


def _exposure(data: Data) -> Array:
    return (np.ones(len(data.values)) if data.exposure is None else data.exposure)[:, None]


def _cdf(values: Array, mean: Array, dispersion: Array, zeros: Array) -> Array:
    counts, spread = np.floor(np.abs(values)), np.where(dispersion > 0, dispersion, 1.0)
    wide = betainc(1 / spread, counts + 1, 1 / (1 + spread * mean))
    below = np.where(dispersion > 1e-12, wide, pdtr(counts, mean))
    return np.where(values < 0, 0.0, zeros + (1 - zeros) * below)


class CountLikelihood(Likelihood):
    """Columns of counts that are independent within a cluster. ``_kernels`` has the model."""

    _is_columnwise = True
    _takes_exposure = True
    _takes_counts = True

    _typical: Array  # each column's overall rate
    _priors: Array
    _reference = 1.0  # the typical exposure

    def _bind_lines(
        self, source: Likelihood, X: Array, exposure: Array | None, lines: list[Any]
    ) -> None:
        """Take the prior on rates from `source`. Each further line is a start and a prior."""
        self._check_counts(X, type(self).__name__)
        rows = make_rows(Data(X, exposure))
        spans = np.repeat(rows.exposure, np.diff(rows.starts))
        total = rows.exposure.sum() if rows.is_sparse else np.bincount(rows.columns, spans, rows.d)
        total = np.maximum(total, spans.max(initial=0.0) or 1.0)
        self._typical = (np.bincount(rows.columns, rows.values, rows.d) + 0.5) / total
        self._reference = float(np.quantile(rows.exposure, 0.5, method="lower"))
        shape = source._hyperparameter("shape", 2.0, (1.0, 0.5))
        rates = [
            source._hyperparameter("rate", shape[0] / x, (1.0, x / shape[0])) for x in self._typical
        ]
        entries = [shape] * rows.d + rates + [line for line in lines for _ in range(rows.d)]
        self._start, self._priors = map(np.array, zip(*entries, strict=True))

    @property
    def _is_plain(self) -> bool:
        return len(self._start) == DISPERSION * len(self._typical)

    @property
    def _is_inflated(self) -> bool:
        return not self._is_plain and bool(self._start[ZEROS * len(self._typical)] > 0)

    def _encode(self, X: Array, exposure: Array | None) -> Data:
        self._check_counts(X, type(self).__name__)
        if not sparse.issparse(X):
            return Data(np.ascontiguousarray(X), exposure)
        even = np.all(_exposure(Data(X, exposure)) == self._reference)
        if self._is_plain or (even and not self._is_inflated):
            return Data(X, exposure)
        if X.shape[0] * X.shape[1] > _MOST_DENSE_CELLS:
            raise ValueError(
                "With ZeroInflated, or NegativeBinomial and an exposure, every zero has a latent "
                f"variable, so a sparse X may have {_MOST_DENSE_CELLS:,} cells at most. Use "
                "'poisson' with the exposure, 'multinomial', fewer columns, or X.toarray()."
            )
        return Data(X.toarray(), exposure)  # type: ignore[attr-defined]

    def _rows(self, data: Data) -> CountRows:
        return make_rows(data)

    def _model(self, data: Data, room: Array | None = None) -> CountModel:
        rows, shared, inflated = make_rows(data), self._first_shared(room), self._is_inflated
        d, spans = rows.d, np.repeat(rows.exposure, np.diff(rows.starts))
        stat, atom = (4 if inflated else 2) * d, 1 + (2 if self._is_plain else 4) * d
        widths = (stat, SERIES + 1 + N_TERMS, atom)
        hyper = shared.reshape(-1, d), self._priors.reshape(-1, d, 2).copy(), self._reference
        cells = rows.values if self._is_plain else rows.values.copy(), spans
        return CountModel(rows, shared, widths, *hyper, inflated, *cells, np.zeros(atom))

    def _holding(self, shared: Array) -> Likelihood:
        d = len(self._typical)
        return self._with_fixed(slice(DISPERSION * d, ZEROS * d), shared)

    def _n_parameters(self) -> int:
        return len(self._typical) * (1 + self._is_inflated)

    def _n_shared_parameters(self) -> int:
        d = len(self._typical)
        return int((self._priors[DISPERSION * d : ZEROS * d, 0] > 0).sum())

    def _traced(self) -> dict[str, tuple[int, float]]:
        d = len(self._typical)
        learned = np.flatnonzero(self._priors[:, 0]).tolist() if d <= _MOST_TRACED_COLUMNS else []
        return {_TRACES[j // d] + f"_{j % d}" * (d > 1): (j, 1.0) for j in learned}

    def _fixed_atom(self, atom: FixedAtom, shared: Array, *, predictive: bool) -> Array:
        atom.refuse_covariance(type(self).__name__)
        d = len(self._typical)
        rates = check_vector(0.0 if atom.mean is None else atom.mean, "spike_mean", d)
        check_number(rates.min(), "Each rate in spike_mean", closed=True)
        rates = np.maximum(rates, base.ALL_BUT_ZERO if self._is_plain else base.ALL_BUT_ZERO**0.5)
        if not self._is_plain:
            dispersions = shared.reshape(-1, d)[DISPERSION]
            return np.concatenate([[FIXED_ATOM], np.log(rates), rates, dispersions, np.zeros(d)])
        if predictive:
            return np.concatenate([[PREDICTIVE], rates * base.CERTAIN, np.full(d, base.CERTAIN)])
        return np.concatenate([[DRAWN], np.log(rates), rates])

    def _features(self, data: Data) -> Array:
        if sparse.issparse(data.values):
            return base.leading_directions((data.values * (1 / _exposure(data))) ** 0.5)
        roots = np.sqrt(data.values / _exposure(data))  # a Poisson's have even variance
        return base.fill_with_means(roots)

    def _laws(self, atoms: Array) -> tuple[Array, Array, Array]:
        """Return the rates, dispersions and chances of a structural zero, by atom and column."""
        parts = np.split(atoms[:, 1:], 2 if self._is_plain else 4, axis=1)
        if not self._is_plain:
            return parts[1], parts[2], parts[3]
        mixed, zeros = atoms[:, :1] == PREDICTIVE, np.zeros(parts[0].shape)
        rates = np.divide(parts[0], parts[1], out=parts[1].copy(), where=mixed)
        return rates, np.divide(1, parts[0], out=zeros.copy(), where=mixed), zeros

    def _expect(self, data: Data, atom: Array) -> Array:
        means = self._moments(atom[None])[0] * _exposure(data)
        return np.where(np.isnan(data.values), means, data.values)

    def _complete(self, rng: Rng, data: Data, atoms: Array, labels: Array) -> Array:
        rates, dispersions, zeros = (part[labels] for part in self._laws(atoms))
        means, wide = rates * _exposure(data), dispersions > 0
        means[wide] = rng.gamma(1 / dispersions[wide], (means * dispersions)[wide])
        draws = rng.poisson(np.minimum(means, 2**53))
        if self._is_inflated:
            draws *= rng.random(zeros.shape) >= zeros
        return np.where(np.isnan(data.values), draws, data.values)

    def _moments(self, atoms: Array) -> tuple[Array, Array, Array]:
        rates, dispersions, zeros = self._laws(atoms)
        means, excess = (1 - zeros) * rates, 0.0 if self._is_plain else dispersions + zeros
        return base.diagonal_moments(means, means * (1 + rates * excess))

    def _row_moments(self, data: Data, atoms: Array) -> tuple[Array, Array]:
        rates, dispersions, zeros = self._laws(atoms)
        rates = rates * _exposure(data)[:, None]
        means = (1 - zeros) * rates
        variances = means * (1 + rates * (dispersions + zeros))
        return means, variances[..., None] * np.eye(zeros.shape[1])

    def _marginals(self, data: Data, atoms: Array, column: int) -> Marginals:
        rates, *rest = (part[:, column] for part in self._laws(atoms))
        return Marginals(_cdf, (rates * _exposure(data), *rest))
