"""Tables 1 to 3 of Bassetti, Casarin and Rossini, beside the published values.

Run: python -m benchmarks.papers.hssm_tables
"""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning

from sknpb import HSSMClusterer
from sknpb.datasets import make_grouped_mixture
from sknpb.likelihoods import Gaussian
from sknpb.metrics import coclustering_error, l1_predictive_score
from sknpb.priors import Dirichlet, Gnedin, Hierarchical, PitmanYor

from ..shared.tables import print_header, print_row

# The prior of both levels; the mean and variance of the clusters in one group of 50, and in two.
TABLE_2 = [
    (Dirichlet(43.3), (25.0, 9.1, 40.8, 17.2)),
    (PitmanYor(29.9, 0.25), (25.0, 10.6, 41.3, 21.5)),
    (Gnedin(15, 1450), (25.0, 12.1, 40.1, 30.5)),
    (PitmanYor(8.53, 0.67), (25.0, 21.1, 43.3, 50.9)),
    (Gnedin(3.2, 290), (25.0, 30.8, 40.6, 99.1)),
]
# The global and group priors, and the variance of the clusters in one group of 50.
TABLE_3 = {
    "three-component": {
        "HDP": (Dirichlet(3.5), Dirichlet(3.5), 2.46),
        "HPYP": (PitmanYor(2, 0.25), PitmanYor(2, 0.25), 3.53),
        "HGP": (Gnedin(13.5, 140), Gnedin(13.5, 140), 2.04),
        "HDPYP": (Dirichlet(3.3), PitmanYor(2, 0.23), 2.81),
        "HPYDP": (PitmanYor(2, 0.22), Dirichlet(3.85), 3.13),
        "HGDP": (Gnedin(14.4, 135), Dirichlet(3.3), 1.97),
        "HGPYP": (Gnedin(14.71, 130), PitmanYor(2, 0.23), 2.24),
    },
    "two-component": {
        "HDP": (Dirichlet(9.1), Dirichlet(9.1), 4.78),
        "HPYP": (PitmanYor(5.73, 0.25), PitmanYor(5.73, 0.25), 6.53),
        "HGP": (Gnedin(18, 425), Gnedin(18, 425), 4.54),
        "HDPYP": (Dirichlet(6.5), PitmanYor(6.2, 0.22), 5.28),
        "HPYDP": (PitmanYor(10.4, 0.22), Dirichlet(6.2), 5.16),
        "HGDP": (Gnedin(18, 400), Dirichlet(9), 4.37),
        "HGPYP": (Gnedin(18, 400), PitmanYor(5.8, 0.21), 4.84),
    },
}
DIGITS = [2, 2, 3, 3, 2, 1, 1]
VAGUE = Gaussian(mean_precision_prior=1e-3, degrees_of_freedom_prior=4.0, covariance_prior=4.0)
MEANS = {"three-component": 5.0, "two-component": 10.0}
# CN, CN*, SC, and the posterior median and variance of the clusters, in Table 3's order.
TABLE_1 = {
    "three-component": [
        (0.0975, 0.0073, 0.5732, 7, 3.3365),
        (0.0829, 0.0056, 0.5556, 7, 4.5520),
        (0.1220, 0.0311, 0.6121, 6.7, 2.5166),
        (0.0668, 0.0053, 0.5368, 5, 2.1800),
        (0.0888, 0.0057, 0.5651, 6.96, 4.2211),
        (0.1018, 0.0079, 0.5872, 6.04, 2.3580),
        (0.0982, 0.0070, 0.5917, 6, 2.3509),
    ],
    "two-component": [
        (0.3120, 0.1870, 2.2666, 19.14, 9.3477),
        (0.2570, 0.1598, 2.2217, 19, 11.8293),
        (0.4115, 0.5558, 2.2657, 14.98, 6.4858),
        (0.2674, 0.1568, 2.1186, 15.34, 6.5009),
        (0.2825, 0.1617, 2.1612, 22, 13.2239),
        (0.4003, 0.5508, 2.2855, 14.14, 6.0336),
        (0.3967, 0.5462, 2.3054, 14.04, 5.8835),
    ],
}


def moments(prior: Hierarchical, sizes: list[int]) -> list[float]:
    """Return the mean and variance of the number of clusters."""
    pmf = prior.n_clusters_pmf(sizes)
    k = np.arange(len(pmf))
    return [pmf @ k, pmf @ (k - pmf @ k) ** 2]


def replicate(
    design: str, levels: tuple, seed: int, likelihood: object = "gaussian"
) -> list[float]:
    """Return Table 1's measures for one data set."""
    made, grid = make_grouped_mixture(design, random_state=seed), np.linspace(-15, 15, 301)
    model = HSSMClusterer(
        global_prior=levels[0], group_prior=levels[1], likelihood=likelihood, random_state=seed
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.set_params(n_chains=1, n_warmup=250, n_draws=1000).fit(made.data, groups=made.groups)
    true, together = (
        made.weights @ norm.pdf(grid, made.means[:, None]),
        model.posterior_.coclustering(),
    )
    found = [model.score_samples(grid[:, None], groups=[g] * len(grid)) for g in model.groups_]
    errors = [coclustering_error(made.labels, together, threshold=t) for t in (None, 0.5)]
    counts = model.posterior_.n_clusters
    return [
        *errors,
        l1_predictive_score(true, np.exp(found), grid),
        np.median(counts),
        counts.var(),
    ]


def show(names: list[str], found: list[float], published: tuple, digits: list[int]) -> None:
    """Print a line, with the published values in brackets."""
    cells = (f"{a:.{d}f} ({b:.{d}f})" for a, b, d in zip(found, published, digits, strict=False))
    print_row(*names, *cells)


def main() -> None:
    """Print Table 2, then Table 3 and Table 1 side by side."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=50, help="data sets for each line")
    parser.add_argument("--designs", nargs="+", default=list(TABLE_3))
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    print_header("Both levels|Mean, one group|Variance|Mean, two groups|Variance")
    for level, published in TABLE_2:
        prior = Hierarchical(level, level)
        show([f"`{level!r}`"], moments(prior, [50]) + moments(prior, [50, 50]), published, [1] * 4)
    for design in args.designs:
        priors = TABLE_3[design]
        columns = f"{design}|Prior mean|Prior variance|CN|CN*|SC|Median K|Variance of K"
        print()
        print_header(columns)
        for (name, (*levels, variance)), scores in zip(
            priors.items(), TABLE_1[design], strict=True
        ):
            tasks = (delayed(replicate)(design, levels, seed) for seed in range(args.sets))
            found = [*moments(Hierarchical(*levels), [50]), *np.mean(Parallel(args.jobs)(tasks), 0)]
            show([name], found, (MEANS[design], variance, *scores), DIGITS)
        further = {
            "HDP, vague atoms": (priors["HDP"][:2], VAGUE),
            "Defaults": ((None, None), "gaussian"),
        }
        for name, (levels, likelihood) in further.items():
            tasks = (delayed(replicate)(design, levels, s, likelihood) for s in range(args.sets))
            cells = (
                f"{x:.{d}f}"
                for x, d in zip(np.mean(Parallel(args.jobs)(tasks), 0), DIGITS[2:], strict=True)
            )
            print_row(name, "", "", *cells)


if __name__ == "__main__":
    main()
