"""States that are regressions on time, a season, inputs and the rows before."""

from typing import Any

import numpy as np

from ...numerics._types import Array
from .._base import Data, Likelihood
from ..gaussian._gaussian import Gaussian
from . import _kernels as kernels
from ._base import DEGREES_PRIOR, RATE_PRIOR, SCALE_PRIOR, LinearLikelihood, shrinkage_prior

# The rates of the exponential priors on the precisions. Were they all learned, states could be
# copies at no cost. Levels differ by a few deviations, and the rest by a third of one.
_LEVEL_RATE, _OTHER_RATE = 3.0, 0.1


class SeriesRegression(LinearLikelihood):
    """What a bound `Gaussian` or `StudentT` becomes when its states have dynamics.

    A row's `points` are its whitened covariates, and then its spread. A shift of level shows under
    autoregression as one large innovation, so a row that begins a run has a spread of `shock` at
    least. The priors are those of `LinearGaussian`, with one precision for each kind of covariate.
    """

    def __init__(
        self, flat: Gaussian, kinds: Array, start: Array, noise: Array, shock: float
    ) -> None:
        self.flat, self.kinds, self.start, self.noise, self.shock = flat, kinds, start, noise, shock
        self._centre, self._scale, self._floor = flat._centre, flat._scale, flat._floor
        self._titles, self._reads_jumps = flat._titles, shock > 1
        self._exact_predictive = flat._exact_predictive
        self._expects_outliers = flat._expects_outliers
        (p, d), (df, self._df_prior) = start.shape, flat._tails()
        scalars = [d + 3, kernels.PRECISION_SHAPE, 1.0]
        self._start = np.concatenate([scalars, np.diag(noise), np.ones(p), start.ravel(), [df]])
        self._priors = np.array([DEGREES_PRIOR, RATE_PRIOR, shrinkage_prior(p), SCALE_PRIOR])

    def _bind(self, X: Array, exposure: Array | None, covariance_type: str) -> None:
        """It is bound from the start."""

    @property
    def _groups(self) -> Array:
        return np.searchsorted(self.kinds, self.kinds)

    @property
    def _rates(self) -> Array:
        return np.select([self.kinds == 0, self.kinds == 1], [_LEVEL_RATE, 0.0], _OTHER_RATE)

    def _covariates(self, data: Data) -> Any:
        return 0.0 if data.points is None else data.points[:, :-1]

    def _spreads(self, data: Data) -> tuple[Array, Array, float]:
        n = len(data.values)
        spreads = np.ones(n) if data.points is None else data.points[:, -1].copy()
        return spreads, np.zeros(n, dtype=bool) if data.jumps is None else data.jumps, self.shock

    def _traced(self) -> dict[str, tuple[int, float]]:
        df = {"df": (len(self._start) - 1, 1.0)} if self._df_prior[0] else {}
        return df | {"degrees_of_freedom": (0, 1.0)}

    def _conjugate(self, shared: Array) -> Array:
        return np.append(shared[:-1], np.inf)


def regression_of(likelihood: Likelihood, data: Data) -> tuple[SeriesRegression, Array]:
    """Find the part of a likelihood that has dynamics, and its columns."""
    parts = likelihood._by_kind(data.values.shape[1])
    return next((x, columns) for x, columns in parts if isinstance(x, SeriesRegression))
