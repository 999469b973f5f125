"""One Markov chain for a hierarchical species sampling mixture."""

from typing import Any

import numpy as np

from ...likelihoods._base import Data, FixedAtom, Likelihood
from ...numerics._types import Array, Rng
from ...priors._state import PriorState, discount_of
from ...priors.exchangeable._seating import chances_of_new
from ...priors.hierarchical._hierarchical import Hierarchical
from ..common._atoms import BURN_IN
from ..common._chain import MixtureChain
from ..common._clusters import make_clusters
from ..common._records import new_progress
from . import _sweep as sweep
from ._state import enlarge_franchise, make_franchise
from ._sweep import FranchiseMoves, Grouping


def _keep_largest(labels: Array, groups: Array, most: int) -> Array:
    """In each group, move the rows of all but the `most` largest clusters to the largest."""
    counts = np.zeros((groups[-1] + 1, labels.max() + 1))
    np.add.at(counts, (groups, labels), 1)
    order = np.argsort(-counts, axis=1, kind="stable")
    return np.where(np.argsort(order, axis=1)[groups, labels] < most, labels, order[groups, 0])


class FranchiseChain(MixtureChain):
    """The data's groups are numbered without gaps. Labels come and go in the data's order."""

    def __init__(
        self,
        likelihood: Likelihood,
        prior: Hierarchical,
        spike: FixedAtom | None,
        data: Data,
        limit: int,
        rng: Rng,
    ) -> None:
        groups = np.asarray(data.groups)
        rows, sizes = np.argsort(groups, kind="stable"), np.bincount(groups)
        super().__init__(likelihood, data.take(rows), limit, rng)
        self.prior, self.spike, self.groups = prior, spike, groups[rows]
        self.grouping = Grouping(rows, sizes, np.argsort(sizes, kind="stable"))
        self.levels = prior._start(sizes)
        self.moves = sweep.default_moves(self.n, spike is not None, likelihood._is_sparse)
        top, bottom = prior._levels()
        self._named = {
            **{f"global_{name}": sweep.TOP + j for name, j in top._learned().items()},
            **{f"group_{name}": sweep.BOTTOM + j for name, j in bottom._learned().items()},
            **dict.fromkeys(prior._learned(), sweep.SPIKE),
            "n_tables": sweep.N_TABLES,
            **({} if spike is None else {"n_spike_rows": sweep.SPIKE_ROWS}),
        }

    def _spike_atom(self, *, predictive: bool) -> Array:
        if self.spike is None:
            return np.zeros(self.model.widths[2])
        return self.likelihood._fixed_atom(self.spike, self.model.shared, predictive=predictive)

    def _place(self, labels: Array, seats: Array, spiked: Array) -> None:
        dishes = make_clusters(self.model, labels, self.limit)
        atom = self._spike_atom(predictive=False)
        self.franchise = make_franchise(dishes, self.groups, seats, spiked, atom)

    def start(self, labels: Array, shared: Array | None = None) -> None:
        """Begin with a table for each group's part of each cluster; label -1 is the spike."""
        names, labels = np.unique(labels[self.grouping.rows], return_inverse=True)
        top, bottom = (level._most_clusters(len(names)) for level in self.prior._levels())
        labels = _keep_largest(labels, np.zeros_like(labels), min(top, self.limit))
        kept, labels = np.unique(_keep_largest(labels, self.groups, bottom), return_inverse=True)
        seats = np.unique(self.groups * len(kept) + labels, return_inverse=True)[1]
        if shared is not None:
            self.model.shared[:] = shared
        self._place(labels, seats, names[kept] < 0)
        for step in range(BURN_IN if shared is None else 2):
            sweep.refresh_stats(self.rng, self.model, self.franchise, step > 0)
            sweep.redraw_atoms(self.rng, self.model, self.franchise)

    def _hyperparameters(self) -> list[Array]:
        top, bottom, log_u, spike = self.levels[:4]
        return [self.model.shared, top.values, top.free, bottom.values, bottom.free, log_u, spike]

    def save(self) -> dict[str, Any]:
        f, count = self.franchise, self.franchise.dishes.used[0]
        return {
            "labels": f.dishes.labels.astype(np.min_scalar_type(count)),
            "seats": f.seats.astype(np.min_scalar_type(f.seats.max())),
            "spiked": f.spiked[:count].copy(),
            "atoms": f.dishes.atoms[:count].copy(),
            "hyperparameters": [values.copy() for values in self._hyperparameters()],
            "rng": self.rng.bit_generator.state,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        for values, old in zip(self._hyperparameters(), saved["hyperparameters"], strict=True):
            values[:] = old
        self._place(saved["labels"], saved["seats"], saved["spiked"])
        self.franchise.dishes.atoms[: len(saved["atoms"])] = saved["atoms"]
        self.rng.bit_generator.state = saved["rng"]

    def advance(self, n_sweeps: int, keep_labels: bool = False) -> tuple[dict[str, Array], Array]:
        record, labels = self._blank_records(n_sweeps, keep_labels, sweep.N_VALUES)
        rest = (self.grouping, self.moves, new_progress(), record, labels)
        while not sweep.run_sweeps(self.rng, self.model, self.levels, self.franchise, *rest):
            self.franchise = enlarge_franchise(self.model, self.franchise)
        return self._name_traces(record, self._named, sweep.N_VALUES), labels

    def _dish_weights(self) -> Array:
        """Weigh each dish, and last a new one, for one more row of each group, and last a new one.

        This is Bassetti et al. (2020), equation 41, where a row at an old table weighs one.
        """
        f, levels, count = self.franchise, self.levels, self.franchise.dishes.used[0]

        def odds_of_new(state: PriorState, memo: Array, n: Array, k: Array) -> Array:
            cases, which = np.unique(n * (self.n + 1) + k, return_inverse=True)
            chances = chances_of_new(state, memo, *np.divmod(cases, self.n + 1))[which]
            return chances / np.maximum(1 - chances, 1e-300) * (n - discount_of(state) * k)

        new = odds_of_new(levels.top, levels.top_memo, f.n_tables[-1:], np.array([count]))
        menu = np.append(f.served[:count] - discount_of(levels.top), new)
        menu /= menu.sum()
        menu[-1] *= count < self.limit
        odds = odds_of_new(levels.bottom, levels.bottom_memo, self.grouping.sizes, f.n_tables[:-1])
        masses = np.outer(menu, np.append(odds, 1.0))
        masses[:-1, :-1] += (f.customers - discount_of(levels.bottom) * f.tables)[:, :count].T
        if self._row_weights is not None:
            cells = f.dishes.labels * np.int64(masses.shape[1]) + self.groups
            tilt = self._mean_weights(cells, masses.size).reshape(masses.shape)
            # Where a group has no rows, the cluster's mean weight stands in, in that group's units.
            usual = self._mean_weights(f.dishes.labels, count + 1)[:, None]
            usual = usual * self._mean_weights(self.groups, masses.shape[1])
            masses *= np.where(np.pad(f.customers[:, :count].T, (0, 1)) > 0, tilt, usual)
        return masses

    def predictive(self, rng: Rng) -> tuple[Array, Array]:
        """Return the weights, by atom and group, and the atoms that predict one more row.

        The last group is a new one. The last atom is a new cluster or, after that, the spike.
        """
        f, count, masses = self.franchise, self.franchise.dishes.used[0], self._dish_weights()
        weights, slabs = masses / masses.sum(axis=0), np.append(~f.spiked[:count], True)
        atoms = self._predictive_atoms(rng, f.dishes.stats[:count][slabs[:-1]])
        if self.spike is None:
            return weights, atoms
        at_spike = weights[~slabs].sum(axis=0) + self.levels.spike.mass * weights[-1]
        weights[-1] *= 1 - self.levels.spike.mass
        spike = self._spike_atom(predictive=True)
        return np.vstack([weights[slabs], at_spike]), np.vstack([atoms, spike])

    # When clusters are named, a stat has one more entry, which is positive for the spike.

    def summarise(self, stats: Array, *, predictive: bool) -> Array:
        atoms = super().summarise(stats[:, :-1].copy(), predictive=predictive)
        atoms[stats[:, -1] > 0] = self._spike_atom(predictive=True)
        return atoms

    def split_spike(self, stats: Array) -> tuple[Array, int | None]:
        return stats[:, :-1].copy(), int(stats[:, -1].argmax()) if stats[:, -1].any() else None

    def _hold_clusters(self) -> None:
        self.moves = FranchiseMoves(True, False, False, 0, 0, 0)

    def _stats_and_counts(self) -> tuple[Array, Array]:
        f, count = self.franchise, self.franchise.dishes.used[0]
        stats = np.column_stack([f.dishes.stats[:count], f.spiked[:count]])
        sizes = f.dishes.sizes[:count] * self._mean_weights(f.dishes.labels, count)
        return stats, np.column_stack([sizes, self._dish_weights()[:-1]])
