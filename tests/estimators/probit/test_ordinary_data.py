"""PSBPRegressor on the covariates and the responses that people have."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit, log_ndtr, ndtr
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from sknpb import PSBPRegressor, processes
from sknpb.likelihoods import SmoothGaussian

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
N = 300


def quick(**settings):
    return PSBPRegressor(**({"n_draws": 96, "n_chains": 2, "random_state": 0} | settings))


def rows(seed=0, n=N + 1000):
    rng = np.random.default_rng(seed)
    return rng, rng.uniform(-2, 2, n)


def held_out(model, X, y):
    X = X[:, None] if X.ndim == 1 else X
    return model.fit(X[:N], y[:N]).log_density(X[N:], y[N:]).mean()


def test_a_smooth_curve_is_predicted_as_by_a_gaussian_process():
    rng, x = rows()
    y = rng.normal(np.sin(3 * x), 0.2)
    peer = GaussianProcessRegressor(ConstantKernel() * RBF(0.5) + WhiteKernel(0.1))
    law = stats.norm(*peer.fit(x[:N, None], y[:N]).predict(x[N:, None], return_std=True))
    model = quick()
    assert held_out(model, x, y) > law.logpdf(y[N:]).mean() - 0.02
    assert model.support_ == "real" and not len(model.heaps_) and model.mixture_.n_clusters_ == 1


def test_twenty_idle_covariates_change_little():
    rng, x = rows()
    X = np.column_stack([x, rng.normal(size=(len(x), 21))])
    y = rng.normal(np.sin(3 * x), np.where(X[:, 1] > 0, 0.5, 0.1))
    model = quick()
    assert held_out(model, X, y) > held_out(quick(), X[:, :2], y) - 0.05
    importances = model.feature_importances_
    assert importances.sum() == pytest.approx(1)
    assert importances[0] > importances[1] > 5 * importances[2:].max()  # 1 sets only the spread


def test_volatility_that_comes_and_goes_gets_a_process_that_can_follow_it():
    time = np.arange(1000.0)[:, None]
    scales = np.where(time[:, 0] // 25 % 2, 5.0, 1.0)
    model = quick().fit(time, np.random.default_rng(0).normal(0, scales))
    assert isinstance(model.mixture_.process_, processes.GaussianProcess)
    assert np.corrcoef(model.predict(time, return_std=True)[1], scales)[0, 1] > 0.8


def table():
    rng, x = rows()
    frame = pd.DataFrame({"x": x, "shop": rng.choice(["a", "b", "c"], len(x))})
    frame["open"], frame["code"] = x * 1e3 % 1 < 0.5, pd.Categorical(rng.choice([1, 2, 9], len(x)))
    frame["day"] = pd.Timestamp("2020") + pd.to_timedelta(rng.integers(99, size=len(x)), "D")
    y = x + 2 * (frame["shop"] == "b") + frame["open"] - 1.5 * (frame["code"] == 2)
    gaps = rng.random((3, len(x))) < 0.1
    frame.loc[gaps[0], "x"], y[gaps[0]] = np.nan, (y - x + 4)[gaps[0]]  # a gap that tells something
    frame.loc[gaps[1] & (frame["shop"] != "b"), "shop"] = None
    frame.loc[gaps[2], "day"] = pd.NaT
    return frame, rng.normal(y, 0.2)


def test_covariates_of_every_kind_with_gaps():
    X, y = table()
    model = pickle.loads(pickle.dumps(quick().fit(X[:N], y[:N])))
    assert np.std(model.predict(X[N:]) - y[N:]) < 0.23
    assert model.feature_importances_.argmin() == 4 and model.feature_importances_[:4].min() > 0.05
    strange = X[:2].assign(shop="new", open=pd.array([None, True], "boolean"))
    assert np.isfinite(model.predict(strange)).all()


def test_every_container_gives_the_same_fit():
    X, y = (part[:60] for part in table())
    X, short = X[["x", "shop", "open"]], quick(n_draws=4, n_warmup=4)
    cells = X.astype(object).where(X.notna(), None)
    expected = short.fit(X, y).predict(X)
    for other in (pl.DataFrame(cells.to_dict("list")), cells.to_numpy(), cells.to_numpy().tolist()):
        np.testing.assert_array_equal(short.fit(other, y).predict(other), expected)


def test_text_that_is_no_category_is_named():
    X, y = pd.DataFrame({"x": np.arange(60.0), "id": [f"r{i}" for i in range(60)]}), np.arange(60.0)
    with pytest.warns(UserWarning, match="'id' of X has 60 different symbols"):
        quick(n_draws=4, n_warmup=4).fit(X, y - 9)
    with pytest.raises(ValueError, match="'id' of X is mostly numbers, but has the text 'n/a'"):
        quick().fit(X.assign(id=["n/a", *map(str, range(59))]), y)


def law_of(kind, x):
    return {
        "positive": stats.lognorm(0.8, scale=np.exp(x)),
        "proportion": stats.beta(1 + 4 * expit(x), 1 + 4 * expit(-x)),
        "count": stats.nbinom(4, 4 / (4 + np.exp(x))),
        "binary": stats.bernoulli(ndtr(np.sin(2 * x) * 1.5)),
    }[kind]


def assert_methods_agree(model, points):
    """The CDF, the quantiles, the moments and the draws all describe one law."""
    drawn, chances = model.sample_y(points, 20_000), np.array([0.02, 0.3, 0.5, 0.7, 0.98])
    mean, std = model.predict(points, return_std=True)
    np.testing.assert_array_less(np.abs(drawn.mean(axis=1) - mean), 0.04 * std)
    if model.support_ not in ("positive", "count"):  # there, clusters too rare to be drawn count
        np.testing.assert_allclose(drawn.std(axis=1), std, rtol=0.15)
    for chance, values in zip(chances, model.predict_quantiles(points, chances).T, strict=True):
        below = model.predict_cdf(points, values)
        np.testing.assert_allclose((drawn <= values[:, None]).mean(axis=1), below, atol=0.015)
        assert (below > chance - 1e-5).all()
        assert (model.predict_cdf(points, values - 1e-9) < chance + 1e-5).all()
    return drawn


@pytest.mark.parametrize("kind", ["positive", "proportion", "count", "binary"])
def test_the_predictive_has_the_support_of_the_response(kind):
    rng, x = rows()
    y, truth, discrete = law_of(kind, x).rvs(random_state=rng), law_of(kind, x[N:]), kind[0] in "cb"
    best = (truth.logpmf if discrete else truth.logpdf)(y[N:]).mean()
    model = quick()
    assert held_out(model, x, y) > best - 0.05
    assert model.support_ == kind and not len(model.heaps_)
    drawn = assert_methods_agree(model, [[-1.5], [1.0]])
    assert np.isfinite(model.log_density([[0]] * 200, drawn[:, :100].ravel())).all()
    grid = {
        "count": np.arange(300),
        "binary": [0, 1],
        "proportion": expit(np.linspace(-15, 15, 999)),
    }
    grid = grid.get(kind, np.geomspace(1e-6, 1e4, 999))
    density = np.exp(model.log_density([[1]] * len(grid), grid))
    assert (density.sum() if discrete else np.trapezoid(density, grid)) == pytest.approx(
        1, abs=2e-3
    )
    with pytest.warns(UserWarning, match=rf"support '{kind}'.*such as -1 "):
        assert model.log_density([[0]], [-1]) == -np.inf
    assert model.predict_cdf([[0]], -1) == 0


@pytest.mark.parametrize("kind", ["positive", "proportion", "real"])
def test_heaps(kind):
    rng, x = rows()
    law = stats.norm(x) if kind == "real" else law_of(kind, x)
    zero, one = ndtr(-x), 0.3 * (kind == "proportion")
    y = np.where(rng.random(len(x)) < one, 1, law.rvs(random_state=rng))
    y[rng.random(len(x)) < zero] = 0
    truth = np.where(y == 0, zero, (1 - zero) * np.where(y == 1, one, (1 - one) * law.pdf(y)))
    model = quick()
    assert held_out(model, x, y) > np.log(truth[N:]).mean() - 0.06
    assert model.support_ == kind and model.heaps_.tolist() == [0, 1][: 1 + bool(one)]
    drawn = assert_methods_agree(model, points := [[-0.5], [1.0]])
    masses = np.exp(model.log_density(points, 0))
    probit = minimize(
        lambda b: -log_ndtr((b[0] + b[1] * x[:N]) * np.where(y[:N], -1, 1)).sum(), [0, 0]
    ).x
    np.testing.assert_allclose(masses, ndtr(probit @ [[1, 1], [-0.5, 1]]), atol=0.05)
    np.testing.assert_allclose((drawn == 0).mean(axis=1), masses, atol=0.015)
    assert drawn.min() == 0 or kind == "real"


def test_what_is_named_is_what_is_fitted():
    rng, x = rows(n=100)
    X, y = x[:, None], np.exp(x) * (rng.random(100) < 0.5)
    short = {"n_draws": 8, "n_warmup": 8}
    for likelihood in ("linear-gaussian", SmoothGaussian("real")):
        model = quick(likelihood=likelihood, **short).fit(X, y)
        assert model.support_ == "real" and not len(model.heaps_)
    assert not len(quick(heaps=None, **short).fit(X, y).heaps_)
    assert quick(heaps=[5], **short).fit(X, np.where(y == 0, 5, y)).heaps_ == [5]
    flat = quick(likelihood=SmoothGaussian(length_scale=np.inf), **short).fit(X, np.sin(3 * x))
    assert flat.mixture_.likelihood_.length_scale == [np.inf]
    for settings, message in [
        ({"heaps": [7]}, "no row has 7"),
        ({"heaps": "zero"}, "list of numbers"),
        ({"likelihood": SmoothGaussian("count")}, "whole numbers from 0, but row"),
        ({"likelihood": SmoothGaussian("whole")}, "support must be"),
        ({"likelihood": SmoothGaussian(length_scale=[1, 2])}, "or 1 of them"),
    ]:
        with pytest.raises(ValueError, match=message):
            quick(**settings).fit(X, y)


def test_weights_say_how_common_rows_are():
    rng, x = rows(n=N)
    X, upper = x[:, None], np.arange(N) % 2
    y = rng.normal(x + 3 * upper, 0.2)
    for weights, share in [(1 + 8 * upper, 0.9), (0.1 + upper, 11 / 12), (np.exp(x), 0.5)]:
        assert quick().fit(X, y, weights).predict([[0]]) == pytest.approx(3 * share, abs=0.25)
    kept = quick().fit(X[upper > 0], y[upper > 0])
    np.testing.assert_array_equal(quick().fit(X, y, upper).predict(X), kept.predict(X))
    heaped = quick().fit(X, np.exp(y) * upper, 4 - 3 * upper)
    assert heaped.predict_cdf(X, 0).mean() == pytest.approx(0.8, abs=0.03)


def test_copies_do_not_narrow_the_predictive():
    rng, x = rows(n=100)
    y, picks = rng.normal(x, 1), rng.integers(100, size=500)
    std = quick().fit(x[picks, None], y[picks]).predict(x[:, None], return_std=True)[1]
    assert np.median(std) == pytest.approx(1, abs=0.2)
