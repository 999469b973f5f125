"""The models as simulators, written from their definitions, for Geweke's test."""

import math

import numpy as np
from scipy import stats

from sknpb import likelihoods, priors
from sknpb.likelihoods._base import Data, SparseCounts
from sknpb.samplers.exchangeable._chain import ExchangeableChain

N = 5
# Variance floors, each high enough that Geweke's test fails without it. Matrices feel one sooner.
FLOOR, DENSE_FLOOR = 0.2, 0.04


def _seat(rng, n, weights):
    """Seat n rows; weights(sizes) lists the old clusters' weights and then a new one's."""
    labels = [0]
    while len(labels) < n:
        w = np.array(weights(np.bincount(labels)))
        labels.append(rng.choice(len(w), p=w / w.sum()))
    return np.array(labels)


def _compact(labels):
    return np.unique(labels, return_inverse=True)[1]


# A prior's simulator returns hyperparameters, and a function that partitions n rows given them.


def dirichlet(rng):
    theta = rng.gamma(2, 1 / 2)
    return {"concentration": theta}, lambda n: _seat(rng, n, lambda sizes: [*sizes, theta])


def pitman_yor(rng):
    theta, sigma = rng.gamma(2, 1 / 3), rng.beta(2, 4)

    def weights(sizes):
        return [*(sizes - sigma), theta + sigma * len(sizes)]

    return {"concentration": theta, "discount": sigma}, lambda n: _seat(rng, n, weights)


def gnedin(rng):
    gamma, zeta = rng.gamma(3, 1 / 2), rng.gamma(2, 1)
    if any(k * k - gamma * k + zeta <= 0 for k in range(1, 50)):
        return gnedin(rng)

    def weights(sizes):
        k = len(sizes)
        return [*((sizes + 1) * (sizes.sum() - k + gamma)), k * k - gamma * k + zeta]

    return {"gamma": gamma, "zeta": zeta}, lambda n: _seat(rng, n, weights)


def finite_mixture(rng):
    concentration, rate = rng.gamma(3, 1 / 2), rng.gamma(3, 1)

    def partition(n):
        shares = rng.dirichlet(np.full(1 + rng.poisson(rate), concentration))
        return _compact(rng.choice(len(shares), n, p=shares))

    return {"concentration": concentration, "rate": rate}, partition


def generalized_gamma(rng):
    """It is a Pitman-Yor(0, sigma) process tilted by exp(-total mass); sample by rejection."""
    mass, sigma = rng.gamma(2, 1 / 6), rng.beta(12, 12)

    def partition(n):
        while True:
            labels = _seat(rng, n, lambda sizes: [*(sizes - sigma), sigma * len(sizes)])
            # Under the stable law, the auxiliary u has (mass / sigma) u^sigma ~ Gamma(K). Writing
            # the tilted integral in v = 1 + u leaves the factor (1 - 1/v)^(n - 1) on v > 1.
            v = (rng.gamma(labels.max() + 1) * sigma / mass) ** (1 / sigma)
            if v > 1 and rng.random() < (1 - 1 / v) ** (n - 1):
                return labels

    return {"concentration": mass, "discount": sigma}, partition


def gnbp(reparameterized=False, prior_on_count=False):
    """Draw a Poisson number of truncated negative binomial sizes until they add up to N."""

    def draw(rng):
        while True:
            a, p, mass = 2 - 1 / rng.beta(4, 5), rng.beta(4, 2), rng.gamma(3, 1 / 2)
            per_mass = (1 - (1 - p) ** a) / (a * (1 - p if reparameterized else p) ** a)
            if prior_on_count:
                mass = rng.gamma(1, 2) / per_mass
            k = rng.poisson(min(mass * per_mass, 1e6))
            if not 1 <= k <= N:
                continue
            ratios = [p * (u - a) / (u + 1) for u in range(1, N)]
            cdf = np.cumsum(np.cumprod([a * p / (1 - (1 - p) ** a), *ratios]))
            sizes = 1 + np.searchsorted(cdf, rng.random(k))
            if sizes.sum() == N:
                labels = rng.permutation(np.repeat(np.arange(k), sizes))
                hyper = {"discount": a, "log_mass": math.log(mass), "probability": p}
                return hyper, {N: labels}.get

    return draw


_GNBP = {"discount_prior": (4, 5), "probability_prior": (4, 2)}
PRIORS = {
    "dirichlet": (priors.Dirichlet(concentration_prior=(2, 2)), dirichlet),
    "pitman-yor": (priors.PitmanYor(concentration_prior=(2, 3), discount_prior=(2, 4)), pitman_yor),
    "gnedin": (priors.Gnedin(gamma_prior=(3, 2), zeta_prior=(2, 1)), gnedin),
    "finite": (priors.FiniteMixture(concentration_prior=(3, 2), rate_prior=(3, 1)), finite_mixture),
    "ngg": (
        priors.NormalizedGeneralizedGamma(concentration_prior=(2, 6), discount_prior=(12, 12)),
        generalized_gamma,
    ),
    "gnbp": (priors.GeneralizedNB(mass_prior=(3, 2), **_GNBP), gnbp()),
    "gnbp-count": (priors.GeneralizedNB(**_GNBP), gnbp(prior_on_count=True)),
    "reparameterized": (
        priors.GeneralizedNB(parameterization="reparameterized", mass_prior=(3, 2), **_GNBP),
        gnbp(reparameterized=True),
    ),
}

# A likelihood's simulator has: `likelihood`, bound so that it leaves the data's scale alone;
# `draw(rng, k)`, giving the vector `shared` and k atoms in the kernels' layout; `emit(rng, atoms)`,
# giving a row for each atom; `watched`, the places in `shared` that are learned; and `varying`, a
# place in which atoms differ. One for real rows also has a `floor` and `factors(atoms)`.


def survives_floor(rng, simulator, atoms):
    """A floor tilts the joint law by exp(-tr(precision) * floor / 2) a row. Tilt by rejection."""
    if not hasattr(simulator, "factors"):
        return True
    return rng.exponential() > simulator.floor / 2 * np.square(simulator.factors(atoms)).sum()


def replace_rows(chain, data):
    shared, chain.model = chain.model.shared, chain.likelihood._model(data)
    chain.model.shared[:] = shared


def _with_gaps(X):
    X[0, 0] = X[1, :] = X[2, 1:-1] = np.nan
    return X


class Elliptical:
    d, varying = 3, 2
    exposure = None
    # Shapes and rates: the mean's precision, the excess of nu, that of the shrinkage, the diagonal.
    hyperpriors = ((4, 6), (3, 1), (3, 1), (6, 6))

    def __init__(self, structure, heavy=False):
        self.structure, self.heavy, self.dense = structure, heavy, structure in ("full", "tied")
        settings = {"mean_precision_prior": (4, 6), "degrees_of_freedom_prior": (3, 1)}
        self.likelihood = (
            likelihoods.StudentT(df_prior=(3, 1), **settings)
            if heavy
            else likelihoods.Gaussian(**settings)
        )
        self._bind()
        self.likelihood._priors[3:] = self.hyperpriors[2:]
        self.watched = [1, 2, 4] + [0] * heavy + [3, 7, 8, 12] * self.dense

    def _bind(self):
        self.likelihood._bind(np.array([[-1.0] * self.d, [1.0] * self.d]), None, self.structure)
        self.floor = self.likelihood._floor[:] = DENSE_FLOOR if self.dense else FLOOR

    def factors(self, atoms):
        return atoms[:, 2 + self.d :]

    def draw(self, rng, k):
        d, lower = self.d, np.tril_indices(self.d)
        df = 1 + rng.gamma(3) if self.heavy else np.inf
        *scalars, (shape, rate) = self.hyperpriors
        kappa, nu, shrink = np.add([rng.gamma(a, 1 / b) for a, b in scalars], [0, 2, d + 1])
        diagonal = rng.gamma(shape, 1 / rate, d)
        if self.dense:
            nu += d - 1
            scale = nu * stats.wishart.rvs(shrink, np.diag(diagonal) / shrink, random_state=rng)
            count = 1 if self.structure == "tied" else k
            covariances = stats.invwishart.rvs(nu, scale, count, rng).reshape(-1, d, d)
            roots = np.broadcast_to(np.linalg.cholesky(covariances), (k, d, d))
            factors = np.linalg.inv(roots)[:, *lower]
            vectors = [diagonal, scale[lower]] + [factors[0]] * (self.structure == "tied")
            means = (roots @ rng.normal(size=(k, d, 1)))[..., 0]
        else:
            block = d if self.structure == "spherical" else 1
            typical = diagonal[: d // block]
            precisions = rng.gamma(nu * block / 2, 2 / (nu * block * typical), (k, len(typical)))
            factors, vectors = np.repeat(np.sqrt(precisions), block, axis=1), [nu * typical]
            means = rng.normal(size=(k, d)) / factors
        atoms = np.column_stack([np.full(k, df), np.zeros(k), means / np.sqrt(kappa), factors])
        return np.concatenate([[df, kappa, nu, shrink], *vectors]), atoms

    def emit(self, rng, atoms):
        return _with_gaps(self._complete_rows(rng, atoms))

    def _complete_rows(self, rng, atoms):
        d, noise = self.d, rng.normal(size=(N, self.d))
        if self.dense:
            factors = np.zeros((N, d, d))
            factors[:, *np.tril_indices(d)] = atoms[:, 2 + d :]
            noise = np.linalg.solve(factors, noise[..., None])[..., 0]
        else:
            noise /= atoms[:, 2 + d :]
        if self.heavy:
            noise /= np.sqrt(rng.chisquare(atoms[0, 0], (N, 1)) / atoms[0, 0])
        return atoms[:, 2 : 2 + d] + noise


class LowRank(Elliptical):
    """Its three scores lie along directions among five columns, and have scales of their own."""

    units = np.array([1.5, 0.7, 2.0])

    def __init__(self):
        super().__init__("full")
        scores, self.likelihood = self.likelihood, likelihoods.LowRankGaussian(3)
        self.likelihood._bind(np.random.default_rng(0).normal(size=(9, 5)), None, "full")
        self.likelihood._scores, scores._scale = scores, self.units

    def emit(self, rng, atoms):
        noise, directions = rng.normal(size=(N, 5)), self.likelihood._directions
        scores = self._complete_rows(rng, atoms) * self.units
        return _with_gaps(noise + (scores - noise @ directions) @ directions.T)


class Default(Elliptical):
    """``Gaussian()`` with nothing set, on rounded data. Its hyperpriors are the documented ones."""

    hyperpriors = ((1, 10), (1, 0.02), (0.5, 0.01), (1, 1))

    def __init__(self):
        super().__init__("full")
        self.likelihood, step = likelihoods.Gaussian(), math.sqrt(12 * self.floor)
        # Ties on a grid of this step, with mean 0 and variance 1.
        far = math.sqrt(3.5 - 2 * step**2)
        column = np.array([-far, -step, -step, 0, step, step, far])
        self.likelihood._bind(np.tile(column, (self.d, 1)).T, None, "full")


class Location(Elliptical):
    def __init__(self):
        self.structure, self.heavy, self.dense = "spherical", False, False
        self.watched = [1, 2, 3, 5]
        self.likelihood = likelihoods.GaussianLocation(
            mean_prior=(0.5, 0.7), mean_variance_prior=(4, 5), noise_variance_prior=(5, 4)
        )
        self._bind()

    def draw(self, rng, k):
        noise, spread = 4 / rng.gamma(5), 5 / rng.gamma(4)
        centre = rng.normal(0.5, np.sqrt(0.7), self.d)
        means = rng.normal(centre, np.sqrt(spread), (k, self.d))
        head, factors = np.tile([np.inf, 0], (k, 1)), np.full((k, self.d), noise**-0.5)
        return np.array([np.inf, noise, spread, *centre]), np.hstack([head, means, factors])


class Scale(Elliptical):
    varying = 5

    def __init__(self):
        self.structure, self.heavy, self.dense, self.watched = "diag", False, False, [1, 2, 4, 5, 7]
        self.likelihood = likelihoods.GaussianScale(
            mean_prior=(0.5, 0.7), shape_prior=(9, 3), rate_prior=(6, 2)
        )
        self._bind()

    def draw(self, rng, k):
        shape, rates = rng.gamma(9, 1 / 3), rng.gamma(6, 1 / 2, self.d)
        mean, factors = rng.normal(0.5, 0.7**0.5, self.d), rng.gamma(shape, 1 / rates, (k, self.d))
        atoms = np.hstack([np.tile([np.inf, 0, *mean], (k, 1)), np.sqrt(factors)])
        return np.array([np.inf, shape, *rates, *mean]), atoms


class Poisson:
    exposure = np.array([0.5, 1.0, 2.0, 0.7, 1.5])
    watched, varying = (0, 1, 3, 5), 2

    def __init__(self):
        self.likelihood = likelihoods.Poisson(shape_prior=(4, 2), rate_prior=(5, 4))
        self.likelihood._bind(np.ones((N, 3)), self.exposure, "diag")

    def draw(self, rng, k):
        shape, rate = rng.gamma(4, 1 / 2, 3), rng.gamma(5, 1 / 4, 3)
        rates = rng.gamma(shape, 1 / rate, (k, 3))
        return np.append(shape, rate), np.column_stack([np.zeros(k), np.log(rates), rates])

    def emit(self, rng, atoms):
        return _with_gaps(rng.poisson(atoms[:, 4:] * self.exposure[:, None]).astype(float))


class Tokens:
    exposure = None
    watched, varying = (0,), 2

    def __init__(self, counts):
        self.counts, self.widths = counts, [3] if counts else [2, 3, 4]
        categories = "auto" if counts else [range(width) for width in self.widths]
        self.likelihood = likelihoods.Categorical(
            counts=counts, categories=categories, concentration_prior=(12, 6) if counts else (3, 3)
        )
        self.likelihood._bind(np.ones((N, 3)), None, "diag")

    def draw(self, rng, k):
        concentration = rng.gamma(12, 1 / 6) if self.counts else rng.gamma(3, 1 / 3)
        blocks = [rng.dirichlet([concentration] * width, k) + 1e-300 for width in self.widths]
        parts = [np.zeros(k), *map(np.log, blocks), np.zeros((k, len(blocks)))]
        return np.array([concentration]), np.column_stack(parts)

    def emit(self, rng, atoms):
        blocks = np.split(np.exp(atoms[:, 1:]), np.cumsum(self.widths), axis=1)[:-1]
        gaps = _with_gaps(np.zeros((N, 3)))
        if not self.counts:
            return gaps + np.column_stack([rng.multinomial(1, p).argmax(axis=1) for p in blocks])
        shares = np.where(np.isnan(gaps), 1e-300, blocks[0])
        return gaps + rng.multinomial(4, shares / shares.sum(axis=1, keepdims=True))


class Overdispersed:
    """Negative binomial counts, or Poisson ones, with or without structural zeros."""

    varying = 2

    def __init__(self, dispersed=True, inflated=False, is_sparse=False):
        self.dispersed, self.inflated, self.is_sparse = dispersed, inflated, is_sparse
        self.exposure = np.full(N, 0.8) if is_sparse else np.array([0.3, 1.2, 3.0, 0.7, 2.0])
        self.watched = [0, 1, 3, 5] + [6, 8] * dispersed + [9, 11, 12, 14] * inflated
        priors = {"shape_prior": (4, 2), "rate_prior": (5, 4)}
        self.likelihood = likelihoods.Poisson(**priors)
        if dispersed:
            self.likelihood = likelihoods.NegativeBinomial(dispersion_prior=(3, 4), **priors)
        if inflated:
            self.likelihood = likelihoods.ZeroInflated(
                self.likelihood, probability_prior=(2, 4), concentration_prior=(3, 1)
            )
        self.likelihood._bind(np.ones((N, 3)), self.exposure, "diag")

    def draw(self, rng, k):
        shape, rate = rng.gamma(4, 1 / 2, 3), rng.gamma(5, 1 / 4, 3)
        dispersion = rng.gamma(3, 1 / 4, 3) * self.dispersed
        mean, concentration = rng.beta(2, 4, 3), rng.gamma(3, 1, 3)
        rates = rng.gamma(shape, 1 / rate, (k, 3))
        if self.dispersed:
            scale = 1 / (dispersion * np.median(self.exposure))
            rates = scale * stats.betaprime.rvs(
                shape, 1 + scale * rate, size=(k, 3), random_state=rng
            )
        zeros = rng.beta(concentration * mean, concentration * (1 - mean), (k, 3)) * self.inflated
        atoms = np.column_stack(
            [np.zeros(k), np.log(rates), rates, np.tile(dispersion, (k, 1)), zeros]
        )
        return np.concatenate([shape, rate, dispersion, mean, concentration]), atoms

    def emit(self, rng, atoms):
        rates, dispersion, zeros = np.split(atoms[:, 4:], 3, axis=1)
        means = rates * self.exposure[:, None]
        if self.dispersed:
            counts = rng.negative_binomial(1 / dispersion, 1 / (1 + dispersion * means))
        else:
            counts = rng.poisson(means)
        counts = counts * (rng.random((N, 3)) >= zeros).astype(float)
        return SparseCounts(counts) if self.is_sparse else _with_gaps(counts)


class SparsePoisson(Poisson):
    def emit(self, rng, atoms):
        return SparseCounts(rng.poisson(atoms[:, 4:] * self.exposure[:, None]).astype(float))


class Flags(Tokens):
    """``Bernoulli``, bound to columns of unlike frequencies."""

    counts, widths, watched = False, (2, 2, 2), (0, 1, 2)

    def __init__(self):
        self.likelihood = likelihoods.Bernoulli(concentration_prior=(4, 8))
        ones = np.array([5, 10, 13])
        self.frequencies = (ones + 0.5) / 20  # each value gets half a row more
        self.likelihood._bind(1.0 * (np.arange(19)[:, None] < ones), None, "diag")

    def draw(self, rng, k):
        concentration = 1 / rng.gamma(4, 1 / 8, 3)
        sums = concentration[:, None] * np.column_stack([1 - self.frequencies, self.frequencies])
        blocks = [np.log(rng.dirichlet(pair, k) + 1e-300) for pair in sums]
        return concentration, np.column_stack([np.zeros(k), *blocks, np.zeros((k, 3))])


class Table:
    """``Mixed``, with three columns each of Student-t numbers, counts and flags."""

    varying = 2

    def __init__(self):
        self.parts = Elliptical("full", heavy=True), Overdispersed(), Flags()
        self.floor, self.exposure = self.parts[0].floor, self.parts[1].exposure
        groups = {range(3 * j, 3 * j + 3): part.likelihood for j, part in enumerate(self.parts)}
        self.likelihood = likelihoods.Mixed(groups)
        self.likelihood._bind(np.tile([[0.0], [1.0]], (3, 9))[:N], self.exposure, "full")
        for part, own in zip(self.likelihood._parts, self.parts, strict=True):
            vars(part.likelihood).update(vars(own.likelihood))  # as the simulators bound them
        self.watched = [0, 1, 4, 13, 19, 28, 30]

    def factors(self, atoms):
        return atoms[:, 5:11]

    def draw(self, rng, k):
        shared, atoms = zip(*(part.draw(rng, k) for part in self.parts), strict=True)
        return np.concatenate(shared), np.hstack(atoms)

    def emit(self, rng, atoms):
        pieces = zip(self.parts, np.split(atoms, [11, 24], axis=1), strict=True)
        return np.hstack([part.emit(rng, own) for part, own in pieces])


SIMULATORS = {
    **{name: lambda name=name: Elliptical(name) for name in ("full", "tied", "diag", "spherical")},
    **{
        f"t-{name}": lambda name=name: Elliptical(name, heavy=True)
        for name in ("full", "tied", "diag", "spherical")
    },
    "default": Default,
    "low-rank": LowRank,
    "location": Location,
    "scale": Scale,
    "poisson": Poisson,
    "categorical": lambda: Tokens(counts=False),
    "multinomial": lambda: Tokens(counts=True),
    "bernoulli": Flags,
    "negative-binomial": Overdispersed,
    "inflated-poisson": lambda: Overdispersed(dispersed=False, inflated=True),
    "inflated-negative-binomial": lambda: Overdispersed(inflated=True),
    "sparse-poisson": SparsePoisson,
    "sparse-negative-binomial": lambda: Overdispersed(is_sparse=True),
    "mixed": Table,
}


class MixtureCase:
    """A partition prior and a likelihood under the exchangeable sampler."""

    def __init__(self, prior, simulator, moves=None):
        self.prior, self.draw_partition = PRIORS[prior]
        self.simulator, self.moves = SIMULATORS[simulator](), moves

    def _statistics(self, hyper, labels, shared, atoms, X):
        own = atoms[labels]
        return {
            **hyper,
            **{f"shared {j}": shared[j] for j in self.simulator.watched},
            "clusters": len(atoms),
            "largest": np.bincount(labels).max(),
            "first pair": float(labels[0] == labels[1]),
            "last pair": float(labels[2] == labels[4]),
            "atom of a gappy row": own[0, 2],
            "atom of a blank row": own[1, 3],
            "gap between atoms": own[3, self.simulator.varying] - own[4, self.simulator.varying],
            "cell": X[3, 0],
            # The data were drawn before the transition, so this ties them to the new state.
            "cell by atom": X[0, 1] * own[0, 3],
        }

    def _propose(self, rng):
        hyper, partition = self.draw_partition(rng)
        labels = partition(N)
        shared, atoms = self.simulator.draw(rng, labels.max() + 1)
        return hyper, labels, shared, atoms

    def _joint(self, rng):
        while True:
            hyper, labels, shared, atoms = self._propose(rng)
            if survives_floor(rng, self.simulator, atoms[labels]):
                return hyper, labels, shared, atoms, self.simulator.emit(rng, atoms[labels])

    def forward(self, rng):
        return self._statistics(*self._joint(rng))

    def make_chain(self, rng, X):
        return ExchangeableChain(self.simulator.likelihood, self.prior, self._data(X), N, rng)

    def labels_and_atoms(self):
        clusters = self.chain.clusters
        return clusters.labels, clusters.atoms[: clusters.used[0]]

    def start(self, rng):
        _, labels, _, _, X = self._joint(rng)
        self.chain = self.make_chain(rng, X)
        self.chain.moves = self.moves or self.chain.moves
        self.chain.start(labels)
        self.X = X
        for _ in range(300):
            self.step(rng)

    def _data(self, X):
        return Data(X, self.simulator.exposure)

    def transition(self):
        return self.chain.advance(1)[0]

    def hyperparameters(self, trace):
        hyper = {name: trace[name][0] for name in self.prior._learned()}
        if "mass" in hyper:
            hyper["log_mass"] = math.log(hyper.pop("mass"))
        return hyper

    def step(self, rng):
        chain = self.chain
        trace = self.transition()
        hyper = self.hyperparameters(trace)
        labels, atoms = self.labels_and_atoms()
        found = self._statistics(hyper, labels, chain.model.shared, atoms, self.X)
        self.X = self.simulator.emit(rng, atoms[labels])
        replace_rows(chain, self._data(self.X))
        return found
