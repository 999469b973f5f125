"""The prior's moments, induced correlation and truncation bound, against simulation."""

import numpy as np
import pytest
from scipy import stats

from sknpb.processes import Constant, GaussianProcess
from sknpb.processes._moments import enough_levels
from tests.harness import sticks
from tests.harness.monte_carlo import z_scores
from tests.harness.sticks import LIMIT, PROCESSES, fixed


def simulate(means, covariance, n=40_000):
    """Return weights by draw, place and level."""
    noise = np.random.default_rng(0).normal(size=(n, len(covariance), len(means)))
    shares = stats.norm.cdf(means + sticks.root(covariance) @ noise)
    ones = np.ones((n, len(covariance), 1))
    return np.dstack([shares, ones]) * np.dstack([ones, np.cumprod(1 - shares, axis=2)])


def where(name):
    _, points, groups, *_ = PROCESSES[name]
    return {"index": points if points.size else np.arange(5), "groups": groups}


@pytest.mark.parametrize("name", PROCESSES)
def test_moments(name):
    process, means, covariance = fixed(name)
    weights, settings = simulate(means, covariance), {"n_components": LIMIT, **where(name)}
    for seen, exact in [
        (weights, process.mean_weights),
        (weights @ weights.mT, process.tie_probability),
    ]:
        assert np.abs(z_scores(seen.reshape(len(seen), -1), exact(**settings).ravel())).max() < 4.5


def test_correlation_of_measures_and_of_rows():
    """The rows' covariance follows the variance of an atom's mean, and not its noise."""
    process, rng = GaussianProcess("rbf", 1.0, mean=-0.4, variance=2.0), np.random.default_rng(1)
    index = np.array([0, 0.5, 40])
    weights = simulate(np.full(40, -0.4), 2 * sticks.stationary("squared-exponential", index, 1))
    atoms = rng.normal(0, 2, (len(weights), 1, 41))
    masses = (weights * (atoms < -1)).sum(axis=2)
    np.testing.assert_allclose(
        np.corrcoef(masses.T), process.induced_correlation(index), atol=0.015
    )
    ties, mass = process.tie_probability(index), stats.norm.cdf(-0.5)
    assert np.abs(z_scores((masses - mass) ** 2, mass * (1 - mass) * np.diag(ties))).max() < 4.5
    rows = (rng.multinomial(1, weights) * atoms).sum(axis=2) + rng.normal(size=masses.shape)
    assert np.abs(z_scores(rows[:, :1] * rows[:, 1:], 4 * ties[0, 1:])).max() < 4.5


def test_sample():
    process, rng = Constant(-0.3, 1.5, 0.2), np.random.default_rng(0)
    draws = np.array([process.sample(n_components=4, random_state=rng)[0] for _ in range(2000)])
    assert np.abs(z_scores(draws, process.mean_weights(n_components=4)[0])).max() < 4.5
    assert abs(z_scores((draws**2).sum(axis=1), process.tie_probability(n_components=4)[0])) < 4.5


def test_uniform_sticks_are_the_dirichlet_process():
    assert Constant(0.0, 1.0).tie_probability()[0, 0] == pytest.approx(1 / 2)
    assert Constant(0.0, 1.0).tie_probability(n_components=2)[0, 0] == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("mean", "trend", "count"), [(0.0, 0.0, 10), (-0.8, 0.0, 20), (0.6, -0.1, 12)]
)
def test_truncation_bound(mean, trend, count):
    """It bounds four times the chance that some row reaches the last level, and not loosely."""
    last = simulate(mean + trend * np.arange(1, count), np.ones((1, 1)), 200_000)[:, 0, -1]
    process = Constant(mean, 1.0, trend)
    assert abs(z_scores(4 * last, process.truncation_bound(1, count))) < 4.5
    reached = 4 * np.mean(1 - (1 - last) ** 20)
    assert reached < process.truncation_bound(20, count) < 3 * reached


@pytest.mark.parametrize("mean", [-1.0, 0.0, 1.0])
def test_chosen_truncation_serves_every_variance(mean):
    count = enough_levels(np.full(255, mean), 1000)
    bounds = [
        [Constant(mean, v).truncation_bound(1000, k) for v in (0, 1, 1e9)]
        for k in (count, count - 1)
    ]
    assert max(bounds[0]) <= 0.01 < max(bounds[1])


def test_moments_need_numbers():
    with pytest.raises(ValueError, match="variance, length_scale would be learned"):
        GaussianProcess(mean=0.0).induced_correlation([0, 1])
    with pytest.raises(ValueError, match="Give n_components"):
        Constant(0.0, trend=0.1).tie_probability()
    with pytest.raises(ValueError, match="at most 4,096"):
        GaussianProcess(length_scale=1, mean=0, variance=1).tie_probability(np.arange(10**5))
