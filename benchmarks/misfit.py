"""How often MisfitWarning fires on data from the model and on data that are not, and its cost."""

import argparse
import time
import warnings
from unittest import mock

import numpy as np
from joblib import Parallel, delayed

from sknpb import GNBPMixture, MisfitWarning
from sknpb.estimators import _base

# The likelihood that is fitted, and the one that made the data.
CASES = [
    ("poisson", "poisson"),
    ("negative-binomial", "negative-binomial"),
    ("auto", "gaussian"),
    ("poisson", "negative-binomial"),
    ("poisson", "zero-inflated"),
]


def simulate(rng: np.random.Generator, law: str) -> np.ndarray:
    """Draw 100 to 2,000 rows in 1 to 5 columns from a Dirichlet process mixture."""
    n, width = int(100 * 20 ** rng.random()), rng.integers(1, 6)
    weights = rng.dirichlet(np.full(50, 1 / 50))
    means = rng.gamma(2, rng.choice([1, 10, 50]), (50, width))[rng.choice(50, n, p=weights)]
    if law == "gaussian":
        return rng.normal(means)
    if law == "negative-binomial":
        return rng.negative_binomial(4, 4 / (4 + means))
    return rng.poisson(means) * (rng.random(means.shape) < (0.7 if law == "zero-inflated" else 1))


def fit(likelihood: str, law: str, seed: int) -> tuple[bool, float]:
    """Tell whether a fit warns, and the check's time over that of the rest."""
    X, check, spent = simulate(np.random.default_rng(seed), law), _base.find_misfit, []

    def timed_check(*arguments: object) -> object:
        spent.append(time.perf_counter())
        found = check(*arguments)
        spent.append(time.perf_counter())
        return found

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.perf_counter()
        with mock.patch.object(_base, "find_misfit", timed_check):
            GNBPMixture(likelihood=likelihood, random_state=seed).fit(X)
    own = spent[1] - spent[0]
    warned = any(issubclass(x.category, MisfitWarning) for x in caught)
    return warned, own / (time.perf_counter() - start - own)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=100, help="for each line")
    parser.add_argument("--seed", type=int, default=0, help="the first")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.fits)
    print("| Likelihood | Data | Warns | Added time, median | Ninth decile |")
    print("|---" * 5 + "|")
    for case in CASES:
        warned, shares = np.transpose(Parallel(2)(delayed(fit)(*case, seed) for seed in seeds))
        costs = " | ".join(f"{x:.1%}" for x in np.quantile(shares, [0.5, 0.9]))
        print(f"| {' | '.join(case)} | {warned.sum():.0f} of {len(seeds)} | {costs} |", flush=True)


if __name__ == "__main__":
    main()
