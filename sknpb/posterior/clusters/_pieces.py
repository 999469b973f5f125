"""Pieces: the sets of rows that most draws keep together."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ...numerics._types import Array
from .._partition import search_partition
from . import _valleys as valleys

# The one level of the summary: the chance of error that still counts as sure.
LEVEL = 0.05
# A piece is tested for lying under any two of this many others.
_NEIGHBOURS = 6
# A halo has its core's centre within this squared distance of its own.
_HALO_REACH = 3.0
# A place counts for at most these log odds, since the draws cannot measure longer ones.
_MOST_ODDS = 5.0


class Evidence(NamedTuple):
    """What the draws say of some rows."""

    sampled: Array  # (draw, row): the component that the row was in
    likeliest: Array  # (draw, row): the one that it most probably was in, for any other draws
    points: Array  # coordinates of the rows
    columns: Array  # for each coordinate, the column of symbols that it marks, or -1
    shares: Array  # how many training rows each stands for
    # If weights differ between rows: each row's, on all of `likeliest`'s components in turn.
    weights: Array | None = None


def typical_size(sizes: Array) -> float:
    """Return the size of the median row's cluster."""
    ordered = np.sort(sizes)
    return ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]


def least_size(sizes: Array) -> float:
    """Return the size below which a group holds outliers, and is no cluster.

    Among n rows, chance makes clumps of about log n. Smaller groups count only if they are typical.
    """
    return min(math.log(max(sizes.sum(), 1)), typical_size(sizes) / 4)


def flows(table: Array) -> Array:
    """From a `Pieces.table`, count each group's rows whose random fellow is in each other group."""
    found = (table.T / np.maximum(table.sum(axis=1), 1e-300)) @ table
    np.fill_diagonal(found, 0.0)
    return found


class Pieces:
    """The partition of least expected Binder loss, and the tests between sets of its rows."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.labels = search_partition(evidence.likeliest, "binder", thorough=False)
        self._components, self._draws = valleys.number_components(evidence.sampled)
        self._likeliest = valleys.number_components(evidence.likeliest)[0]
        self._typical = valleys.pooled_covariance(evidence.points, self.labels)

    def sizes(self) -> Array:
        """Count the training rows in each."""
        return np.bincount(self.labels, self.evidence.shares)

    def table(self, draws: Array) -> Array:
        """Count the rows of every draw's components in each piece, over the number of draws."""
        cells, count = valleys.number_components(draws)[0], self.labels.max() + 1
        shares = np.tile(self.evidence.shares / len(draws), len(draws))
        flat = np.bincount((cells * count + self.labels).ravel(), shares, (cells.max() + 1) * count)
        return flat.reshape(-1, count)

    def valley(self, *sets: Array, ignored: int | None = None) -> valleys.Valley:
        """Look between the first two sets of rows, without any `ignored` column of symbols."""
        evidence, rows = self.evidence, np.concatenate(sets)
        used = evidence.columns != ignored
        points = evidence.points if used.all() else evidence.points[:, used]
        scores = valleys.project(points, list(sets), self._typical[np.ix_(used, used)])
        if evidence.weights is not None:  # a row's place tells of its set too
            cells, count = self._likeliest, evidence.weights.shape[1]
            sizes = np.bincount(cells.ravel(), minlength=count)
            owned = np.column_stack(
                [np.bincount(cells[:, x].ravel(), None, count) for x in sets[:2]]
            )
            masses = np.log(evidence.weights[rows] @ (owned / sizes[:, None]) + 1e-300)
            odds = np.clip(masses[:, 1] - masses[:, 0], -_MOST_ODDS, _MOST_ODDS)
            odds = np.split(odds, np.cumsum([len(x) for x in sets[:-1]]))
            scores = [score + own for score, own in zip(scores, odds, strict=True)]
        components = self._components[:, rows]
        return valleys.find_valley(scores, evidence.shares[rows], components, self._draws)

    def is_nested(self, *sets: Array) -> bool:
        """Tell whether one of two sets is the other's halo: around it, and wider most ways."""
        first, second = (self.evidence.points[rows] for rows in sets)
        covariances = [valleys.shrunk_covariance(x, self._typical) for x in (first, second)]
        core, halo = sorted(covariances, key=lambda x: np.linalg.slogdet(x)[1])
        gap, widths = first.mean(axis=0) - second.mean(axis=0), eigh(halo, core, eigvals_only=True)
        return gap @ np.linalg.solve(halo, gap) < _HALO_REACH and widths[len(widths) // 4] > 1

    def gather_loners(self) -> bool:
        """Make piece 0 of the rows that are like no others, if they outnumber every piece."""
        sizes, counts = self.sizes(), np.bincount(self._components.ravel())
        alone = np.median(counts[self._components], axis=0) <= 2
        if alone.all() or alone.sum() < max(sizes.max(), 3):
            return False
        self.labels = np.unique(np.where(alone, -1, self.labels), return_inverse=True)[1]
        return True

    def cut_at_valleys(self) -> bool:
        """Share out the pieces that lie under two peaks, as one component can for both their tails.

        Tell whether there were any.
        """
        sizes, flow = self.sizes(), flows(self.table(self.evidence.sampled))
        members, points = (
            [np.flatnonzero(self.labels == k) for k in range(len(sizes))],
            self.evidence.points,
        )
        standing = sizes >= least_size(sizes)
        for k in np.argsort(-sizes)[: standing.sum()]:
            covered = flow[k] * (standing & (flow[k] > LEVEL * sizes))
            near = np.argsort(-covered)[: min(_NEIGHBOURS, np.count_nonzero(covered))]
            pairs = itertools.combinations(near, 2)
            found = (self.valley(members[a], members[b], members[k]) for a, b in pairs)
            if any(
                x.chance_of_none < LEVEL and 0.25 < x.beyond[-len(members[k]) :].mean() < 0.75
                for x in found
            ):
                gaps = points[members[k], None] - [points[members[j]].mean(axis=0) for j in near]
                distances = (gaps @ np.linalg.inv(self._typical) * gaps).sum(axis=2)
                self.labels[self.labels == k] = near[0]  # rows that it was given meanwhile
                self.labels[members[k]], standing[k] = near[distances.argmin(axis=1)], False
        used, self.labels = np.unique(self.labels, return_inverse=True)
        return len(used) < len(sizes)
