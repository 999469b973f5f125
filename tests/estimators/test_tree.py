"""`cluster_tree_`, `n_clusters` and `recut`, in every family that has them."""

import functools
import pickle
from unittest import mock

import numpy as np
import pytest
from scipy.cluster import hierarchy
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score

from sknpb import GNBPMixture, HSSMClusterer
from sknpb.estimators import _fitting
from tests.harness.subjects import Subject

CLUSTERERS = ["GNBPMixture", "SpeciesSamplingMixture", "HSSMClusterer", "PSBPMixture"]
CLUSTERERS += ["LaSBPMixture"]
TRUTH = np.arange(240) // 80
X = np.random.default_rng(0).normal(np.array([[0.0, 0], [9, 9], [40, 40]])[TRUTH])


@functools.cache
def fitted(name):
    return Subject(name).fit(X)


def recut(name, count):
    subject, model = Subject(name), fitted(name).model
    with mock.patch.object(_fitting, "sample_posterior", side_effect=AssertionError):
        subject.model = model.recut(count)
    return subject


@pytest.mark.parametrize("count", [1, 2, 3, 4, 9])
@pytest.mark.parametrize("name", CLUSTERERS)
def test_all_that_describes_clusters_follows_the_cut(name, count):
    model = (subject := recut(name, count)).model
    labels, chances = model.labels_, subject.call("predict_proba", X)
    assert model.n_clusters == model.n_clusters_ == count and set(labels) == set(range(count))
    assert chances.shape == (len(X), count) and np.allclose(chances.sum(axis=1), 1)
    for found in (subject.call("predict", X), chances.argmax(axis=1)):
        np.testing.assert_array_equal(found, labels)
    np.testing.assert_array_equal(subject.call("profile", X)["n_rows"], np.bincount(labels))
    np.testing.assert_allclose(model.weights_, np.bincount(labels) / len(X), atol=0.01)
    # A latent model's means are those of its regimes, whichever of their rows a cluster has.
    values = X.reshape(3, -1, 2).mean(axis=1)[TRUTH] if name == "LaSBPMixture" else X
    means = [values[labels == k].mean(axis=0) for k in range(count)]
    np.testing.assert_allclose(model.means_, means, atol=0.5)
    branches = hierarchy.fcluster(model.cluster_tree_, count, "maxclust")
    assert adjusted_rand_score(branches[model.leaves_], labels) == 1
    np.testing.assert_array_equal(subject.scores(X), fitted(name).scores(X))


@pytest.mark.parametrize("name", CLUSTERERS)
def test_the_top_of_the_tree_follows_distance_and_the_model_is_left_alone(name):
    np.testing.assert_array_equal(recut(name, 2).labels, TRUTH // 2)
    np.testing.assert_array_equal(fitted(name).labels, TRUTH)
    assert hierarchy.is_valid_linkage(fitted(name).model.cluster_tree_)


@pytest.mark.parametrize("name", CLUSTERERS)
def test_a_recut_is_the_fit_with_that_count_and_can_be_undone(name):
    told, default = Subject(name, n_clusters=5).fit(X).model, fitted(name).model
    loaded = pickle.loads(pickle.dumps(told))
    for one, other in ((told, default.recut(5)), (loaded.recut(None), default)):
        for attribute in ("labels_", "means_", "covariances_", "weights_"):
            np.testing.assert_array_equal(getattr(one, attribute), getattr(other, attribute))


@pytest.mark.parametrize("name", CLUSTERERS)
def test_too_many_clusters_are_refused_with_the_most(name):
    most = len((model := fitted(name).model).cluster_tree_) + 1
    assert len(set(model.recut(most).labels_)) == most
    with pytest.raises(ValueError, match=f"at most {most} clusters.*is {most + 1}"):
        model.recut(most + 1)
    with pytest.raises(ValueError, match=f"at most {most} clusters"):
        Subject(name, n_clusters=1000).fit(X)


@pytest.mark.parametrize("count", [0, -1, 2.5, "auto", True])
def test_a_bad_count_is_refused(count):
    for ask in (lambda: GNBPMixture(n_clusters=count).fit(X), lambda: recut("GNBPMixture", count)):
        with pytest.raises(ValueError, match="n_clusters must be"):
            ask()


def test_an_unfitted_model_has_no_tree():
    assert not hasattr(GNBPMixture(), "cluster_tree_")
    with pytest.raises(NotFittedError):
        GNBPMixture().recut(2)


@pytest.mark.parametrize("structure", ["full", "tied", "diag", "spherical"])
def test_one_cluster_has_the_spread_of_all_rows(structure):
    model = GNBPMixture(covariance_type=structure, n_clusters=1, random_state=0).fit(X)
    variances = model.covariances_.ravel()[[0, -1]]
    np.testing.assert_allclose(variances, X.var(axis=0), rtol=0.1)


def test_weights_over_groups_and_places_follow_the_cut():
    groups = np.minimum(TRUTH, 1)
    model = HSSMClusterer(n_clusters=2, random_state=0).fit(X, groups=groups)
    np.testing.assert_allclose(model.group_weights_, [[1, 0], [0.5, 0.5]], atol=0.05)
    np.testing.assert_allclose(model.recut(7).group_weights_.sum(axis=1), 1)
    weights = recut("PSBPMixture", 2).model.predict_weights([[40], [120], [200]]).mean
    np.testing.assert_allclose(weights, [[1, 0], [1, 0], [0, 1]], atol=0.05)


def test_the_spike_is_a_cluster_until_others_outweigh_it():
    model = HSSMClusterer(spike=0.3, random_state=0).fit(X, groups=np.arange(len(X)) % 3)
    finer, whole = model.recut(6), model.recut(1)
    assert (model.spike_label_, whole.spike_label_) == (0, None)
    np.testing.assert_array_equal(finer.labels_ == finer.spike_label_, TRUTH == 0)
    np.testing.assert_allclose(finer.means_[finer.spike_label_], 0, atol=1e-9)
    np.testing.assert_allclose(whole.means_[0], X.mean(axis=0), atol=0.5)


def test_weighted_and_absent_rows_follow_the_cut():
    weights = np.arange(len(X)) % 3
    model = GNBPMixture(random_state=0).fit(X, sample_weight=weights).recut(5)
    np.testing.assert_array_equal(model.labels_, model.predict(X))


def test_batches_keep_the_count_and_the_numbers():
    model, rows = GNBPMixture(n_clusters=2, window=100, random_state=0), np.arange(len(X))
    for batch in (rows[j::4] for j in range(4)):
        np.testing.assert_array_equal(model.partial_fit(X[batch]).labels_, TRUTH[batch] // 2)
    np.testing.assert_array_equal(model.recut(None).labels_, TRUTH[batch])


def test_shards_are_recut_lazily():
    import dask.array as da

    shards = da.from_array(X, chunks=(100, 2))
    model = GNBPMixture(random_state=0).fit(shards).recut(2)
    for lazy in (model.labels_, model.predict(shards), model.predict_proba(shards).argmax(axis=1)):
        np.testing.assert_array_equal(lazy.compute(), TRUTH // 2)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).recut(3).predict(X), TRUTH)


@pytest.mark.filterwarnings("ignore:The fit uses the last", "ignore:The chains have not converged")
@pytest.mark.parametrize("name", CLUSTERERS[:4])
def test_a_bound_that_the_fit_uses_up_is_the_number_of_clusters(name):
    skewed = np.random.default_rng(0).lognormal(0, 0.6, (400, 2))
    assert [Subject(name, n_components=k).fit(skewed).model.n_clusters_ for k in (2, 3)] == [2, 3]
    assert Subject(name, n_components=12).fit(X).model.n_clusters_ == 3
