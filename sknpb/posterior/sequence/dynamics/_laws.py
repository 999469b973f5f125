"""States as autoregressions, and running them forwards."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....inputs._design import Design
from ....likelihoods._base import Data, Likelihood
from ....likelihoods.gaussian._rows import DF, MEAN
from ....likelihoods.gaussian._scaling import LARGEST
from ....likelihoods.linear._series import regression_of
from ....numerics import _linalg as la
from ....numerics._jit import jit
from ....numerics._types import Array, Rng


class Laws(NamedTuple):
    """Some states' regressions, on the kernels' scale."""

    coefficients: Array  # by state, covariate and column; the covariates are not whitened
    factors: Array  # lower triangles W, with W'W the noise's precision
    df: Array

    def memory(self, design: Design) -> Array:
        """Return the coefficients of the lags, by state, lag, lagged column and column."""
        count, _, d = self.coefficients.shape
        return self.coefficients[:, design.n_terms :].reshape(count, design.lags, d, d)


def laws_of(likelihood: Likelihood, data: Data, design: Design, atoms: Array) -> Laws:
    """Read them from atoms of a likelihood for these rows."""
    part, columns = regression_of(likelihood, data)
    own, d = likelihood._own_atoms(part, atoms), len(columns)
    factors = la.unpack(own[:, MEAN + d : MEAN + d + la.packed_size(d)], d)
    return Laws(design.unwhiten(part._coefficients(own)), factors, own[:, DF].copy())


def draw_noise(rng: Rng, df: Array, d: int) -> Array:
    """Draw a standard t in d dimensions for each of these degrees of freedom."""
    half = np.minimum(df, LARGEST)[..., None] / 2
    return rng.standard_normal((*df.shape, d)) / np.sqrt(rng.gamma(half, 1 / half))


@jit
def run_forwards(
    laws: Any, states: Array, terms: Array, lags: Array, noise: Array, out: Array
) -> None:
    """Fill the NaN cells of `out`, by path, step and column, from the lags of the first step.

    `states` is by path and step, and `noise` is standard.
    """
    n_terms, d = terms.shape[1], out.shape[2]
    recent, shock = np.empty(len(lags)), np.empty(d)
    for path in range(len(out)):
        la.copy(lags, recent)
        for step in range(len(terms)):
            own, factor = laws.coefficients[states[path, step]], laws.factors[states[path, step]]
            row = out[path, step]
            for a in range(d):
                shock[a] = (noise[path, step, a] - la.dot(factor[a], shock, a)) / factor[a, a]
                value = shock[a]
                for j in range(len(own)):
                    value += own[j, a] * (terms[step, j] if j < n_terms else recent[j - n_terms])
                if math.isnan(row[a]):  # an explosive state must not overflow
                    row[a] = min(max(value, -LARGEST), LARGEST)
            for j in range(len(recent) - 1, -1, -1):
                recent[j] = row[j] if j < d else recent[j - d]
