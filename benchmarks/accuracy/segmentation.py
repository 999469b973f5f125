"""The default segmenter beside hmmlearn, which is told the number of states.

Run: python -m benchmarks.accuracy.segmentation
"""

import argparse
import time

import numpy as np
from joblib import Parallel, delayed
from sklearn.metrics import adjusted_rand_score

from sknpb import BetaGOSSegmenter
from sknpb.datasets import make_semi_markov

from ..shared.markov import best_hmm
from ..shared.tables import print_header, print_row

NOISES = (0.25, 0.5, 0.8)
# Rows, mean run and dispersion of the runs. A dispersion of 1 makes a Markov chain.
DESIGNS = ((1000, 30, 1.0), (1000, 15, 0.15), (5000, 100, 1.0))


def compare(design: tuple[int, int, float], noise: float, seed: int) -> list[float]:
    """Return both adjusted Rand indices, the number of states found, and both times."""
    n, run, dispersion = design
    X, y = make_semi_markov(
        n, range(4), mean_duration=run, dispersion=dispersion, noise=noise, random_state=seed
    )
    start = time.perf_counter()
    ours = BetaGOSSegmenter(random_state=seed).fit(X)
    middle = time.perf_counter()
    theirs = best_hmm(X, 4).predict(X)
    times = [middle - start, time.perf_counter() - middle]
    scores = [adjusted_rand_score(y, labels) for labels in (ours.labels_, theirs)]
    return [*scores, ours.n_clusters_ == 4, *times]


def main() -> None:
    """Print one line for each design and noise."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=20, help="series for each line")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    compare(DESIGNS[0], NOISES[0], 0)  # compiles
    print_header("Rows|Runs|Noise|sknpb|hmmlearn|Found 4 states|Time over hmmlearn's")
    for design in DESIGNS:
        for noise in NOISES:
            tasks = (delayed(compare)(design, noise, seed) for seed in range(args.series))
            ours, theirs, found, own, peer = np.mean(Parallel(args.jobs)(tasks), axis=0)
            runs = f"{design[1]}, {'geometric' if design[2] == 1 else 'negative binomial'}"
            scores = f"{ours:.3f}", f"{theirs:.3f}", f"{found:.0%}"
            print_row(f"{design[0]:,}", runs, noise, *scores, f"{own / peer:.1f}")


if __name__ == "__main__":
    main()
