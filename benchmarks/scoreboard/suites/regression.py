"""The law of a response given covariates. Files have the columns `y` and `test`."""

from pathlib import Path

from scipy import stats

from sknpb import PSBPRegressor

from ...shared.files import list_sets, read_labelled
from ...shared.regression import (
    Forecast,
    Split,
    ngboost,
    one_normal,
    our_forecast,
    quantile_trees,
    score_forecast,
)
from ..suite import Suite


def _load(path: Path) -> Split:
    frame, y = read_labelled(path, "y")
    test = frame.pop("test").to_numpy(bool)
    return Split(frame.to_numpy()[~test], frame.to_numpy()[test], y[~test], y[test])


def _agreement(_: Split, one: Forecast, other: Forecast) -> float:
    return stats.spearmanr(one.log_density, other.log_density).statistic


SUITES = [
    Suite(
        name="uci",
        find=lambda folder: list_sets(folder / "uci"),
        load=_load,
        fit=lambda split, seed: PSBPRegressor(random_state=seed).fit(split.X, split.y),
        answer=our_forecast,
        peers={"NGBoost": ngboost, "LightGBM": quantile_trees, "One normal": one_normal},
        score=score_forecast,
        agreement=_agreement,
        measure="Density",
    )
]
