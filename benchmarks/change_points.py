"""Covering and F1 on marked series, and false breaks on series with none, beside ruptures."""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
import ruptures
from joblib import Parallel, delayed
from scipy.signal import lfilter
from sklearn.preprocessing import scale

from sknpb import BetaGOSSegmenter
from sknpb.metrics import change_point_f1, covering

METHODS = ("sknpb", "Binary segmentation", "PELT", "No change")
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
    """Run each method. The peers have the defaults of R's changepoint, on standardised rows."""
    warnings.simplefilter("ignore")
    ours = BetaGOSSegmenter(random_state=0).fit(X).change_points(X)["row"]
    rows, penalty = np.nan_to_num(scale(X)), 3 * np.log(len(X))
    binary = ruptures.Binseg(jump=1).fit(rows)
    found = binary.predict(pen=penalty)
    pelt = ruptures.KernelCPD(min_size=2).fit_predict(rows, pen=penalty)  # PELT, compiled
    return [list(ours), (found if len(found) <= 6 else binary.predict(5))[:-1], pelt[:-1], []]


def print_line(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def marked(folder: Path) -> None:
    """Score the CSV files of a folder, whose one JSON file lists each one's changes."""
    truths = json.loads(next(folder.glob("*.json")).read_text(encoding="utf-8"))
    tables = [np.genfromtxt(folder / f"{name}.csv", delimiter=",", ndmin=2) for name in truths]
    results, scores = Parallel(2)(map(delayed(find_changes), tables)), []
    print_line(f"{folder.name}: covering / F1", *METHODS)
    print("|---" * 5 + "|")
    for (name, true), X, found in zip(truths.items(), tables, results, strict=True):
        scores.append([[f(true, x, len(X)) for f in (covering, change_point_f1)] for x in found])
        print_line(name, *("{:.2f} / {:.2f}".format(*x) for x in scores[-1]))
    print_line("Mean", *("{:.2f} / {:.2f}".format(*x) for x in np.mean(scores, axis=0)))
    print()


def simulate(
    seed: int, memory: float, rise: float, height: float, df: float, n: int = 300
) -> np.ndarray:
    rng, times = np.random.default_rng(seed), np.arange(n)
    noise = lfilter([1], [1, -memory], rng.standard_t(df, n + 100))[100:]
    return (noise + rise * times / n + height * rng.normal(size=12)[times % 12])[:, None]


def steady(count: int) -> None:
    print_line(f"Of {count} series, with no break", *METHODS[:3])
    print("|---" * 4 + "|")
    for name, law in STEADY.items():
        results = Parallel(2)(delayed(find_changes)(simulate(seed, *law)) for seed in range(count))
        print_line(name, *np.sum([[not x for x in found[:3]] for found in results], axis=0))
    print()


def timing() -> None:
    print_line("1,000 rows", "Seconds", "Over the flat model's")
    print("|---" * 3 + "|")
    warnings.simplefilter("ignore")
    for name, law in STEADY.items():
        X, seconds = simulate(0, *law, n=1000) + 5 * (np.arange(1000)[:, None] >= 400), []
        for likelihood in ("auto", "student-t"):
            BetaGOSSegmenter(likelihood=likelihood, n_warmup=2, n_draws=2).fit(X)  # compiles
            start = time.perf_counter()
            BetaGOSSegmenter(likelihood=likelihood, random_state=0).fit(X)
            seconds.append(time.perf_counter() - start)
        print_line(name, f"{seconds[0]:.1f}", f"{seconds[0] / seconds[1]:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="*", help="of series with marked changes")
    parser.add_argument("--series", type=int, default=20, help="of each kind without a change")
    arguments = parser.parse_args()
    for folder in arguments.folders:
        marked(folder)
    if arguments.series:
        steady(arguments.series)
    timing()


if __name__ == "__main__":
    main()
