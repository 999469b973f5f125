"""Time and memory of a stick-breaking sweep as the sites grow, beside one EM step.

Run: OMP_NUM_THREADS=1 python benchmarks/sticks_sweep.py
"""

import argparse
import time
import tracemalloc
import warnings

import numpy as np
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import kneighbors_graph

from sknpb import LaSBPMixture, PSBPMixture
from sknpb.processes import DynamicLinear, GaussianProcess, MarkovRandomField, RandomWalk

LEVELS = 4


def in_time(process: object, n: int) -> tuple:
    """Return a model, and an index with a pattern that changes every 100 rows or so."""
    index = np.arange(n)
    return PSBPMixture(LEVELS, process=process), index, np.sin(index / 40) + np.sin(index / 67)


def in_space(graph: bool, n: int) -> tuple:
    """Likewise, for sites at a fixed density on a plane."""
    points = np.random.default_rng(0).uniform(0, n**0.5, (n, 2))
    pattern = np.sin(points[:, 0] / 4) + np.sin(points[:, 1] / 6)
    if not graph:
        return PSBPMixture(LEVELS, process=GaussianProcess()), points, pattern
    near = kneighbors_graph(points, 5)
    return (
        PSBPMixture(LEVELS, process=MarkovRandomField(near.maximum(near.T))),
        np.arange(n),
        pattern,
    )


def latent(case: tuple) -> tuple:
    """Put a latent stick-breaking mixture in place of a case's model."""
    return LaSBPMixture(), *case[1:]


TREND = DynamicLinear([1, 0], [[1, 0.1], [0, 0.9]], [0, 1])
CASES = {
    "RandomWalk": (lambda n: in_time(RandomWalk(), n), 100_000),
    "GaussianProcess in time": (lambda n: in_time(GaussianProcess(), n), 100_000),
    "DynamicLinear, two states": (lambda n: in_time(TREND, n), 100_000),
    "GaussianProcess on a plane": (lambda n: in_space(False, n), 20_000),
    "MarkovRandomField": (lambda n: in_space(True, n), 20_000),
    "LaSBP in time": (lambda n: latent(in_time(None, n)), 100_000),
    "LaSBP on a plane": (lambda n: latent(in_space(False, n)), 10_000),
}


def measure(model: object, index: np.ndarray, pattern: np.ndarray) -> tuple[float, float, float]:
    """Return the seconds of a sweep and of an EM step, and a chain's peak bytes."""
    X = np.random.default_rng(0).normal(4.0 * np.digitize(pattern, [-0.8, 0, 0.8]))[:, None]
    model.set_params(n_chains=1, n_warmup=60, n_draws=1, random_state=0).fit(X, index=index)
    resume = model._resumer(
        model._read(X, index=index, groups=None, exposure=None), model._saved[0]
    )
    tracemalloc.start()
    chain = resume()
    chain.advance(3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    chain.advance(10)
    start = time.perf_counter()
    chain.advance(40)
    middle = time.perf_counter()
    GaussianMixture(LEVELS, max_iter=20, tol=0, init_params="random_from_data").fit(X)
    return (middle - start) / 40, (time.perf_counter() - middle) / 20, peak


def main() -> None:
    """Print one line for each process, with a tenth of the sites and with all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=list(CASES))
    warnings.simplefilter("ignore", UserWarning)
    columns = "Process|Sites|Sweep, ms|EM steps|Growth in time|Peak, MiB|Growth in memory"
    print(f"| {columns.replace('|', ' | ')} |\n" + "|---" * 7 + "|")
    for name in parser.parse_args().cases:
        make, n = CASES[name]
        _, small, large = (measure(*make(size)) for size in (400, n // 10, n))
        cells = [name, f"{n:,}", f"{1e3 * large[0]:.0f}", f"{large[0] / large[1]:.1f}"]
        cells += [
            f"{large[0] / small[0]:.1f}",
            f"{large[2] / 2**20:.0f}",
            f"{large[2] / small[2]:.1f}",
        ]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
