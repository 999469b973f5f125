"""False breaks on series with none, beside ruptures, and the time to choose the dynamics."""

import argparse
import time
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import lfilter

from sknpb import BetaGOSSegmenter

from ..shared.changes import binary_segmentation, pelt
from ..shared.tables import print_header, print_row

# The autoregressive coefficient, the rise over the series and the season's height, and the
# degrees of freedom of the noise.
STEADY = {
    "White noise": (0, 0, 0, 1e9),
    "Heavy tails": (0, 0, 0, 3),
    "AR(1), 0.5": (0.5, 0, 0, 1e9),
    "AR(1), 0.9": (0.9, 0, 0, 1e9),
    "Random walk": (1, 0, 0, 1e9),
    "Line": (0, 10, 0, 1e9),
    "Season": (0, 0, 3, 1e9),
    "All of them": (0.7, 10, 3, 3),
}


def find_changes(X: np.ndarray) -> list[list[int]]:
    warnings.simplefilter("ignore")
    ours = BetaGOSSegmenter(random_state=0).fit(X).change_points(X)["row"]
    return [list(ours), binary_segmentation(X), pelt(X)]


def simulate(
    seed: int, memory: float, rise: float, height: float, df: float, n: int = 300
) -> np.ndarray:
    rng, times = np.random.default_rng(seed), np.arange(n)
    noise = lfilter([1], [1, -memory], rng.standard_t(df, n + 100))[100:]
    return (noise + rise * times / n + height * rng.normal(size=12)[times % 12])[:, None]


def steady(count: int) -> None:
    print_header(f"Of {count} series, with no break|sknpb|Binary segmentation|PELT")
    for name, law in STEADY.items():
        results = Parallel(2)(delayed(find_changes)(simulate(seed, *law)) for seed in range(count))
        print_row(name, *np.sum([[not x for x in found] for found in results], axis=0))
    print()


def timing() -> None:
    print_header("1,000 rows|Seconds|Over the flat model's")
    warnings.simplefilter("ignore")
    for name, law in STEADY.items():
        X, seconds = simulate(0, *law, n=1000) + 5 * (np.arange(1000)[:, None] >= 400), []
        for likelihood in ("auto", "student-t"):
            BetaGOSSegmenter(likelihood=likelihood, n_warmup=2, n_draws=2).fit(X)  # compiles
            start = time.perf_counter()
            BetaGOSSegmenter(likelihood=likelihood, random_state=0).fit(X)
            seconds.append(time.perf_counter() - start)
        print_row(name, f"{seconds[0]:.1f}", f"{seconds[0] / seconds[1]:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=20, help="of each kind without a change")
    arguments = parser.parse_args()
    if arguments.series:
        steady(arguments.series)
    timing()


if __name__ == "__main__":
    main()
