"""Simulated data of any size, each with the model that suits it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.neighbors import kneighbors_graph

import sknpb
from sknpb import processes
from sknpb.datasets import make_semi_markov

# The standard deviation of the clusters' means, in units of about their own.
SPREADS = {"separate": 3.0, "overlapping": 1.0}


class Problem(NamedTuple):
    """A model, what its `fit` takes, and the true labels."""

    model: Any
    arguments: tuple[np.ndarray, ...]
    keywords: dict[str, np.ndarray]
    truth: np.ndarray

    def fit(self, **settings: Any) -> Any:
        """Fit with a fixed seed."""
        self.model.set_params(random_state=0, **settings)
        return self.model.fit(*self.arguments, **self.keywords)


def scatter(rng: np.random.Generator, labels: np.ndarray, spread: float) -> np.ndarray:
    """Draw rows of ten columns from ten Gaussians, each with a covariance matrix of its own."""
    means, roots = spread * rng.normal(size=(10, 10)), rng.normal(size=(10, 10, 10)) / 40**0.5
    X = rng.normal(size=(len(labels), 10))
    for k in range(10):
        X[labels == k] = means[k] + X[labels == k] @ (np.eye(10) + roots[k])
    return X


def clusters(n: int, spread: float = SPREADS["separate"]) -> tuple[np.ndarray, np.ndarray]:
    """Return rows from ten clusters of equal weight, and their labels."""
    labels = np.random.default_rng(1).integers(10, size=n)
    return scatter(np.random.default_rng(0), labels, spread), labels


def documents(n: int) -> tuple[sparse.csr_array, np.ndarray]:
    """Counts of n words in n documents, of which about 0.5% are stored, and their ten topics."""
    rng = np.random.default_rng(0)
    topics, y = rng.dirichlet(np.full(n, 0.5), 10), np.arange(n) % 10
    rows = np.repeat(np.arange(n), rng.poisson(n * 0.00505, n))
    words = np.empty_like(rows)
    for k, topic in enumerate(topics):
        words[y[rows] == k] = rng.choice(n, (y[rows] == k).sum(), p=topic)
    cells = rows.astype(np.int32), words.astype(np.int32)  # as k-means wants them
    return sparse.csr_array((np.ones(len(rows)), cells), (n, n)), y


def series(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return four states in runs of about 500, with noise of half their gap."""
    return make_semi_markov(n, range(4), mean_duration=500, dispersion=1, noise=0.5, random_state=0)


def _plain(model: Any, data: tuple[np.ndarray, np.ndarray]) -> Problem:
    return Problem(model, data[:1], {}, data[1])


def _grouped(n: int) -> Problem:
    rng, groups = np.random.default_rng(1), np.arange(n) // 100
    edges = rng.dirichlet([0.3] * 10, groups[-1] + 1).cumsum(axis=1)[groups, :-1]
    labels = (edges < rng.random((n, 1))).sum(axis=1)
    X = scatter(np.random.default_rng(0), labels, SPREADS["separate"])
    return Problem(sknpb.HSSMClusterer(), (X,), {"groups": groups}, labels)


def _levels(model: Any, index: np.ndarray, pattern: np.ndarray) -> Problem:
    labels = np.digitize(pattern, [-0.8, 0, 0.8])
    y = np.random.default_rng(0).normal(4.0 * labels)
    if isinstance(model, sknpb.PSBPRegressor | sknpb.LaSBPRegressor):
        return Problem(model, (index.reshape(len(y), -1), y), {}, labels)
    return Problem(model, (y[:, None],), {"index": index}, labels)


def _in_time(model: Any, n: int) -> Problem:
    index = np.arange(n)
    return _levels(model, index, np.sin(index / 40) + np.sin(index / 67))


def _on_a_plane(model: Any, n: int) -> Problem:
    points = np.random.default_rng(0).uniform(0, n**0.5, (n, 2))
    return _levels(model, points, np.sin(points[:, 0] / 4) + np.sin(points[:, 1] / 6))


def _on_a_graph(n: int) -> Problem:
    problem = _on_a_plane(None, n)
    near = kneighbors_graph(problem.keywords["index"], 5)
    model = _probit(processes.MarkovRandomField(near.maximum(near.T)))
    return problem._replace(model=model, keywords={"index": np.arange(n)})


def _probit(process: Any) -> sknpb.PSBPMixture:
    return sknpb.PSBPMixture(4, process=process)  # so that every size has as many levels


_TREND = processes.DynamicLinear([1, 0], [[1, 0.1], [0, 0.9]], [0, 1])
# First one for each estimator, with its default process; then other processes.
ESTIMATORS: dict[str, Callable[[int], Problem]] = {
    "GNBPMixture": lambda n: _plain(sknpb.GNBPMixture(), clusters(n)),
    "SpeciesSamplingMixture": lambda n: _plain(sknpb.SpeciesSamplingMixture(), clusters(n)),
    "BetaGOSSegmenter": lambda n: _plain(sknpb.BetaGOSSegmenter(), series(n)),
    "HSSMClusterer": _grouped,
    "PSBPMixture": lambda n: _in_time(_probit(None), n),
    "PSBPRegressor": lambda n: _in_time(sknpb.PSBPRegressor(4), n),
    "LaSBPMixture": lambda n: _in_time(sknpb.LaSBPMixture(), n),
    "LaSBPRegressor": lambda n: _in_time(sknpb.LaSBPRegressor(), n),
}
PROBLEMS = ESTIMATORS | {
    "PSBP, random walk": lambda n: _in_time(_probit(processes.RandomWalk()), n),
    "PSBP, two dynamic states": lambda n: _in_time(_probit(_TREND), n),
    "PSBP on a graph": _on_a_graph,
    "PSBP on a plane": lambda n: _on_a_plane(_probit(processes.GaussianProcess()), n),
    "LaSBP on a plane": lambda n: _on_a_plane(sknpb.LaSBPMixture(), n),
}
