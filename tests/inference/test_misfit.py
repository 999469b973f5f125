"""The warning that a likelihood does not fit."""

import warnings

import numpy as np
import pytest

from sknpb import BetaGOSSegmenter, GNBPMixture, MisfitWarning
from sknpb.likelihoods import Mixed, ZeroInflated
from tests.harness import exhaustive

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
SHORT = {"n_chains": 2, "n_warmup": 48, "n_draws": 48, "random_state": 0}
MEANS = np.repeat([[20.0, 150.0], [150.0, 20.0]], 100, axis=0)


def spread(rng):
    return rng.negative_binomial(4, 4 / (4 + MEANS))


def zeros(rng):
    return rng.poisson(MEANS) * (rng.random(MEANS.shape) < 0.7)


def flags(rng):
    return np.column_stack([rng.normal(size=200), rng.random(200) < 0.5])


@pytest.mark.parametrize(
    ("simulate", "settings", "message", "remedy"),
    [
        (
            spread,
            {"likelihood": "poisson"},
            "components where.*'negative-binomial'",
            "negative-binomial",
        ),
        (
            spread,
            {"likelihood": "poisson", "n_components": 2},
            "times as much",
            "negative-binomial",
        ),
        (zeros, {"likelihood": "poisson"}, r"ZeroInflated\('poisson'\)", ZeroInflated()),
        (zeros, {"likelihood": "poisson", "n_components": 2}, "more zeros", None),
        (flags, {"likelihood": "gaussian"}, "single values.*column 1.*'auto'", "auto"),
        *exhaustive(
            (
                zeros,
                {"likelihood": "negative-binomial"},
                "more zeros",
                ZeroInflated("negative-binomial"),
            ),
            (spread, {"likelihood": Mixed({}, remainder="poisson")}, "'negative-binomial'", None),
        ),
    ],
)
def test_the_cause_is_named_and_the_remedy_works(simulate, settings, message, remedy):
    X, model = simulate(np.random.default_rng(0)), GNBPMixture(**SHORT | settings)
    with pytest.warns(MisfitWarning, match=message):
        model.fit(X)
    if remedy is not None:
        with warnings.catch_warnings(action="error", category=MisfitWarning):
            mended = GNBPMixture(**settings | {"likelihood": remedy}, random_state=0).fit(X)
        assert mended.n_clusters_ == 2 - (simulate is flags)


@pytest.mark.exhaustive
def test_overdispersed_series():
    X = spread(np.random.default_rng(0))[:, :1]
    with pytest.warns(MisfitWarning, match="'negative-binomial'"):
        BetaGOSSegmenter(likelihood="poisson", **SHORT).fit(X)
    labels = BetaGOSSegmenter(likelihood="negative-binomial", **SHORT).fit_predict(X)
    assert np.count_nonzero(np.diff(labels)) == 1


def test_a_warning_that_is_raised_keeps_the_earlier_fit(blobs):
    model = GNBPMixture(likelihood="gaussian", **SHORT).fit(blobs[0])
    with (
        warnings.catch_warnings(action="error", category=MisfitWarning),
        pytest.raises(MisfitWarning),
    ):
        model.fit(flags(np.random.default_rng(0)))
    np.testing.assert_array_equal(model.labels_, blobs[1])


@pytest.mark.filterwarnings("error::sknpb.MisfitWarning")
@pytest.mark.parametrize("likelihood", ["poisson", "gaussian"])
def test_data_from_the_model_pass(likelihood):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        means = rng.gamma(2, 10, (1 + seed % 5, 2))[rng.integers(1 + seed % 5, size=200)]
        X = rng.poisson(means) if likelihood == "poisson" else rng.normal(means).round(1)
        assert GNBPMixture(likelihood=likelihood, **SHORT).fit(X).n_clusters_ <= 5
