"""Displays draw the model's own numbers, on the axes that they are given."""

import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sknpb import GNBPMixture, PSBPRegressor, SpeciesSamplingMixture, plotting
from sknpb.copy_number import call_cohort
from sknpb.priors import Dirichlet
from tests.harness.subjects import INDEXED, LEVELS, NAMES, SHORT, TRUTH, Subject, two_clusters

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.usefixtures("figures"),
]
X, TIMES = two_clusters(), np.arange(100)


@pytest.fixture
def ax(figures):
    figure, ax = plt.subplots()
    yield ax
    assert plt.get_fignums() == [figure.number]
    figure.canvas.draw()


def structure(name, rows=TIMES):
    return {"groups": rows % 3} if "HSSM" in name else {"index": rows} if "SBP" in name else {}


@pytest.mark.parametrize("name", ["GNBPMixture", "HSSMClusterer", "PSBPMixture", "LaSBPMixture"])
def test_density(name, ax):
    model, place = Subject(name).fit(X).model, structure(name, np.full(100, 52))
    display = plotting.DensityDisplay.from_estimator(model, X, feature=1, ax=ax, **place)
    grid, density = ax.lines[0].get_data()
    assert display.ax_ is ax and display.figure_ is ax.figure
    if name == "LaSBPMixture":
        expected = model.marginal_density(grid).mean[:, 1]
    else:
        rows = np.column_stack([np.full(300, np.nan), grid])
        expected = np.exp(model.score_samples(rows, **structure(name, np.full(300, 52))))
    np.testing.assert_allclose(density, expected)
    assert len(ax.collections) == (name != "HSSMClusterer")


def test_the_band_of_one_gaussian_is_the_conjugate_posteriors():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(400, 1))
    band = GNBPMixture(1, random_state=0).fit(rows).predict_density([[1.5]], coverage=0.8)
    variances = rows.var() * 400 / rng.chisquare(400, 100_000)
    means = rng.normal(rows.mean(), np.sqrt(variances / 400))
    low, high = np.quantile(stats.norm.pdf(1.5, means, np.sqrt(variances)), [0.1, 0.9])
    # A quantile of 256 draws has a standard error of 4% of this band's width.
    np.testing.assert_allclose([*band.lower, *band.upper], [low, high], atol=0.2 * (high - low))


def test_density_of_counts_by_name(counts, ax):
    table = pd.DataFrame({"hours": counts[1], "calls": counts[0][:, 0]})
    model = GNBPMixture(likelihood="poisson", exposure_feature="hours", **SHORT).fit(table)
    with pytest.raises(ValueError, match="depends on exposure"):
        plotting.DensityDisplay.from_estimator(model, table)
    rows = pd.DataFrame({"hours": 2.0, "calls": [0, 3, 40]})
    display = plotting.DensityDisplay.from_estimator(model, rows, feature="calls", ax=ax)
    assert display.density.mean.sum() == pytest.approx(1, abs=0.01) and ax.get_xlabel() == "calls"


@pytest.mark.parametrize("name", [name for name in NAMES if "Regressor" not in name])
def test_clusters(name, ax):
    model = Subject(name).fit(X).model
    plotting.ClusterDisplay.from_estimator(model, X, features=[1, 0], ax=ax, **structure(name))
    for k in (0, 1):
        np.testing.assert_array_equal(ax.collections[k].get_offsets(), X[k == TRUTH, ::-1])


def test_unsure_rows_are_ringed(ax):
    model, rows = Subject("GNBPMixture").fit(X[:, :1]).model, np.linspace(0, 10, 201)[:, None]
    plotting.ClusterDisplay.from_estimator(model, rows, ax=ax)
    unsure = np.flatnonzero(model.predict_proba(rows).max(axis=1) < 0.9)
    assert len(unsure)
    np.testing.assert_array_equal(ax.collections[-1].get_offsets()[:, 0], unsure)


@pytest.mark.parametrize("name", NAMES)
def test_matrix_counts_and_traces(name):
    model, (_, axes) = Subject(name).fit(X).model, plt.subplots(4)
    display = plotting.CoclusteringDisplay.from_estimator(model, rows=[99, 0, 60, 1], ax=axes[0])
    assert set(display.rows[:2]) == {0, 1}
    shown = axes[0].images[0].get_array()
    np.testing.assert_array_equal(shown, model.posterior_.coclustering(display.rows))
    plotting.ClusterCountDisplay.from_estimator(model, ax=axes[1])
    heights = [bar.get_height() for bar in axes[1].patches]
    assert np.arange(len(heights)) @ heights == pytest.approx(model.posterior_.n_clusters.mean())
    plotting.TraceDisplay.from_estimator(model, ax=axes[2:])
    np.testing.assert_array_equal(axes[3].lines[1].get_ydata(), model.posterior_.n_clusters[1])


def test_the_simulated_prior_is_the_exact_one(ax):
    model = SpeciesSamplingMixture(prior=Dirichlet(1.5), random_state=0).fit(X)
    prior = plotting.ClusterCountDisplay.from_estimator(model, X, ax=ax).prior
    np.testing.assert_allclose(prior, Dirichlet(1.5).n_clusters_pmf(100)[: len(prior)], atol=0.04)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:The prior's chains disagree")
@pytest.mark.parametrize(
    "name", ["HSSMClusterer", "PSBPMixture", "LaSBPMixture", "BetaGOSSegmenter"]
)
def test_priors_with_structure(name, ax):
    model = Subject(name, n_components=3 if "HSSM" in name else None).fit(X).model
    prior = plotting.ClusterCountDisplay.from_estimator(model, X, ax=ax, **structure(name)).prior
    assert prior[0] == 0 and prior.max() < 1 and ("HSSM" not in name or len(prior) == 4)


def test_segmentation_of_interleaved_sequences(ax):
    groups, order = TIMES % 2, np.r_[0:100:2, 1:100:2]
    model = Subject("BetaGOSSegmenter").fit(X, groups=groups).model
    display = plotting.SegmentationDisplay.from_estimator(model, X, groups=groups, feature=1, ax=ax)
    np.testing.assert_array_equal(ax.collections[0].get_offsets()[:, 1], X[order, 1])
    np.testing.assert_allclose(ax.lines[0].get_ydata(), LEVELS[TRUTH[order], 1], atol=0.6)
    assert np.flatnonzero(display.changes > 0.5).tolist() == [26, 76]


@pytest.mark.parametrize("name", ["InfiniteHMM", "BetaGOSSegmenter"])
def test_transitions(name, ax):
    model, draw = Subject(name).fit(X).model, plotting.TransitionDisplay.from_estimator
    draw(model, ax=ax)
    np.testing.assert_allclose(ax.images[0].get_array(), model.transmat_, atol=0.01)
    assert [text.get_text().count("\n") for text in ax.texts] == [name == "InfiniteHMM"] * 4
    with pytest.raises(ValueError, match=r"transition_inputs\. Drop them"):
        draw(model, transition_inputs=[1.0])
    segments = plotting.SegmentationDisplay.from_estimator(model, X, ax=ax.figure.add_subplot())
    np.testing.assert_array_equal(segments.labels, TRUTH)


@pytest.mark.exhaustive
def test_transitions_at_a_point(ax):
    keywords = {"transition_inputs": TIMES[:, None], "known_states": np.where(TRUTH, "up", "down")}
    model, draw = (
        Subject("InfiniteHMM").fit(X, **keywords).model,
        plotting.TransitionDisplay.from_estimator,
    )
    display = draw(model, transition_inputs=[52], coverage=0.5, ax=ax)
    expected = model.transition_intervals([[52]], coverage=0.5)
    np.testing.assert_array_equal(display.chances.upper, expected.upper[0])
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["down", "up"]
    with pytest.raises(ValueError, match="one point; got 2"):
        draw(model, transition_inputs=[[1], [2]])


@pytest.mark.parametrize("whole", [False, True])
def test_genome(whole, ax):
    ratios = np.repeat([0.6, 0, 0], 40) + np.random.default_rng(0).normal(0, 0.05, 120)
    chromosome, position = np.repeat(["chrX", "chr2"], 60), 500 + np.arange(120) % 60
    cohort = call_cohort(np.c_[ratios, -ratios], chromosome, position, **SHORT)
    plotting.GenomeDisplay.from_calls(cohort if whole else cohort.samples[0], ax=ax)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["2", "X"]
    (gain,) = (part for part in ax.collections if part.get_label() == "gain")
    x, y = gain.get_paths()[0].vertices.T
    np.testing.assert_allclose([x[y > 0.4].min(), x[y > 0.4].max()], [60, 99], atol=0.5)
    assert y.max() == pytest.approx(0.5 if whole else 0.6, abs=0.03)


@pytest.mark.parametrize("name", INDEXED)
def test_paths_and_maps(name):
    (_, axes), days = plt.subplots(2), np.datetime64("2024-01-01") + TIMES[:, None]
    plotting.PathDisplay.from_estimator(
        Subject(name).fit(X, index=days).model, feature=1, ax=axes[0]
    )
    np.testing.assert_allclose(axes[0].lines[0].get_ydata()[[25, 75]], LEVELS[:, 1], atol=1)
    sites = np.column_stack([TIMES // 4, TIMES % 4])
    model = Subject(name).fit(X[:, :1], index=sites).model
    surface = plotting.MapDisplay.from_estimator(model, resolution=5, ax=axes[1]).mesh_.get_array()
    np.testing.assert_allclose(np.reshape(surface, (5, 5))[2, [1, 3]], LEVELS[:, 0], atol=1)


@pytest.mark.parametrize("name", ["PSBPMixture", "LaSBPMixture"])
def test_volatility(name, ax):
    rows = np.random.default_rng(0).normal(0, np.repeat([1, 9], 150))[:, None]
    settings = {"likelihood": "gaussian-scale"} if name == "LaSBPMixture" else {}
    model = Subject(name, **settings).fit(rows).model
    plotting.PathDisplay.from_estimator(model, [225, 75], quantity="volatility", ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [1, 9], rtol=0.35)


def test_mistakes(monkeypatch):
    model = Subject("GNBPMixture").fit(X).model
    symbols = GNBPMixture(likelihood="categorical", **SHORT).fit([["a"], ["b"]])
    for display, arguments, keywords, message in [
        (plotting.DensityDisplay, (model, X), {"feature": "b"}, "feature must be one of"),
        (plotting.DensityDisplay, (model, X), {"groups": TIMES}, "takes no groups"),
        (plotting.DensityDisplay, (symbols, [["a"]]), {}, "not symbols"),
        (plotting.ClusterDisplay, (make_pipeline(model), X), {}, "Pass its last step"),
        (plotting.ClusterDisplay, (model, X), {"features": [0, 1, 0]}, "one or two"),
        (plotting.ClusterCountDisplay, (model, np.zeros((10_001, 2))), {}, "at most 10,000"),
        (plotting.SegmentationDisplay, (model, X), {}, "needs a BetaGOSSegmenter"),
        (plotting.MapDisplay, (Subject("LaSBPMixture").fit(X).model,), {}, "index of 2 columns"),
        (plotting.TraceDisplay, (model,), {"names": "r"}, "must be one of 'n_clusters'"),
        (plotting.TraceDisplay, (model,), {"ax": [None] * 3}, "each of 2 traces"),
    ]:
        with pytest.raises(ValueError, match=message):
            display.from_estimator(*arguments, **keywords)
    with pytest.raises(NotFittedError):
        plotting.TraceDisplay.from_estimator(GNBPMixture())
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.delattr(matplotlib, "pyplot")
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plotting.TraceDisplay.from_estimator(model)


@pytest.mark.parametrize("dated", [True, False])
def test_a_regressors_path_has_its_names_and_times(dated, ax):
    spans = pd.to_timedelta(TIMES, "D")
    index = pd.DataFrame({"t": spans + pd.Timestamp("2020-01-01") if dated else spans})
    model = Subject("PSBPRegressor").fit(pd.DataFrame(X, columns=["a", "b"]), index=index).model
    plotting.PathDisplay.from_estimator(model, feature="b", ax=ax).figure_.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert ax.get_ylabel() == "mean of b" and all(x.count_overlaps(boxes) == 1 for x in boxes)
    assert np.ptp(ax.lines[0].get_xydata()[:, 0]) == 99
    with pytest.raises(ValueError, match="need its mixture_"):
        plotting.ClusterDisplay.from_estimator(model, index)


@pytest.fixture(scope="module")
def amounts():
    """A pipeline fitted to amounts that are often zero, and new rows."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"age": rng.integers(20, 80, 900), "plan": rng.choice(["a", "b"], 900)})
    y = np.exp(rng.normal(frame["age"] / 30 + (frame["plan"] == "b"), 0.3)) * (
        rng.random(900) < 0.7
    )
    model = make_pipeline(FunctionTransformer(), PSBPRegressor(**SHORT))
    return model.fit(frame[:300], y[:300]), frame[300:], y[300:]


def test_pit_is_flat_over_a_heap_and_not_for_other_rows(amounts, ax):
    model, rows, y = amounts
    found = plotting.PITDisplay.from_estimator(model, rows, y, n_bins=5, ax=ax).values
    assert stats.kstest(found, "uniform").statistic < 0.1
    np.testing.assert_allclose([bar.get_height() for bar in ax.containers[0]], 1, atol=0.3)
    assert plotting.PITDisplay.from_estimator(model, rows, 3 * y, ax=ax).values.mean() > 0.65
    with pytest.raises(ValueError, match="needs PSBPRegressor"):
        plotting.PITDisplay.from_estimator(GNBPMixture(), rows, y)


@pytest.mark.parametrize("feature", ["age", 1])
def test_quantile_dependence(amounts, feature, ax):
    model, rows = amounts[0], amounts[1][:8]
    display = plotting.QuantileDependenceDisplay.from_estimator(
        model, rows, feature, quantiles=[0.1, 0.9], grid_resolution=3, ax=ax
    )
    last = rows.assign(**{display.name: display.grid[-1]})
    expected = model[-1].predict_quantiles(last, [0.1, 0.9]).mean(axis=0)
    np.testing.assert_allclose([line.get_ydata()[-1] for line in ax.lines], expected[::-1])
    assert display.averages[1, -1] > 2 * display.averages[1, 0]


def test_users_text_is_never_a_formula():
    names, symbols = ["$a_$", "$$", r"in \$ and $"], np.array(["$$", r"$\x$"])[TRUTH]
    frame = pd.DataFrame(dict(zip(names, [*X.T, symbols], strict=True)))
    mixture, numbers = GNBPMixture(**SHORT).fit(frame), frame[names[:2]]
    states = Subject("InfiniteHMM", likelihood="gaussian").fit(numbers, known_states=symbols).model
    regressor = PSBPRegressor(**SHORT).fit(frame[names[1:]], frame[names[0]])
    path, field = (Subject("PSBPMixture").fit(numbers, index=x).model for x in (TIMES, numbers))
    shown = {
        plotting.DensityDisplay.from_estimator(mixture, frame, feature=2): [names[2], r"$\x$"],
        plotting.DensityDisplay.from_estimator(mixture, frame, feature=1): ["$$"],
        plotting.ClusterDisplay.from_estimator(mixture, frame, features=[0, 2]): [
            *names[::2],
            "$$",
        ],
        plotting.PredictiveCheckDisplay.from_estimator(mixture, frame, n_replicates=2): [
            "sd of $a_$"
        ],
        plotting.SegmentationDisplay.from_estimator(states, numbers): ["$a_$"],
        plotting.TransitionDisplay.from_estimator(states): ["$$", r"$\x$"],
        plotting.QuantileDependenceDisplay.from_estimator(regressor, frame[names[1:]], 1): ["$$"],
        plotting.PathDisplay.from_estimator(path): ["mean of $a_$"],
        plotting.MapDisplay.from_estimator(field, resolution=3): [*names[:2], "mean of $a_$"],
    }
    for display, wanted in shown.items():
        display.figure_.canvas.draw()
        texts = display.figure_.findobj(matplotlib.text.Text)
        drawn = {text._preprocess_math(text.get_text()) for text in texts}
        assert {(text, False) for text in wanted} <= drawn


@pytest.mark.parametrize("count", [1, 2, 5])
def test_the_tree_shows_the_cut_and_the_sizes(count, ax):
    model = Subject("GNBPMixture", n_clusters=count).fit(X).model
    plotting.ClusterTreeDisplay.from_estimator(model, n_branches=4, ax=ax)
    level, sizes = ax.lines[0].get_ydata()[0], np.bincount(model.labels_)
    assert (model.cluster_tree_[:, 2] > level).sum() == count - 1
    assert [x.get_text() for x in ax.texts] == [f"{k}: {n}" for k, n in enumerate(sizes)]
    tips = [int(x.get_text()) for x in ax.get_xticklabels()]
    assert len(tips) == max(count, 4) and sum(tips) == len(X)


def test_a_model_with_no_tree_is_refused():
    with pytest.raises(ValueError, match="has no tree of clusters"):
        plotting.ClusterTreeDisplay.from_estimator(Subject("BetaGOSSegmenter").fit(X).model)
