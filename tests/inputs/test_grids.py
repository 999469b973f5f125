"""Values that were rounded and then transformed."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sknpb import BetaGOSSegmenter, GNBPMixture, InfiniteHMM
from sknpb.inputs._grids import dequantise
from sknpb.inputs._repeats import select_rows
from sknpb.likelihoods import Gaussian

RUN = {"n_chains": 2, "n_draws": 128, "random_state": 0}
TRANSFORMS = {"log": np.log1p, "root": np.sqrt, "reciprocal": lambda x: -1 / (x + 2)}


def counts(seed, n=1000):
    return np.random.default_rng(seed).negative_binomial(2, 0.15, n).astype(float)


@pytest.mark.parametrize("name", TRANSFORMS)
@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_ties_stay_in_their_cells_and_are_no_copies(name, precision):
    transform = TRANSFORMS[name]
    for seed in range(10):
        k = counts(seed)
        x = transform(k).astype(precision).astype(float)
        assert select_rows(x[:, None], [], None, "auto") is None
        spread = dequantise(x, np.random.default_rng(0))
        assert len(np.unique(spread)) == len(x)
        grid = transform(np.arange(k.max() + 2))
        nearest = np.abs(spread[:, None] - grid).argmin(axis=1)
        np.testing.assert_array_equal(nearest[k < 20], k[k < 20])


def test_spreading_restores_the_law_before_rounding():
    rng = np.random.default_rng(0)
    x = np.log(rng.lognormal(2, 0.5, 5000).round())
    law = stats.norm(2, 0.5).cdf
    assert stats.kstest(x, law).pvalue < 1e-9
    assert stats.kstest(dequantise(x, rng), law).pvalue > 0.001


def test_a_remote_heap_takes_one_step_and_gaps_stay():
    x = np.concatenate([np.log(counts(0) + 1), [-20] * 100, [np.nan] * 3])
    spread = dequantise(x, np.random.default_rng(0))
    np.testing.assert_array_equal(np.isnan(spread), np.isnan(x))
    assert np.abs(spread[x == -20] + 20).max() <= np.log(2) / 2


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: np.log1p(rng.exponential(10, 1000)),
        lambda rng: rng.lognormal(size=1000).round(2) / 0.37,
        lambda rng: rng.lognormal(size=1000).round(1).astype(np.float32).astype(float),
        lambda rng: rng.normal(size=100_000).repeat(2),
        lambda rng: rng.exponential(size=500) * (rng.random(500) < 0.5),
        lambda rng: np.ones(50),
    ],
    ids=["unrounded", "even", "single precision", "copies", "zeros", "constant"],
)
def test_other_columns_are_left_alone(make):
    rng = np.random.default_rng(0)
    assert all(dequantise(make(rng), rng) is None for _ in range(10))


@pytest.mark.filterwarnings("error::sknpb.MisfitWarning")
def test_logged_counts_are_one_cluster_and_a_narrow_one_stays_narrow():
    rng = np.random.default_rng(1)
    X = np.log1p(np.append(counts(0), rng.poisson(400, 300)))[:, None]
    given, model = X.copy(), GNBPMixture(**RUN).fit(X)
    np.testing.assert_array_equal(X, given)
    np.testing.assert_array_equal(model.labels_, np.arange(1300) >= 1000)
    np.testing.assert_allclose(model.covariances_.ravel(), [X[:1000].var(), X[1000:].var()], 0.2)


def test_equal_rows_have_one_label():
    rng = np.random.default_rng(0)
    X = np.log(rng.lognormal(np.repeat([1.2, 2.6], 500), 0.3).round())[:, None]
    model = GNBPMixture(**RUN).fit(X)
    assert model.n_clusters_ == 2
    np.testing.assert_array_equal(model.labels_, model.predict(X))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::sknpb.MisfitWarning")
def test_logged_counts_beside_text():
    frame = pd.DataFrame({"x": np.log1p(counts(0)), "side": ["left", "right"] * 500})
    frame.loc[::50, "x"] = np.nan
    assert GNBPMixture(**RUN).fit(frame).n_clusters_ == 1


@pytest.mark.parametrize(
    "kind", [BetaGOSSegmenter, pytest.param(InfiniteHMM, marks=pytest.mark.slow)]
)
def test_a_series_of_logged_counts_has_only_its_own_states(kind):
    later = np.random.default_rng(1).negative_binomial(10, 0.05, 300)
    X = np.log1p(np.append(counts(0, 400), later))[:, None]
    np.testing.assert_array_equal(kind(**RUN).fit(X).labels_, np.arange(700) >= 400)


@pytest.mark.filterwarnings("ignore::sknpb.MisfitWarning")
@pytest.mark.parametrize(
    "settings", [{"repeats": "independent"}, {"likelihood": Gaussian(reg_covar=1e-4)}]
)
def test_ties_are_taken_as_exact_by_name(settings):
    model = GNBPMixture(**RUN, **settings).fit(np.log1p(counts(0, 500))[:, None])
    assert model.posterior_.n_clusters.min() > 10
