"""What `labels_` names, and the criteria of that summary."""

import numpy as np
import pytest
from sklearn.datasets import make_circles, make_moons
from sklearn.metrics import adjusted_rand_score, homogeneity_score
from sklearn.mixture import GaussianMixture

from sknpb import GNBPMixture, HSSMClusterer
from sknpb.estimators._fitting import describe
from tests.harness import exhaustive, usually
from tests.harness.subjects import Subject, target_of

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
RNG = np.random.default_rng


def stack(*parts):
    return np.vstack(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])


def heavy(rng, n, centre):
    return rng.normal(size=(n, 2)) / np.sqrt(rng.chisquare(3, (n, 1)) / 3) + centre


SHAPES = {
    "skewed": lambda rng: stack(np.exp(0.7 * rng.normal(size=(600, 2)))),
    "rare": lambda rng: stack(rng.normal(size=(4980, 2)), rng.normal(20, 1, (20, 2))),
    "heavy": lambda rng: stack(*(heavy(rng, 250, [12 * k, 0]) for k in range(3))),
    "bars": lambda rng: stack(*(rng.random((400, 2)) * [6, 1] + [0, 1.5 * k] for k in range(2))),
    "moons": lambda rng: make_moons(500, noise=0.07, random_state=0),
    "rings": lambda rng: make_circles(800, noise=0.05, factor=0.5, random_state=0),
    "box": lambda rng: stack(rng.random((500, 2))),
    "many small": lambda rng: stack(
        *(rng.normal(30 * np.array(divmod(k, 9)), 1, (5, 2)) for k in range(81))
    ),
    "small and wide": lambda rng: stack(rng.normal(size=(40, 30))),
    "skewed in ten columns": lambda rng: stack(np.exp(0.5 * rng.normal(size=(500, 10)))),
}


@pytest.mark.parametrize("shape", usually(SHAPES, "skewed", "rare", "moons", "small and wide"))
def test_clusters_need_not_be_gaussian(shape):
    X, y = SHAPES[shape](RNG(0))
    model = GNBPMixture(random_state=0).fit(X)
    assert model.n_clusters_ == y.max() + 1
    assert adjusted_rand_score(y, model.labels_) > 0.9
    np.testing.assert_array_equal(model.predict(X), model.labels_)


@pytest.mark.parametrize(("n", "width", "count"), [(1000, 2, 2), *exhaustive((10_000, 10, 10))])
def test_gaussians_that_overlap_stay_apart(n, width, count):
    rng = RNG(0)
    y = rng.integers(count, size=n)
    X = rng.normal(size=(n, width)) + 3 / np.sqrt(2) * np.eye(width)[y]  # three deviations apart
    assert GNBPMixture(random_state=0).fit(X).n_clusters_ == count


def test_a_symbol_that_goes_with_size_cuts_no_cluster():
    rng, y = RNG(0), np.arange(600) % 3
    sex = rng.integers(2, size=600)
    sizes = rng.normal(12 * np.eye(3)[y, :2] + 1.5 * sex[:, None])
    X = np.column_stack([sizes.astype(object), np.array(["f", "m"], object)[sex]])
    model = GNBPMixture(random_state=0).fit(X)
    assert np.median(model.posterior_.n_clusters) >= 6
    assert adjusted_rand_score(y, model.labels_) == 1


@pytest.mark.slow
def test_tight_clumps_of_fewer_rows_than_columns_are_not_each_a_cluster():
    rng, y = RNG(0), np.arange(120) % 4
    centres = rng.normal(6 * np.eye(10)[y])
    X = rng.normal(np.repeat(centres, 5, axis=0), 0.25)
    model = GNBPMixture(random_state=0).fit(X)
    assert np.median(model.posterior_.n_clusters) > 100 and 4 <= model.n_clusters_ < 25
    assert homogeneity_score(np.repeat(y, 5), model.labels_) > 0.8


@pytest.mark.slow
def test_an_idle_column_of_thousands_of_symbols_erases_no_cluster():
    rng, y = RNG(0), np.arange(12_000) % 3
    codes = np.array([f"z{x}" for x in rng.integers(4000, size=len(y))], object)
    X = np.column_stack([rng.normal(6 * y[:, None], 1, (len(y), 2)).astype(object), codes])
    assert adjusted_rand_score(y, GNBPMixture(n_draws=16, random_state=0).fit(X).labels_) > 0.99


def test_kinds_of_row_that_groups_have_in_unlike_shares_are_different_clusters():
    rng, school = RNG(0), np.repeat(np.arange(40), 24)
    kind = rng.random(len(school)) < np.where(school < 10, 0.95, 0.1)
    scores = rng.normal(rng.normal(0, 0.9, (40, 2))[school])
    X = np.column_stack([scores.astype(object), np.where(kind, "b", "a").astype(object)])
    weights = HSSMClusterer(random_state=0).fit(X, groups=school).group_weights_
    assert np.abs(weights[:10].mean(axis=0) - weights[10:].mean(axis=0)).sum() / 2 > 0.75


def draws_of(model):
    posterior = model.posterior_
    return posterior.labels, posterior.trace["log_likelihood"], model._draws.predictives


def test_chains_that_are_stuck_far_below_the_best_have_no_say(blobs):
    X, y = blobs
    model, stuck = GNBPMixture(random_state=0).fit(X), GNBPMixture(1, random_state=0).fit(X)
    for own, other in zip(*(draws_of(x) for x in (model, stuck)), strict=True):
        own[1:] = other[1:]
    found = describe(model, model._encoder, target_of(model, X), model._draws)
    np.testing.assert_array_equal(found["labels_"], y)


@pytest.mark.parametrize("name", ["GNBPMixture", *exhaustive("HSSMClusterer", "PSBPMixture")])
def test_the_choice_changes_the_labels_and_not_the_draws(name):
    rng = RNG(0)
    cross = [rng.normal(size=(400, 2)) * scales for scales in ([4, 0.4], [0.4, 4])]
    X = rng.permutation(np.vstack(cross))
    choices, runs = ("modes", "auto", "components"), {"n_warmup": 200, "n_draws": 200}
    modes, auto, parts = (Subject(name, clusters=x, **runs).fit(X).model for x in choices)
    assert (modes.n_clusters_, auto.n_clusters_, parts.n_clusters_) == (1, 2, 2)
    skewed = SHAPES["skewed"](rng)[0]
    counts = [Subject(name, clusters=x, **runs).fit(skewed).model.n_clusters_ for x in choices]
    assert counts[:2] == [1, 1] and counts[2] > 2
    np.testing.assert_array_equal(modes.posterior_.labels, parts.posterior_.labels)
    with pytest.raises(ValueError, match="clusters must be one of"):
        Subject(name, clusters="peaks").fit(X)


@pytest.mark.parametrize("structure", ["full", "tied", "diag", "spherical"])
def test_criteria_and_factors_are_those_of_a_gaussian_mixture(blobs, structure):
    X = blobs[0] * [1, 3]
    ours = GNBPMixture(covariance_type=structure, random_state=0).fit(X)
    peer = GaussianMixture(ours.n_clusters_, covariance_type=structure).fit(X)
    for name in ("weights_", "means_", "precisions_cholesky_"):
        assert getattr(ours, name).shape == getattr(peer, name).shape
        setattr(peer, name, getattr(ours, name))
    assert ours.bic(X) == pytest.approx(peer.bic(X)) and ours.aic(X) == pytest.approx(peer.aic(X))
    if structure in ("full", "tied"):
        factors = ours.precisions_cholesky_
        np.testing.assert_allclose(factors @ factors.mT, ours.precisions_)


@pytest.mark.filterwarnings("ignore:The fit uses the last")
@pytest.mark.parametrize("name", ["GNBPMixture", "HSSMClusterer", "PSBPMixture"])
def test_a_selection_loop_runs(blobs, name):
    one, two = (Subject(name, n_components=k).fit(blobs[0]).call("bic", blobs[0]) for k in (1, 2))
    assert two < one - 50


def test_log_likelihoods_for_loo(blobs):
    import arviz_stats

    X, model = blobs[0], GNBPMixture(random_state=0).fit(blobs[0])
    tree = model.to_arviz(X)
    assert tree.log_likelihood["X"].shape == (*tree.posterior["n_clusters"].shape, len(X))
    held_out = [
        GNBPMixture(n_draws=200, random_state=0).fit(np.delete(X, np.s_[k::10], 0)).score(X[k::10])
        for k in range(10)
    ]
    loo = arviz_stats.loo(tree).elpd / len(X)
    assert abs(loo - np.mean(held_out)) < 0.5 * (model.score(X) - np.mean(held_out))
