"""Whether default fits converge, and their time over that of a BIC search.

Run: python -m benchmarks.accuracy.convergence [FILE ...] [--starts]
"""

import argparse
import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.model_selection import train_test_split
from threadpoolctl import threadpool_limits

from sknpb import GNBPMixture
from sknpb.inference.targets._seeding import nearest_seeds

from ..shared import real_data
from ..shared.bic import reach, search_mixtures
from ..shared.files import title
from ..shared.measure import timed
from ..shared.tables import Line, print_table
from .quality import fit_ours


def defaults(sources: list[str | Path], seed: int) -> Iterator[Line]:
    """Fit each set once."""
    converged, ratios = [], []
    for source in sources:
        X, y = real_data.load(source)
        seconds, model = timed(fit_ours, X, seed)
        peer = timed(search_mixtures, X, seed, reach(y))[0]
        summary = model.posterior_.summary()
        converged.append(model.converged_)
        ratios.append(seconds / peer)
        yield {
            "Data": title(source),
            "Rows, columns": "{}, {}".format(*X.shape),
            "Components": f"{model.posterior_.n_clusters.mean():.0f}",
            "Draws": f"{model.posterior_.n_clusters.shape[1]:,}",
            "R-hat": f"{max(summary['r_hat'][x] for x in ('n_clusters', 'log_likelihood')):.2f}",
            "Converged": "yes" if model.converged_ else "no",
            "Time ratio": f"{ratios[-1]:.1f}",
        }
    print(f"\n{sum(converged)} of {len(sources)} converge.", end=" ")
    print(f"The median time ratio is {np.median(ratios):.1f}, and the worst {max(ratios):.1f}.")


def _from_start(X: np.ndarray, n_seeds: int, seed: int, n_sweeps: int) -> GNBPMixture:
    """Run two chains from so many k-means++ seeds, and keep their second halves."""

    class Started(GNBPMixture):
        def __sklearn_is_fitted__(self) -> bool:
            return True

        def _guess_for(self, new: object, values: np.ndarray, structure: object) -> np.ndarray:
            return nearest_seeds(np.random.default_rng(seed), values, n_seeds)

    half = {"n_warmup": n_sweeps // 2, "n_draws": n_sweeps // 2}
    model = Started(n_chains=2, warm_start=True, random_state=seed, **half)
    model._fingerprint = ""
    return model.fit(X)


def starts(sources: list[str | Path], seed: int, n_sweeps: int = 2048) -> Iterator[Line]:
    """Compare chains that start from one cluster with chains that start from many."""
    for source in sources:
        X, rng = real_data.load(source)[0], np.random.default_rng(seed)
        if X.shape[1] > 30:  # these would take minutes
            continue
        X, new = train_test_split(X, test_size=0.1, random_state=seed)
        counts = 1, math.isqrt(4 * len(X))
        fits = [_from_start(X, count, seed + count, n_sweeps) for count in counts]
        rows = rng.choice(len(X), min(len(X), 500), replace=False)
        one, many = (fit.posterior_.coclustering(rows=rows) for fit in fits)
        yield {
            "Data": title(source),
            "Components": " / ".join(f"{fit.posterior_.n_clusters.mean():.1f}" for fit in fits),
            "Density gap": f"{fits[0].score(new) - fits[1].score(new):+.3f}",
            "Pairs that differ": f"{np.abs(one - many).sum() / (one + many).sum():.1%}",
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*", help="CSV files with a column 'truth'")
    parser.add_argument("--starts", action="store_true", help="compare dispersed starts instead")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    sources = [*real_data.MAIN, *real_data.FURTHER, *arguments.files]
    warnings.simplefilter("ignore")
    for source in sources:  # loads the compiled code
        GNBPMixture(n_warmup=1, n_draws=4, n_chains=1).fit(real_data.load(source)[0])
    with threadpool_limits(1):
        print_table((starts if arguments.starts else defaults)(sources, arguments.seed))


if __name__ == "__main__":
    main()
