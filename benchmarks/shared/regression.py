"""Forecasts of a response's whole law, ours and those of boosted trees, and their scores."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from sklearn.model_selection import train_test_split

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_PATIENCE, _MOST_TREES, _DRAWS = 50, 2000, 400


class Split(NamedTuple):
    """In the order of ``train_test_split``."""

    X: np.ndarray
    X_test: np.ndarray
    y: np.ndarray
    y_test: np.ndarray


class Forecast(NamedTuple):
    """Each array has a line for each test row. A peer may give only quantiles."""

    quantiles: np.ndarray
    log_density: np.ndarray | None = None
    draws: np.ndarray | None = None


def our_forecast(split: Split, model: Any) -> Forecast:
    new = split.X_test
    density = model.log_density(new, split.y_test)
    return Forecast(model.predict_quantiles(new, LEVELS), density, model.sample_y(new, _DRAWS))


def _normal_forecast(split: Split, loc: np.ndarray, scale: np.ndarray) -> Forecast:
    law, y = stats.norm(loc, scale), split.y_test
    draws = law.rvs((_DRAWS, len(y)), random_state=0).T
    return Forecast(law.ppf(LEVELS[:, None]).T, law.logpdf(y), draws)


def one_normal(split: Split) -> Forecast:
    """Ignore the covariates."""
    return _normal_forecast(split, np.full(len(split.y_test), split.y.mean()), split.y.std())


def _for_early_stopping(split: Split) -> list[np.ndarray]:
    return train_test_split(split.X, split.y, test_size=0.2, random_state=0)


def ngboost(split: Split) -> Forecast:
    from ngboost import NGBRegressor

    X, held, y, answers = _for_early_stopping(split)
    model = NGBRegressor(n_estimators=_MOST_TREES, verbose=False, random_state=0)
    model.fit(X, y, held, answers, early_stopping_rounds=_PATIENCE)
    return _normal_forecast(split, **model.pred_dist(split.X_test, model.best_val_loss_itr).params)


def quantile_trees(split: Split, n_jobs: int = 1) -> Forecast:
    import lightgbm

    X, held, y, answers = _for_early_stopping(split)

    def fit(level: float) -> Any:
        settings = {"objective": "quantile", "alpha": level, "verbose": -1, "num_threads": n_jobs}
        train, stop = lightgbm.Dataset(X, y), lightgbm.early_stopping(_PATIENCE, verbose=False)
        valid = [lightgbm.Dataset(held, answers, reference=train)]
        return lightgbm.train(settings, train, _MOST_TREES, valid, callbacks=[stop])

    return Forecast(np.column_stack([fit(level).predict(split.X_test) for level in LEVELS]))


def score_forecast(split: Split, forecast: Forecast) -> dict[str, float]:
    """CRPS is the continuous ranked probability score, and coverage is that of 90% intervals."""
    y, scores = split.y_test[:, None], {}
    if (draws := forecast.draws) is not None:
        scores["Density"] = forecast.log_density.mean()
        spread = np.abs(draws - np.roll(draws, 1, axis=1)).mean()
        scores["CRPS"] = np.abs(draws - y).mean() - spread / 2
    errors = y - forecast.quantiles
    scores["Pinball"] = np.mean(errors * (LEVELS - (errors < 0)))
    return scores | {"Coverage": np.mean((errors[:, 0] >= 0) & (errors[:, -1] <= 0))}
