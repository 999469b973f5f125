"""PSBPMixture as a user meets it."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.model_selection import GridSearchCV, cross_val_predict

from sknpb import GNBPMixture, PSBPMixture, processes
from sknpb.inference.targets import _probit
from sknpb.posterior.indexed import _predictor
from tests.harness import exhaustive

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
SHORT = {"n_draws": 96, "n_warmup": 96, "n_chains": 2, "random_state": 0}
TIME = np.arange(160)
LATE = (TIME >= 80).astype(int)
# Two clusters that overlap, so that only the index tells them apart well.
X = np.random.default_rng(0).normal(2.5 * LATE)[:, None]
GRID = np.linspace(-60, 60, 4001)[:, None]


def quick(**settings):
    return PSBPMixture(**(SHORT | settings))


@pytest.fixture(scope="module")
def fitted():
    return quick().fit(X, index=TIME)


def test_without_an_index(blobs):
    rows, y = blobs
    model = PSBPMixture(random_state=0).fit(rows)
    np.testing.assert_array_equal(model.labels_, y)
    np.testing.assert_allclose(model.means_, [rows[y == k].mean(axis=0) for k in (0, 1)], atol=0.1)
    assert model.converged_ and set(model.posterior_.trace) >= {"mean", "n_levels"}
    assert model.score(rows) == pytest.approx(
        GNBPMixture(random_state=0).fit(rows).score(rows), abs=0.03
    )
    assert (model.posterior_.labels.max(axis=2) + 1 == model.posterior_.n_clusters).all()


def test_the_index_separates_overlapping_clusters(fitted):
    assert fitted.n_clusters_ == 2 and (fitted.labels_ == LATE).mean() > 0.98
    np.testing.assert_array_equal(fitted.predict(X, index=TIME), fitted.labels_)
    np.testing.assert_array_equal(fitted.predict([[1.25]] * 2, index=[20.5, 140.5]), [0, 1])
    np.testing.assert_allclose(fitted.means_.ravel(), [X[:80].mean(), X[80:].mean()], atol=0.15)


RING = sparse.diags_array([np.ones(160), np.ones(160)], offsets=[-1, 1], shape=(161, 161))
CASES = {
    "walk": (processes.RandomWalk(), {"index": TIME}),
    "row-order": (processes.RandomWalk(), {}),
    "dynamic": (processes.DynamicLinear([1, 0], [[1, 0.1], [0, 0.9]], [0, 1]), {"index": TIME}),
    "periodic": (processes.Periodic(2), {"index": 2 * TIME + LATE}),
    "linear": (processes.Linear(), {"index": TIME}),
    "dense": (processes.GaussianProcess("matern52"), {"index": TIME // 4}),
    "vecchia": (processes.GaussianProcess(n_neighbors=6), {"index": np.c_[TIME // 8, TIME % 8]}),
    "graph": (processes.MarkovRandomField(RING), {"index": TIME // 8}),
    "groups": (None, {"groups": [f"school {t // 20}" for t in TIME]}),
    "groups-as-index": (processes.RandomEffects(), {"index": TIME // 20}),
    "groups-and-covariate": (None, {"groups": TIME // 20, "index": np.sin(TIME)}),
}


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", CASES)
def test_every_process_learns_the_change(name):
    process, where = CASES[name]
    model = quick(process=process, n_warmup=256, n_draws=256).fit(X, **where)
    model = pickle.loads(pickle.dumps(model))
    assert (model.labels_ == LATE).mean() > 0.95
    np.testing.assert_array_equal(model.predict(X, **where), model.labels_)
    np.testing.assert_allclose(
        model.predict_moments().mean.median[[10, 150], 0], [0, 2.5], atol=0.5
    )
    np.testing.assert_array_equal(model.predict_weights(**where).mean, model.predict_weights().mean)
    rows, labels = model.sample(160, **where)
    assert np.corrcoef([rows[:, 0], labels, LATE])[2].min() > 0.5


@pytest.mark.parametrize("time", [10, 79.5, 400])
def test_density_moments_and_samples_agree(fitted, time):
    at = np.full(len(GRID), time)
    density = np.exp(fitted.score_samples(GRID, index=at))
    assert np.trapezoid(density, GRID[:, 0]) == pytest.approx(1, abs=2e-3)
    drawn = fitted.sample(20_000, index=time)[0]
    below = np.trapezoid(density * (GRID[:, 0] < 1.25), GRID[:, 0])
    assert (drawn < 1.25).mean() == pytest.approx(below, abs=0.015)
    mean = fitted.impute([[np.nan]], index=[time])[0, 0]
    assert mean == pytest.approx(np.trapezoid(density * GRID[:, 0], GRID[:, 0]), abs=0.02)
    band = fitted.predict_moments([time]).mean
    assert band.lower < mean < band.upper
    band = fitted.predict_density(GRID[1950:2100], index=at[:150])
    np.testing.assert_allclose(band.mean, density[1950:2100])
    assert (band.lower < band.mean).all() and (band.median < band.upper).all()


def test_forecasts_widen():
    model = quick(process=processes.RandomWalk()).fit(X)
    weights = model.predict_weights([150, 5000])
    assert weights.lower[0, 1] > 0.7 and weights.lower[1, 1] < 0.1 and weights.upper[1, 1] > 0.9
    near, far = model.score_samples([[-1.0]] * 2, index=[160, 5000])
    assert far > near + 0.5
    with pytest.warns(UserWarning, match="these 3 count from 0"):
        model.score(X[-3:])
    narrow = model.predict_weights([5000], coverage=0.1)
    assert narrow.upper[0, 1] - narrow.lower[0, 1] < weights.upper[1, 1] - weights.lower[1, 1]


def test_a_new_group_is_uncertain():
    model = quick().fit(X, groups=TIME // 20)
    weights = model.predict_weights(groups=[0, 7, 99])
    assert weights.mean[0, 0] > 0.85 and weights.mean[1, 1] > 0.85
    assert weights.lower[2].max() < 0.2 and weights.upper[2].min() > 0.8


def test_changing_correlation_with_gaps():
    rng, correlation = np.random.default_rng(0), np.repeat([0.9, -0.6], 150)
    first = rng.normal(size=300)
    rows = np.c_[first, 3 * (correlation * first + rng.normal(0, np.sqrt(1 - correlation**2)))]
    rows[::7, 0] = rows[3::11, 1] = np.nan
    model = quick().fit(rows, index=range(300))
    moments = model.predict_moments([50, 250])
    np.testing.assert_allclose(moments.correlation.median[:, 0, 1], [0.9, -0.6], atol=0.15)
    np.testing.assert_allclose(moments.variance.median, [[1, 9]] * 2, rtol=0.35)
    np.testing.assert_array_equal(
        moments.variance.upper, np.diagonal(moments.covariance.upper, 0, 1, 2)
    )
    filled = model.impute([[1.0, np.nan]] * 2, index=[50, 250])
    np.testing.assert_allclose(filled[:, 1], [2.7, -1.8], atol=0.5)
    drawn = model.impute([[1.0, np.nan]] * 500, index=[50] * 500, draw=True)[:, 1]
    assert drawn.mean() == pytest.approx(filled[0, 1], abs=0.25) and drawn.std() > 1


@pytest.mark.exhaustive
def test_counts_with_exposure(counts):
    rows, exposure, y = counts
    model = quick(likelihood="poisson", process=processes.Periodic(2)).fit(rows, exposure=exposure)
    np.testing.assert_array_equal(model.labels_, y)
    np.testing.assert_allclose(model.predict_moments([80, 81]).mean.median[:, 0], [1, 8], rtol=0.1)
    np.testing.assert_allclose(model.predict_moments([80], exposure=5).mean.median, [[5]], rtol=0.1)


@pytest.mark.parametrize(
    "likelihood", exhaustive("student-t", "gaussian-location", "categorical", "multinomial")
)
def test_other_likelihoods(likelihood):
    rows = {
        # One column of symbols would not identify its clusters.
        "categorical": np.where(
            np.random.default_rng(0).normal(2.5 * LATE, size=(3, 160)).T > 1.25, "high", "low"
        ),
        "multinomial": np.random.default_rng(0).multinomial(
            8, np.array([[0.8, 0.2], [0.3, 0.7]])[LATE]
        ),
    }.get(likelihood, X)
    model = quick(likelihood=likelihood).fit(rows, index=TIME)
    assert abs((model.labels_ == LATE).mean() - 0.5) > 0.4
    moments = model.predict_moments([10, 150])
    assert np.abs(np.diff(moments.mean.median, axis=0)).min() > 0.3
    assert (moments.variance.median > 0).all() and len(model.sample(5)[0]) == 5


def test_lines():
    rng = np.random.default_rng(0)
    x = rng.uniform(10, 20, 160)
    y = np.where(LATE, 50 - 2 * x, 3 * x) + rng.normal(0, 0.5, 160)
    model = quick(likelihood="linear-gaussian", process=processes.RandomWalk())
    model.fit(y[:, None], index=np.c_[TIME, x])
    np.testing.assert_allclose(model.coef_[:, 0, 0], [-2, 3], atol=0.1)
    np.testing.assert_allclose(model.intercept_[:, 0], [50, 0], atol=1.5)
    assert not hasattr(model.set_params(likelihood="gaussian").fit(X), "coef_")


def test_units_and_order_of_the_index_do_not_matter(fitted):
    moved = quick().fit(1e-6 * X + 5, index=1e9 + 3600 * TIME)
    np.testing.assert_array_equal(moved.labels_, fitted.labels_)
    order = np.random.default_rng(0).permutation(160)
    assert (quick().fit(X[order], index=TIME[order]).labels_ == fitted.labels_[order]).mean() > 0.98


def test_dates_as_keywords_and_columns():
    days = pd.date_range("2021-03-01", periods=160, tz="Europe/Berlin")
    model = quick(n_draws=16, n_warmup=16).fit(X, index=days)
    expected, utc = model.score_samples(X, index=days), days.tz_convert(None)
    np.testing.assert_array_equal(model.score_samples(X, index=utc.to_numpy()), expected)
    np.testing.assert_array_equal(
        model.score_samples(X, index=list(days.to_pydatetime())), expected
    )
    for frame in (
        pd.DataFrame({"x": X[:, 0], "day": days}),
        pl.DataFrame({"x": X[:, 0], "day": utc.to_numpy()}),
    ):
        by_column = quick(n_draws=16, n_warmup=16, index_features="day").fit(frame)
        np.testing.assert_array_equal(by_column.score_samples(frame), expected)
    assert by_column.sample(2, index=days[3])[0][1, 1] == utc[3]
    with pytest.raises(ValueError, match=r"fit's columns \(dates\), but has \(numbers\)"):
        model.predict(X, index=TIME)


def test_a_frame_of_coordinates_is_read_by_name():
    sites = pd.DataFrame({"east": TIME / 160, "north": np.sin(TIME)})
    model = quick(process=processes.Linear()).fit(X, index=sites)
    turned = sites[["north", "east"]]
    np.testing.assert_array_equal(model.predict(X, index=turned), model.labels_)
    np.testing.assert_array_equal(model.predict_weights(turned).mean, model.predict_weights().mean)
    with pytest.raises(ValueError, match=r"the fit's had \['east', 'north'\]"):
        model.predict_weights(sites.rename(columns={"east": "x"}))


def test_index_columns_survive_searches():
    apart = X + 4 * LATE[:, None]  # half the rows would not always show two clusters that overlap
    table = np.c_[TIME // 8, apart, TIME % 8][np.random.default_rng(0).permutation(160)]
    model = quick(index_features=[0, -1], process=processes.Linear(), n_draws=32, n_warmup=32)
    assert (cross_val_predict(model, table, cv=2) == (table[:, 0] >= 10)).mean() > 0.9
    search = GridSearchCV(model, {"process__variance": [0.0, "auto"]}, cv=2).fit(table)
    assert search.best_params_ == {"process__variance": "auto"}
    np.testing.assert_array_equal(search.best_estimator_.impute(table), table)


def test_rows_are_predicted_by_themselves(fitted, monkeypatch):
    def everything():
        where = TIME[::9] + 0.5
        return [
            fitted.score_samples(X[::9], index=where),
            fitted.predict_proba(X[::9], index=where),
            fitted.predict_weights(where).upper,
            fitted.predict_moments(where).variance.lower,
        ]

    whole = everything()
    monkeypatch.setattr(_predictor, "_BLOCK_ROWS", 7)
    for found, expected in zip(everything(), whole, strict=True):
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("name", ["walk", "dense", "vecchia", "graph"])
def test_warm_start_and_jobs_repeat_one_long_run(name):
    process, where = CASES[name]
    settings = {"process": process, "n_warmup": 8}
    whole = quick(n_draws=16, n_jobs=2, **settings).fit(X, **where)
    parts = quick(n_draws=8, warm_start=True, **settings).fit(X, **where)
    parts = pickle.loads(pickle.dumps(parts)).fit(X, **where)
    np.testing.assert_array_equal(parts.posterior_.labels, whole.posterior_.labels)
    np.testing.assert_array_equal(parts.score_samples(X, **where), whole.score_samples(X, **where))


def test_warm_start_on_more_rows():
    model = quick(warm_start=True).fit(X[:120], index=TIME[:120])
    model.set_params(n_warmup=4, n_draws=16).fit(X, index=TIME)
    assert (model.labels_ == LATE).mean() > 0.95


FIVE = np.random.default_rng(0).normal(20.0 * (np.arange(100) % 5))[:, None]


def test_a_given_truncation_warns():
    with pytest.warns(UserWarning, match="last of its 3 levels"):
        model = quick(n_components=3).fit(FIVE)
    assert model.truncation_ == model.posterior_.n_clusters.max() == 3


def test_a_chosen_truncation_grows(monkeypatch):
    process = processes.Constant(mean=0.0)
    chosen = quick(process=process).fit(FIVE).truncation_
    assert process.truncation_bound(100, chosen) <= 0.01 < process.truncation_bound(100, chosen - 1)
    monkeypatch.setattr(_probit, "enough_levels", lambda means, n: 3)
    model = quick(process=process).fit(FIVE)
    assert model.truncation_ >= 6 and model.n_clusters_ == 5


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (processes.GaussianProcess(), "no index, so it takes the order"),
        (processes.Linear(), "no index, so the weights are constant"),
        (processes.RandomEffects(), "no groups"),
    ],
)
def test_absent_structure_warns(process, message):
    with pytest.warns(UserWarning, match=message):
        assert np.isfinite(quick(process=process, n_draws=8, n_warmup=8).fit(X).score(X))


@pytest.mark.parametrize(
    ("settings", "where", "message"),
    [
        ({}, {"index": TIME[1:]}, "one line for each of 160 rows"),
        ({}, {"index": np.where(TIME == 7, np.nan, TIME)}, "NaN.*row 7"),
        ({}, {"index": np.ma.masked_equal(TIME, 7)}, "NaN.*row 7"),
        ({}, {"index": ["a"] * 160}, "numbers or dates.*groups"),
        ({"process": "gp"}, {}, "sknpb.processes"),
        ({"process": processes.RandomWalk()}, {"groups": LATE}, "no use for groups"),
        ({"process": processes.RandomWalk()}, {"index": np.c_[TIME, TIME]}, "reads one column"),
        ({"process": processes.MarkovRandomField(RING)}, {}, "160 rows and 161 nodes"),
        ({"likelihood": "linear-gaussian"}, {}, "needs covariates"),
        ({"index_features": [0, 0]}, {}, "named twice"),
    ],
)
def test_bad_input_keeps_the_earlier_fit(fitted, settings, where, message):
    model = pickle.loads(pickle.dumps(fitted)).set_params(**settings)
    with pytest.raises(ValueError, match=message):
        model.fit(X, **where)
    np.testing.assert_array_equal(model.predict(X, index=TIME), fitted.labels_)


def test_structure_must_match_the_fit(fitted):
    with pytest.raises(ValueError, match=r"needs index.*index_features"):
        fitted.score(X)
    with pytest.raises(ValueError, match="fit's columns"):
        fitted.predict_weights([[1, 2]])
    with pytest.raises(ValueError, match="one for each of 3 rows"):
        fitted.sample(3, index=[1, 2])
    with pytest.raises(ValueError, match="Use PSBPMixture"):
        GNBPMixture(likelihood="linear-gaussian").fit(X)
