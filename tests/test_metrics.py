import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import mutual_info_score

from sknpb import metrics


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 3), st.sampled_from("abc")), min_size=1, max_size=20))
def test_labels_against_definitions(pairs):
    a, b = map(np.array, zip(*pairs, strict=True))
    wrong = ((a[:, None] == a) != (b[:, None] == b)).mean()
    assert metrics.coclustering_error(a, b) == pytest.approx(wrong)
    assert metrics.coclustering_error(a, b[:, None] == b) == pytest.approx(wrong)
    assert metrics.coclustering_accuracy(a, b) == pytest.approx(1 - wrong)
    distance = mutual_info_score(a, a) + mutual_info_score(b, b) - 2 * mutual_info_score(a, b)
    assert metrics.variation_of_information(a, b) == pytest.approx(distance, abs=1e-12)
    assert metrics.cluster_accuracy(a, b) == metrics.cluster_accuracy(b, a)
    assert metrics.cluster_accuracy(a, -a) == 1


def test_equations_42_and_43():
    chances = [[1, 0.5, 0.2], [0.5, 1, 0.7], [0.2, 0.7, 1]]
    assert metrics.coclustering_error([0, 0, 1], chances) == pytest.approx(
        2 * (0.5 + 0.2 + 0.7) / 9
    )
    assert metrics.coclustering_error([0, 0, 1], chances, threshold=0.5) == pytest.approx(4 / 9)


def test_matching_is_optimal_not_greedy():
    true, predicted = [0] * 5 + [1] * 2, [0, 0, 0, 1, 1, 0, 0]
    assert metrics.cluster_accuracy(true, predicted) == pytest.approx(4 / 7)


@pytest.mark.parametrize(
    ("true", "other", "message"),
    [
        ([0, 1], [0, 1, 2], "a list of 2 labels"),
        ([], [], "non-empty"),
        ([0, math.nan], [0, 1], "Row 1 has no label in labels_true"),
        ([0, 1], [[1, 2], [2, 1]], "matrix of probabilities"),
    ],
)
def test_errors(true, other, message):
    with pytest.raises(ValueError, match=message):
        metrics.coclustering_error(true, other)


def test_l1_predictive_score():
    grid = np.linspace(-9, 9, 1801)
    true, found = stats.norm.pdf(grid, [[0], [0]]), stats.norm.pdf(grid, [[0], [2]])
    score = metrics.l1_predictive_score(true, found, grid)
    assert score == pytest.approx(2 * stats.norm.cdf(1) - 1, abs=1e-4)
    for arguments, message in [
        ((true, np.log(found), grid), "Take numpy.exp"),
        ((true, found[0], grid), "for each group"),
        ((true, found, -grid), "increasing numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            metrics.l1_predictive_score(*arguments)


def test_covering_against_its_definition():
    rng, n = np.random.default_rng(0), 40

    def segments(changes):
        return [set(x) for x in np.split(np.arange(n), np.unique(changes))]

    for _ in range(50):
        *truths, found = (rng.integers(1, n, rng.integers(6)) for _ in range(3))
        scores = [
            sum(len(a) * max(len(a & b) / len(a | b) for b in segments(found)) for a in segments(x))
            for x in truths
        ]
        assert metrics.covering(truths, [*found, n], n) == pytest.approx(np.mean(scores) / n)


@pytest.mark.parametrize(
    ("true", "found", "precision", "recall"),
    [
        ([], [], 1, 1),
        ([50], [55, 100], 1, 1),
        ([50], [56], 1 / 2, 1 / 2),
        ([50, 52], [51], 1, 2 / 3),
        ([50], [49, 51], 2 / 3, 1),
        ({"a": [20], "b": [], "c": [20, 70]}, [21, 90], 2 / 3, (1 + 1 + 2 / 3) / 3),
    ],
)
def test_change_point_f1(true, found, precision, recall):
    expected = 2 / (1 / precision + 1 / recall)
    assert metrics.change_point_f1(true, found, 100) == pytest.approx(expected)


@pytest.mark.parametrize("found", [[101], [-1], [0.5], np.repeat([0, 1], 50)])
def test_changes_must_be_rows(found):
    with pytest.raises(ValueError, match=r"changes_pred .* numpy.flatnonzero"):
        metrics.covering([50], found, 100)
