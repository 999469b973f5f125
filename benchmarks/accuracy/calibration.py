"""Simulation-based calibration of default fits, and the coverage of their intervals.

Each data set comes from the estimator's own default prior. A fit then standardises its rows, as it
does any user's, so this measures what users get and not only the sampler.
With --known-scale it does not, so the model is the simulator's and ranks must be uniform.

Run: python -m benchmarks.accuracy.calibration [MODEL ...] [--sets 100] [--known-scale]
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import clone
from threadpoolctl import threadpool_limits

import sknpb
from sknpb.estimators._fitting import sample_prior
from sknpb.likelihoods.gaussian import _gaussian

from ..shared.tables import Line, print_table

N = 100
MODELS = [
    (sknpb.GNBPMixture(), {}),
    (sknpb.SpeciesSamplingMixture(), {}),
    (sknpb.HSSMClusterer(), {"groups": np.arange(N) % 5}),
    (sknpb.PSBPMixture(), {"index": np.arange(N)}),
    (sknpb.InfiniteHMM(), {}),
    (sknpb.BetaGOSSegmenter(), {}),
]


def prior_partitions(model: Any, structure: dict[str, Any], count: int) -> np.ndarray:
    """Draw partitions far apart from chains that see no data."""
    rows = np.random.default_rng(0).normal(size=(N, 1))
    fitted = clone(model).set_params(n_draws=4, n_warmup=1, random_state=0).fit(rows, **structure)
    fitted.set_params(n_warmup=500, n_draws=count, thin=50, n_chains=1)
    return sample_prior(fitted, fitted._encoder.read(rows, structure)).labels[0]


def draw_laws(rng: np.random.Generator, count: int, heavy: bool) -> Any:
    """Draw the laws of some clusters of one column, from the prior in docs/likelihoods.md."""
    kappa, nu, shrinkage = rng.gamma(1, 0.1), 2 + rng.gamma(1, 50), 2 + rng.gamma(0.5, 100)
    typical = rng.gamma(1) * rng.chisquare(shrinkage) / shrinkage
    scales = np.sqrt(nu * typical / rng.chisquare(nu, count))
    df = 1 + rng.gamma(2, 10) if heavy else 1e12
    return df, rng.normal(0, scales / np.sqrt(kappa)), scales


def one_set(model: Any, structure: dict[str, Any], labels: np.ndarray, seed: int) -> list[float]:
    """Return the true count's rank, a pair's chance and truth, and whether a band holds."""
    rng, is_series = np.random.default_rng(seed), hasattr(model, "level")
    count = (labels := np.unique(labels, return_inverse=True)[1]).max() + 1
    df, means, scales = draw_laws(rng, count, is_series)
    X = stats.t.rvs(df, means[labels], scales[labels], random_state=rng).reshape(N, 1)
    fit = clone(model).set_params(random_state=seed).fit(X, **structure)
    counts, pair = fit.posterior_.n_clusters, rng.choice(N, 2, replace=False)
    rank = (counts < count).mean() + rng.random() * (counts == count).mean()
    held = np.nan
    if is_series:
        band, truth = fit.level(X), means[labels, None]
        held = np.mean((band.lower < truth) & (truth < band.upper))
    elif not structure:
        # The clusters' weights given their sizes, with no discount and no unseen cluster.
        truth = stats.norm.pdf(X, means, scales) @ rng.dirichlet(np.bincount(labels))
        band = fit.predict_density(X)
        held = np.mean((band.lower < truth) & (truth < band.upper))
    together = fit.posterior_.coclustering(rows=pair)[0, 1]
    return [rank, together, labels[pair[0]] == labels[pair[1]], held, fit.converged_]


def calibration(n_sets: int, names: list[str]) -> Iterator[Line]:
    for model, structure in MODELS:
        if names and type(model).__name__ not in names:
            continue
        partitions = prior_partitions(model, structure, n_sets)
        found = [one_set(model, structure, labels, seed) for seed, labels in enumerate(partitions)]
        ranks, chances, together, held, converged = np.array(found, float).T
        excess = (together - chances).sum() / np.sqrt((chances * (1 - chances)).sum())
        yield {
            "Model": type(model).__name__,
            "Mean rank": f"{ranks.mean():.2f}",
            "p of uniform ranks": f"{stats.kstest(ranks, 'uniform').pvalue:.2g}",
            "Count held": f"{np.mean(np.abs(ranks - 0.5) < 0.45):.0%}",
            "z of pairs": f"{excess:+.1f}",
            "Band held": f"{held.mean():.0%}".replace("nan%", "-"),
            "Converged": f"{converged.mean():.0%}",
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=100, help="data sets for each model")
    parser.add_argument("--known-scale", action="store_true", help="leave the rows as drawn")
    parser.add_argument("models", nargs="*", help="class names; all if none")
    arguments = parser.parse_args()
    if arguments.known_scale:
        _gaussian.measure_columns = lambda X, **_: (np.zeros(1), np.ones(1), np.full(1, 1e-9))
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print_table(calibration(arguments.sets, arguments.models))
