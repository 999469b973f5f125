"""The posterior of a latent stick-breaking mixture, and where its chains begin."""

import dataclasses
import math
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from ...likelihoods._ordered import Ordered, draw_own, tabulate
from ...numerics._types import Array, Rng
from ...priors.latent._sticks import Sticks, check_partials
from ...processes._moments import MOST_LEVELS
from ...processes.fields._multiscale import Multiscale
from ...samplers.latent._chain import LatentChain
from ...samplers.latent._columns import regimes_of
from .._chains import Monitor, warm_up
from .._convergence import Goal
from .._run_length import RunSchedule
from ._seeding import seed_labels
from ._truncated import TruncatedTarget

# A site's first weights are averaged over one of these numbers of neighbours.
_NEIGHBOURHOODS = (2, 8, 32)
_MOST_SEEDS, _EM_STEPS, _HELD_SWEEPS = 6, 8, 20
# Levels cost next to nothing until they hold sites.
_FEWEST_LEVELS = 40


def _smooth_fit(rng: Rng, rows: Ordered, statistics: Array, near: Array, most: int) -> Array:
    """Return each site's expected atom in a mixture whose weights follow its neighbours."""
    raw, seen = rows.estimate(statistics), rows.moments[0] > 0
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


def _start_column(chain: LatentChain, j: int, near: Array, guess: Array | None) -> int:
    """Set a column's surface and its first levels; return how many they are."""
    rng, rows, regimes, n = chain.rng, chain.rows[j], regimes_of(chain.columns, j), len(near)
    most, statistics = min(_MOST_SEEDS, len(regimes.cuts)), chain.fits.statistics[j]
    if guess is None:
        heights = regimes.sign * _smooth_fit(rng, rows, statistics, near, most)
    else:
        totals = [np.bincount(guess, line)[guess] for line in statistics]
        heights = regimes.sign * rows.estimate(np.array(totals))
    # Clear regimes leave ties, which the neighbours' heights break smoothly.
    around = np.median(heights[near], axis=1) if near.size else heights
    order = np.lexsort([rng.random(n), heights + 0.1 * around])
    surface, seeds = chain.surfaces[j], seed_labels(rng, heights[order, None], most=most)
    surface[order] = ndtri((np.arange(n) + 0.5) / n)
    sizes = np.bincount(seeds)[seeds[np.sort(np.unique(seeds, return_index=True)[1])]]
    edges, count = np.append(0, sizes.cumsum()), len(sizes)
    regimes.cuts[:count] = ndtri(np.minimum(edges[1:] / n, 1 - 0.25 / n))
    atoms = rows.estimate(np.add.reduceat(statistics[:, order], edges[:-1], axis=1))
    regimes.atoms[:count] = regimes.sign * (np.sort(regimes.sign * atoms) + 1e-6 * np.arange(count))
    # Bring what is learned in line with these atoms, however far apart they are.
    if rows.own_prior[0]:
        found = regimes.atoms, np.searchsorted(regimes.cuts[: count - 1], surface, "right")
        chain.columns.own[j] = draw_own(rng, rows.family, rows.moments, rows.own_prior, *found)
    if rows.laws[1, 0]:
        regimes.hypers[-1] = rows.spread(regimes.atoms[:count])
    return count


@dataclasses.dataclass(frozen=True)
class LatentTarget(TruncatedTarget):
    """Chains start from a small mixture whose weights follow each site's neighbours."""

    sticks: Sticks
    increasing: bool
    correlation: Any

    schedule = RunSchedule(first_draws=256, most_warmup=128)

    def definition(self) -> tuple[Any, ...]:
        return self.process, self.sticks, self.increasing, self.correlation, self.n_components

    def _enough_levels(self) -> int:
        # A row passes a level with this chance, under a learned concentration on the high side.
        values, laws, schedules = self.sticks
        a, b = values * schedules[:, -1] * [1, 3 if laws[1, 0] else 1]
        needed = math.log(400 * self.n_rows) / math.log1p(a / b) + schedules.shape[1]
        return int(np.clip(needed, _FEWEST_LEVELS, MOST_LEVELS))

    def sweep_work(self) -> float:
        # The first term is Python's part. These chains mix slowly, so they get more of a budget.
        return len(self.likelihood.parts) * (5e4 + 40 * self.n_rows + self.outline.work) / 6

    def needs_more(self, trace: dict[str, Array], goal: Goal) -> bool:
        watched = [name for name in trace if name.startswith(("length_scale", "concentration"))]
        return goal.missed_by(trace, watched) is not None

    def chain(self, rng: Rng) -> LatentChain:
        partials = check_partials(self.correlation, len(self.likelihood.parts))
        multiscale, rows = Multiscale(self.process, self.places), []
        for part, column in self.likelihood.split(self.data):
            values, sites = column.values[:, 0], multiscale.sites
            rows.append(part._ordered(part, values, column.exposure, sites, multiscale.n))
        jacobian = float(self.likelihood._log_jacobian(self.data).sum())
        sticks = self.sticks.truncated(self.limit)
        return LatentChain(multiscale, rows, sticks, self.increasing, partials, jacobian, rng)

    def start(self, guess: Array | None, seed: Any, monitor: Monitor) -> LatentChain:
        chain = self.chain(np.random.default_rng(seed))
        multiscale = chain.multiscale
        by_site = np.zeros((multiscale.n, len(chain.rows)), np.int64)
        count = min(multiscale.n, max(_NEIGHBOURHOODS) + 1)
        near = multiscale.tree.query(multiscale.tree.data, np.arange(1, count + 1))[1][:, 1:]
        if guess is not None:
            by_site[multiscale.sites] = guess
        guesses = [None if guess is None else column for column in by_site.T]
        chain.start([_start_column(chain, j, near, own) for j, own in enumerate(guesses)])
        # Normal scores are rough. Under a free range they would look like white noise, and stay so.
        warm_up(chain, monitor, _HELD_SWEEPS, shapes=0, correlations=0, warps=0, ranges=(0, 0))
        return chain
