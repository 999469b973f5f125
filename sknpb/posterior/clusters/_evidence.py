"""What some draws say of some rows: each row's chance of each component of each draw."""

import functools
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from ...common._index import standardiser
from ...common._seeds import fixed_rng
from ...likelihoods._base import Data
from ...likelihoods._mixture import mixture_log_density
from ...numerics._jit import jit
from ...numerics._types import Array

# The summary reads about this many rows of each component, and of all together.
_COMPONENT_ROWS, _MOST_ROWS = 1000, 6000
# It reads so many draws, or fewer if their components' chances would be more numbers than this.
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_NUMBERS = 48, 4, 2**23
_DIRECTIONS = 24  # rows are compared in so many random ones
# Features only decide where the chances do not. These are their scales, in standard deviations.
NEAR, _FURTHEST = 0.1, 10.0


def spaced(count: int, most: int) -> Array:
    """Pick evenly among some draws."""
    return np.linspace(0, count - 1, min(count, most)).astype(int)


def pick_draws(draws: list[Any], n_rows: int, n_components: float) -> list[Any]:
    """Pick the draws to read, given about how many components each has."""
    afforded = int(_MOST_NUMBERS / (n_rows * n_components))
    return [draws[j] for j in spaced(len(draws), min(max(afforded, _FEWEST_DRAWS), _MOST_DRAWS))]


def pick_chances(sizes: Array, counts: Array | float = 1.0) -> Array:
    """Return the chances of reading rows whose components have these sizes, and so many each."""
    chances = np.minimum(_COMPONENT_ROWS / sizes, 1.0)
    if (total := (chances * counts).sum()) > _MOST_ROWS:
        chances = np.minimum(_COMPONENT_ROWS * _MOST_ROWS / total / sizes, 1.0)
    return chances


def pick_rows(draws: Array) -> tuple[Array, Array]:
    """Pick rows so that rare components keep all of theirs; return how many each stands for."""
    sizes = np.mean([np.bincount(x)[x] for x in draws[spaced(len(draws), 8)]], axis=0)
    chances = pick_chances(sizes)
    rows = np.flatnonzero(fixed_rng().random(len(chances)) < chances)
    return rows, 1 / chances[rows]


def log_fits(rows: Any, atoms: Array) -> Array:
    """Return the log density of each of the kernels' rows under each atom."""
    return mixture_log_density(rows, atoms, np.ones(len(atoms)), np.arange(len(atoms)))


@jit
def _add_by_cell(chances: Array, cells: Array, shares: Array, count: int) -> Array:
    table = np.zeros((len(chances), count))
    for k in range(len(chances)):
        for i in range(len(cells)):
            table[k, cells[i]] += chances[k, i] * shares[i]
    return table


def _pool_singletons(fits: Array, log_weights: Array) -> tuple[Array, Array]:
    """Make one component of all those that win a single row.

    Each only predicts its own row, which without it would open a new component like any other.
    """
    alone = np.bincount((fits + log_weights).argmax(axis=0), minlength=len(fits)) == 1
    if alone.sum() < 2:
        return fits, log_weights
    total = logsumexp(log_weights[alone], axis=0)
    pooled = logsumexp(fits[alone] + log_weights[alone], axis=0) - total
    return np.vstack([fits[~alone], pooled]), np.vstack([log_weights[~alone], total])


def _project(points: Array) -> Array:
    if points.shape[1] <= _DIRECTIONS:
        return points
    return points @ fixed_rng().normal(0, _DIRECTIONS**-0.5, (points.shape[1], _DIRECTIONS))


class Evidence:
    """Its tables have a line for each component of each draw in turn, and a column for each row.

    Each draw comes as a pair: the rows' log densities, and the weights, by component and any row.
    `shares` says how many training rows each row stands for, and `features` where it lies.
    """

    def __init__(
        self,
        draws: Iterable[tuple[Array, Array]],
        shares: Array,
        features: Array,
        grouped: bool = False,
    ) -> None:
        self._grouped = grouped
        self.shares, self.features, self._fits, self._log_weights = shares, features, [], []
        for fits, weights in draws:
            # A row that no component can explain is equally far from all.
            fits = np.maximum(fits.T, -1e300, order="C")
            pair = _pool_singletons(fits, np.log(np.reshape(weights, (len(fits), -1)) + 1e-300))
            self._fits.append(pair[0])
            self._log_weights.append(pair[1])
        self.n_draws = len(self._fits)

    @classmethod
    def of_mixtures(
        cls, likelihood: Any, draws: list[Any], shares: Array, data: Data
    ) -> "Evidence":
        """Read rows under draws that begin with weights, by atom and any group, and atoms."""
        rows, widest = likelihood._rows(data), sum(len(x[0]) for x in draws) / len(draws)
        columns = slice(None) if data.groups is None else (slice(None), data.groups)
        picked = pick_draws(draws, len(shares), widest)
        pairs = ((log_fits(rows, atoms), weights[columns]) for weights, atoms, *_ in picked)
        return cls(pairs, shares, likelihood._features(data), data.groups is not None)

    def joints(self, power: float = 1.0) -> Iterable[Array]:
        """Yield each draw's log probabilities of components and rows, at some power."""
        return (power * x + y for x, y in zip(self._fits, self._log_weights, strict=True))

    def chances(self, power: float) -> Array:
        """Tabulate the rows' chances of the components, with the likelihood raised to a power."""
        edges = np.cumsum([0, *map(len, self._fits)])
        table = np.empty((edges[-1], len(self.shares)))
        for joint, (start, end) in zip(self.joints(power), itertools.pairwise(edges), strict=True):
            # The floor keeps the exponential from slow subnormal numbers.
            own = np.exp(np.maximum(joint - joint.max(axis=0), -300.0), out=table[start:end])
            own /= own.sum(axis=0)
        return table

    @property
    def power(self) -> float:
        """A power of the likelihood under which rows reach the components beside their own.

        A row's log density varies as the square root of the number of columns.
        """
        return max(2 * self.features.shape[1], 4) ** -0.5

    @functools.cached_property
    def tempered(self) -> Array:
        """The chances under that power."""
        return self.chances(self.power)

    @functools.cached_property
    def likeliest(self) -> Array:
        """Each row's most probable component in each draw."""
        return np.array([joint.argmax(axis=0) for joint in self.joints()])

    @functools.cached_property
    def _places(self) -> Array:
        """The features, standardised so that their variances sum to one."""
        centre, scale = standardiser(self.features)
        places = np.clip((self.features - centre) / scale, -_FURTHEST, _FURTHEST)
        return places / np.sqrt(places.shape[1])

    @functools.cached_property
    def points(self) -> Array:
        """Coordinates in which rows are near if the draws treat them alike."""
        chances = _project(self.tempered.T) / np.sqrt(self.n_draws)
        return np.hstack([chances, NEAR * _project(self._places)])

    def centres(self, cells: Array) -> Array:
        """Return each cell's mean of the standardised features."""
        return self.members(cells) @ self._places / np.bincount(cells, self.shares)[:, None]

    def members(self, cells: Array) -> Any:
        """Return a sparse table of how many training rows of each cell each row stands for."""
        return sparse.csr_array((self.shares, (cells, np.arange(len(cells)))))

    def flow(self, cells: Array, chances: Array | None) -> Array:
        """Count the rows of each cell that step to each cell, by way of a component of a draw.

        A row goes to a component by these chances, or to its likeliest, and on to one of its rows.
        """
        if chances is None:
            edges, count = np.cumsum([0, *map(len, self._fits)]), cells.max() + 1
            places = cells * edges[-1] + self.likeliest + edges[:-1, None]
            shares = np.tile(self.shares, self.n_draws)
            table = np.bincount(places.ravel(), shares, count * edges[-1]).reshape(count, -1)
        else:
            table = _add_by_cell(chances, cells.astype(np.int64), self.shares, cells.max() + 1).T
        return table / np.maximum(table.sum(axis=0), 1e-300) @ table.T / self.n_draws

    def flow_by_groups(self, cells: Array) -> Array:
        """Do so for a step that looks only at the weights in a row's group, if there are groups."""
        if self._grouped:
            return self.flow(cells, self.chances(0.0))
        sizes = np.bincount(cells, self.shares)
        return np.outer(sizes, sizes / sizes.sum())
