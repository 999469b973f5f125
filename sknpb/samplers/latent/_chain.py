"""One Markov chain for a latent stick-breaking mixture.

Python proposes the processes' hyperparameters, since a kernel may be any Python object.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...likelihoods._ordered import Ordered
from ...numerics._types import Array, Rng
from ...priors.latent._sticks import Sticks
from ...processes._correlation import SHAPE
from ...processes.fields._multiscale import Bridges, Multiscale
from ._columns import Columns, draw_tail, refresh, regimes_of
from ._laws import exchange_laws, mixing_matrices
from ._ranges import RangePrior
from ._regimes import BASE
from ._surfaces import Fits, Law, find_levels, mix
from ._sweep import LatentMoves, LatentState, Records, run_sweeps

# A kept draw drops the levels above this cut, which have less than 3e-7 of the marginal's mass.
_HIGHEST_CUT = 5.0
_NO_TIME = Bridges(np.empty((0, 3), np.uint32), np.empty((2, 0))), RangePrior(0.0, 0.0, 0.0)


def _stack_columns(rows: Sequence[Ordered], sticks: Sticks, increasing: bool) -> Columns:
    size = len(rows), sticks.schedules.shape[1]
    return Columns(
        rows[0].family,
        1.0 if rows[0].rises == increasing else -1.0,
        np.zeros(size),
        np.zeros(size),
        np.array([np.append(sticks.values, x.base) for x in rows]),
        np.array([np.vstack([sticks.laws, x.laws]) for x in rows]),
        np.array(sticks.schedules),
        np.array([x.own for x in rows], dtype=float),
        np.array([x.own_prior for x in rows], dtype=float),
        np.array([x.moments for x in rows]),
    )


class LatentChain:
    """Between sweeps the state is the surfaces, each column's levels, and the hyperparameters.

    Call `start` or `restore` before anything else.
    """

    def __init__(
        self,
        multiscale: Multiscale,
        rows: Sequence[Ordered],
        sticks: Sticks,
        increasing: bool,
        partials: Array | None,
        log_jacobian: float,
        rng: Rng,
    ) -> None:
        """`partials` fixes the surfaces' partial correlations, and None learns them."""
        self.multiscale, self.rows, self.rng = multiscale, rows, rng
        self.n, self.hypers = len(multiscale.sites), multiscale.field.hypers
        self.columns = _stack_columns(rows, sticks, increasing)
        self.constant = log_jacobian + sum(x.constant for x in rows)
        (q, limit), n = self.columns.cuts.shape, multiscale.n
        self.surfaces, self.levels = np.zeros((q, n)), np.zeros((q, n), np.int64)
        self.fits = Fits(np.full((q, limit), np.inf), np.zeros((q, limit, 2)), np.zeros((q, 2, n)))
        self._refresh()
        self.learns_correlation = partials is None and q > 1
        self._time, self.moves = _NO_TIME, LatentMoves()
        if multiscale.bridges and q == 1 and self.hypers.shaping:
            hyper, ranges = self.hypers.all[SHAPE], (32, 12) if n <= 4000 else (8, 2)
            prior = (hyper.a, hyper.b, 0) if hyper.law == "gamma" else (hyper.a, 0, 1)
            scale = 1.0 if hyper.law == "gamma" else 1 / hyper.b
            self._time = multiscale.bridges, RangePrior(*(scale * x for x in prior))
            self.moves = LatentMoves(ellipses=0, warps=1, shapes=0, ranges=ranges)
        shapes = np.tile(self.hypers.values, (q, 1))
        self._set_law(shapes, np.zeros((q, q)) if partials is None else partials)

    def _set_law(self, shapes: Array, partials: Array) -> None:
        self.shapes, self.partials = np.array(shapes), np.array(partials, order="C")
        roots = np.array([self.multiscale.entries(line) for line in self.shapes])
        self.law = Law(self.multiscale.pattern, roots, *mixing_matrices(self.partials))

    def _refresh(self) -> None:
        for j in range(len(self.rows)):
            refresh(self.columns, self.fits, j)
        self.levels[:] = find_levels(self.fits, self.surfaces, self.levels)[1]

    def start(self, counts: Sequence[int]) -> None:
        """Begin once the surfaces are set, with so many of each column's levels."""
        for j, count in enumerate(counts):
            draw_tail(self.rng, regimes_of(self.columns, j), count)
        self._refresh()

    def save(self) -> dict[str, Any]:
        saved = {x: getattr(self, x).copy() for x in ("surfaces", "shapes", "partials")}
        saved |= {x: getattr(self.columns, x).copy() for x in ("cuts", "atoms", "hypers", "own")}
        return saved | {"limit": self.columns.cuts.shape[1], "rng": self.rng.bit_generator.state}

    def restore(self, saved: dict[str, Any]) -> None:
        columns, count = self.columns, saved["cuts"].shape[1]
        self._set_law(saved["shapes"], saved["partials"])
        self.surfaces[:], self.rng.bit_generator.state = saved["surfaces"], saved["rng"]
        columns.cuts[:, :count], columns.atoms[:, :count] = saved["cuts"], saved["atoms"]
        columns.hypers[:], columns.own[:] = saved["hypers"], saved["own"]
        if count < columns.cuts.shape[1]:  # the truncation has grown
            last = columns.cuts[:, count - 1]
            np.maximum(last, self.surfaces.max(axis=1) + 0.01, out=last)
        self.start([count] * len(self.rows))

    def _move_shape(self, k: int, stretches: Array) -> None:
        values, ratio = self.hypers.propose_shape(self.rng, self.shapes[k], self.multiscale.n)
        if ratio == -np.inf:
            return
        other = self.law._replace(roots=self.law.roots.copy())
        other.roots[k] = self.multiscale.entries(values)
        shift = np.log(values[SHAPE:] / self.shapes[k, SHAPE:]).sum() / len(self.hypers.shaping)
        state = self.columns, self.fits, self.surfaces, self.levels
        if exchange_laws(self.rng, (self.law, other), ratio, shift, *state, k, stretches):
            self.law, self.shapes[k] = other, values

    def _name_traces(self, records: Records) -> dict[str, Array]:
        q, (n_clusters, fit, n_levels) = len(self.rows), records.totals.T
        trace = {"n_clusters": n_clusters.astype(np.int64), "log_likelihood": fit + self.constant}
        trace["n_levels"] = n_levels.astype(np.int64)
        for j, rows in enumerate(self.rows):
            names, hypers = ("stick_shape", "concentration", *rows.names), records.hypers[:, j].T
            values = (*hypers[:BASE], *rows.traced(hypers[BASE], hypers[-1], records.own[:, j]))
            learned = (*self.columns.laws[j, :, 0], rows.own_prior[0])
            own = {"n_regimes": records.n_regimes[:, j]} if q > 1 else {}
            own |= {name: x for name, x, on in zip(names, values, learned, strict=True) if on}
            own |= {self.hypers.all[i].name: records.shapes[:, j, i] for i in self.hypers.shaping}
            trace |= {name + f"_{j}" * (q > 1): value for name, value in own.items()}
        for j, k in itertools.combinations(range(q * self.learns_correlation), 2):
            products = records.mixing[:, j] * records.mixing[:, k]
            trace["correlation" + f"_{j}_{k}" * (q > 2)] = products.sum(axis=1)
        return trace

    def advance(self, n_sweeps: int, keep_labels: bool = False) -> tuple[dict[str, Array], Array]:
        columns, q = self.columns, len(self.rows)
        numbers = columns.hypers, columns.own, self.shapes, self.law.mixing
        lines = [np.zeros((n_sweeps, 3)), np.zeros((n_sweeps, q), np.int64)]
        lines += [np.zeros((n_sweeps, *x.shape)) for x in numbers]
        lines += [np.zeros((n_sweeps * keep_labels, self.multiscale.n), np.int32)]
        records = Records(*lines)
        moves = self.moves._replace(
            regimes=np.array(self.moves.regimes, np.int64),
            stretches=np.array(self.moves.stretches, bool),
            correlations=self.moves.correlations * self.learns_correlation,
        )
        state = LatentState(
            columns, self.fits, self.surfaces, self.levels, self.shapes, self.partials
        )
        offers = [*range(q)] * moves.shapes if self.hypers.shaping else []
        batch, layout = 1 if offers else n_sweeps, (self.multiscale.bumps, self._time)
        for start in range(0, n_sweeps, batch):
            for k in offers:
                self._move_shape(k, moves.stretches)
            run_sweeps(self.rng, state, self.law, moves, *layout, records, start, start + batch)
        return self._name_traces(records), records.labels[:, self.multiscale.sites]

    def predictive(self, rng: Rng) -> tuple[Array, ...]:
        """Return the processes' values, the mixing matrix and the paths at the field's sites.

        Then come, for each column, its cuts, its atoms as numbers, and its atoms laid out.
        """
        paths = np.empty(self.surfaces.shape, dtype=np.float32)
        paths[:, self.multiscale.order] = mix(self.law.unmixing, self.surfaces)
        parts = [self.shapes.copy(), self.law.mixing.copy(), paths]
        for j, rows in enumerate(self.rows):
            cuts = self.columns.cuts[j, :-1]
            count = max(np.searchsorted(cuts, _HIGHEST_CUT), self.levels[j].max())
            atoms = self.columns.atoms[j, : count + 1].copy()
            parts += [cuts[:count].copy(), atoms, rows.lay_out(atoms, self.columns.own[j])]
        return tuple(parts)
