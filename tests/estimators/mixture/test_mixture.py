"""What a fitted mixture promises, on ordinary, awkward and bad input."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_iris, load_wine, make_blobs
from sklearn.metrics import adjusted_rand_score

from sknpb import GNBPMixture, SpeciesSamplingMixture, priors
from sknpb.likelihoods import Categorical, Gaussian, GaussianLocation, Poisson, StudentT


def fit(X, **settings):
    return GNBPMixture(random_state=0, **settings).fit(X)


@pytest.mark.parametrize("load", [load_iris, load_wine])
def test_real_classes_are_found_without_tiny_clusters(load):
    X, y = load(return_X_y=True)
    model = fit(X)
    assert adjusted_rand_score(y, model.labels_) > 0.7
    assert np.bincount(model.labels_).min() >= 15
    np.testing.assert_array_equal(model.predict(X), model.labels_)
    np.testing.assert_array_equal(model.predict_proba(X).argmax(axis=1), model.labels_)
    assert (np.diff(model.means_[:, 0]) > 0).all()
    assert model.n_clusters_ == len(set(model.labels_)) == len(model.weights_)
    assert model.weights_.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "name", ["Dirichlet", "PitmanYor", "Gnedin", "FiniteMixture", "NormalizedGeneralizedGamma"]
)
def test_every_prior_learns_its_hyperparameters(blobs, name):
    X, y = blobs
    prior = getattr(priors, name)()
    model = SpeciesSamplingMixture(prior=prior, random_state=1)
    np.testing.assert_array_equal(model.fit_predict(X), y)
    learned = [key for key, value in prior.get_params().items() if value == "auto"]
    assert all(model.posterior_.trace[key].std() > 0 for key in learned)


@pytest.mark.parametrize("parameterization", ["gnbp", "reparameterized"])
@pytest.mark.parametrize("discount", [-1000, -1e-12, 0.99])
def test_any_discount_below_one(blobs, discount, parameterization):
    model = fit(blobs[0], discount=discount, parameterization=parameterization)
    np.testing.assert_array_equal(model.labels_, blobs[1])
    assert "discount" not in model.posterior_.trace


def test_n_components_bounds_every_draw():
    X, _ = make_blobs(200, centers=[[0, 0], [9, 0], [60, 0], [69, 0]], random_state=0)
    assert fit(X).n_clusters_ == 4
    assert fit(X, n_components=2).posterior_.n_clusters.max() == 2


def test_one_gaussian_is_one_cluster():
    model = fit(np.random.default_rng(0).normal(size=(1000, 2)))
    assert model.n_clusters_ == 1
    assert np.median(model.posterior_.n_clusters) == 1


@pytest.mark.exhaustive
def test_many_small_clusters_are_not_dropped():
    X, y = make_blobs(405, centers=20 * np.indices((9, 9)).reshape(2, -1).T, random_state=0)
    assert (
        adjusted_rand_score(y, fit(X, likelihood=GaussianLocation(noise_variance=1)).labels_) == 1
    )


def test_large_data_with_a_rare_cluster():
    rng = np.random.default_rng(0)
    y = rng.choice(4, 30_000, p=[0.6, 0.3, 0.098, 0.002])
    X = rng.normal(size=(len(y), 3)) + np.outer(y, [10, 0, 0]) + np.outer(y % 2, [0, 9, 0])
    np.testing.assert_array_equal(fit(X).labels_, y)


def test_methods_are_deterministic_and_change_nothing(blobs):
    X = blobs[0]
    X[0, 0] = np.nan
    given_X, model = X.copy(), GNBPMixture(likelihood="student-t").fit(X)
    before = pickle.dumps(model)
    for method in (model.predict, model.predict_proba, model.score_samples, model.impute):
        np.testing.assert_array_equal(method(X), method(X))
    model.sample(3)
    assert pickle.dumps(model) == before
    np.testing.assert_array_equal(X, given_X)
    np.testing.assert_array_equal(model.impute(X)[1:], X[1:])
    assert model.score(X, sample_weight=np.arange(100) == 5) == model.score_samples(X)[5]


def test_sample(blobs):
    model = fit(blobs[0])
    X, labels = model.sample(501, random_state=1)
    assert X.shape == (501, 2)
    assert (model.predict(X) == labels).mean() > 0.98
    assert (np.diff(labels) != 0).mean() > 0.4
    np.testing.assert_array_equal(model.sample(501, random_state=1)[0], X)


@pytest.mark.exhaustive
@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(power=st.lists(st.integers(-9, 9), min_size=4, max_size=4), shift=st.floats(-1e4, 1e4))
def test_units_do_not_matter(power, shift):
    X, scale = load_iris().data[::2], 10.0 ** np.array(power)
    plain, moved = fit(X), fit((X + shift) * scale)
    np.testing.assert_array_equal(moved.labels_, plain.labels_)
    jacobian = np.log(scale).sum()
    assert moved.score((X + shift) * scale) + jacobian == pytest.approx(plain.score(X), abs=0.02)


def _with_cell(X, value):
    X = X.copy()
    X[0] = value
    return X


AWKWARD = {
    "constant column": lambda X: np.column_stack([np.full(100, 3.0), X]),
    "copied column": lambda X: X[:, [0, 1, 0]],
    "empty column": lambda X: np.column_stack([X, np.full(100, np.nan)]),
    "rounded": lambda X: X.round(),
    "two points": lambda X: (X[:, :1] > 4.5) * np.ones(2),
    "outlier": lambda X: _with_cell(X, 1e4),
    "wild outlier": lambda X: _with_cell(X, [1e12, -3e11]),
    "blank row": lambda X: _with_cell(X, np.nan),
    "far away": lambda X: X + 1e10,
    "float32": lambda X: np.asfortranarray(X + 1e4, dtype=np.float32),
    "nullable": lambda X: pd.DataFrame(_with_cell(X, np.nan)).astype("Float64"),
    "masked": lambda X: np.ma.masked_greater(_with_cell(X, 999), 900),
    "None": lambda X: [[None, None], *X[1:].tolist()],
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_input(blobs, name):
    X = AWKWARD[name](blobs[0])
    model = fit(X)
    np.testing.assert_array_equal(model.labels_[1:], blobs[1][1:])
    assert model.n_clusters_ == 2
    assert np.isfinite(model.score_samples(X)).all()


@pytest.mark.parametrize(
    "likelihood",
    ["gaussian", "student-t", "gaussian-location", "poisson", "categorical", "multinomial"],
)
@pytest.mark.parametrize("n", [1, 2, 30])
def test_identical_rows(likelihood, n):
    model = fit(np.full((n, 2), 4.0), likelihood=likelihood)
    assert np.isfinite(model.score([[4.0, 4.0]]))
    assert model.n_clusters_ == 1


def test_more_columns_than_rows():
    X = np.random.default_rng(0).normal(size=(60, 40))
    truth = -0.5 * (X[20:] ** 2 + np.log(2 * np.pi)).sum(axis=1).mean()
    assert truth - 6 < fit(X[:20]).score(X[20:]) < truth


BAD_SETTINGS = [
    ({"n_components": 0}, "n_components must be an integer"),
    ({"n_draws": 1.5}, "n_draws"),
    ({"n_warmup": -1}, "n_warmup"),
    ({"thin": 0}, "thin"),
    ({"n_chains": 0}, "n_chains"),
    ({"n_jobs": 0}, "n_jobs"),
    ({"warm_start": "yes"}, "True or False"),
    ({"random_state": -1}, "random_state"),
    ({"discount": 1}, r"discount must be a number in \(-inf, 1\)"),
    ({"mass": 1, "mass_prior": (1, 1)}, "no effect"),
    ({"probability_prior": (1, 0)}, r"probability_prior\[1\]"),
    ({"covariance_type": "round"}, "covariance_type must be one of"),
    ({"likelihood": "normal"}, "likelihood must be one of 'auto', 'bernoulli'"),
    ({"likelihood": Gaussian}, "instance"),
    ({"likelihood": "poisson", "covariance_type": "tied"}, "Poisson likelihood, covariance_type"),
    ({"likelihood": Poisson()}, "non-negative whole numbers"),
    ({"likelihood": Categorical(categories=["ab"])}, "2 lists of symbols"),
    ({"likelihood": Gaussian(degrees_of_freedom_prior=1)}, "degrees_of_freedom_prior"),
    ({"likelihood": Gaussian(covariance_prior=[[1, 2], [2, 1]])}, "positive definite"),
    ({"likelihood": Gaussian(mean_prior=[1, 2, 3])}, "mean_prior must be one finite number or 2"),
    ({"likelihood": Gaussian(reg_covar=-1)}, "reg_covar"),
    ({"likelihood": StudentT(df=0)}, "df must be"),
    ({"likelihood": GaussianLocation(noise_variance=0)}, "noise_variance"),
    ({"exposure_feature": "hours"}, "no column names"),
    ({"exposure_feature": 2}, "column number below 2"),
]
BAD_DATA = [
    ([[np.inf, 1.0]], {}, "infinity.*NaN"),
    ([[f"row {i}"] for i in range(30)], {}, "No column is left"),
    (pd.DataFrame({"a": [1.0], "b": pd.to_datetime(["2020"])}), {}, "dates, times or durations"),
    (np.empty((0, 2)), {}, "0 sample"),
    ([1.0, 2.0], {}, "Reshape"),
    ([[1.0, 2.0], [3.0]], {}, "differ in length"),
    (np.append(np.arange(20.0), 1e200)[:, None], {}, "replace it with NaN"),
    ([[1.5], [2.0]], {"exposure": [1, 2]}, "has no exposure"),
    ([[1.0], [2.0]], {"exposure": [1, 0]}, "row 1 has 0"),
    ([[1.0], [2.0]], {"exposure": [1, 2, 3]}, "each of 2 rows"),
]


@pytest.fixture(scope="module")
def saved():
    return pickle.dumps(fit([[0.0, 0.5], [1.0, 0.2], [0.4, 0.9]]))


def assert_refused(saved, message, settings, X, keywords):
    model, row = pickle.loads(saved), [[0.3, 0.3]]
    score = model.score(row)
    with pytest.raises(ValueError, match=message):
        model.set_params(**settings).fit(X, **keywords)
    assert model.score(row) == score


@pytest.mark.parametrize(("settings", "message"), BAD_SETTINGS)
def test_bad_settings_keep_the_earlier_fit(saved, blobs, settings, message):
    assert_refused(saved, message, settings, blobs[0], {})


@pytest.mark.parametrize(("X", "keywords", "message"), BAD_DATA)
def test_bad_data_keep_the_earlier_fit(saved, X, keywords, message):
    assert_refused(saved, message, {}, X, keywords)


def test_bad_arguments(saved):
    model = pickle.loads(saved)
    with pytest.raises(ValueError, match="sample_weight"):
        model.score([[0, 0]], sample_weight=[-1])
    with pytest.raises(ValueError, match="n_samples"):
        model.sample(0)
    with pytest.raises(ValueError, match="such as PitmanYor"):
        SpeciesSamplingMixture(prior="dirichlet").fit([[0.0]])
