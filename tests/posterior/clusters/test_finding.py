"""The default clusters, on draws from known mixtures. No sampler runs."""

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

from sknpb.posterior.clusters._evidence import Evidence, pick_rows
from sknpb.posterior.clusters._finding import Request, find_clusters
from sknpb.posterior.clusters._naming import least_size


def evidence(X, draw_fits, weights=None):
    """`draw_fits(rng)` gives each row's log density under each component."""
    rng = np.random.default_rng(1)
    fits = [draw_fits(rng) for _ in range(32)]
    pairs = ((x, np.ones(x.shape[1]) if weights is None else weights) for x in fits)
    return Evidence(pairs, np.ones(len(X)), X, np.ndim(weights) == 2)


def known(X, means, scales=1.0, wobble=0.02):
    """Round Gaussians, whose means move a little between draws."""
    means, scales = np.array(means, float), np.broadcast_to(scales, np.shape(means))
    return lambda rng: stats.norm.logpdf(X[:, None], rng.normal(means, wobble), scales).sum(axis=2)


def clusters(found, *request):
    return find_clusters(found, Request(*request)).labels


def count(labels):
    return len(set(labels[labels >= 0]))


def rows(means, scales=1.0, sizes=500):
    y = np.repeat(np.arange(len(means)), sizes)
    spread = np.broadcast_to(scales, np.shape(means))[y]
    return np.random.default_rng(0).normal(np.array(means, float)[y], spread), y


@pytest.mark.parametrize(("gap", "expected"), [(1.8, (2, 1)), (3.5, (2, 2))])
def test_steady_gaussians_are_one_mode_only_without_a_valley(gap, expected):
    X, _ = rows(means := [[0, 0], [gap, 0]])
    found = evidence(X, known(X, means))
    assert (count(clusters(found)), count(clusters(found, "modes"))) == expected


@pytest.mark.parametrize(("gap", "expected"), [(1.0, 1), (3.0, 2)])
def test_gaussians_are_one_cluster_if_rows_pass_freely(gap, expected):
    X, _ = rows(means := [[0, 0], [gap, 0]])
    assert count(clusters(evidence(X, known(X, means, wobble=0.1)))) == expected


def test_slices_whose_borders_wander_are_one_cluster():
    X = np.random.default_rng(0).uniform(0, 6, (1500, 1))
    found = evidence(X, lambda rng: stats.norm.logpdf(X, np.arange(-2, 9, 2) + rng.uniform(0, 2)))
    assert count(clusters(found)) == count(clusters(found, "modes")) == 1
    assert count(clusters(found, "components")) >= 3


def test_rings_are_whole_though_no_component_goes_round():
    rng = np.random.default_rng(0)
    y, angles = np.arange(1000) % 2, rng.uniform(0, 2 * np.pi, 1000)
    points = (4 + 5 * y) * np.exp(1j * angles)
    X = np.column_stack([points.real, points.imag]) + rng.normal(0, 0.2, (1000, 2))

    def arcs(rng):
        centres = np.outer([4, 9], np.exp(2j * np.pi * (np.arange(24) + rng.random()) / 24)).ravel()
        return known(X, np.column_stack([centres.real, centres.imag]), 0.7)(rng)

    named = (found := clusters(evidence(X, arcs))) >= 0
    assert adjusted_rand_score(y[named], found[named]) == 1 and named.mean() > 0.95


def test_pairs_that_touch_stay_apart_far_from_other_clusters():
    X, y = rows(means := [[30 * (k // 2) + 4 * (k % 2), 0] for k in range(10)], sizes=200)
    found = clusters(evidence(X, known(X, means, wobble=0.07)))
    assert count(found) == 10 and adjusted_rand_score(y, found) > 0.9


def test_a_cross_is_two_clusters_and_one_mode():
    X, _ = rows(means := [[0, 0], [0, 0]], scales := [[4, 0.4], [0.4, 4]])
    found = evidence(X, known(X, means, scales, wobble=0.005))
    assert (count(clusters(found)), count(clusters(found, "modes"))) == (2, 1)


def test_a_rare_far_cluster_stands_and_outliers_do_not():
    X, y = rows(means := [[0], [28], [-40]], sizes=(sizes := np.array([5000, 20, 3])))
    found = clusters(evidence(X, known(X, means), sizes))
    assert adjusted_rand_score(y, found) == 1 and set(found[y == 2]) == {-1}


def test_overlapping_components_stand_apart_if_groups_use_them_differently():
    X, y = rows(means := [[0], [1.0]])
    found = clusters(evidence(X, known(X, means), 0.02 + np.eye(2)[:, y]))
    assert adjusted_rand_score(y, found) > 0.9
    assert count(clusters(evidence(X, known(X, means)))) == 1


def test_rows_that_each_have_a_component_are_one_cluster():
    X = np.random.default_rng(0).normal(size=(60, 30))
    assert set(clusters(evidence(X, known(X, X, 0.1)))) == {0}


def test_each_component_is_a_cluster_if_the_draws_use_the_whole_bound():
    X, _ = rows(means := [[0], [1.0]])
    found = evidence(X, known(X, means))
    assert [count(clusters(found, "auto", bound)) for bound in (2, 3, None)] == [2, 1, 1]


def test_a_flow_counts_the_rows_whose_fellow_is_in_each_cell():
    # Components of 90 + 10 and of 10 + 90 rows, of which each stands for two.
    cells, own = np.arange(200) // 100, np.repeat([0, 1, 0, 1], [90, 10, 10, 90])
    found = Evidence([(99.0 * np.eye(2)[own], np.ones(2))], np.full(200, 2.0), np.zeros((200, 1)))
    for chances in (None, found.chances(1.0)):
        np.testing.assert_allclose(found.flow(cells, chances), [[164, 36], [36, 164]])
    np.testing.assert_allclose(found.flow_by_groups(cells), found.flow(cells, found.chances(0.0)))


def test_least_size():
    assert least_size(np.array([4980, 20])) == pytest.approx(np.log(5000))
    assert least_size(np.full(81, 5)) < 5


def test_picked_rows_stand_for_all_and_spare_rare_components():
    labels = np.repeat([0, 1, 2], [60_000, 39_950, 50])
    picked, shares = pick_rows(np.tile(labels, (4, 1)))
    assert len(picked) < 2500 and (labels[picked] == 2).sum() == 50
    np.testing.assert_allclose(np.bincount(labels[picked], shares), [60_000, 39_950, 50], rtol=0.1)
