"""The time and memory of one sweep, as the rows grow tenfold."""

import tracemalloc
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from sknpb.estimators._methods import read

from ..shared.measure import timed
from ..shared.tables import Line
from .problems import PROBLEMS, Problem

ROUNDS = 7


def _warm_chain(problem: Problem) -> tuple[Any, int]:
    """Return a chain past its warm-up, and the most bytes that it holds in a sweep."""
    model = problem.fit(n_chains=1, n_warmup=24, n_draws=1)
    X, keywords = problem.arguments[-1], problem.keywords
    if len(problem.arguments) == 2:
        model, keywords = model.mixture_, {"index": problem.arguments[0]}
    data = read(model, X.reshape(len(X), -1), keywords)[1]
    target = model._build_target(model._encoder, data)
    tracemalloc.start()
    chain = target.resume(model._draws.states[0])
    chain.advance(3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return chain, peak


def _em_step(problem: Problem) -> float:
    X = problem.arguments[-1].reshape(len(problem.truth), -1)
    peer = GaussianMixture(problem.truth.max() + 1, tol=0, init_params="random_from_data")
    # Two fits of different lengths, so that the fixed costs cancel.
    short, long = (timed(peer.set_params(max_iter=steps).fit, X)[0] for steps in (1, 11))
    return (long - short) / 10


def growth(names: tuple[str, ...] = tuple(PROBLEMS)) -> Iterator[Line]:
    """One chain on one thread. Growth is from a tenth of the rows, so 10 is in proportion."""
    for name in names:
        n = 20_000 if " on a " in name else 100_000
        with threadpool_limits(1):
            _warm_chain(PROBLEMS[name](1000))  # so that compiling counts in no peak
            (small, low), (large, high) = (_warm_chain(PROBLEMS[name](m)) for m in (n // 10, n))
            count = max(2, round(0.3 / timed(large.advance, 1)[0]))
            # In turns, since a shared machine's speed drifts.
            rounds = np.array(
                [
                    [
                        timed(small.advance, 10 * count)[0] / 10 / count,
                        timed(large.advance, count)[0] / count,
                    ]
                    for _ in range(ROUNDS)
                ]
            )
            sweep, step = np.median(rounds[:, 1]), _em_step(PROBLEMS[name](n))
        yield {
            "Model": name,
            "Rows": f"{n:,}",
            "ns a row": f"{sweep / n * 1e9:,.0f}",
            "EM steps": f"{sweep / step:.2f}",
            "Growth in time": f"{np.median(rounds[:, 1] / rounds[:, 0]):.1f}",
            "Chain, MiB": f"{high / 2**20:.0f}",
            "Growth in memory": f"{high / low:.1f}",
        }
