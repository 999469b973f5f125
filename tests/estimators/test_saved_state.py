"""The rarer kinds of fitted state open from each format too, predict as they did, and go on.

To write the fixture of a new format: python -m tests.estimators.test_saved_state
"""

import gzip
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sknpb

FOLDER = Path(__file__).parents[1] / "saved"
SHORT = {"n_warmup": 8, "n_draws": 8, "n_chains": 2, "random_state": 0}
DATES = pd.date_range("2020-01-01", periods=72, freq="MS", unit="us")


def simulate():
    rng, t = np.random.default_rng(0), np.arange(72)
    X = rng.normal(size=(72, 2)) + 9 * (t >= 36)[:, None]
    amounts, wave = rng.exponential(size=72) * (t % 3 > 0), X[:, 0] / 4 + 3 * np.sin(t * np.pi / 6)
    return {"X": X, "amounts": amounts, "wave": wave, "weights": rng.integers(3, size=72)}


def cases(data):
    """Give each case its class and settings, the arguments of its methods, and those of fit."""
    X, t = data["X"], np.arange(72)
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "w": np.where(t < 36, "p", "q")})
    weights, series = {"sample_weight": data["weights"]}, pd.Series(data["wave"], DATES)
    known = {"known_states": np.where(t % 36 == 0, frame.w, None)}
    return {
        "copies": ("GNBPMixture", {}, [np.repeat(X[::4], 4, axis=0)], {}, {}),
        "weights": ("HSSMClusterer", {"groups_feature": "w"}, [frame], {}, weights),
        "stream": ("GNBPMixture", {"window": 40}, [frame], {}, {}),
        "season": ("BetaGOSSegmenter", {"period": 12, "lags": 1}, [series[::-1]], {}, {}),
        "inputs": ("InfiniteHMM", {"likelihood": "gaussian"}, [X], {"transition_inputs": t}, known),
        "heaps": ("PSBPRegressor", {}, [frame, data["amounts"]], {}, weights),
    }


def go_on(name, model, arguments, keywords):
    if name == "stream":
        return model.partial_fit(arguments[0][::2]).partial_fit(arguments[0][1::2])
    return model.fit(*arguments, **keywords)


def scores(model, arguments, keywords):
    return (getattr(model, "score_samples", None) or model.log_density)(*arguments, **keywords)


def write_fixture(version):
    warnings.simplefilter("ignore")
    saved = {"data": (data := simulate())}
    for name, (cls, settings, arguments, keywords, more) in cases(data).items():
        model = go_on(name, getattr(sknpb, cls)(**SHORT, **settings), arguments, keywords | more)
        saved[name] = model, scores(model, arguments, keywords)
    (stream := saved["season"][0].online_filter()).update(pd.Series(data["wave"], DATES)[:50])
    with open(FOLDER / f"{version}-rarer.pickle.gz", "xb") as file:
        file.write(gzip.compress(pickle.dumps(saved | {"filter": stream}, protocol=4), mtime=0))


@pytest.fixture(params=[2, 3])
def saved(request):
    return pickle.loads(gzip.decompress((FOLDER / f"{request.param}-rarer.pickle.gz").read_bytes()))


@pytest.mark.slow
@pytest.mark.parametrize("name", cases(simulate()))
def test_it_predicts_as_it_did_and_goes_on(saved, name):
    _, _, arguments, keywords, more = cases(saved["data"])[name]
    model, expected = pickle.loads(pickle.dumps(saved[name]))
    np.testing.assert_allclose(scores(model, arguments, keywords), expected, rtol=1e-6)
    earlier, n_sweeps = model.posterior_.trace["log_likelihood"], model.n_iter_
    go_on(name, model.set_params(warm_start=True), arguments, keywords | more)
    assert model.n_iter_ > n_sweeps
    if name == "stream":
        assert model._draws.states[0]["statistics"][:, 0].sum() == 2 * 72
    else:
        np.testing.assert_array_equal(model.posterior_.trace["log_likelihood"][:, :8], earlier)


@pytest.mark.slow
def test_a_filter_goes_on(saved):
    series, stream = pd.Series(saved["data"]["wave"], DATES), saved["filter"]
    with pytest.raises(ValueError, match="date before"):
        stream.update(series[48:49])
    stream.update(series[50:])
    (whole := saved["season"][0].online_filter()).update(series)
    assert stream.log_likelihood_ == pytest.approx(whole.log_likelihood_)


if __name__ == "__main__":
    write_fixture(sknpb.GNBPMixture().__getstate__().get("_format_version", 2))
