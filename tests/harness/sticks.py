"""Probit stick-breaking from its definition: covariances, exact posteriors and simulators."""

import itertools

import numpy as np
from scipy import stats
from scipy.special import expit, ndtr, softmax, wrightomega
from sklearn.base import clone
from sklearn.gaussian_process.kernels import RBF, DotProduct

from sknpb import likelihoods, processes
from sknpb.likelihoods._base import Data
from sknpb.processes._places import Places
from sknpb.processes.fields._vecchia import scattered_order
from sknpb.samplers.probit._chain import ProbitChain

from . import generative
from .enumeration import partitions
from .generative import DENSE_FLOOR, N, survives_floor

# Five rows, unsorted and with gaps. Two share their place.
TIMES = np.array([3.0, 0, 1, 3, 8])
PLANE = np.array([[0.0, 0], [1, 0.2], [0.3, 1.5], [0, 0], [2, 1]])
GROUPS = np.array([0, 0, 1, 2, 2])
NODES = np.array([0.0, 1, 3, 0, 5])
# A square with a tail, an island, and nodes with no rows. The square makes the factors incomplete.
GRAPH = np.zeros((6, 6))
GRAPH[[0, 1, 2, 3, 3], [1, 2, 3, 0, 4]] = [1, 2, 1, 0.5, 1]
GRAPH += GRAPH.T
A, B, W = np.array([1, 0.5]), np.array([[0.9, 0.4], [-0.3, 0.7]]), np.array([[1, 1.0], [1, 1]])

CORRELATIONS = {
    "exponential": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    "squared-exponential": lambda r: np.exp(-(r**2) / 2),
}


def stationary(name, points, lengths):
    scaled = points.reshape(len(points), -1) / lengths
    return CORRELATIONS[name](np.linalg.norm(scaled[:, None] - scaled, axis=2))


def vecchia(covariance_of, points, most, units=1.0):
    """Regress each site on its nearest earlier ones, found by brute force."""
    sites, rows = np.unique(points, axis=0, return_inverse=True)
    order = scattered_order(len(sites))
    sites, rows = sites[order], np.argsort(order)[rows.ravel()]
    full, weights, noise = covariance_of(sites), np.zeros((len(sites),) * 2), np.zeros(len(sites))
    for i in range(len(sites)):
        near = np.argsort(np.linalg.norm((sites[:i] - sites[i]) / units, axis=1))[:most]
        weights[i, near] = np.linalg.solve(full[np.ix_(near, near)], full[near, i])
        noise[i] = full[i, i] - weights[i] @ full[i]
    spread = np.linalg.inv(np.eye(len(sites)) - weights)
    return ((spread * noise) @ spread.T)[np.ix_(rows, rows)]


def state_space(times, A, B, W, initial):
    """Write each probit as a sum over the first state and every innovation."""
    times, last, p = np.asarray(times, int), int(max(times)), np.shape(A)[-1]
    A = np.broadcast_to(A, (last + 1, p))
    B, W = (np.broadcast_to(x, (last + 1, p, p)) for x in (B, W))
    total = np.zeros((len(times), len(times)))
    for start in range(last + 1):
        effect, loads = np.eye(p), np.zeros((last + 1, p))
        for t in range(start, last + 1):
            effect = B[t] @ effect if t > start else effect
            loads[t] = A[t] @ effect
        total += loads[times] @ (W[start] if start else initial * np.eye(p)) @ loads[times].T
    return total


def seasons(times, period, variance, initial):
    same = times[:, None] % period == times % period
    return same * (initial + variance * np.minimum.outer(times // period, times // period))


def autoregression(nodes, variance, dependence):
    totals = np.where(GRAPH.any(axis=1), GRAPH.sum(axis=1), 1)
    full = variance * np.linalg.inv(np.diag(totals) - dependence * GRAPH)
    return full[np.ix_(nodes.astype(int), nodes.astype(int))]


def _products(points, groups):
    """Return the products of the covariates, standardised over the distinct places."""
    distinct = np.unique(np.column_stack([groups, points]), axis=0)[:, 1:]
    x = (points - distinct.mean(axis=0)) / distinct.std(axis=0)
    return x @ x.T


def low_rank(variance, smoothness, rank=2, lengths=1.5):
    """Share the variance among the kernel's eigenvectors after the first, over distinct places."""
    sites, rows = np.unique(PLANE, axis=0, return_inverse=True)
    squares = np.square((sites[:, None] - sites) / lengths).sum(axis=2)
    values, vectors = (x[..., -2 : -2 - rank : -1] for x in np.linalg.eigh((1 + squares) ** -0.5))
    shares = values**smoothness / np.sum(values**smoothness)
    return 1 + variance * len(sites) * (vectors * shares)[rows.ravel()] @ vectors[rows.ravel()].T


def _variance(rng):
    return 6 / rng.gamma(5)


def _length(rng):
    return rng.gamma(4, 1 / 2)


def _dependence(rng):
    grid = expit(np.arange(-16, 29) / 4)
    mass = grid**3 * (1 - grid) ** 1.5
    return rng.choice(grid, p=mass / mass.sum())


def _kernel_length(rng):
    while not 0.5 < (length := np.exp(2 * rng.normal())) < 4:
        pass
    return length


LENGTH, VARIANCE = {"length_scale_prior": (4, 2)}, {"variance_prior": (5, 6)}
INITIAL = {"initial_variance": "auto", "initial_variance_prior": (5, 6), **VARIANCE}
TWO_LENGTHS = {"length_scale_0": _length, "length_scale_1": _length}
NONE = np.zeros((N, 0))

# Each has a process that learns all it can; its rows' index and groups; simulators of its
# hyperparameters beside the mean and the variance; and the covariance of a path given them.
PROCESSES = {
    "constant": (
        processes.Constant(variance="auto", trend="auto", trend_prior=(0.1, 0.04), **VARIANCE),
        *(NONE, None, {"trend": lambda rng: rng.normal(0.1, 0.2)}),
        lambda h: np.full((N, N), h["variance"]),
    ),
    "linear": (
        processes.Linear(intercept_variance="auto", intercept_variance_prior=(5, 6), **VARIANCE),
        *(PLANE, None, {"intercept_variance": _variance}),
        lambda h: h["intercept_variance"] + h["variance"] * _products(PLANE, 0 * GROUPS),
    ),
    "random-effects": (
        processes.RandomEffects(shared_variance="auto", shared_variance_prior=(5, 6), **VARIANCE),
        *(TIMES[:, None], GROUPS, {"shared_variance": _variance}),
        lambda h: (
            (h["shared_variance"] + h["variance"] * (GROUPS[:, None] == GROUPS))
            * (1 + _products(TIMES[:, None], GROUPS))
        ),
    ),
    "random-walk": (
        processes.RandomWalk(**INITIAL),
        *(TIMES[:, None] / 3, None, {"initial_variance": _variance}),
        lambda h: h["initial_variance"] + h["variance"] * np.minimum.outer(TIMES, TIMES) / 3,
    ),
    "periodic": (
        processes.Periodic(3, **INITIAL),
        *(TIMES[:, None], None, {"initial_variance": _variance}),
        lambda h: seasons(TIMES, 3, h["variance"], h["initial_variance"]),
    ),
    "dynamic-linear": (
        processes.DynamicLinear(A, B, W / 4, **INITIAL),
        *(TIMES[:, None], None, {"initial_variance": _variance}),
        lambda h: h["variance"] * _DRIFT + h["initial_variance"] * _START,
    ),
    "exponential": (
        processes.GaussianProcess(**LENGTH, **VARIANCE),
        *(TIMES[:, None], None, {"length_scale": _length}),
        lambda h: h["variance"] * stationary("exponential", TIMES, h["length_scale"]),
    ),
    "dense": (
        processes.GaussianProcess("matern52", **LENGTH, **VARIANCE),
        *(PLANE, None, TWO_LENGTHS),
        lambda h: h["variance"] * stationary("matern52", PLANE, [h[k] for k in TWO_LENGTHS]),
    ),
    "vecchia": (
        processes.GaussianProcess("matern32", n_neighbors=2, **LENGTH, **VARIANCE),
        *(PLANE, None, TWO_LENGTHS),
        lambda h: (
            h["variance"]
            * vecchia(lambda x: stationary("matern32", x, [h[k] for k in TWO_LENGTHS]), PLANE, 2)
        ),
    ),
    "kernel": (
        processes.GaussianProcess(RBF(1.0, (0.5, 4)) * DotProduct(0.7, "fixed"), **VARIANCE),
        *(PLANE, None, {"kernel__k1__length_scale": _kernel_length}),
        lambda h: (
            h["variance"]
            * stationary("squared-exponential", PLANE, h["kernel__k1__length_scale"])
            * (0.49 + PLANE @ PLANE.T)
        ),
    ),
    "low-rank": (
        processes.LowRankProcess(2, 1.5, smoothness_prior=(5, 6), **VARIANCE),
        *(PLANE, None, {"smoothness": _variance}),
        lambda h: low_rank(h["variance"], h["smoothness"]),
    ),
    "graph": (
        processes.MarkovRandomField(GRAPH, dependence_prior=(3, 1.5), **VARIANCE),
        *(NODES[:, None], None, {"dependence": _dependence}),
        lambda h: autoregression(NODES, h["variance"], h["dependence"]),
    ),
}
_DRIFT, _START = state_space(TIMES, A, B, W / 4, 0.0), state_space(TIMES, A, B, 0 * W, 1.0)


VALUES = {"mean": -0.2, "variance": 1.7, "trend": 0.15, "dependence": 0.8}
# Deep enough that the window is often shorter, and shallow enough that the last level is used.
LIMIT = 6


def fixed(name):
    """Return the process with every hyperparameter fixed, its levels' means and its covariance."""
    process, _, _, draws, covariance = PROCESSES[name]
    values = {key: VALUES.get(key, 1.3) for key in ("mean", "variance", *draws)}
    settings = {key: None for key in process.get_params(deep=False) if key.endswith("_prior")}
    settings |= {key.removesuffix("_0").removesuffix("_1"): x for key, x in values.items()}
    if name == "kernel":
        settings["kernel__k1__length_scale_bounds"] = "fixed"
    means = values["mean"] + values.get("trend", 0) * np.arange(1, LIMIT)
    return clone(process).set_params(**settings), means, covariance(values)


def root(covariance):
    spreads, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(spreads, 0))


def places_of(name):
    _, points, groups, *_ = PROCESSES[name]
    return Places(points, np.zeros(N, dtype=np.int64) if groups is None else groups)


def label_posterior(means, covariance, evidence):
    """Return every labelling over ``len(means) + 1`` levels, and its posterior probability."""
    n, count = len(covariance), len(means) + 1
    labels = np.array(list(itertools.product(range(count), repeat=n)))
    paths = stats.qmc.MultivariateNormalQMC(np.zeros(n), seed=0).random(2**14) @ root(covariance).T
    logs = np.zeros(len(labels))
    for level, mean in enumerate(means):
        # A row has stopped earlier, stops here, or goes on. This is the chance of each pattern.
        sides = np.stack([np.ones(paths.shape), ndtr(mean + paths), ndtr(-mean - paths)], axis=2)
        chances = sides[:, 0]
        for i in range(1, n):
            chances = (chances[:, :, None] * sides[:, i, None]).reshape(len(paths), -1)
        patterns = (np.sign(labels - level) + 1) @ 3 ** np.arange(n)[::-1]
        logs += np.log(chances.mean(axis=0))[patterns]
    subsets = [tuple(i for i in range(n) if code >> i & 1) for code in range(2**n)]
    fits = np.array([evidence(rows) if rows else 0.0 for rows in subsets])
    logs += sum(fits[(labels == level) @ 2 ** np.arange(n)] for level in range(count))
    return labels, softmax(logs)


def pair_codes(labels):
    """Number each labelling's partition."""
    first, second = np.triu_indices(labels.shape[1], 1)
    return (labels[:, first] == labels[:, second]) @ 2 ** np.arange(len(first))


def partition_posterior(labels, chances):
    codes = pair_codes(labels)
    return np.array([chances[codes == code].sum() for code in pair_codes(partitions(N))])


class Regression:
    """The simulator of `LinearGaussian`, with two covariates and two responses."""

    exposure, p, d, varying = None, 3, 2, 2
    watched = (0, 1, 2, 3, 4, 5, 7, 8, 13)

    def __init__(self):
        self.likelihood = likelihoods.LinearGaussian(degrees_of_freedom_prior=(3, 1))
        self.likelihood._bind(np.array([[-1.0] * self.d, [1.0] * self.d]), None, "full")
        self.likelihood._bind_covariates(np.array([[-1.0, -1], [1, 1]]), 0)
        self.floor = self.likelihood._floor[:] = DENSE_FLOOR
        self.likelihood._priors[1:] = [(6, 8), (5, 4), (6, 6)]

    def factors(self, atoms):
        return atoms[:, 4:7]

    def draw(self, rng, k):
        p, d = self.p, self.d
        nu, rate, shrink = d + 1 + rng.gamma(3), rng.gamma(6, 1 / 8), rng.gamma(5, 1 / 4)
        typical, precisions = rng.gamma(6, 1 / 6, d), rng.gamma(1, 1 / rate, p)
        centre = rng.normal(size=(p, d)) / np.sqrt(shrink)
        covariances = stats.invwishart.rvs(nu, nu * np.diag(typical), k, rng).reshape(k, d, d)
        roots = np.linalg.cholesky(covariances)
        lines = centre + rng.normal(size=(k, p, d)) @ roots.mT / np.sqrt(precisions)[:, None]
        factors = np.linalg.inv(roots)[:, *np.tril_indices(d)]
        parts = [np.tile([np.inf, 0], (k, 1)), lines[:, 0], factors, lines[:, 1:].reshape(k, -1)]
        shared = np.concatenate([[nu, rate, shrink], typical, precisions, centre.ravel()])
        return shared, np.hstack([*parts, np.zeros((k, 6))])

    def emit(self, rng, atoms):
        factors = np.zeros((N, 2, 2))
        factors[:, *np.tril_indices(2)] = self.factors(atoms)
        noise = np.linalg.solve(factors, rng.normal(size=(N, 2, 1)))[..., 0]
        slopes = atoms[:, 7:11].reshape(N, 2, 2)
        X = atoms[:, 2:4] + np.einsum("np,npd->nd", PLANE, slopes) + noise
        X[0, 0] = X[1] = np.nan
        return X


def bind_smooth(support, **settings):
    """Return `SmoothGaussian` on the plane, with its basis and each row's spread there."""
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 2, (40, 2))
    y = np.floor(np.exp(np.sin(3 * points[:, :1]) + rng.normal(0, 0.5, (40, 1))))
    likelihood = likelihoods.SmoothGaussian(support, 1.0)
    likelihood._bind(y, None, "full")
    likelihood._bind_covariates(points, 0)
    lines = likelihood._lines.set_params(**settings)
    lines._bind_covariates(points, 0)
    lines._floor[:] = 0.0
    # Three functions, which leave enough out for the spreads to differ.
    shape, landmarks, loadings, variances = likelihood._basis
    likelihood._basis = shape, landmarks, loadings[:, :3], variances[:3]
    likelihood._linear, likelihood._height, likelihood._noise = likelihood._linear[:, :3], 3.0, 0.5
    likelihood._start = np.concatenate([lines._start, [1.0, 0, 0, 0]])
    table = likelihood._expand(Data(np.zeros((N, 1)), points=PLANE)).expansion.astype(float)
    design = np.column_stack([np.ones(N), (PLANE - points.mean(axis=0)) / points.std(axis=0)])
    return likelihood, design, table[:, :-1], table[:, -1]


class Smooth:
    """The simulator of `SmoothGaussian`, whose curve's weights are drawn together."""

    exposure, support, varying = None, "real", 2
    watched = (1, 2, 3, 5, 7, 10, 11, 13)

    def __init__(self):
        self.likelihood, self.design, self.basis, self.spreads = bind_smooth(self.support)
        self.likelihood._lines._priors[1:] = [(6, 8), (5, 4), (6, 6)]
        self.likelihood._amplitude_prior = (4.0, 4.0)

    def draw(self, rng, k):
        rate, shrink, typical = rng.gamma(6, 1 / 8), rng.gamma(5, 1 / 4), rng.gamma(6, 1 / 6)
        precisions, centre = rng.gamma(1, 1 / rate, 3), rng.normal(size=3) / np.sqrt(shrink)
        roots = np.sqrt(3 * typical / rng.chisquare(3, (k, 1)))
        lines = centre + roots * rng.normal(size=(k, 3)) / np.sqrt(precisions)
        weights = rng.normal(0, np.sqrt(amplitude := rng.gamma(4, 1 / 4)), 3)
        shared = np.concatenate(
            [[3, rate, shrink, typical], precisions, centre, [amplitude], weights]
        )
        parts = [np.tile([np.inf, 0], (k, 1)), lines[:, :1], 1 / roots, lines[:, 1:]]
        return shared, np.hstack([*parts, np.zeros((k, 6)), np.tile(weights, (k, 1))])

    def emit(self, rng, atoms):
        means = (self.design * atoms[:, [2, 4, 5]] + self.basis * atoms[:, -3:]).sum(axis=1)
        X = rng.normal(means, np.sqrt(self.spreads) / atoms[:, 3])[:, None]
        X[1] = np.nan
        return X


class SmoothCounts(Smooth):
    """The same for counts, with the weights drawn one by one."""

    support = "count"

    def __init__(self):
        super().__init__()
        self.likelihood._joint_work = 0

    def emit(self, rng, atoms):
        lines, bend = self.likelihood._lines, self.likelihood._warping[1]
        latent = super().emit(rng, atoms) * lines._scale + lines._centre
        return self.likelihood._encode(np.floor(bend * wrightomega(latent)), None).values


SIMULATORS = generative.SIMULATORS | {
    "linear": Regression,
    "smooth": Smooth,
    "smooth counts": SmoothCounts,
}


class SticksCase:
    """A process and a likelihood under the probit sampler."""

    limit = LIMIT

    def __init__(self, process, simulator, **moves):
        self.process, _, _, self.draws, self.covariance = PROCESSES[process]
        self.places, self.simulator, self.moves = places_of(process), SIMULATORS[simulator](), moves

    def _statistics(self, hyper, probits, labels, shared, atoms, X):
        own = atoms[labels]
        return {
            **hyper,
            **{f"shared {j}": shared[j] for j in self.simulator.watched},
            "clusters": len(set(labels)),
            "deepest": labels.max(),
            "level of a row": labels[4],
            "one place": float(labels[0] == labels[3]),
            "two places": float(labels[1] == labels[2]),
            "probit": probits[4],
            "probit by label": probits[1] * (1 if labels[1] == 0 else -1),
            "path by variance": (probits[2] - hyper["mean"]) ** 2 / hyper["variance"],
            "atom of a gappy row": own[0, 2],
            "gap between atoms": own[3, self.simulator.varying] - own[4, self.simulator.varying],
            "cell by atom": X[0, min(1, X.shape[1] - 1)] * own[0, 3],
        }

    def _joint(self, rng):
        hyper = {"mean": rng.normal(), "variance": _variance(rng)}
        hyper |= {name: draw(rng) for name, draw in self.draws.items()}
        means = hyper["mean"] + hyper.get("trend", 0) * np.arange(1, self.limit)
        probits = means + root(self.covariance(hyper)) @ rng.normal(size=(N, len(means)))
        stops = probits + rng.normal(size=probits.shape) > 0
        labels = np.column_stack([stops, np.ones(N)]).argmax(axis=1)
        shared, atoms = self.simulator.draw(rng, self.limit)
        if not survives_floor(rng, self.simulator, atoms[labels]):
            return self._joint(rng)
        return hyper, probits[:, 0], labels, shared, atoms, self.simulator.emit(rng, atoms[labels])

    def forward(self, rng):
        return self._statistics(*self._joint(rng))

    def _data(self, X):
        return Data(X, self.simulator.exposure, None, PLANE)

    def make_field(self):
        return self.process._bind(self.places)

    def start(self, rng):
        *_, labels, _, _, self.X = self._joint(rng)
        likelihood, data = self.simulator.likelihood, self._data(self.X)
        self.chain = ProbitChain(likelihood, self.make_field(), data, self.limit, rng)
        self.chain.moves = self.chain.moves._replace(**self.moves)
        self.chain.start(labels)
        for _ in range(300):
            self.step(rng)

    def step(self, rng):
        chain, field = self.chain, self.chain.field
        trace = chain.advance(1)[0]
        hyper = {name: trace[name][0] for name in ("mean", "variance", *self.draws)}
        probits = hyper["mean"] + hyper.get("trend", 0) + field.paths(chain.latent)[0, field.sites]
        state = chain.labels, chain.model.shared, chain.atoms
        found = self._statistics(hyper, probits, *state, self.X)
        self.X = self.simulator.emit(rng, chain.atoms[chain.labels])
        generative.replace_rows(chain, self._data(self.X))
        return found
