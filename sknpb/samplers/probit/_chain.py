"""One Markov chain for a probit stick-breaking mixture.

Python calls the process and the compiled moves in turn, so that each likelihood and each process
compiles once, not each pairing of them, and so that a kernel may be any Python object.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...common._labels import number_by_size
from ...likelihoods._base import Data, Likelihood
from ...numerics._types import Array, Rng
from ...processes._hypers import MEAN, VARIANCE, draw_step, level_means
from ...processes._moments import break_sticks, tilt_to_weights
from ...processes.fields._base import Field
from ..common._atoms import BURN_IN, draw_atoms, tally
from ..common._chain import AtomChain
from ..common._records import LOG_LIKELIHOOD, N_CLUSTERS, PRIOR_VALUES
from . import _rows as rows
from . import _sticks as sticks
from ._sweep import Offer, move_rows

# The window holds up to so many levels past the deepest occupied one.
SPARE = 3


class ProbitMoves(NamedTuple):
    """How much of each move a sweep makes. It must not depend on the state."""

    gibbs: int
    blocked: bool = True
    swaps: tuple[int, ...] = (0, 1, 2, 1)  # the kind of each attempt
    turns: bool = True  # an elliptical slice of every path
    stretches: bool = True  # moves of the mean and variance with the labels summed out
    collapsed: bool = True  # moves of the process's hyperparameters given the scores


class ProbitDraw(NamedTuple):
    """What a draw needs to predict, for its levels up to the deepest occupied one."""

    hypers: Array
    latent: Array
    means: Array  # of the probits; infinite for the last level of the truncation
    sizes: Array
    predictives: Array  # an atom for each level, and one more for all the levels after them
    atoms: Array  # likewise, but drawn
    tilt: Array = np.ones(1)  # likewise, what rows' weights multiply theirs by


class ProbitChain(AtomChain):
    """Between sweeps the state is the labels, the atoms, the paths and the hyperparameters.

    Labels are levels, and have gaps.
    """

    def __init__(
        self, likelihood: Likelihood, field: Field, data: Data, limit: int, rng: Rng
    ) -> None:
        super().__init__(likelihood, data, limit, rng)
        self.field, self.sites = field, np.ascontiguousarray(field.sites, dtype=np.int64)
        steps = 256 if likelihood._takes_covariates else 1000  # lines are dear to refit
        swaps = (0, 1, 2, 1) * (2 if field.n_sites <= 1000 else 1)
        self.moves = ProbitMoves(min(self.n, steps), swaps=swaps, turns=field.cheap_prior)

    def start(self, labels: Array, shared: Array | None = None) -> None:
        """Begin at a partition, with its largest clusters first and no more than the limit."""
        self.labels = number_by_size(labels, self.limit).astype(np.int32)
        count = int(self.labels.max()) + 1
        self.atoms = np.zeros((count, self.model.widths[2]))
        self.latent = 0 * self.field.draw_prior(self.rng, count)
        if shared is not None:
            self.model.shared[:] = shared
        for step in range(BURN_IN):
            statistics = tally(self.rng, self.model, self.labels, self.atoms, step > 0)
            rows.redraw_occupied(self.rng, self.model, *statistics, self.atoms)
            self.sizes, self.stats = statistics
            self._update_paths(count, learn=False)

    def save(self) -> dict[str, Any]:
        return super().save() | {
            "labels": self.labels.astype(np.min_scalar_type(len(self.atoms))),
            "atoms": self.atoms.copy(),
            "latent": self.latent.copy(),
            "hypers": self.field.hypers.values.copy(),
            "limit": self.limit,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self.labels = saved["labels"].astype(np.int32)
        self.atoms, self.latent = np.array(saved["atoms"]), np.array(saved["latent"])
        self.field.hypers.values[:] = saved["hypers"]

    def _means(self, count: int) -> Array:
        """Return the levels' means. The last of a truncation takes all that is left."""
        means = level_means(self.field.hypers.values, count)
        means[self.limit - 1 :] = np.inf
        return means

    def _update_paths(self, count: int, learn: bool) -> None:
        """Draw the scores, and the paths given them: Rodríguez and Dunson (2011), section 4."""
        field, paths = self.field, self.field.paths(self.latent)
        scores = sticks.draw_scores(self.rng, self.labels, self.sites, paths, self._means(count))
        self.latent = field.update(self.rng, self.latent, *scores, learn)

    def _offer(self, others: list[Array]) -> tuple[Offer, Array]:
        """Prepare the moves with the labels summed out; return also the values that they offer."""
        field, hypers, count = self.field, self.field.hypers, len(self.latent)
        latents = np.concatenate([self.latent, *others])
        values, steps, ratios = hypers.values, np.zeros(2), np.full(2, -np.inf)
        for place, j in enumerate((MEAN, VARIANCE)):
            if self.moves.stretches and j in hypers.learned:
                steps[place] = draw_step(self.rng, self.n)
                values, ratios[place] = hypers.propose(values, {j: steps[place]})
        if ratios[1] > -np.inf and (parts := field.stretchable(latents)) is not latents:
            latents = np.concatenate([latents, parts])
        paths = field.paths(latents).reshape(-1, 1 + len(others), count, field.n_sites)
        return Offer(self._means(count), np.ascontiguousarray(paths), steps, ratios), values

    def _sweep(self) -> float:
        """Make one sweep; return the log likelihood."""
        rng, field, moves = self.rng, self.field, self.moves
        reach = len(self.atoms) + int(rng.random() * (SPARE + 1))
        count, least = min(reach, self.limit), reach - SPARE - 1
        self._update_paths(count, moves.collapsed)
        others = [field.draw_prior(rng, count)] if moves.turns else []
        offer, values = self._offer(others)
        rest = least, np.array(moves.swaps, dtype=np.int64), moves.blocked, moves.gibbs
        found = move_rows(rng, self.model, self.labels, self.sites, self.atoms, offer, *rest)
        self.sizes, self.stats, self.atoms = found.sizes, found.stats, found.atoms
        shares = found.shares[: (depth := len(self.sizes))]
        self.latent = shares[:, :1] * self.latent[found.owners[:depth]]
        if others:
            self.latent += shares[:, 1:] * others[0][:depth]
        for j, taken in zip((MEAN, VARIANCE), found.taken.tolist(), strict=True):
            if taken:
                field.hypers.values[j] = values[j]
        if found.taken[1]:
            self.latent += math.expm1(offer.steps[1] / 2) * field.stretchable(self.latent)
        return found.log_likelihood

    def advance(self, n_sweeps: int, keep_labels: bool = False) -> tuple[dict[str, Array], Array]:
        hypers = self.field.hypers
        n_values = len(hypers.all) + 1
        record, labels = self._blank_records(n_sweeps, keep_labels, n_values)
        width = PRIOR_VALUES + n_values
        for sweep, line in enumerate(record):
            line[LOG_LIKELIHOOD], numbers = self._sweep(), (self.sizes > 0).cumsum()
            line[N_CLUSTERS], line[PRIOR_VALUES] = numbers[-1], len(numbers)
            line[PRIOR_VALUES + 1 : width] = hypers.values
            line[width:] = self.model.shared[: len(line) - width]
            if keep_labels:
                labels[sweep] = (numbers - 1)[self.labels]
        learned = {"n_levels": 0} | {hypers.all[j].name: j + 1 for j in hypers.learned}
        return self._name_traces(record, learned, n_values), labels

    def predictive(self, rng: Rng) -> tuple[Array, ...]:
        """Return the parts of a `ProbitDraw`."""
        predictives = self._predictive_atoms(rng, self.stats)
        atoms = draw_atoms(self.model, rng, np.vstack([self.stats, 0 * self.stats[0]]))
        values, means = self.field.hypers.values.copy(), self._means(len(self.sizes))
        latent = self.latent.astype(np.float32)  # the paths are most of a fitted model
        parts = values, latent, means, self.sizes.copy(), predictives, atoms
        if self._row_weights is None:
            return parts
        shares = break_sticks(self.field.paths(self.latent) + means[:, None])[:, self.sites]
        return *parts, tilt_to_weights(shares, self.labels, self._row_weights)
