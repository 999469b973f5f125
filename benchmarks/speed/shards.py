"""A mixture fitted to Parquet files that do not fit in its workers' memory.

Run: OMP_NUM_THREADS=1 python -m benchmarks.speed.shards FOLDER [--rows N] [--parts PART ...]
"""

import argparse
import contextlib
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score, f1_score
from sklearn.mixture import GaussianMixture

from sknpb import GNBPMixture
from sknpb.estimators._methods import read
from sknpb.inference.targets._sharded import ShardedTarget

from ..shared.measure import peak_mib, timed
from ..shared.tables import Line, print_table

WIDTH, COMMON, RARITY = 10, 8, 1e-5
FILE_ROWS, SUBSAMPLE, WORKER_MEMORY = 500_000, 200_000, "1GiB"
FEW_FILES, MANY_FILES = 6, 32
SWEEPS = {"n_warmup": 0, "n_draws": 5, "random_state": 0}


def simulate(seed: int, n: int, rarity: float = RARITY) -> tuple[pd.DataFrame, np.ndarray]:
    """Draw from eight common Gaussians and a rare one, each of its own shape."""
    model, rng = np.random.default_rng(0), np.random.default_rng([1, seed])
    centres = 3 * model.normal(size=(COMMON + 1, WIDTH))
    roots = np.eye(WIDTH) + 0.2 * model.normal(size=(COMMON + 1, WIDTH, WIDTH))
    labels = np.where(rng.random(n) < rarity, COMMON, rng.integers(COMMON, size=n))
    X = rng.normal(size=(n, WIDTH))
    for k in range(COMMON + 1):
        X[labels == k] = centres[k] + X[labels == k] @ roots[k]
    return pd.DataFrame(X, columns=[f"x{j}" for j in range(WIDTH)]), labels


def write(folder: Path, n: int) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{j:04}.parquet" for j in range(n // FILE_ROWS)]
    for j, path in enumerate(paths):
        if not path.exists():
            simulate(j + 2, FILE_ROWS)[0].to_parquet(path, use_dictionary=False)
    return paths


@contextlib.contextmanager
def workers(count: int) -> Iterator[Client]:
    place = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    cluster = LocalCluster(
        n_workers=count, threads_per_worker=1, memory_limit=WORKER_MEMORY, **place
    )
    with cluster, Client(cluster) as client:
        yield client


def loopback_bytes() -> int:
    """Count all that has gone between the client, the scheduler and the workers."""
    import psutil

    return psutil.net_io_counters(pernic=True)["lo"].bytes_sent


def watched_fit(model: GNBPMixture, X: Any) -> tuple[float, np.ndarray]:
    """Return a fit's seconds, and the seconds and bytes from each plain pass to the next."""
    marks, answer = [], ShardedTarget._answer

    def mark(target: ShardedTarget, requests: list[Any]) -> Any:
        if requests[0].launch is None:  # a second pass counts towards its sweep
            marks.append((time.perf_counter(), loopback_bytes()))
        return answer(target, requests)

    with mock.patch.object(ShardedTarget, "_answer", mark):
        return timed(model.fit, X)[0], np.diff(marks, axis=0)


def sweeps(paths: list[Path]) -> Iterator[Line]:
    """Time sweeps of four chains: on a few files in memory, and on more than a worker can hold."""

    def line(place: str, cores: int, seconds: float, sent: float = 0) -> Line:
        costs = {"ns a row": f"{seconds * 1e9:.0f}", "Ratio": f"{seconds / alone:.2f}"}
        return {"Rows": place, "Cores": cores, **costs, "kB a shard": f"{sent / 1e3:.0f}"}

    def measure(X: Any, n_files: int) -> tuple[float, float]:
        costs = watched_fit(GNBPMixture(**SWEEPS), X)[1][1 - SWEEPS["n_draws"] :].mean(axis=0)
        return costs[0] / n_files / FILE_ROWS, costs[1] / n_files

    few, many = paths[:FEW_FILES], paths[:MANY_FILES]
    X = pd.concat(map(pd.read_parquet, few)).to_numpy()
    model = GNBPMixture(repeats="independent", **SWEEPS).fit(X)
    target = model._build_target(model._encoder, read(model, X, {})[1])
    chains = list(map(target.resume, model._draws.states))
    alone = np.median([sum(timed(x.advance, 2)[0] for x in chains) / 2 for _ in range(3)]) / len(X)
    yield line("NumPy", 1, alone)
    del X, model, target, chains
    with workers(1):
        yield line("Dask, persisted", 1, *measure(dd.read_parquet(few).persist(), len(few)))
    for count in (1, 2):
        with workers(count):
            yield line("Dask, from Parquet", count, *measure(dd.read_parquet(many), len(many)))


def judge(name: str, seconds: float, predict: Any, score: Any = None) -> Line:
    """Test on new rows, and on others of which a tenth are of the rare cluster."""
    (plain, _), (rich, truth) = simulate(0, 100_000), simulate(1, 20_000, 0.1)
    labels = np.asarray(predict(rich))
    own = labels == np.bincount(labels[truth == COMMON]).argmax()
    return {
        "Model": name,
        "Seconds": f"{seconds:.0f}",
        "Density": f"{score(plain):.4f}" if score else "-",
        "ARI": f"{adjusted_rand_score(truth, labels):.3f}",
        "Rare cluster's F1": f"{f1_score(truth == COMMON, own):.2f}",
    }


def fit(paths: list[Path]) -> Iterator[Line]:
    model = GNBPMixture(random_state=0)
    with workers(2) as client:
        seconds, costs = watched_fit(model, dd.read_parquet(paths))
        peaks = client.run(peak_mib).values()
    yield judge("GNBPMixture", seconds, model.predict, model.score)
    print(
        f"\n{model.n_clusters_} clusters, converged: {model.converged_}. {len(costs) + 1} passes, "
        f"of {costs[:, 0].mean():.1f} s and {costs[:, 1].mean() / 1e6:.1f} MB each. The client "
        f"peaked at {peak_mib():.0f} MiB, and a worker at {max(peaks):.0f}.\n"
    )


def peers(paths: list[Path]) -> Iterator[Line]:
    """Both are told the number of clusters."""
    from dask_ml.cluster import KMeans

    def mixture() -> GaussianMixture:
        rows = X.sample(frac=SUBSAMPLE / (len(paths) * FILE_ROWS), random_state=0).compute()
        return GaussianMixture(COMMON + 1, n_init=3, random_state=0).fit(rows)

    with workers(2):
        X = dd.read_parquet(paths)
        seconds, model = timed(mixture)
        yield judge(f"GaussianMixture, {SUBSAMPLE:,} rows", seconds, model.predict, model.score)
        # Its own start, k-means||, overruns the workers' memory.
        means = KMeans(COMMON + 1, init=model.means_, max_iter=10)
        seconds, _ = timed(means.fit, X.to_dask_array(lengths=[FILE_ROWS] * len(paths)))
        yield judge("dask-ml's KMeans", seconds, lambda x: means.predict(x.to_numpy()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the files are written")
    parser.add_argument("--rows", type=int, default=50_000_000)
    parser.add_argument("--parts", nargs="+", default=["fit", "sweeps", "peers"])
    args = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    paths = write(args.folder, args.rows)
    for part in args.parts:
        print_table({"sweeps": sweeps, "fit": fit, "peers": peers}[part](paths))


if __name__ == "__main__":
    main()
