"""Tables 1 to 3 of Airoldi et al. (2014), with stickiness=0, beside the published values.

Run: python -m benchmarks.papers.beta_gos_tables
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning

from sknpb import BetaGOSSegmenter, SpeciesSamplingMixture
from sknpb.datasets import make_beta_gos, make_normal_mixture, make_semi_markov
from sknpb.likelihoods import GaussianLocation
from sknpb.metrics import cluster_accuracy
from sknpb.priors import BetaGOS, Dirichlet

from ..shared.markov import best_hmm
from ..shared.tables import print_header, print_row

ALPHAS = {"n": ("long", 1.0), "5": ("short", 5.0), "3": ("short", 3.0), "1": ("short", 1.0)}
# Table, data, noise, model, and the published clusters, accuracy, bias and noise, as far as given.
CASES = [
    (1, "n", 0.25, "n", (4.30, 0.97, 4.13)),
    (1, "n", 0.25, "DP", (4.51, 0.96, 4.34)),
    (1, "3", 0.25, "n", (3.61, 0.99, 0.67)),
    (1, "3", 0.25, "DP", (3.96, 0.99, 1.29)),
    (1, "3", 0.25, "3", ()),
    (2, "mixture", 0.25, "n", (4.95, 0.94, 8.86, 0.25)),
    (2, "mixture", 0.25, "1", (4.71, 0.93, 8.73, 0.25)),
    (2, "mixture", 0.25, "DP", (5.52, 0.93, 8.84, 0.27)),
    (2, "mixture", 0.5, "n", (4.70, 0.86, 8.53, 0.56)),
    (2, "mixture", 0.5, "1", (4.19, 0.84, 8.39, 0.69)),
    (2, "mixture", 0.5, "DP", (5.28, 0.85, 8.55, 0.62)),
    (3, "semi-Markov", 0.25, "n", (3.89, 0.95)),
    (3, "semi-Markov", 0.25, "5", (4.04, 0.97)),
    (3, "semi-Markov", 0.25, "1", (4.09, 0.96)),
    (3, "semi-Markov", 0.25, "HMM 3", (2.98, 0.72)),
    (3, "semi-Markov", 0.25, "HMM 4", (3.94, 0.84)),
    (3, "semi-Markov", 0.25, "HMM 5", (4.87, 0.90)),
    (3, "semi-Markov", 0.5, "n", (3.69, 0.86)),
    (3, "semi-Markov", 0.5, "5", (3.89, 0.90)),
    (3, "semi-Markov", 0.5, "1", (4.06, 0.90)),
    (3, "semi-Markov", 0.5, "HMM 3", (2.99, 0.71)),
    (3, "semi-Markov", 0.5, "HMM 4", (3.96, 0.83)),
    (3, "semi-Markov", 0.5, "HMM 5", (4.90, 0.88)),
]


def simulator(data: str) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
    """Return the maker of one data set, with a row more to predict."""
    if data in ALPHAS:
        return partial(make_beta_gos, 101, BetaGOS(*ALPHAS[data]))
    return (
        partial(make_normal_mixture, 101) if data == "mixture" else partial(make_semi_markov, 1001)
    )


def predictive_bias(
    rng: np.random.Generator, model: str, X: np.ndarray, labels: np.ndarray, noise: float
) -> float:
    """Return the distance of the last row from a prediction of it, given one drawn partition."""
    n = len(labels)
    row = rng.integers(n + 1) - 1 if model == "DP" else draw_next_link(rng, labels, *ALPHAS[model])
    members = X[:n, 0][labels == labels[row]] if row >= 0 else X[:0, 0]
    precision = len(members) / noise**2 + 1 / 100
    mean = members.sum() / noise**2 / precision
    return abs(X[n, 0] - rng.normal(mean, np.sqrt(noise**2 + 1 / precision)))


def draw_next_link(rng: np.random.Generator, labels: np.ndarray, memory: str, theta: float) -> int:
    """Draw the row that the next one joins, or -1, after Gibbs steps on the links and W."""
    n, rows = len(labels), np.arange(len(labels))
    alphas = theta + rows * (memory == "long")
    allowed = (labels[:, None] == labels) & (rows[:, None] > rows)
    weights = rng.beta(alphas, 1)
    for _ in range(10):
        scores = np.log1p(-weights) - np.cumsum(np.log(weights)) + rng.gumbel(size=(n, n))
        links = np.where(allowed.any(axis=1), np.where(allowed, scores, -np.inf).argmax(axis=1), -1)
        passes = ((links[:, None] < rows) & (rows[:, None] > rows)).sum(axis=0)
        weights = rng.beta(alphas + passes, 1 + np.bincount(links[links >= 0], minlength=n))
    return max(rows[rng.random(n) > weights], default=-1)


def replicate(table: int, data: str, noise: float, model: str, seed: int) -> list[float]:
    """Return the true clusters, the posterior's, the point estimate's, and the other measures."""
    X, y = simulator(data)(noise=noise, random_state=seed)
    train, y = X[:-1], y[:-1]
    if model.startswith("HMM"):
        labels = best_hmm(train, int(model[-1])).predict(train)
        return [len(set(y)), np.nan, len(set(labels)), cluster_accuracy(y, labels), np.nan, np.nan]
    # The paper's scale of 0.0063 is a slip: its text asks for a prior mean of about noise ** 2.
    likelihood = GaussianLocation(0.0, 100.0, noise_variance_prior=(2.004, 1.004 * noise**2))
    run = {"n_chains": 1, "n_warmup": 200, "n_draws": 200, "random_state": seed}
    if model == "DP":
        fit = SpeciesSamplingMixture(prior=Dirichlet(1.0), likelihood=likelihood, **run)
    else:
        memory, theta = ALPHAS[model]
        fit = BetaGOSSegmenter(
            memory=memory, concentration=theta, stickiness=0, likelihood=likelihood, **run
        )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        posterior = fit.fit(train).posterior_
    labels, rng = posterior.partition(), np.random.default_rng([seed, 1])
    noises = np.sqrt(posterior.trace["noise_variance"][0])
    draws = zip(posterior.labels[0, ::10], noises[::10], strict=True)
    bias = np.mean([predictive_bias(rng, model, X, *d) for d in draws]) if table < 3 else np.nan
    counts = [len(set(y)), posterior.n_clusters.mean(), len(set(labels))]
    return [*counts, cluster_accuracy(y, labels), bias, noises.mean()]


def main() -> None:
    """Print the mean of each measure over the data sets, with the published one in brackets."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=1000, help="data sets for each line")
    parser.add_argument("--tables", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    columns = "Table|Data|Noise|Model|True K|Mean K|K of partition|Accuracy|Bias|Fitted noise"
    print_header(columns)
    for *case, published in CASES:
        if case[0] not in args.tables:
            continue
        found = Parallel(args.jobs)(delayed(replicate)(*case, seed) for seed in range(args.sets))
        cells = ["" if np.isnan(x) else f"{x:.2f}" for x in np.mean(found, axis=0)]
        for j, value in enumerate(published):
            cells[2 + j] += f" ({value:.2f})"
        print_row(*case, *cells)


if __name__ == "__main__":
    main()
