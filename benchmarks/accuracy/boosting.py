"""PSBPRegressor on 100,000 simulated rows, beside NGBoost and LightGBM's quantile regression.

Run: python -m benchmarks.accuracy.boosting
"""

import warnings
from collections.abc import Iterator

import numpy as np
from sklearn.datasets import make_friedman1
from sklearn.model_selection import train_test_split

from sknpb import PSBPRegressor

from ..shared.measure import peak_mib, timed
from ..shared.regression import (
    Forecast,
    Split,
    ngboost,
    our_forecast,
    quantile_trees,
    score_forecast,
)
from ..shared.tables import Line, print_table

LARGE = 100_000
FORMATS = {"Density": ".3f", "CRPS": ".4g", "Pinball": ".4g", "Coverage": ".0%"}


def simulate(name: str) -> Split:
    """Friedman's first surface with uneven noise, or a wave in time whose noise switches."""
    rng, n = np.random.default_rng(0), LARGE + 2000
    if name == "10 covariates":
        X, y = make_friedman1(n, random_state=0)
        y += rng.normal(0, 0.5 + X[:, 5])
    else:
        X, noisy = np.arange(n)[:, None] * 1.0, np.cumsum(rng.random(n) < 0.002) % 2
        y = rng.normal(np.sin(X[:, 0] / 3000), 0.3 + 0.7 * noisy)
    return Split(*train_test_split(X, y, train_size=LARGE, random_state=0))


def compare(title: str) -> Iterator[Line]:
    def line(name: str, seconds: float, forecast: Forecast, converged: str = "-") -> Line:
        scores = score_forecast(split, forecast)
        cells = {x: format(scores[x], form) if x in scores else "-" for x, form in FORMATS.items()}
        last = {"Seconds": f"{seconds:.1f}", "Converged": converged}
        return {"Data": title, "Model": name} | cells | last

    split = simulate(title)
    PSBPRegressor(n_warmup=1, n_draws=4, n_chains=1).fit(split.X[:500], split.y[:500])  # compiles
    seconds, model = timed(PSBPRegressor(n_jobs=2, random_state=0).fit, split.X, split.y)
    converged = "yes" if model.converged_ else "no"
    yield line("PSBPRegressor", seconds, our_forecast(split, model), converged)
    yield line("NGBoost", *timed(ngboost, split))
    yield line("LightGBM", *timed(quantile_trees, split, n_jobs=2))


def main() -> None:
    warnings.simplefilter("ignore")
    print_table(line for title in ("10 covariates", "in time") for line in compare(title))
    print(f"\nThe process peaked at {peak_mib():,.0f} MiB.")


if __name__ == "__main__":
    main()
