"""Life inside scikit-learn: its checks, pipelines, searches and metadata routing."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sknpb import (
    BetaGOSSegmenter,
    GNBPMixture,
    HSSMClusterer,
    InfiniteHMM,
    LaSBPMixture,
    LaSBPRegressor,
    PSBPMixture,
    PSBPRegressor,
    SpeciesSamplingMixture,
    metrics,
)
from sknpb.priors import PitmanYor

SHORT = {"n_draws": 16, "n_warmup": 16, "n_chains": 2}
ROW_ORDER = dict.fromkeys(
    ["check_methods_sample_order_invariance", "check_methods_subset_invariance"],
    "A row's state depends on its neighbours.",
)


def checks_of(*models):
    def excused(model):
        return ROW_ORDER if isinstance(model, BetaGOSSegmenter | InfiniteHMM | LaSBPMixture) else {}

    quiet = pytest.mark.filterwarnings(
        "ignore::sklearn.exceptions.ConvergenceWarning",
        "ignore:HSSMClusterer got no groups",
        "ignore:The fit (took the order|uses the last)",
    )
    return lambda test: quiet(parametrize_with_checks(models, expected_failed_checks=excused)(test))


@checks_of(
    GNBPMixture(**SHORT),
    BetaGOSSegmenter(**SHORT),
    InfiniteHMM(n_iter=8, **SHORT),
    HSSMClusterer(**SHORT),
    PSBPMixture(**SHORT),
    LaSBPMixture(n_draws=8, n_warmup=8, n_chains=1),
    PSBPRegressor(n_draws=8, n_warmup=8, n_chains=1),
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.exhaustive
@checks_of(
    GNBPMixture(likelihood="student-t", covariance_type="diag", **SHORT),
    SpeciesSamplingMixture(prior=PitmanYor(), **SHORT),
    LaSBPRegressor(n_draws=8, n_warmup=8, n_chains=1),
)
def test_estimator_checks_of_variants(estimator, check):
    check(estimator)


@pytest.mark.parametrize("routing", [False, True])
def test_search_over_a_pipeline(blobs, routing):
    X, y = blobs
    pipeline = make_pipeline(
        StandardScaler(), SpeciesSamplingMixture(prior=PitmanYor(), random_state=0)
    )
    grid = {
        "speciessamplingmixture__prior__discount": [0.0, 0.3],
        "speciessamplingmixture__n_components": [1, None],
    }
    with sklearn.config_context(enable_metadata_routing=routing):
        search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(X)
        np.testing.assert_array_equal(search.predict(X), y)
    assert len(set(search.cv_results_["mean_test_score"])) >= 3


def test_scorers(blobs):
    X, y = blobs
    model = GNBPMixture(random_state=0).fit(X)
    assert metrics.log_density_scorer(model, X) == model.score(X)
    assert metrics.neg_variation_of_information_scorer(model, X, 0 * y) == pytest.approx(-np.log(2))
    scores = cross_val_score(model, X, 1 - y, cv=2, scoring=metrics.cluster_accuracy_scorer)
    np.testing.assert_array_equal(scores, 1)


def test_exposure_as_a_keyword_or_a_column(counts):
    X, exposure, _ = counts
    by_keyword = GNBPMixture(likelihood="poisson", random_state=0).fit(X, exposure=exposure)
    expected = by_keyword.score_samples(X, exposure=exposure)
    columns = {"hours": exposure, "calls": X[:, 0]}
    array = np.column_stack([exposure, X])
    cases = [
        (pd.DataFrame(columns), "hours"),
        (pl.DataFrame(columns), "hours"),
        (array, 0),
        (array, -2),
    ]
    for table, feature in cases:
        model = GNBPMixture(likelihood="poisson", exposure_feature=feature, random_state=0).fit(
            table
        )
        np.testing.assert_array_equal(model.score_samples(table), expected)
        np.testing.assert_array_equal(model.impute(table), array)
    np.testing.assert_array_equal(model.sample(3, exposure=[1, 2, 3])[0][:, 0], [1, 2, 3])


def test_exposure_survives_cross_validation(counts):
    X, exposure, y = counts
    by_column = GNBPMixture(likelihood="poisson", exposure_feature=1, random_state=0)
    table = np.column_stack([X, exposure])
    np.testing.assert_array_equal(cross_val_predict(by_column, table, cv=2), y)
    pipeline = make_pipeline(
        FunctionTransformer(), GNBPMixture(likelihood="poisson", random_state=0)
    )
    with sklearn.config_context(enable_metadata_routing=True):
        routed = cross_val_score(pipeline, X, cv=2, params={"exposure": exposure})
        np.testing.assert_array_equal(pipeline.fit_predict(X, exposure=exposure), y)
    np.testing.assert_array_equal(routed, cross_val_score(by_column, table, cv=2))


@pytest.mark.parametrize(
    "model", [PSBPMixture(), LaSBPMixture(), PSBPRegressor(), LaSBPRegressor()]
)
def test_structure_is_requested_by_default(model):
    name, routing = type(model).__name__, model.get_metadata_routing()
    wanted = {"exposure", *["index"] * ("Mixture" in name), *["groups"] * ("PSBP" in name)}
    for method in ("fit", "predict", "score"):
        assert routing.consumes(method, ["exposure", "index", "groups"]) == wanted


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("kind", [HSSMClusterer, BetaGOSSegmenter, PSBPMixture, PSBPRegressor])
def test_routed_groups_go_to_the_splitter_when_a_column_has_them(blobs, kind, piped):
    groups, model = np.arange(100) // 25, kind(groups_feature=2, random_state=0, **SHORT)
    X, y = np.column_stack([blobs[0], groups]), blobs[1] if kind is PSBPRegressor else None
    model = make_pipeline(FunctionTransformer(), model) if piped else model
    expected = cross_val_score(model, X, y, cv=GroupKFold(2), groups=groups, error_score="raise")
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(model, {}, cv=GroupKFold(2), error_score="raise")
        assert search.fit(X, y, groups=groups).best_score_ == expected.mean()


def test_structure_must_match_the_fit(counts):
    X, exposure, _ = counts
    model = GNBPMixture(likelihood="poisson", random_state=0)
    with pytest.raises(ValueError, match=r"needs exposure.*exposure_feature"):
        model.fit(X, exposure=exposure).predict(X)
    with pytest.raises(ValueError, match="needs exposure"):
        model.sample(2)
    with pytest.raises(ValueError, match="fitted without exposure"):
        model.fit(X[:10]).predict(X, exposure=exposure)
    with pytest.raises(ValueError, match="comes from column 1"):
        model.set_params(exposure_feature=1).fit(np.column_stack([X, exposure]), exposure=exposure)
