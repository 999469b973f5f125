"""Moments, CDFs and quantiles of each column of an indexed mixture's predictive."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import elementwise
from scipy.special import ndtri

from ...likelihoods._base import Data, Marginals
from ...numerics._types import Array
from ._predictor import IndexedPredictor, Law

# Each row's CDF leaves out the atoms that together have less weight than this.
_NEGLIGIBLE = 1e-12
_TOO_FAR = "The quantile {} is too far in the tail. Ask for a nearer one."


def mix_moments(weights: Array, means: Array, covariances: Array) -> tuple[Array, Array]:
    """Return the mean and covariance of each row's mixture, from weights by row and atom."""
    mean = (weights[..., None] * means).sum(axis=1)
    gaps = means - mean[:, None]
    covariances = np.broadcast_to(covariances, (*weights.shape, *covariances.shape[2:]))
    within = np.einsum("nk,nkab->nab", weights, covariances)
    return mean, within + (weights[..., None] * gaps).mT @ gaps


class _Column:
    """One column's law in a block of rows."""

    def __init__(self, laws: Marginals, weights: Array) -> None:
        self.law, self.warp, self.weights = laws.cdf, laws.warp, weights
        self.parameters = [np.broadcast_to(part, weights.shape) for part in laws.parameters]

    def cdf(self, values: Array, rows: Array) -> Array:
        """Return the probability of at most each value, in its row."""
        weights = self.weights[rows]
        lines, atoms = np.nonzero(weights > _NEGLIGIBLE / weights.shape[1])
        below = self.law(values[lines], *(part[rows[lines], atoms] for part in self.parameters))
        return np.minimum(np.bincount(lines, weights[lines, atoms] * below), 1.0)

    def real_quantiles(self, chance: Array, centre: Array, spread: Array) -> Array:
        def excess(steps: Array, rows: Array) -> Array:
            rows = rows.astype(int)
            below = self.cdf(centre[rows] + spread[rows] * np.sinh(steps), rows)
            return np.clip(ndtri(below), -40, 40) - ndtri(chance[rows])  # near linear

        # On this scale the body is linear, and the tails are within a few steps.
        rows, start = np.arange(len(centre)), np.arcsinh(ndtri(chance))
        found = elementwise.bracket_root(excess, start - 0.5, start + 0.5, args=(rows,), maxiter=9)
        found = elementwise.find_root(
            excess, found.bracket, args=(rows,), tolerances={"xatol": 1e-9, "fatol": 1e-7}
        )
        if not found.success.all():
            raise ValueError(_TOO_FAR.format(chance[found.success.argmin()]))
        return centre + spread * np.sinh(found.x)

    def count_quantiles(self, chance: Array, centre: Array, spread: Array) -> Array:
        low = np.full(len(centre), -1.0)
        high = np.ceil(centre + spread)
        rows = np.arange(len(centre))
        while len(rows := rows[self.cdf(high[rows], rows) < chance[rows]]):
            low[rows], high[rows] = high[rows], 2 * high[rows] + 1
            if high.max() > 2**53:
                raise ValueError(_TOO_FAR.format(chance[high.argmax()]))
        while len(rows := np.flatnonzero(high - low > 1)):
            middle = (low[rows] + high[rows]) // 2
            enough = self.cdf(middle, rows) >= chance[rows]
            high[rows[enough]], low[rows[~enough]] = middle[enough], middle[~enough]
        return high


def _columns(law: Law) -> Iterator[_Column]:
    for j in range(law.blank.values.shape[1]):
        yield _Column(law.likelihood._marginals(law.blank, law.atoms, j), law.weights)


def _moments(law: Law) -> Array:
    mean, covariance = mix_moments(law.weights, *law.likelihood._row_moments(law.blank, law.atoms))
    return np.dstack([mean, np.diagonal(covariance, axis1=1, axis2=2)])


def _quantiles(law: Law, chances: Array) -> Array:
    """Take probabilities by row."""
    columns, out = list(_columns(law)), np.empty((*law.blank.values.shape, chances.shape[1]))
    if columns[0].warp:
        means, variances = (x[..., None] for x in columns[0].parameters[-2:])
        variances = variances**2
    else:
        means, covariances = law.likelihood._row_moments(law.blank, law.atoms)
        variances = np.diagonal(covariances, axis1=2, axis2=3)
    # The variance may be all but infinite, so the search takes a gentler scale.
    centres = ((weights := law.weights[..., None]) * means).sum(axis=1)
    squares = variances + (means - centres[:, None]) ** 2
    spreads = np.exp(0.5 * (weights * np.log(squares + 1e-300)).sum(axis=1))
    for j, column in enumerate(columns):
        find = column.count_quantiles if law.likelihood._takes_counts else column.real_quantiles
        for k, chance in enumerate(chances.T):
            out[:, j, k] = find(chance, centres[:, j], spreads[:, j])
    return columns[0].warp.backward(out) if columns[0].warp else out


class MarginalPredictive:
    """The predictive at the places of rows with no cell observed."""

    def __init__(self, predictor: IndexedPredictor, blank: Data) -> None:
        self.predictor, self.blank = predictor, blank

    def _blocks(self) -> Iterator[tuple[Array, list[Law]]]:
        """Yield the numbers of some rows, and their laws."""
        start = 0
        for laws in self.predictor.laws(self.blank):
            yield np.arange(start, start := start + len(laws[0].weights)), laws

    def moments(self) -> Array:
        """Return each cell's mean, and then each cell's variance."""
        found = np.concatenate([np.hstack(list(map(_moments, laws))) for _, laws in self._blocks()])
        return np.moveaxis(found, 2, 0).copy()

    def cdf(self, values: Array) -> Array:
        """Return each cell's probability of being at most its value."""
        out = np.empty(values.shape)
        for rows, laws in self._blocks():
            for j, column in enumerate(column for law in laws for column in _columns(law)):
                own = column.warp.at_most(values[rows, j]) if column.warp else values[rows, j]
                out[rows, j] = column.cdf(own, rows - rows[0])
        return out

    def quantiles(self, chances: Array) -> Array:
        """Return quantiles by row, column and probability. Each row may have its own of those."""
        chances = np.broadcast_to(chances, (len(self.blank.values), chances.shape[-1]))
        blocks = self._blocks()
        return np.vstack([np.hstack([_quantiles(x, chances[j]) for x in own]) for j, own in blocks])
