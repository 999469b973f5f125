"""Cells, and the tree that is built on them."""

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.metrics import adjusted_rand_score

from sknpb.posterior.clusters._cells import cut_into_cells
from sknpb.posterior.clusters._linkage import cut_linkage, link


def random_flow(count, seed):
    return squareform(np.random.default_rng(seed).random(count * (count - 1) // 2))


@pytest.mark.parametrize("seed", range(3))
def test_with_no_doubt_it_is_average_linkage(seed):
    flow = random_flow(12, seed)
    ours, peer = link(flow, flow, np.ones(12), 0.0), hierarchy.average(1 - squareform(flow))
    np.testing.assert_array_equal(ours[:, [0, 1, 3]], peer[:, [0, 1, 3]])


def test_groups_are_joined_last_and_scipy_cuts_at_every_count():
    groups, sizes = np.arange(12) % 3, np.arange(1.0, 13)
    merges = link(np.zeros((12, 12)), random_flow(12, 0), sizes, 8.0, groups)
    assert hierarchy.is_valid_linkage(merges)
    assert adjusted_rand_score(groups, cut_linkage(merges, 3)) == 1
    for k in range(1, 13):
        peer = hierarchy.fcluster(merges, k, "maxclust")
        assert len(set(peer)) == k and adjusted_rand_score(peer, cut_linkage(merges, k)) == 1


def test_cells_follow_clumps_and_lie_within_the_given_parts():
    rng = np.random.default_rng(0)
    clumps, parts = np.arange(400) % 8, rng.integers(2, size=400)
    points = rng.normal(50 * rng.normal(size=(8, 3))[clumps])
    assert adjusted_rand_score(2 * clumps + parts, cut_into_cells(points, parts, 16)) == 1


def test_equal_rows_share_a_cell():
    kinds = np.arange(90) % 3
    cells = cut_into_cells(np.eye(3)[kinds] / 3, np.zeros(90, int), 20)
    assert set(cells) == {0, 1, 2} and adjusted_rand_score(kinds, cells) == 1
