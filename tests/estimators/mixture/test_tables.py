"""Tables that mix numbers, booleans, categories and text."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV

from sknpb import GNBPMixture, LaSBPMixture
from sknpb.likelihoods import Bernoulli, Categorical, Gaussian, LinearGaussian, Mixed
from sknpb.metrics import predictive_check
from sknpb.plotting import ClusterDisplay, DensityDisplay, PredictiveCheckDisplay
from tests.harness import exhaustive
from tests.harness.subjects import TRUTH, Subject, two_clusters

pytestmark = [
    pytest.mark.filterwarnings("error::sknpb.MisfitWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]
N = 300
Y = np.arange(N) % 3


def fit(X, **settings):
    return GNBPMixture(n_draws=256, random_state=0, **settings).fit(X)


def three_blobs():
    return np.random.default_rng(0).normal(8 * np.eye(3)[Y, :2])


def table():
    """Only x, size and colour say anything about the clusters."""
    rng, X = np.random.default_rng(1), three_blobs()
    frame = pd.DataFrame(
        {
            "plan": pd.Categorical(rng.choice(["s", "m", "l"], N), ["s", "m", "l"], ordered=True),
            "x": X[:, 0],
            "paid": rng.random(N) < 0.3,
            "size": pd.array((100 * X[:, 1]).round(), "Int64"),
            "colour": np.array(["red", "green", "blue"])[Y],
            "stars": rng.integers(1, 4, N),
        }
    )
    frame.index += 1000
    frame.iloc[:3, 4] = frame.iloc[3, 0] = frame.iloc[4, 1] = frame.iloc[5, 3] = None
    return frame


@pytest.fixture(scope="module")
def model():
    return fit(table())


def test_each_column_gets_its_kind(model):
    kinds = {key: type(x) for key, x in model.likelihood_.columns.items()}
    assert kinds == {
        ("x", "size"): Gaussian,
        "paid": Bernoulli,
        ("plan", "colour", "stars"): Categorical,
    }
    assert adjusted_rand_score(Y, model.labels_) == 1
    again = fit(table(), likelihood=model.likelihood_)
    np.testing.assert_array_equal(again.posterior_.labels, model.posterior_.labels)


def test_moments_follow_the_columns(model):
    frame = pd.get_dummies(table(), prefix_sep="=").astype(float)
    expected = frame.groupby(model.labels_).mean()[model.mean_names_]
    assert [name.partition("=")[0] for name in model.mean_names_[2:7]] == list(table())[:5]
    error = (model.means_ - expected) / frame.std()[model.mean_names_]
    assert np.abs(error.to_numpy()).max() < 0.25
    identity = model.covariances_ @ model.precisions_
    np.testing.assert_allclose(identity, np.tile(np.eye(10), (3, 1, 1)), atol=1e-9)


def test_scores_are_normalised(model):
    rows = table().iloc[[10] * 4].copy()
    rows["colour"] = ["red", "green", "blue", None]
    *each, summed = np.exp(model.score_samples(rows))
    assert sum(each) == pytest.approx(summed, rel=1e-6)
    assert model.score_samples(rows.iloc[:1].map(lambda cell: None))[0] == pytest.approx(
        0, abs=1e-9
    )


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_results_keep_names_and_types(model, library):
    frame = table() if library == "pandas" else pl.from_pandas(table())
    model = pickle.loads(pickle.dumps(model if library == "pandas" else fit(frame)))
    drawn, labels = model.sample(200)
    for found in (drawn, model.impute(frame), model.impute(frame, draw=True)):
        assert type(found) is type(frame) and list(found.columns) == list(frame.columns)
        assert list(found.dtypes) == list(frame.dtypes)
        assert not pd.isna(found.to_numpy()).any()
    assert (model.predict(drawn) == labels).mean() > 0.98
    filled = model.impute(frame)
    assert list(filled["colour"])[:3] == ["red", "green", "blue"]
    assert isinstance(model.sample(2, as_frame=False)[0], np.ndarray)
    if library == "pandas":
        pd.testing.assert_frame_equal(filled.iloc[6:], frame.iloc[6:])


def test_frames_of_numbers_give_arrays_unless_asked():
    frame = pd.DataFrame(three_blobs(), columns=["a", "b"])
    model = fit(frame)
    assert isinstance(model.impute(frame), np.ndarray) and type(model.likelihood_) is Gaussian
    pd.testing.assert_frame_equal(model.impute(frame, as_frame=True), frame)
    with pytest.raises(ValueError, match="no data frame"):
        fit(three_blobs()).sample(as_frame=True)


IDLE = {
    "yes or no": lambda rng: rng.random((N, 3)) < [0.5, 0.3, 0.1],
    "any two values": lambda rng: np.where(rng.random((N, 3)) < 0.5, -0.7, 1.9),
    "ratings": lambda rng: rng.integers(1, 6, (N, 3)),
    "small counts": lambda rng: rng.poisson(0.6, (N, 3)),
    "twenty flags": lambda rng: rng.random((N, 20)) < 0.4,
}


@pytest.mark.parametrize("kind", IDLE)
def test_idle_columns_change_nothing(kind):
    model = fit(np.column_stack([three_blobs(), IDLE[kind](np.random.default_rng(2))]))
    np.testing.assert_array_equal(model.labels_, fit(three_blobs()).labels_)
    assert np.median(model.posterior_.n_clusters) <= 4


def test_skewed_idle_measurements_add_no_cluster():
    model = fit(np.column_stack([three_blobs(), np.random.default_rng(2).exponential(size=(N, 3))]))
    assert model.n_clusters_ == 3 and (model.labels_ == fit(three_blobs()).labels_).mean() > 0.98


STRADDLES = pytest.mark.xfail(strict=True, reason="one component holds the tails of two blobs")


@pytest.mark.parametrize("kind", ["uniform", pytest.param("exponential", marks=STRADDLES)])
def test_idle_measurements_change_nothing(kind):
    model = fit(
        np.column_stack([three_blobs(), getattr(np.random.default_rng(2), kind)(size=(N, 3))])
    )
    np.testing.assert_array_equal(model.labels_, fit(three_blobs()).labels_)


@pytest.mark.parametrize("structure", ["full", *exhaustive("tied", "diag", "spherical")])
def test_arrays_keep_their_shapes(structure):
    X = np.column_stack([np.random.default_rng(2).random(N) < 0.2, three_blobs()])
    ours = fit(X, covariance_type=structure)
    plain = GaussianMixture(3, covariance_type=structure, random_state=0).fit(X)
    for name in ("means_", "covariances_", "precisions_", "precisions_cholesky_"):
        assert getattr(ours, name).shape == getattr(plain, name).shape
    assert set(ours.sample(100)[0][:, 0]) == {0, 1} and np.abs(ours.means_[:, 0] - 0.2).max() < 0.1


def test_symbols_alone_can_make_the_clusters():
    rng = np.random.default_rng(0)
    flags = rng.random((N, 12)) < np.where(np.arange(12) % 3 == Y[:, None], 0.9, 0.1)
    model = fit(np.column_stack([rng.normal(size=N), flags]))
    assert model.n_clusters_ == 3 and adjusted_rand_score(Y, model.labels_) > 0.9


def test_identifiers_are_named_and_left_out(model):
    extra = table().assign(id=np.arange(N)[::-1], note=[f"note {i}" for i in range(N)])
    with pytest.warns(UserWarning, match=r"\['id', 'note'\] are left out"):
        other = fit(extra)
    np.testing.assert_array_equal(other.score_samples(extra), model.score_samples(table()))
    assert (
        other.impute(extra)["note"].equals(extra["note"]) and other.sample()[0]["id"].isna().all()
    )


@pytest.mark.parametrize(
    ("likelihood", "change", "message"),
    [
        ("auto", {"x": ["?", *map(str, range(1, N))]}, r"'x' holds numbers, but also .*'\?'"),
        ("auto", {"x": np.inf}, "infinity"),
        (Mixed({"age": "gaussian"}), {}, "'age', which is not a modelled column"),
        (Mixed({"x": "gaussian", 1: "poisson"}), {}, "twice"),
        (Mixed({"colour": "gaussian"}), {}, "'colour' must hold numbers"),
        (Mixed({"x": "poisson"}), {}, "column 'x' is"),
        (Mixed({"colour": "bernoulli"}), {}, "column 'colour' has 3"),
        (Mixed({"x": LinearGaussian()}), {}, "cannot be a part"),
        (Mixed({}, remainder="drop"), {}, "No column is left"),
        (Mixed(["x"]), {}, "takes a dict"),
        ("gaussian", {}, "likelihood='auto'"),
    ],
)
def test_bad_tables(likelihood, change, message):
    with pytest.raises(ValueError, match=message):
        fit(table().assign(**change), likelihood=likelihood)


def test_new_symbols_and_stray_text_are_named(model):
    with pytest.warns(UserWarning, match=r"'colour' has symbols.*pink"):
        labels = model.predict(table().assign(colour="pink"))
    assert (labels == model.labels_).mean() > 0.99
    with pytest.raises(ValueError, match="'x' must hold numbers"):
        model.predict(table().assign(x="none"))


def test_a_search_runs_on_a_table():
    search = GridSearchCV(
        GNBPMixture(n_draws=64, random_state=0), {"n_components": [1, None]}, cv=2
    )
    assert search.fit(table()).best_params_ == {"n_components": None}


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "name", ["SpeciesSamplingMixture", "HSSMClusterer", "PSBPMixture", "BetaGOSSegmenter"]
)
def test_every_estimator_that_can(name):
    rng, X = np.random.default_rng(0), two_clusters()
    frame = pd.DataFrame(
        {"coin": rng.random(100) < 0.5, "x": X[:, 0], "word": rng.choice([*"abc"], 100)}
    )
    frame.loc[7, "word"] = None
    subject = Subject(name).fit(frame)
    assert adjusted_rand_score(TRUTH, subject.labels) == 1
    assert subject.call("impute", frame).notna().all(axis=None)
    assert list(subject.model.sample(3)[0].dtypes) == list(frame.dtypes)
    assert np.isfinite(subject.scores(frame)).all()
    if name == "BetaGOSSegmenter":
        ahead = subject.model.forecast(frame, 2)
        assert (
            ahead.lower[0, 1] < ahead.mean[0, 1] < ahead.upper[0, 1] and ahead.mean[0, 2] in "abc"
        )


@pytest.mark.exhaustive
def test_exposure_makes_counts_of_whole_numbers():
    rng = np.random.default_rng(0)
    hours = rng.uniform(1, 20, N)
    frame = pd.DataFrame(
        {"x": three_blobs()[:, 0], "calls": rng.poisson((1 + 9 * (Y == 1)) * hours)}
    )
    model = GNBPMixture(random_state=0).fit(frame, exposure=hours)
    assert adjusted_rand_score(Y, model.labels_) > 0.97
    np.testing.assert_allclose(np.sort(model.means_[:, 1]), [1, 1, 10], rtol=0.15)


def test_latent_sticks_refuse_a_mixed_likelihood():
    with pytest.raises(ValueError, match="no order"):
        LaSBPMixture(likelihood=Mixed({})).fit(two_clusters(), index=range(100))


@pytest.mark.usefixtures("figures")
def test_plots_keep_names_and_symbols(model, figures):
    frame = table()
    ax = ClusterDisplay.from_estimator(model, frame, features=["x", "colour"]).ax_
    assert [x.get_text() for x in ax.get_yticklabels()] == ["blue", "green", "red"]
    bars = DensityDisplay.from_estimator(model, frame, feature="stars")
    assert bars.ticks == ["1", "2", "3"] and bars.density.mean.sum() == pytest.approx(1)
    curve = DensityDisplay.from_estimator(model, frame, feature="x")
    assert np.trapezoid(curve.density.mean, curve.grid) == pytest.approx(1, abs=0.01)
    check = PredictiveCheckDisplay.from_estimator(model, frame, feature="plan=s", statistic="mean")
    assert check.observed == pytest.approx((frame["plan"].dropna() == "s").mean())
    assert check.p_value > 0.3 and check.ax_.get_xlabel() == "mean of plan=s"


def test_predictive_checks_pass_a_fit_and_fail_a_misfit(model):
    assert min(map(min, predictive_check(model, table()).p_value.values())) > 0.02
    moved = predictive_check(model, table().assign(paid=True)).p_value["mean"]
    assert [model.mean_names_[j] for j in np.flatnonzero(moved < 0.02)] == ["paid"]
