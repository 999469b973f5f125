"""What the likelihoods for real-valued rows share on the Python side."""

import numpy as np

from ..numerics._linalg import unpack
from ..numerics._types import Array, Rng
from ._base import Data, Likelihood, column_means, diagonal_moments
from ._elliptical_models import NU
from ._elliptical_rows import MEAN, EllipticalRows, fill_draws, fill_means, make_rows

# Sums of squares of larger scaled values could overflow.
_LARGEST = 1e100


class EllipticalLikelihood(Likelihood):
    """Works on ``(X - centre) / scale``."""

    _centre: Array
    _scale: Array
    _floor: Array
    _structure: str
    _start: Array  # the first value of `shared`
    _priors: Array

    @property
    def _dense(self) -> bool:
        return self._structure in ("full", "tied")

    def _encode(self, X: Array, exposure: Array | None) -> Data:
        values = np.subtract(X, self._centre, order="C")
        with np.errstate(over="ignore"):
            values /= self._scale
        extreme = (values > _LARGEST) | (values < -_LARGEST)
        if extreme.any():
            row, column = np.argwhere(extreme)[0]
            raise ValueError(
                f"Row {row}, column {column} is {X[row, column]:g}, more than {_LARGEST:g} times "
                "the spread of its column. If it stands for a missing value, replace it with NaN."
            )
        return Data(values)

    def _decode(self, values: Array) -> Array:
        return values * self._scale + self._centre

    def _log_jacobian(self, data: Data) -> Array:
        return -np.einsum("ij,j->i", ~np.isnan(data.values), np.log(self._scale))

    def _rows(self, data: Data) -> EllipticalRows:
        return make_rows(data.values, np.zeros_like(self._floor), dense=self._dense)

    def _features(self, data: Data) -> Array:
        missing = np.isnan(data.values)
        return np.where(missing, column_means(data.values), data.values)

    def _separation(self, atoms: Array, sizes: Array, shared: Array) -> float:
        d = len(self._scale)
        shift, factors = atoms[0, MEAN : MEAN + d] - atoms[1, MEAN : MEAN + d], atoms[:, MEAN + d :]
        if self._dense:
            roots = np.linalg.inv(unpack(factors, d))
            squared = shift @ np.linalg.lstsq((roots @ roots.mT).mean(axis=0), shift)[0]
            if self._structure == "full":  # the inverse of an estimated covariance is too large
                squared *= 1 - (d + 1) / (sizes.sum() + shared[NU])
        else:
            squared = (shift**2 / (factors**-2).mean(axis=0)).sum()
        # Even samples from one Gaussian have means this far apart.
        return float(np.sqrt(max(0.0, squared - d * (1 / sizes).sum())))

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
        if not self._dense:
            variances = (self._scale / factors) ** 2
            return diagonal_moments(
                means, variances if self._structure == "diag" else variances[:, 0]
            )
        factors = unpack(factors[0] if self._structure == "tied" else factors, d)
        roots = self._scale[:, None] * np.linalg.inv(factors)
        factors /= self._scale
        return means, roots @ roots.mT, factors.mT @ factors

    def _full_covariances(self, atoms: Array) -> Array:
        if not self._dense:
            return super()._full_covariances(atoms)
        return self._moments(atoms)[1] * np.ones((len(atoms), 1, 1))
