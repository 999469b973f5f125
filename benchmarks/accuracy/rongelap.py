"""Held-out log scores of Rongelap's radiation counts, beside a negative binomial with no map.

Run: python -m benchmarks.accuracy.rongelap FOLDER, where the folder holds rongelap.csv.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from statsmodels.discrete.discrete_model import NegativeBinomial

from sknpb import LaSBPMixture, PSBPMixture

from ..shared.tables import print_header, print_row

SETTINGS = {"index_features": ["x", "y"], "exposure_feature": "seconds", "likelihood": "poisson"}
MODELS = {
    "PSBP": PSBPMixture(**SETTINGS),
    "LaSBP": LaSBPMixture(**SETTINGS),
}


def score_fold(train: pd.DataFrame, test: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Return each held-out site's log probability under the peer and under each model."""
    warnings.simplefilter("ignore", ConvergenceWarning)
    peer = NegativeBinomial(train["count"], np.ones(len(train)), exposure=train["seconds"])
    log_rate, dispersion = peer.fit(disp=False, method="nm", maxiter=2000).params
    chance = 1 / (1 + dispersion * np.exp(log_rate) * test["seconds"])
    fits = (MODELS[name].set_params(random_state=0).fit(train) for name in names)
    scores = [model.score_samples(test) for model in fits]
    return np.column_stack([stats.nbinom.logpmf(test["count"], 1 / dispersion, chance), *scores])


def main() -> None:
    """Print each model's mean score over five folds, and its gain on the peer."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--models", nargs="+", default=list(MODELS))
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    sites = pd.read_csv(args.folder / "rongelap.csv")
    folds = np.random.default_rng(0).permutation(len(sites)) % 5
    tasks = (
        delayed(score_fold)(sites[folds != k], sites[folds == k], args.models) for k in range(5)
    )
    scores = np.vstack(Parallel(args.jobs)(tasks))
    print_header("Model|Log score|Gain")
    for name, column in zip(["Negative binomial", *args.models], scores.T, strict=True):
        gain = column - scores[:, 0]
        spread = f"{gain.mean():.3f} ± {stats.sem(gain):.3f}" if gain.any() else ""
        print_row(name, f"{column.mean():.3f}", spread)


if __name__ == "__main__":
    main()
