"""hmmlearn's models, from several starts."""

import logging
from typing import Any

import numpy as np
from hmmlearn import hmm

_MODELS = {"gaussian": hmm.GaussianHMM, "poisson": hmm.PoissonHMM}


def best_hmm(X: np.ndarray, n_states: int, likelihood: str = "gaussian", **settings: Any) -> Any:
    """Keep the likeliest of five starts, or return None if all fail."""
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    fits = []
    for seed in range(5):
        try:
            model = _MODELS[likelihood](n_states, n_iter=100, random_state=seed, **settings).fit(X)
            fits.append((model.score(X), model))
        except ValueError:  # a state lost all its rows
            continue
    return max(fits, key=lambda fit: fit[0], default=(0, None))[1]
