"""Whether default fits converge, and their time over that of a BIC search.

Run: python benchmarks/convergence.py [FOLDER] [--starts]
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from labels import load
from quality import fit_ours, fit_peer
from speed.measure import Line, timed


def title(source: str | Path) -> str:
    return Path(source).name.split(".")[0]


def defaults(sources: list[str | Path], seed: int) -> Iterator[Line]:
    """Fit each set once."""
    converged, ratios = [], []
    for source in sources:
        X, y = load(source)
        seconds, model = timed(fit_ours, X, seed)
        peer = timed(fit_peer, X, seed, 10 if y is None else max(10, len(set(y)) + 5))[0]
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
