"""Gaussian clusters of many columns, which differ only in a few directions."""

import copy
from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np

from ...common._checks import check_count
from ...common._parameters import is_auto, with_parameters
from ...numerics._special import LOG_2PI
from ...numerics._student import student_cdf
from ...numerics._types import Array, Rng
from .._base import Data, FixedAtom, Marginals, diagonal_moments
from ._base import MOST_DENSE_COLUMNS, ScaledLikelihood
from ._blur import Blur, draw_scores, expect_scores
from ._factors import find_factors
from ._gaussian import Gaussian
from ._rows import DF, EllipticalRows
from ._scaling import measure_columns


@with_parameters
class LowRankGaussian(ScaledLikelihood):
    """Gaussian clusters whose covariances are low-rank plus diagonal, for wide tables.

    Factor analysis of the training rows fixes each column's noise, which all clusters share, and a
    few directions. Along those, each cluster has a mean and a full covariance, under the priors of
    :class:`Gaussian`. The fitted ``covariances_`` are matrices for up to 1,000 columns, and beyond
    that their diagonals.

    Parameters
    ----------
    rank : int or "auto", default="auto"
        The number of directions. "auto" takes those that stand above the noise: up to 20, and one
        for every eight rows.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from sknpb import GNBPMixture
    >>> X, _ = make_blobs(120, 300, centers=3, cluster_std=10, random_state=0)
    >>> model = GNBPMixture(random_state=0).fit(X)
    >>> model.likelihood_, model.n_clusters_
    (LowRankGaussian(), 3)
    """

    rank: int | str = "auto"

    _names: ClassVar[dict[str, dict[str, Any]]] = {"low-rank": {}}
    _covariance_types = ("full",)
    _exact_predictive = False  # gaps can be integrated out only of Gaussian atoms

    @property
    def _has_matrices(self) -> bool:  # type: ignore[override]
        return len(self._scale) <= MOST_DENSE_COLUMNS

    def _bind(self, X: Array, exposure: Array | None, covariance_type: str) -> None:
        rank = None if is_auto(self.rank) else check_count(self.rank, "rank, if not 'auto',")
        if rank and rank > min(X.shape):
            raise ValueError(
                f"rank is {rank}, but X has {len(X)} rows and {X.shape[1]} columns. Lower it, or "
                "use 'auto'."
            )
        self._centre, self._scale, floor = measure_columns(X, isotropic=False)
        noise, self._directions = find_factors(self._encode(X, None).values, floor, rank)
        self._scale = self._scale * noise
        self._scores = Gaussian(mean_prior=0.0)
        self._scores._bind(self._project(self._encode(X, None)), None, "full")
        self._start = self._scores._start

    def _project(self, data: Data) -> Array:
        return np.nan_to_num(data.values) @ self._directions

    def _log_jacobian(self, data: Data) -> Array:
        """It includes the density of the noise, which is the same in every cluster."""
        squares = np.nansum(data.values**2, axis=1) - np.square(self._project(data)).sum(axis=1)
        constants = ~np.isnan(data.values) @ (np.log(self._scale) + LOG_2PI / 2)
        return np.sum(LOG_2PI / 2 - np.log(self._scores._scale)) - constants - squares / 2

    def _spread_by_gaps(self, gaps: Array) -> tuple[Array, Array]:
        """Return the eigenvalues and vectors of the covariance that gaps give each row's scores."""
        parts = (self._directions[row] for row in gaps)
        variances, axes = np.linalg.eigh([part.T @ part for part in parts])
        return variances.clip(0, 1), axes

    def _with_blur(self, rows: EllipticalRows, data: Data) -> EllipticalRows:
        gaps = np.isnan(data.values)
        if not (incomplete := gaps.any(axis=1)).any():
            return rows
        variances, axes = self._spread_by_gaps(gaps[incomplete])
        roots, units = axes * np.sqrt(variances[:, None]), self._scores._scale
        centres, places = rows.x[incomplete], np.where(incomplete, np.cumsum(incomplete) - 1, -1)
        pulls = np.einsum("ij,ijk->ik", centres * units, roots)
        parts = places, centres, roots / units[:, None], 1 - variances, pulls
        return rows._replace(blur=Blur(*map(np.ascontiguousarray, parts)))

    def _scaled_scores(self, data: Data) -> Data:
        return Data(self._project(data) / self._scores._scale)

    def _rows(self, data: Data) -> EllipticalRows:
        return self._with_blur(self._scores._rows(self._scaled_scores(data)), data)

    def _model(self, data: Data, room: Array | None = None) -> Any:
        model = self._scores._model(self._scaled_scores(data), room)
        return model._replace(rows=self._with_blur(model.rows, data))

    def _with_varied_clusters(self) -> Self:
        other = copy.copy(self)
        other._scores = self._scores._with_varied_clusters()
        return other

    def _traced(self) -> dict[str, tuple[int, float]]:
        return self._scores._traced()

    def _n_parameters(self) -> int:
        return self._scores._n_parameters()

    def _n_shared_parameters(self) -> int:
        d, q = self._directions.shape
        return d + (q + 1) * (d - q)  # the noise, the span of the directions, the centre off it

    def _fixed_atom(self, atom: FixedAtom, shared: Array, *, predictive: bool) -> Array:
        raise ValueError("LowRankGaussian takes no spike. Drop it, or use likelihood='gaussian'.")

    def _features(self, data: Data) -> Array:
        return self._project(data) @ self._directions.T

    def _fill_to(self, data: Data, scores: Array, filling: Array | float) -> Array:
        """Put `filling` in the gaps, and change it as little as gives the rows these scores."""
        values = np.where(gaps := np.isnan(data.values), filling, data.values)
        variances, axes = self._spread_by_gaps(gaps)
        shortfall = scores * self._scores._scale - values @ self._directions
        lack = np.einsum("ij,ijk->ik", shortfall, axes)
        steps = np.einsum("ijk,ik->ij", axes, lack / np.where(variances > 1e-12, variances, np.inf))
        return values + gaps * (steps @ self._directions.T)

    def _expect(self, data: Data, atom: Array) -> Array:
        return self._guess(data, [(atom, np.ones(len(data.values)))])

    def _guess(self, data: Data, chances: Iterable[tuple[Array, Array]]) -> Array:
        if not isinstance((rows := self._rows(data)).blur, Blur):
            return data.values
        scores = np.zeros_like(rows.x)
        for atom, chance in chances:
            expect_scores(rows, atom)
            scores += chance[:, None] * rows.x
        return self._fill_to(data, scores, 0.0)

    def _complete(self, rng: Rng, data: Data, atoms: Array, labels: Array) -> Array:
        draw_scores(rows := self._rows(data), rng, atoms, labels)
        return self._fill_to(data, rows.x, rng.standard_normal(data.values.shape))

    def _widen(self, matrices: Array, units: Array) -> Array:
        """Make matrices on the scores into ones on the columns, with 1 in all other directions."""
        directions = self._directions
        excess = directions @ (matrices - np.eye(directions.shape[1])) @ directions.T
        return (excess + np.eye(len(directions))) * np.outer(units, units)

    def _column_moments(self, atoms: Array, columns: Any) -> tuple[Array, Array]:
        means, covariances, _ = self._scores._moments(atoms)
        own, scale = self._directions[columns], self._scale[columns]
        excess = (own @ (covariances - np.eye(means.shape[1])) * own).sum(axis=-1)
        return means @ own.T * scale + self._centre[columns], (1 + excess) * scale**2

    def _moments(self, atoms: Array) -> tuple[Array, Array, Array]:
        means, variances = self._column_moments(atoms, slice(None))
        if not self._has_matrices:
            return diagonal_moments(means, variances)
        precisions = self._widen(self._scores._moments(atoms)[2], 1 / self._scale)
        return means, self._full_covariances(atoms), precisions

    def _full_covariances(self, atoms: Array) -> Array:
        return self._widen(self._scores._moments(atoms)[1], self._scale)

    def _row_moments(self, data: Data, atoms: Array) -> tuple[Array, Array]:
        means, _ = self._column_moments(atoms, slice(None))
        return means[None], self._full_covariances(atoms)[None]

    def _marginals(self, data: Data, atoms: Array, column: int) -> Marginals:
        means, variances = self._column_moments(atoms, [column])
        return Marginals(student_cdf, (atoms[:, DF], means.T, np.sqrt(variances.T)))
