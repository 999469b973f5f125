"""Time and memory of a default segmenter as the series grows, beside one hmmlearn fit.

Run: python benchmarks/long_series.py
"""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

from segmentation import best_hmm
from sklearn.metrics import adjusted_rand_score

from sknpb import BetaGOSSegmenter
from sknpb.datasets import make_semi_markov


def measure(n: int, n_jobs: int) -> str:
    """Fit four states with runs of about 500 and noise of half their gap; return a table line."""
    X, y = make_semi_markov(n, range(4), mean_duration=500, dispersion=1, noise=0.5, random_state=0)
    BetaGOSSegmenter(random_state=0).fit(X[:200])  # loads the compiled code
    start = time.perf_counter()
    model = BetaGOSSegmenter(n_jobs=n_jobs, random_state=0).fit(X)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    start = time.perf_counter()
    labels = best_hmm(X, 4, n_starts=1).predict(X)
    peer = time.perf_counter() - start
    each = seconds * n_jobs / (model.n_iter_ * model.n_chains * n) * 1e9
    ours, theirs = (adjusted_rand_score(y, found) for found in (model.labels_, labels))
    return (
        f"| {n:,} | {model.n_iter_} | {seconds:.0f} | {each:.0f} | {peak:.0f} "
        f"| {model.n_clusters_} | {ours:.4f} | {theirs:.4f} | {seconds / peer:.1f} |"
    )


def main() -> None:
    """Print one line for each length, from a process of its own."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[9697, 96_970, 969_700])
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    columns = "Rows|Sweeps|Seconds|Core ns a row and sweep|Peak MiB|States|ARI|hmmlearn's ARI"
    print(f"| {columns.replace('|', ' | ')} | Time over hmmlearn's |\n" + "|---" * 9 + "|")
    for n in args.rows:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(measure, n, args.jobs).result(), flush=True)


if __name__ == "__main__":
    main()
