"""How often MisfitWarning fires on data from the model and on data that are not, and its cost."""

import argparse
import time
import warnings
from unittest import mock

import numpy as np
from joblib import Parallel, delayed

from sknpb import GNBPMixture, MisfitWarning
from sknpb.estimators import _sources

from ..shared.tables import print_header, print_row

# The likelihood that is fitted, the one that made the data, the most rows, and the number of fits.
# A fit with many surplus components is slow, so those are small.
CASES = [
    ("poisson", "poisson", 2000, 100),
    ("negative-binomial", "negative-binomial", 500, 50),
    ("auto", "gaussian", 2000, 50),
    ("poisson", "negative-binomial", 200, 20),
]


def simulate(rng: np.random.Generator, law: str, most: int) -> np.ndarray:
    """Draw 100 to `most` rows in 1 to 5 columns from a Dirichlet process mixture."""
    n, width = int(100 * (most / 100) ** rng.random()), rng.integers(1, 6)
    weights = rng.dirichlet(np.full(50, 1 / 50))
    means = rng.gamma(2, rng.choice([1, 10, 50]), (50, width))[rng.choice(50, n, p=weights)]
    if law == "gaussian":
        return rng.normal(means)
    if law == "negative-binomial":
        return rng.negative_binomial(4, 4 / (4 + means))
    return rng.poisson(means)


def fit(likelihood: str, law: str, most: int, seed: int) -> tuple[bool, float]:
    """Tell whether a fit warns, and the check's time over that of the rest."""
    X, check, spent = simulate(np.random.default_rng(seed), law, most), _sources.find_misfit, []

    def timed_check(*arguments: object) -> object:
        spent.append(time.perf_counter())
        found = check(*arguments)
        spent.append(time.perf_counter())
        return found

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.perf_counter()
        with mock.patch.object(_sources, "find_misfit", timed_check):
            GNBPMixture(likelihood=likelihood, random_state=seed).fit(X)
    own = spent[1] - spent[0]
    warned = any(issubclass(x.category, MisfitWarning) for x in caught)
    return warned, own / (time.perf_counter() - start - own)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    first = parser.parse_args().seed
    print_header("Likelihood|Data|Warns|Added time, median|Ninth decile")
    for *case, count in CASES:
        fits = (delayed(fit)(*case, first + j) for j in range(count))
        warned, shares = np.transpose(Parallel(2)(fits))
        costs = (f"{x:.1%}" for x in np.quantile(shares, [0.5, 0.9]))
        print_row(*case[:2], f"{warned.sum():.0f} of {count}", *costs)


if __name__ == "__main__":
    main()
