"""Held-out density and agreement with known classes, beside GaussianMixture with a BIC search."""

import argparse
import time
import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

from sknpb import GNBPMixture

from ..shared import real_data
from ..shared.bic import search_mixtures
from ..shared.tables import print_header, print_row


def fit_ours(X: np.ndarray, seed: int) -> GNBPMixture:
    return GNBPMixture(random_state=seed).fit(X)


def compare(name: str, seed: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Print one row; return both densities, both adjusted Rand indices and our warnings."""
    X, y = real_data.load(name)
    folds = list(KFold(5, shuffle=True, random_state=seed).split(X))
    densities, agreements, models, seconds = [], [], [], []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        for fit in (fit_ours, search_mixtures):
            densities.append(np.mean([fit(X[a], seed).score(X[b]) for a, b in folds]))
            start = time.perf_counter()
            models.append(fit(X, seed))
            seconds.append(time.perf_counter() - start)
            agreements.append(
                np.nan if y is None else adjusted_rand_score(y, models[-1].predict(X))
            )
    ours, peer = models
    warned = sum("The chains" in str(warning.message) for warning in caught)
    r_hat = ours.posterior_.summary()["r_hat"]
    print_row(
        name,
        *(f"{x:.3f}" for x in densities),
        *(f"{x:.2f}".replace("nan", "-") for x in agreements),
        f"{ours.n_clusters_} ({np.bincount(ours.labels_).min()})",
        peer.n_components,
        f"{max(r_hat['n_clusters'], r_hat['log_likelihood']):.2f}",
        f"{seconds[0] / seconds[1]:.1f}",
    )
    return np.array(densities), np.array(agreements), warned


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--further", action="store_true", help="use the second list of data sets")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    fit_ours(np.arange(9.0)[:, None], 0)  # compile
    print_header("Data|Density|Peer|ARI|Peer|Clusters (least size)|Peer|R-hat|Time ratio")
    names = real_data.FURTHER if arguments.further else real_data.MAIN
    with threadpool_limits(1):
        results = [compare(name, arguments.seed) for name in names]
    densities, agreements, warned = map(np.array, zip(*results, strict=True))
    print(f"\nBetter density on {(densities[:, 0] > densities[:, 1]).sum()} of {len(names)}.")
    print("Mean ARI {:.3f} against {:.3f}.".format(*np.nanmean(agreements, axis=0)))
    print(f"ConvergenceWarning in {warned.sum()} of {6 * len(names)} fits.")


if __name__ == "__main__":
    main()
