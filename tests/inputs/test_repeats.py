"""Weights, copies, and the repeats that rounding makes."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris

from sknpb import GNBPMixture, HSSMClusterer
from sknpb.inputs._repeats import select_rows
from sknpb.likelihoods import Gaussian

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def fit(X, sample_weight=None, **settings):
    return GNBPMixture(n_draws=256, random_state=0, **settings).fit(X, sample_weight=sample_weight)


CHANCE = {
    "rounded": lambda rng: rng.normal(size=(2000, 1)).round(1),
    "finely rounded": lambda rng: rng.normal(size=(500, 1)).round(3),
    "rounded pairs": lambda rng: rng.normal(size=(3000, 2)).round(1),
    "rounded and scaled": lambda rng: rng.normal(size=(1000, 3)).round(1) / 0.37 + 0.1,
    "logs of counts": lambda rng: np.log1p(rng.negative_binomial(2, 0.02, (1000, 1))),
    "ratings": lambda rng: rng.binomial(6, 0.2, (1000, 5)).astype(float),
    "flags": lambda rng: 1.0 * (rng.random((1000, 12)) < 0.1),
    "zeros": lambda rng: rng.exponential(size=(500, 2)) * (rng.random((500, 1)) < 0.5),
    "iris": lambda rng: load_iris().data,
}


@pytest.mark.parametrize("kind", CHANCE)
def test_chance_repeats_are_not_copies(kind):
    for seed in range(10):
        X = CHANCE[kind](np.random.default_rng(seed))
        assert len(np.unique(X, axis=0)) < len(X)
        assert select_rows(X, [], None, "auto") is None


COPIES = {
    "tripled": lambda rng, n: np.repeat(np.arange(n), 3),
    "resampled": lambda rng, n: rng.integers(n, size=n),
    "one row often": lambda rng, n: np.append(np.arange(n), [7] * 50),
}


@pytest.mark.parametrize("kind", COPIES)
@pytest.mark.parametrize("data", ["one column", "three columns", "iris", "words"])
def test_copies_are_fitted_once(kind, data):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 1 if data == "one column" else 3))
    X = {"iris": load_iris().data, "words": rng.choice([*"abcd"], (150, 12))}.get(data, X)
    copied = X[COPIES[kind](rng, 150)]
    found = select_rows(copied, [], None, "auto")
    assert found.has_copies and len(found.rows) == len(np.unique(copied, axis=0))
    np.testing.assert_array_equal(copied[found.rows][found.places], copied)


def test_a_crowded_grid_that_is_repeated_whole_keeps_its_own_repeats():
    X = CHANCE["rounded"](np.random.default_rng(0))
    found = select_rows(np.tile(X, (3, 1)), [], None, "auto")
    np.testing.assert_array_equal(
        np.sort(np.tile(X, (3, 1))[found.rows], axis=0), np.sort(X, axis=0)
    )


@pytest.mark.parametrize("kind", COPIES)
def test_copies_give_the_clusters_of_the_distinct_rows(blobs, kind):
    (X, y), rows = blobs, COPIES[kind](np.random.default_rng(0), 100)
    model, distinct = fit(X[rows]), fit(X[np.unique(rows)])
    assert model.repeats_ == "copies" and distinct.repeats_ == "independent"
    np.testing.assert_array_equal(model.labels_, y[rows])
    np.testing.assert_allclose(model.covariances_, distinct.covariances_, atol=0.1)
    np.testing.assert_allclose(model.weights_, np.bincount(y[rows]) / len(rows), atol=0.01)
    together = model.posterior_.coclustering()
    assert (together[rows == rows[:, None]] == 1).all() and together[
        y[rows] != y[rows, None]
    ].max() < 0.1


def test_copies_may_differ_in_an_identifier(blobs):
    frame = pd.DataFrame(np.tile(blobs[0], (3, 1)), columns=["a", "b"])
    with pytest.warns(UserWarning, match="'id'"):
        model = fit(frame.assign(id=[f"row {i}" for i in range(300)]))
    assert model.repeats_ == "copies" and model.n_clusters_ == 2


@pytest.mark.filterwarnings("ignore::sknpb.MisfitWarning")
def test_the_textbook_model_is_there_by_name(blobs):
    X = np.repeat(blobs[0][:30], 3, axis=0)
    assert fit(X, repeats="independent").posterior_.n_clusters.min() > 20
    assert fit(X, likelihood=Gaussian(covariance_prior=1.0)).repeats_ == "independent"
    assert fit(X.round(), repeats="copies").repeats_ == "copies"


@pytest.mark.parametrize("unit", [1.0, 1e-6, 1e9, 1e300])
def test_weights_move_the_shares_in_any_unit(blobs, unit):
    X, y = blobs
    model = fit(X, unit * np.where(y, 9.0, 1.0))
    np.testing.assert_array_equal(model.labels_, y)
    np.testing.assert_allclose(model.weights_, [0.1, 0.9], atol=0.01)
    assert model.sample(4000)[1].mean() == pytest.approx(0.9, abs=0.03)
    gain = model.score_samples(model.means_) - fit(X).score_samples(model.means_)
    np.testing.assert_allclose(gain, np.log([0.2, 1.8]), atol=0.1)


def test_a_histogram_is_its_rows():
    rng = np.random.default_rng(0)
    X = np.sort(rng.normal(np.repeat([0, 6], [700, 300])).round(1))[:, None]
    values, counts = np.unique(X, return_counts=True)
    model = fit(values[:, None], counts)
    assert model.n_clusters_ == 2 and len(model.labels_) == len(values)
    np.testing.assert_array_equal(model.means_, fit(X).means_)


def test_rows_with_no_weight_are_left_out_but_labelled(blobs):
    (X, y), weights = blobs, np.arange(100) >= 10
    model = fit(X, weights)
    np.testing.assert_array_equal(model.means_, fit(X[10:]).means_)
    np.testing.assert_array_equal(model.labels_, y)
    assert model.posterior_.coclustering()[0, y == y[0]].mean() > 0.8


def test_weights_within_groups(blobs):
    (X, y), groups = blobs, np.arange(100) % 2
    weights = np.where(y == groups, 9.0, 1.0)
    model = HSSMClusterer(random_state=0).fit(X, groups=groups, sample_weight=weights)
    np.testing.assert_array_equal(model.labels_, y)
    shares = [np.average(y[groups == g], weights=weights[groups == g]) for g in (0, 1)]
    np.testing.assert_allclose(model.group_weights_[:, 1], shares, atol=0.04)
    assert len(model.spike_proba_) == 100
    assert (model.n_shared_pmf().argmax(), model.n_shared_pmf().sum()) == (2, pytest.approx(1))


def test_a_warm_start_goes_on_from_copies(blobs):
    X = np.repeat(blobs[0], 2, axis=0)
    assert fit(X, warm_start=True).fit(X).posterior_.labels.shape == (4, 512, 200)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1, 1], "row 1 has -1"),
        ([1, 1, np.nan], "row 2 has nan"),
        ([np.inf, 1, 1], "row 0 has inf"),
        ([0, 0, 0], "zero for every row"),
        ([1, 1], "each of 3 rows"),
        (["a", "b", "c"], "must be numbers"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        fit([[0.0], [1.0], [2.0]], weights)
