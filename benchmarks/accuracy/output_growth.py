"""One-step density of US output growth, beside statsmodels' MarkovAutoregression."""

import warnings

import numpy as np
from statsmodels.datasets import macrodata
from statsmodels.tsa.regime_switching.markov_autoregression import MarkovAutoregression

from sknpb import BetaGOSSegmenter

from ..shared.tables import print_header, print_row

ORDER, FIRST_FIT, REFIT = 4, 100, 12
PEERS = {"Switching mean": False, "Switching mean and variance": True}


def peer_scores(growth: np.ndarray, n_fitted: int, variance: bool) -> np.ndarray:
    """Score the rows after the first `ORDER` by Hamilton's (1989) model, with two regimes."""
    settings = {
        "k_regimes": 2,
        "order": ORDER,
        "switching_ar": False,
        "switching_variance": variance,
    }
    model = MarkovAutoregression(growth[:n_fitted], **settings)
    fit = max((model.fit(search_reps=10, rng=seed) for seed in range(5)), key=lambda x: x.llf)
    return MarkovAutoregression(growth, **settings).loglikeobs(fit.params)


def scores(growth: np.ndarray, n_fitted: int) -> np.ndarray:
    model = BetaGOSSegmenter(random_state=0).fit(growth[:n_fitted, None])
    peers = [peer_scores(growth, n_fitted, variance) for variance in PEERS.values()]
    return np.array([model.score_samples(growth[:, None])[ORDER:], *peers])


def main() -> None:
    warnings.simplefilter("ignore")
    growth = 100 * np.diff(np.log(macrodata.load_pandas().data["realgdp"].to_numpy()))
    starts = range(FIRST_FIT, len(growth), REFIT)
    ahead = np.hstack([scores(growth, n)[:, n - ORDER :][:, :REFIT] for n in starts])
    print_header("Model|Fitted rows|Later rows")
    names, fitted = ["sknpb", *PEERS], scores(growth, len(growth))
    for name, own, later in zip(names, fitted, ahead, strict=True):
        print_row(name, f"{own.mean():.3f}", f"{later.mean():.3f}")


if __name__ == "__main__":
    main()
