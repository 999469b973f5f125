"""Whether the posterior density has a valley between two sets of rows.

The rows are projected on the line that best tells the sets apart. There each draw's components are
normal, so each draw gives a density, and a valley can be measured against their spread. In many
dimensions this finds what the full density would hide, since a narrow cluster's peak towers over a
broad one's.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...numerics._types import Array

_GRID = 25
# The shares of a plateau's variance that its soft edges may have. Any softer, and two normals
# would pass for one.
_BLURS = np.array([0.001, 0.004, 0.016, 0.06])
# Two normals have this many more than a plateau, and pay for them as in Akaike's criterion.
_EXTRA_PARAMETERS = 3
# A component's variance on the line starts from the common one, as if by this many rows.
_PRIOR_ROWS = 3


class Valley(NamedTuple):
    """The deepest one between two sets."""

    chance_of_none: float  # that its floor is above the lower peak; 0.5 if the mean has no valley
    is_ripple: bool = False  # whether the rows themselves lie on a plateau


def number_components(draws: Array) -> tuple[Array, Array]:
    """Give each component of each draw its own number; return also each number's draw."""
    counts = draws.max(axis=1).astype(np.int64) + 1
    return draws + (counts.cumsum() - counts)[:, None], np.repeat(np.arange(len(draws)), counts)


def pooled_covariance(points: Array, labels: Array) -> Array:
    """Return the covariance about each label's mean, kept invertible."""
    counts = np.maximum(np.bincount(labels), 1)
    means = np.column_stack([np.bincount(labels, x) / counts for x in points.T])
    within = points - means[labels]
    covariance = within.T @ within / len(points)
    return covariance + np.diag(1e-6 * np.diag(covariance) + 1e-9)


def shrunk_covariance(points: Array, typical: Array) -> Array:
    """Estimate a covariance, with a `typical` one counting for two rows more than the columns."""
    own, extra = points - points.mean(axis=0), len(typical) + 2
    return (own.T @ own + extra * typical) / (len(own) + extra)


def project(points: Array, sets: list[Array], typical: Array) -> list[Array]:
    """Score two sets of rows on Fisher's discriminant between them.

    A row is left out of the line that scores it. Otherwise, with many columns, any
    two sets would seem apart. Their covariances are shrunk towards a `typical` one.
    """
    centres, extra = [points[rows].mean(axis=0) for rows in sets], len(typical) + 2
    own = [points[rows] - centre for rows, centre in zip(sets, centres, strict=True)]
    precision = np.linalg.inv(sum(shrunk_covariance(x, typical) for x in own))
    precision *= 2  # of the mean covariance, so that a score is a log likelihood ratio
    line, middle = precision @ (centres[1] - centres[0]), (centres[0] + centres[1]) / 2
    scores = [(points[rows] - middle) @ line for rows in sets]
    for x, centre, side, found in zip(own, centres, (-1, 1), scores, strict=True):
        others, whitened = max(len(x) - 1, 1), x @ precision
        leverage = np.einsum("ij,ij->i", whitened, x)
        reach = leverage + whitened @ (centre - middle)
        share = len(x) / others / (len(x) + extra) / 2
        along = x @ line - side * leverage / others
        # One term takes the row out of its mean; the other, out of its covariance.
        found += reach * (share * along / np.maximum(1 - share * leverage, 0.05) - side / others)
    return scores


def draw_densities(
    scores: Array, shares: Array, components: Array, draws: Array, grid: Array
) -> Array:
    """Draw the density on a grid once for each draw, given its component of each row.

    Each row stands for its share of rows, but is one row's worth of evidence.
    """
    cells, rng = components.ravel(), np.random.default_rng(0)  # so the draws alone decide
    counts = np.bincount(cells)
    used = np.flatnonzero(counts)
    mass, total, squares = (
        np.bincount(cells, np.tile(shares * scores**power, len(components)))[used]
        for power in range(3)
    )
    counts, means = counts[used], total / mass
    scatter = np.maximum(squares / mass - means**2, 0.0) * counts
    common = scatter.sum() / max((counts - 1).sum(), 1)
    variances = (scatter + _PRIOR_ROWS * common) / rng.chisquare(counts - 1 + _PRIOR_ROWS)
    means = rng.normal(means, np.sqrt(variances / counts))
    variances += (grid[1] - grid[0]) ** 2  # or a spike of ties could fall between two points
    heights = mass / shares.sum() * rng.gamma(counts) / counts / np.sqrt(2 * np.pi * variances)
    densities = heights * np.exp(-0.5 * (grid[:, None] - means) ** 2 / variances)
    return np.add.reduceat(densities, np.searchsorted(draws[used], range(len(components))), axis=1)


def log_plateau(scores: Array, shares: Array) -> float:
    """Return the mean log density under the best of some blurred uniforms with these moments."""
    centre = np.average(scores, weights=shares)
    variance = np.average((scores - centre) ** 2, weights=shares)
    half, blur = np.sqrt(3 * variance * (1 - _BLURS)), np.sqrt(variance * _BLURS)
    out = np.abs(scores - centre)[:, None]
    densities = (ndtr((half - out) / blur) - ndtr((-half - out) / blur)) / (2 * half)
    return np.average(np.log(densities + 1e-300), axis=0, weights=shares).max()


def find_valley(scores: list[Array], shares: Array, components: Array, draws: Array) -> Valley:
    """Look between the medians of two sets of scores. The rest is for both sets' rows."""
    (low, high), every = map(np.median, scores), np.concatenate(scores)
    if not low < high:
        return Valley(0.5)
    grid = np.linspace(0, 1, _GRID)
    every = (every - low) / (high - low)
    whole = np.linspace(every.min(), every.max(), 2 * _GRID)
    densities = draw_densities(every, shares, components, draws, np.append(grid, whole))
    densities, fitted = densities[:_GRID], densities[_GRID:].mean(axis=1)
    fit = np.average(np.interp(every, whole, np.log(fitted + 1e-300)), weights=shares)
    # Gaussians can only imitate a flat density by ripples, which every draw then shows.
    is_ripple = log_plateau(every, shares) > fit - _EXTRA_PARAMETERS / len(every)
    mean = densities.mean(axis=1) + 1e-300
    rim = np.minimum(np.maximum.accumulate(mean), np.maximum.accumulate(mean[::-1])[::-1])
    floor = int((rim / mean).argmax())
    peaks = [mean[: floor + 1].argmax(), floor + mean[floor:].argmax()]
    # Relative, or a draw whose peak is a spike would widen the spread without being any less sure.
    drops = 1 - 2 * densities[floor] / (densities[peaks] + densities[floor] + 1e-300)
    depth = (drops.mean(axis=1) / (drops.std(axis=1) + 1e-300)).min()
    return Valley(float(ndtr(-depth)), bool(is_ripple))
