"""PSBPRegressor beside NGBoost and LightGBM's quantile regression, both with early stopping.

Run: python benchmarks/boosting.py [FILE ...] [--large], where a file has columns 'y' and 'test'.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from ngboost import NGBRegressor
from scipy import stats
from sklearn.datasets import make_friedman1
from sklearn.model_selection import train_test_split
from speed.measure import Line, peak_mib, print_table, timed

from sknpb import PSBPRegressor

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
PATIENCE, MOST_TREES, LARGE = 50, 2000, 100_000
Split = list[np.ndarray]  # as from train_test_split


def read(path: Path) -> Split:
    frame = pd.read_csv(path)
    test, y = frame.pop("test").to_numpy(bool), frame.pop("y").to_numpy()
    return [frame.to_numpy()[~test], frame.to_numpy()[test], y[~test], y[test]]


def simulate(name: str) -> Split:
    """Friedman's first surface with uneven noise, or a wave in time whose noise switches."""
    rng, n = np.random.default_rng(0), LARGE + 2000
    if name == "10 covariates":
        X, y = make_friedman1(n, random_state=0)
        y += rng.normal(0, 0.5 + X[:, 5])
    else:
        X, noisy = np.arange(n)[:, None] * 1.0, np.cumsum(rng.random(n) < 0.002) % 2
        y = rng.normal(np.sin(X[:, 0] / 3000), 0.3 + 0.7 * noisy)
    return train_test_split(X, y, train_size=LARGE, random_state=0)


def crps(drawn: np.ndarray, y: np.ndarray) -> float:
    """Estimate the mean continuous ranked probability score from each row's draws."""
    return np.abs(drawn - y[:, None]).mean() - np.abs(drawn - np.roll(drawn, 1, axis=1)).mean() / 2


def ours(X: Any, new: Any, y: Any, seen: Any) -> tuple[float, np.ndarray, Line]:
    seconds, model = timed(PSBPRegressor(n_jobs=2, random_state=0).fit, X, y)
    line = {"Density": f"{model.log_density(new, seen).mean():.3f}"}
    line["CRPS"] = f"{crps(model.sample_y(new, 400), seen):.4g}"
    line["Converged"] = "yes" if model.converged_ else "no"
    return seconds, model.predict_quantiles(new, LEVELS), line


def ngboost(X: Any, new: Any, y: Any, seen: Any) -> tuple[float, np.ndarray, Line]:
    X, held, y, answers = train_test_split(X, y, test_size=0.2, random_state=0)
    model = NGBRegressor(n_estimators=MOST_TREES, verbose=False, random_state=0)
    seconds = timed(lambda: model.fit(X, y, held, answers, early_stopping_rounds=PATIENCE))[0]
    law = stats.norm(**model.pred_dist(new, model.best_val_loss_itr).params)
    line = {"Density": f"{law.logpdf(seen).mean():.3f}"}
    line["CRPS"] = f"{crps(law.rvs((400, len(seen)), random_state=0).T, seen):.4g}"
    return seconds, law.ppf(LEVELS[:, None]).T, line


def quantile_trees(X: Any, new: Any, y: Any, seen: Any) -> tuple[float, np.ndarray, Line]:
    X, held, y, answers = train_test_split(X, y, test_size=0.2, random_state=0)

    def fit(level: float) -> Any:
        settings = {"objective": "quantile", "alpha": level, "verbose": -1, "num_threads": 2}
        train, stop = lightgbm.Dataset(X, y), lightgbm.early_stopping(PATIENCE, verbose=False)
        valid = [lightgbm.Dataset(held, answers, reference=train)]
        return lightgbm.train(settings, train, MOST_TREES, valid, callbacks=[stop])

    seconds, models = timed(lambda: [fit(level) for level in LEVELS])
    return seconds, np.column_stack([model.predict(new) for model in models]), {}


def compare(splits: dict[str, Split]) -> Iterator[Line]:
    fits = {"PSBPRegressor": ours, "NGBoost": ngboost, "LightGBM": quantile_trees}
    for title, split in splits.items():
        for name, fit in fits.items():
            seconds, quantiles, line = fit(*split)
            errors = split[3][:, None] - quantiles
            yield {
                "Data": title,
                "Model": name,
                "Density": line.get("Density", "-"),
                "CRPS": line.get("CRPS", "-"),
                "Pinball": f"{np.mean(errors * (LEVELS - (errors < 0))):.4g}",
                "Coverage": f"{np.mean((errors[:, 0] >= 0) & (errors[:, -1] <= 0)):.0%}",
                "Seconds": f"{seconds:.1f}",
                "Converged": line.get("Converged", "-"),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--large", action="store_true", help="add two sets of 100,000 rows")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    splits = {path.name.split(".")[0]: read(path) for path in arguments.files}
    splits |= {name: simulate(name) for name in ("10 covariates", "in time") if arguments.large}
    for X, _, y, _ in splits.values():  # loads the compiled code
        PSBPRegressor(n_warmup=1, n_draws=4, n_chains=1).fit(X[:500], y[:500])
    print_table(compare(splits))
    print(f"\nThe process peaked at {peak_mib():,.0f} MiB.")


if __name__ == "__main__":
    main()
