"""The cost of a franchise sweep as the rows grow, and the topic model beside tomotopy's HDP.

Run: python -m benchmarks.speed.franchise
"""

import argparse
import time
import warnings

import numpy as np
import tomotopy
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from sknpb import HSSMClusterer
from sknpb.estimators._methods import read
from sknpb.likelihoods import Categorical
from sknpb.priors import Dirichlet, PitmanYor

from ..shared.tables import print_header, print_row

ONE_CHAIN = {"n_chains": 1, "random_state": 0}
VOCABULARY, TOPICS, LENGTH = 2000, 20, 100


def draw_from(rng: np.random.Generator, weights: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Draw a column of the weights for each of these lines."""
    return np.searchsorted(np.cumsum(weights), lines + rng.random(len(lines))) % weights.shape[1]


def sweep_seconds(model: HSSMClusterer, X: np.ndarray, groups: np.ndarray) -> float:
    """Time a fitted model's sweeps alone: the median of five rounds."""
    target = model._build_target(model._encoder, read(model, X, {"groups": groups})[1])
    chain, rounds = target.resume(model._draws.states[0]), []
    for _ in range(5):
        start = time.perf_counter()
        chain.advance(10)
        rounds.append((time.perf_counter() - start) / 10)
    return float(np.median(rounds))


def scaling() -> None:
    """Print a sweep's cost, for ten clusters in five columns."""
    print_header("Rows|Groups|Group prior|Tables|Sweep, ms|ns a row|EM step / sweep")
    cases = [(n, count, None) for n, count in ((1000, 10), (10_000, 100), (100_000, 1000))]
    cases += [(10_000, 1000, None), (100_000, 10, None), (100_000, 1000, PitmanYor(10.0, 0.9))]
    for n, count, prior in cases:
        rng, groups = np.random.default_rng(0), np.arange(n) % count
        means = rng.normal(0, 4, (10, 5))
        X = rng.normal(means[draw_from(rng, rng.dirichlet([0.3] * 10, count), groups)])
        model = HSSMClusterer(group_prior=prior, n_warmup=64, n_draws=8, **ONE_CHAIN)
        seconds, start = sweep_seconds(model.fit(X, groups=groups), X, groups), time.perf_counter()
        GaussianMixture(10, max_iter=20, tol=0, init_params="random_from_data").fit(X)
        step, tables = (time.perf_counter() - start) / 20, model.posterior_.trace["n_tables"].mean()
        costs = f"{seconds * 1e3:.1f}", f"{seconds / n * 1e9:.0f}", f"{step / seconds:.1f}"
        print_row(f"{n:,}", f"{count:,}", prior or "default", f"{tables:,.0f}", *costs)


def peer_topics(words: np.ndarray, held: np.ndarray, n_sweeps: int) -> list[float]:
    """Return tomotopy's seconds, topics and held-out log probability of a word."""
    model = tomotopy.HDPModel(initial_k=30, alpha=1.0, eta=0.05, gamma=1.0, seed=0)
    for document in words:
        model.add_doc(list(map(str, document)))
    model.train(0, workers=1)
    start = time.perf_counter()
    model.train(n_sweeps, workers=1)
    seconds, live = time.perf_counter() - start, list(filter(model.is_live_topic, range(model.k)))
    sizes = model.get_count_by_topics()[live]
    topics = np.outer(0.05 / (sizes + 0.05 * VOCABULARY), np.ones(VOCABULARY))
    topics[:, list(map(int, model.used_vocabs))] = [model.get_topic_word_dist(k) for k in live]
    counts = np.array([np.bincount(document.topics, minlength=model.k) for document in model.docs])
    weights = counts[:, live] + model.alpha * sizes / sizes.sum()
    chances = weights @ topics
    chances = np.take_along_axis(chances / chances.sum(axis=1, keepdims=True), held, axis=1)
    return [seconds, (sizes > words.size / 200).sum(), np.log(chances).mean()]


def topics(n_documents: int = 1000, n_sweeps: int = 400) -> None:
    """Print both topic models' costs, and their scores on more words of the same documents."""
    rng, documents = np.random.default_rng(0), np.repeat(np.arange(n_documents), LENGTH)
    weights = rng.dirichlet([0.1] * TOPICS, n_documents) @ rng.dirichlet(
        [0.05] * VOCABULARY, TOPICS
    )
    words, held = (draw_from(rng, weights, documents)[:, None] for _ in range(2))
    peer = peer_topics(*(part.reshape(-1, LENGTH) for part in (words, held)), n_sweeps)
    lines = {"tomotopy": [peer[0] / n_sweeps, *peer]}
    fixed = {"global_prior": Dirichlet(1.0), "group_prior": Dirichlet(1.0)}
    for name, priors, smoothing in (("Fixed priors", fixed, 0.05), ("Learned priors", {}, "auto")):
        likelihood = Categorical(smoothing, categories=[range(VOCABULARY)])
        half = {"n_warmup": n_sweeps // 2, "n_draws": n_sweeps // 2}
        model = HSSMClusterer(likelihood=likelihood, **priors, **half, **ONE_CHAIN)
        clone(model).fit(words[:LENGTH], groups=documents[:LENGTH])  # loads the compiled code
        start = time.perf_counter()
        model.fit(words, groups=documents)
        seconds, sweep = time.perf_counter() - start, sweep_seconds(model, words, documents)
        large = (model.weights_ > 1 / 200).sum()
        lines[name] = [sweep, seconds, large, model.score(held, groups=documents)]
    print()
    print_header("Model|Sweep over tomotopy's|Fit over tomotopy's|Topics|Held-out score")
    for name, (sweep, seconds, count, score) in lines.items():
        ratios = f"{sweep * n_sweeps / peer[0]:.2f}", f"{seconds / peer[0]:.2f}"
        print_row(name, *ratios, count, f"{score:.3f}")
    best = np.log(weights[documents, held[:, 0]]).mean()
    print(f"\ntomotopy took {peer[0]:.1f} s. The true model scores {best:.3f}.")


def main() -> None:
    """Run both comparisons on one thread."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=["scaling", "topics"])
    warnings.simplefilter("ignore", ConvergenceWarning)
    with threadpool_limits(1):
        for part in parser.parse_args().parts:
            {"scaling": scaling, "topics": topics}[part]()


if __name__ == "__main__":
    main()
