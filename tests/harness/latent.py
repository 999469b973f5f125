"""Latent stick-breaking from its definition, many draws at a time."""

import numpy as np
from scipy import special

from sknpb import LaSBPMixture, likelihoods, processes
from sknpb.inference._chains import Monitor
from sknpb.inference.targets._latent import LatentTarget
from sknpb.likelihoods._base import Data
from sknpb.likelihoods._columnwise import Columnwise
from sknpb.priors.latent._sticks import check_sticks
from sknpb.processes._places import Places
from sknpb.processes.fields._multiscale import standardise

from .generative import FLOOR, N
from .sticks import PLANE, TIMES, root, stationary, vecchia

EXPOSURE = np.array([0.5, 1.0, 2.0, 0.7, 1.5])


def draw_levels(rng, latent, a, b):
    """Return the levels of latent values, of shape (draw, row), under sticks Beta(a, b)."""
    passed = np.cumprod(1 - rng.beta(a, b, (len(latent), np.shape(b)[-1])), axis=1)
    return (special.ndtr(-latent)[..., None] < passed[:, None]).sum(axis=2)


def draw_masses(rng, shape):
    """Return the base measure's mass beyond each atom: a uniform share of that beyond the last."""
    return np.cumprod(rng.random(shape), axis=-1)


class Means:
    likelihood = likelihoods.GaussianLocation(
        mean_prior=(0.5, 0.7), mean_variance_prior=(4, 5), noise_variance_prior=(5, 4)
    )
    exposure = None

    def draw(self, rng, masses, increasing):
        mean, spread, noise = rng.normal(0.5, 0.7**0.5), 5 / rng.gamma(4), 4 / rng.gamma(5)
        atoms = mean + (-1 if increasing else 1) * spread**0.5 * special.ndtri(masses)
        return {"mean": mean, "mean_variance": spread, "noise_variance": noise}, atoms

    def emit(self, rng, hyper, atoms):
        return rng.normal(atoms, hyper["noise_variance"] ** 0.5)

    def precisions(self, hyper, atoms):
        return np.full(N, 1 / hyper["noise_variance"])


class Scales:
    likelihood = likelihoods.GaussianScale(
        mean_prior=(0.5, 0.7), shape_prior=(9, 3), rate_prior=(6, 2)
    )
    exposure = None

    def draw(self, rng, masses, increasing):
        shape, rate = rng.gamma(9, 1 / 3), rng.gamma(6, 1 / 2)
        inverse = special.gammaincinv if increasing else special.gammainccinv  # of the precision
        hyper = {
            "precision_shape": shape,
            "precision_rate": rate,
            "mean": rng.normal(0.5, 0.7**0.5),
        }
        return hyper, np.log(inverse(shape, masses) / rate)

    def emit(self, rng, hyper, atoms):
        return rng.normal(hyper["mean"], np.exp(-atoms / 2))

    def precisions(self, hyper, atoms):
        return np.exp(atoms)


class Rates:
    likelihood = likelihoods.Poisson(shape_prior=(6, 3), rate_prior=(5, 4))
    exposure = EXPOSURE

    def draw(self, rng, masses, increasing):
        shape, rate = rng.gamma(6, 1 / 3), rng.gamma(5, 1 / 4)
        inverse = special.gammainccinv if increasing else special.gammaincinv
        return {"poisson_shape": shape, "poisson_rate": rate}, np.log(inverse(shape, masses) / rate)

    def emit(self, rng, hyper, atoms):
        return rng.poisson(np.exp(atoms) * EXPOSURE).astype(float)

    def precisions(self, hyper, atoms):
        return np.zeros(N)  # counts have no floor


KERNELS = {"means": Means(), "scales": Scales(), "rates": Rates()}
_LENGTH = {"length_scale_prior": (4, 2), "isotropic": True}
# A process, its rows' index, and their covariance given the length scale.
PROCESSES = {
    "time": (
        processes.GaussianProcess(**_LENGTH),
        TIMES[:, None],
        lambda x: stationary("exponential", TIMES, x),
    ),
    "dense": (
        processes.GaussianProcess("matern32", **_LENGTH),
        PLANE,
        lambda x: stationary("matern32", PLANE, x),
    ),
    "vecchia": (
        processes.GaussianProcess(n_neighbors=2, **_LENGTH),
        PLANE,
        lambda x: vecchia(lambda sites: stationary("exponential", sites, x), PLANE, 2),
    ),
}


def uniform_correlation(rng, q):
    while True:
        lower = np.tril(rng.uniform(-1, 1, (q, q)), -1)
        if np.linalg.eigvalsh(matrix := lower + lower.T + np.eye(q))[0] > 0:
            return matrix


class LatentCase:
    """A kernel and a process under the latent sampler, with every hyperparameter learned."""

    limit = 5

    def __init__(self, kernel, process="time", q=1, increasing=True, **moves):
        self.kernel, self.q, self.increasing, self.moves = KERNELS[kernel], q, increasing, moves
        self.process, self.points, self.covariance = PROCESSES[process]
        self.concentration_prior = (4, 3)

    def _statistics(self, hypers, correlation, surfaces, levels, atoms, X):
        found = {f"{name} {j}": x for j in {0, self.q - 1} for name, x in hypers[j].items()}
        found |= {
            f"correlation {j} {k}": correlation[j, k] for j in range(self.q) for k in range(j)
        }
        z, own, atom = surfaces[-1], levels[-1], atoms[-1]
        return found | {
            "regimes": len(set(own)),
            "deepest": own.max(),
            "two sites": float(own[1] == own[2]),
            "surface": z[4],
            "surface by level": z[1] * (1 if own[1] == 0 else -1),
            "roughness by range": (z[1] - z[2]) ** 2 * hypers[-1]["length_scale"],
            "across columns": z[2] * surfaces[0][2] * correlation[0, -1],
            "atom": atom[2],
            "gap between atoms": atom[3] - atom[4],
            "cell by atom": X[4, -1] * atom[4],
        }

    def _emit(self, rng, hypers, atoms):
        X = np.column_stack(
            [self.kernel.emit(rng, *pair) for pair in zip(hypers, atoms, strict=True)]
        )
        X[1, 0] = np.nan
        return X

    def _joint(self, rng):
        hypers, levels, atoms = [], [], []
        lengths, correlation = rng.gamma(4, 1 / 2, self.q), uniform_correlation(rng, self.q)
        paths = [root(self.covariance(length)) @ rng.normal(size=N) for length in lengths]
        surfaces = np.linalg.cholesky(correlation) @ paths
        for length, surface in zip(lengths, surfaces, strict=True):
            a, b = rng.gamma(8, 1 / 6), rng.gamma(4, 1 / 3)
            levels.append(draw_levels(rng, surface[None], a, np.full(self.limit - 1, b))[0])
            hyper, ordered = self.kernel.draw(rng, draw_masses(rng, self.limit), self.increasing)
            hypers.append(hyper | {"length_scale": length, "stick_shape": a, "concentration": b})
            atoms.append(ordered[levels[-1]])
        X = self._emit(rng, hypers, atoms)
        # The variance floor tilts the law by a factor for each observed cell.
        precisions = np.column_stack(list(map(self.kernel.precisions, hypers, atoms)))
        if rng.exponential() < FLOOR / 2 * precisions[~np.isnan(X)].sum():
            return self._joint(rng)
        return hypers, correlation, surfaces, levels, atoms, X

    def forward(self, rng):
        return self._statistics(*self._joint(rng))

    def start(self, rng):
        hypers, *_, self.X = self._joint(rng)
        self.names, unit = list(hypers[0]), np.repeat([[-1.0], [1.0]], self.q, axis=1)
        counts = self.kernel.exposure is not None
        likelihood = Columnwise.bound(self.kernel.likelihood, unit**2 if counts else unit, None)
        for part in () if counts else likelihood.parts:
            part._floor[:] = FLOOR
        priors = {"stick_shape_prior": (8, 6), "concentration_prior": self.concentration_prior}
        sticks = check_sticks(LaSBPMixture(stick_shape="auto", **priors))
        data, places = Data(self.X, self.kernel.exposure), Places(self.points, np.zeros(N, int))
        prior = standardise(self.process), places, sticks, self.increasing, "auto"
        self.chain = LatentTarget(likelihood, data, self.limit, *prior).start(None, rng, Monitor())
        self.chain.moves = self.chain.moves._replace(**self.moves)
        for _ in range(300):
            self.step(rng)

    def step(self, rng):
        chain, sites = self.chain, self.chain.multiscale.sites
        trace = chain.advance(1)[0]
        hypers = [
            {x: trace[x + f"_{j}" * (self.q > 1)][0] for x in self.names} for j in range(self.q)
        ]
        levels, mixing = chain.levels[:, sites], chain.law.mixing
        atoms = np.take_along_axis(chain.columns.atoms, levels, axis=1)
        found = self._statistics(
            hypers, mixing @ mixing.T, chain.surfaces[:, sites], levels, atoms, self.X
        )
        self.X = self._emit(rng, hypers, atoms)
        for old, values, moments in zip(chain.rows, self.X.T, chain.columns.moments, strict=True):
            rows = type(old)(old.likelihood, values, self.kernel.exposure, sites, moments.shape[1])
            moments[:] = rows.moments
        chain._refresh()
        return found
