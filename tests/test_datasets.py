"""The simulators against their definitions."""

import numpy as np
import pytest

from sknpb import datasets
from sknpb.priors import BetaGOS


def test_beta_gos():
    draws = [datasets.make_beta_gos(50, BetaGOS("short", 3), random_state=s) for s in range(600)]
    assert np.mean([y.max() + 1 for _, y in draws]) == pytest.approx(4, abs=0.25)
    assert np.std([X[0, 0] for X, _ in draws]) == pytest.approx(10, rel=0.1)
    steps = np.concatenate([np.diff(X[:, 0])[np.diff(y) == 0] for X, y in draws])
    assert steps.std() == pytest.approx(0.25 * np.sqrt(2), rel=0.03)


def test_normal_mixture():
    X, y = datasets.make_normal_mixture(20_000, noise=0.5, random_state=0)
    np.testing.assert_allclose(np.bincount(y) / len(y), [0.2, 0.35, 0.15, 0.1, 0.2], atol=0.015)
    assert X[y == 1].std() == pytest.approx(0.5, rel=0.04)


@pytest.mark.parametrize("dispersion", [0, 0.15])
def test_semi_markov(dispersion):
    X, y = datasets.make_semi_markov(200_000, [0, 5, 7], dispersion=dispersion, random_state=0)
    runs = np.diff(np.flatnonzero(np.diff(y)))
    assert runs.mean() == pytest.approx(15, rel=0.02)
    assert runs.var() == pytest.approx(15 * (1 + 15 * dispersion), rel=0.07)
    np.testing.assert_allclose([X[y == k].mean() for k in range(3)], [0, 5, 7], atol=0.01)


def test_hmm():
    steps, means = [[0.2, 0.8, 0], [0, 0.5, 0.5], [1, 0, 0]], [[0, 1], [5, 2], [7, 3]]
    X, y = datasets.make_hmm(100_000, steps, means, noise=0.5, random_state=0)
    counts = np.bincount(3 * y[:-1] + y[1:], minlength=9).reshape(3, 3)
    np.testing.assert_allclose(counts / counts.sum(axis=1, keepdims=True), steps, atol=0.01)
    np.testing.assert_allclose((X - np.take(means, y, axis=0)).std(axis=0), 0.5, rtol=0.01)
    with pytest.raises(ValueError, match="sum to one"):
        datasets.make_hmm(5, [[1, 1], [1, 1]], [0, 1])


@pytest.mark.parametrize(
    ("design", "sizes", "means"),
    [
        ("three-component", [100, 50, 50], [0.5, -1.5, -3.5]),
        ("two-component", [50] * 10, -3.5 + 0.3 * np.arange(-3, 7)),
    ],
)
def test_grouped_mixture(design, sizes, means):
    draws = [datasets.make_grouped_mixture(design, random_state=s) for s in range(200)]
    made, values = draws[0], np.mean([draw.data[:, 0] for draw in draws], axis=0)
    assert np.bincount(made.groups).tolist() == sizes
    np.testing.assert_allclose(np.bincount(made.groups, values) / sizes, means, atol=0.2)
    np.testing.assert_allclose(made.weights @ made.means, means)
    assert (made.data[:, 0] - made.means[made.labels]).std() == pytest.approx(1, abs=0.15)


def test_copy_number():
    table = datasets.make_copy_number(40_000, purity=0.5, noise=0, waves=0.1, random_state=0)
    errors = table["log_ratio"] - np.log2(0.5 + table["copy_number"] / 4)
    assert errors.std() == pytest.approx(0.1, rel=0.05)
    assert np.corrcoef(errors[1:], errors[:-1])[0, 1] == pytest.approx(0.9, abs=0.01)
    assert len(set(table["chromosome"])) == 8 and (table["copy_number"] != 2).any()


@pytest.mark.parametrize(
    ("maker", "settings", "message"),
    [
        (datasets.make_beta_gos, {"prior": "long"}, "prior must be a BetaGOS"),
        (datasets.make_normal_mixture, {"noise": -1}, "noise must be"),
        (datasets.make_semi_markov, {"levels": [1.0]}, "number of levels must be"),
        (datasets.make_copy_number, {"purity": 1.5}, "purity"),
        (datasets.make_grouped_mixture, {"design": 1}, "design must be one of"),
    ],
)
def test_bad_settings(maker, settings, message):
    with pytest.raises(ValueError, match=message):
        maker(**settings)
