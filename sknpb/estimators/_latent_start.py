"""Where the chains of a latent stick-breaking mixture begin."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from ..likelihoods._base import Data
from ..likelihoods._columnwise import Columnwise
from ..likelihoods._ordered import Ordered, tabulate
from ..numerics._types import Array, Rng
from ..priors._sticks import Sticks
from ..processes._ladder import Ladder
from ..processes._places import Places
from ..samplers._latent_chain import LatentChain
from ..samplers._latent_column import Column
from ._chains import Monitor, Pacer
from ._start import seed_labels

# A site's first weights are averaged over one of these numbers of neighbours.
_NEIGHBOURHOODS = (2, 8, 32)
_MOST_SEEDS, _EM_STEPS, _SETTLING_SWEEPS = 6, 8, 20


def _smooth_fit(rng: Rng, rows: Ordered, near: Array, most: int) -> Array:
    """Return each site's expected atom in a mixture whose weights follow its neighbours."""
    statistics = rows.statistics()
    raw, seen = rows.estimate(statistics), rows.counts > 0
    if not seen.any():
        return raw
    seeds = np.unique(seed_labels(rng, raw[seen, None], most=most), return_inverse=True)[1]
    first, best = np.zeros((len(raw), seeds.max() + 1)), (-np.inf, raw)
    first[seen, seeds] = 1.0
    for size in (0, *(k for k in _NEIGHBOURHOODS if k <= near.shape[1])):
        shares = first
        for _ in range(_EM_STEPS):
            atoms = rows.estimate(statistics @ shares)
            weights = shares.mean(axis=0) + sum(shares[near[:, k]] for k in range(size)) + 1e-300
            joint = statistics.T @ tabulate(rows.family, atoms, rows.own).T
            joint += np.log(weights / weights.sum(axis=-1, keepdims=True))
            shares = softmax(joint, axis=1)
        if (score := logsumexp(joint, axis=1).sum()) > best[0]:
            best = (score, shares @ atoms)
    return best[1]


def _start_column(rng: Rng, column: Column, near: Array, guess: Array | None) -> tuple[Array, int]:
    """Set a column's first levels; return its surface, and how many they are."""
    rows, regimes, n = column.rows, column.regimes, len(near)
    most = min(_MOST_SEEDS, len(regimes.cuts))
    if guess is None:
        heights = regimes.sign * _smooth_fit(rng, rows, near, most)
    else:
        totals = [np.bincount(guess, line)[guess] for line in rows.statistics()]
        heights = regimes.sign * rows.estimate(np.array(totals))
    # Clear regimes leave ties, which the neighbours' heights break smoothly.
    around = np.median(heights[near], axis=1) if near.size else heights
    order = np.lexsort([rng.random(n), heights + 0.1 * around])
    surface, seeds = np.empty(n), seed_labels(rng, heights[order, None], most=most)
    surface[order] = ndtri((np.arange(n) + 0.5) / n)
    sizes = np.bincount(seeds)[seeds[np.sort(np.unique(seeds, return_index=True)[1])]]
    edges, count = np.append(0, sizes.cumsum()), len(sizes)
    regimes.cuts[:count] = ndtri(np.minimum(edges[1:] / n, 1 - 0.25 / n))
    atoms = rows.estimate(np.add.reduceat(rows.statistics()[:, order], edges[:-1], axis=1))
    regimes.atoms[:count] = regimes.sign * (np.sort(regimes.sign * atoms) + 1e-6 * np.arange(count))
    rows.suit(rng, regimes.atoms[np.searchsorted(regimes.cuts[: count - 1], surface, "right")])
    return surface, count


class Setting(NamedTuple):
    """All that defines a chain's target, but for its limit."""

    likelihood: Columnwise
    process: Any
    sticks: Sticks
    increasing: bool
    partials: Array | None
    data: Data
    places: Places

    def chain(self, limit: int, rng: Rng) -> LatentChain:
        """Make a chain that shares nothing that it changes."""
        ladder, columns = Ladder(self.process, self.places), []
        for part, column in self.likelihood.split(self.data):
            rows = part._ordered(part, column.values[:, 0], column.exposure, ladder.sites, ladder.n)
            columns.append(Column(rows, self.sticks.truncated(limit), self.increasing))
        jacobian = float(self.likelihood._log_jacobian(self.data).sum())
        return LatentChain(ladder, columns, self.partials, jacobian, rng)

    def start(self, limit: int, guess: Array | None, seed: Any, monitor: Monitor) -> LatentChain:
        """Start a chain from guessed regimes, or else from a cheap fit of its own."""
        rng = np.random.default_rng(seed)
        chain = self.chain(limit, rng)
        ladder, by_site = (
            chain.ladder,
            np.zeros((chain.ladder.n, len(chain.columns)), dtype=np.int64),
        )
        count = min(ladder.n, max(_NEIGHBOURHOODS) + 1)
        near = ladder.tree.query(ladder.tree.data, np.arange(1, count + 1))[1][:, 1:]
        if guess is not None:
            by_site[ladder.sites] = guess
        starts = [
            _start_column(rng, column, near, None if guess is None else by_site[:, j])
            for j, column in enumerate(chain.columns)
        ]
        chain.start(np.array([surface for surface, _ in starts]), [count for _, count in starts])
        # Normal scores are rough. Under a free range they would look like white noise, and stay so.
        moves = chain.moves
        chain.moves = moves._replace(shapes=0, warps=0, ranges=(0, 0))
        Pacer(chain, monitor, counted=False).discard(_SETTLING_SWEEPS)
        chain.moves = moves
        return chain
