"""What the likelihoods for real-valued rows share on the Python side."""

from typing import Any

import numpy as np

from ...common._checks import check_hyperprior, check_vector
from ...common._parameters import is_auto
from ...numerics._jit import jit
from ...numerics._linalg import packed_size, unpack
from ...numerics._student import student_cdf
from ...numerics._types import Array, Rng
from .._base import Data, FixedAtom, Likelihood, Marginals, diagonal_moments, fill_with_means
from ._rows import DF, MEAN, EllipticalRows, fill_draws, fill_means, make_rows
from ._scaling import LARGEST

# With so many columns, a chain's covariances and their factors take over 1 GiB.
MOST_DENSE_COLUMNS = 1000


@jit
def _rescale(values: Array, centre: Array, scale: Array) -> bool:
    """Work in place, in one pass; tell whether any result is too large."""
    extreme = False
    for i in range(len(values)):
        for j in range(len(centre)):
            value = values[i, j] = (values[i, j] - centre[j]) / scale[j]
            extreme |= abs(value) > LARGEST
    return extreme


class ScaledLikelihood(Likelihood):
    """Works on ``(X - centre) / scale``, and refuses values whose squares could overflow."""

    _centre: Array
    _scale: Array

    def _encode(self, X: Array, exposure: Array | None) -> Data:
        values = np.array(X, float, order="C")
        if _rescale(values, *(np.full(X.shape[1], x, float) for x in (self._centre, self._scale))):
            row, column = np.argwhere(np.abs(values) > LARGEST)[0]
            raise ValueError(
                f"Row {row}, column {self._title(column)} is {X[row, column]:g}, more than "
                f"{LARGEST:g} times the spread of its column. If it stands for a missing value, "
                "replace it with NaN."
            )
        return Data(values)

    def _decode(self, values: Array) -> Array:
        return values * self._scale + self._centre


class EllipticalLikelihood(ScaledLikelihood):
    """Its atoms are Gaussian or Student-t, laid out as in ``_rows``."""

    _floor: Array
    _structure: str
    _priors: Array

    @property
    def _has_matrices(self) -> bool:  # type: ignore[override]
        return self._structure in ("full", "tied")

    def _check_width(self, d: int) -> None:
        if self._has_matrices and d > MOST_DENSE_COLUMNS:
            raise ValueError(
                f"Covariance matrices take at most {MOST_DENSE_COLUMNS:,} columns; got {d:,}. Use "
                "likelihood='low-rank', or likelihood='gaussian' with covariance_type='diag'."
            )

    def _log_jacobian(self, data: Data) -> Array:
        return -np.einsum("ij,j->i", ~np.isnan(data.values), np.log(self._scale))

    def _rows(self, data: Data) -> EllipticalRows:
        return make_rows(data.values, np.zeros_like(self._floor), dense=self._has_matrices)

    def _features(self, data: Data) -> Array:
        return fill_with_means(data.values)

    def _scaled_matrix(self, given: Any, name: str) -> Array:
        """Check a covariance, and return it as a matrix on the kernels' scale."""
        d = len(self._scale)
        if np.ndim(given) < 2:
            length = 1 if self._structure == "spherical" else d
            matrix = np.eye(d) * check_vector(given, name, length, positive=True)
            return matrix / np.outer(self._scale, self._scale)
        matrix = np.asarray(given, dtype=float)
        if self._has_matrices and matrix.shape == (d, d) and np.isfinite(matrix).all():
            matrix = matrix / np.outer(self._scale, self._scale)
            if np.allclose(matrix, matrix.T) and np.linalg.eigvalsh(matrix)[0] > 0:
                return matrix
        raise ValueError(
            f"{name} must be a positive number, {d} of them, or, for covariance_type "
            f"'full' or 'tied', a symmetric positive definite {d} by {d} matrix; got {given!r}."
        )

    def _learned_mean(self, value: Any) -> tuple[Array, Array]:
        """Return the parameter `mean` on the kernels' scale, and its priors' precisions and means.

        A precision of zero says that it is fixed.
        """
        d = len(self._scale)
        mean, priors = np.zeros(d), np.zeros((d, 2))
        if given := check_hyperprior(self, "mean", -np.inf):
            priors[:, 0] = self._scale**2 / given[1]
            priors[:, 1] = (given[0] - self._centre) / self._scale
        elif is_auto(value):
            priors[:, 0] = 1.0
        else:
            mean = (check_vector(value, "mean", d) - self._centre) / self._scale
        return mean, priors

    def _fixed_atom(self, atom: FixedAtom, shared: Array, *, predictive: bool) -> Array:
        d = len(self._scale)
        mean = check_vector(0.0 if atom.mean is None else atom.mean, "spike_mean", d)
        covariance = 1.0 if atom.covariance is None else atom.covariance
        # Every atom pays for the variance floor, and one narrower than that would get no rows.
        matrix = self._scaled_matrix(covariance, "spike_covariance") + np.diag(self._floor)
        factor, (df,) = np.linalg.inv(np.linalg.cholesky(matrix)), shared[:1]
        entries = factor[np.tril_indices(d)] if self._has_matrices else np.diag(factor)
        return np.concatenate([[df, 0.0], (mean - self._centre) / self._scale, entries])

    def _expect(self, data: Data, atom: Array) -> Array:
        rows = self._rows(data)
        fill_means(rows, atom)
        return rows.x

    def _complete(self, rng: Rng, data: Data, atoms: Array, labels: Array) -> Array:
        rows = self._rows(data)
        fill_draws(rows, rng, atoms, labels)
        return rows.x

    def _moments(self, atoms: Array) -> tuple[Array, Array, Array]:
        d = len(self._scale)
        means, factors = self._decode(atoms[:, MEAN : MEAN + d]), atoms[:, MEAN + d :]
        if not self._has_matrices:
            variances = (self._scale / factors) ** 2
            own = variances if self._structure == "diag" else variances[:, 0]
            return diagonal_moments(means, own)
        factors = unpack(factors[0] if self._structure == "tied" else factors, d)
        roots = self._scale[:, None] * np.linalg.inv(factors)
        factors /= self._scale
        return means, roots @ roots.mT, factors.mT @ factors

    def _full_covariances(self, atoms: Array) -> Array:
        if not self._has_matrices:
            return super()._full_covariances(atoms)
        return self._moments(atoms)[1] * np.ones((len(atoms), 1, 1))

    def _row_shapes(self, data: Data, atoms: Array) -> tuple[Array, Array]:
        """Like `_row_moments`, with the scale matrices of Student-t atoms."""
        d = len(self._scale)
        factors = atoms[:, MEAN + d :]
        if self._has_matrices:
            roots = np.linalg.inv(unpack(factors[:, : packed_size(d)], d))
        else:
            roots = np.eye(d) / factors[:, None]
        roots *= self._scale[:, None]
        return self._decode(atoms[None, :, MEAN : MEAN + d]), (roots @ roots.mT)[None]

    def _row_moments(self, data: Data, atoms: Array) -> tuple[Array, Array]:
        means, shapes = self._row_shapes(data, atoms)
        # An infinite variance is made huge instead, so that correlations keep their limits.
        return means, shapes / np.maximum(1 - 2 / atoms[:, DF, None, None], 1e-100)

    def _marginals(self, data: Data, atoms: Array, column: int) -> Marginals:
        means, shapes = self._row_shapes(data, atoms)
        scales = np.sqrt(shapes[..., column, column])
        return Marginals(student_cdf, (atoms[:, DF], means[..., column], scales))
