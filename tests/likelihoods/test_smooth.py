"""The pieces of SmoothGaussian: its warps, its pilot and its truncated normals."""

import numpy as np
import pytest
from scipy import optimize, stats

from sknpb.likelihoods.smooth._pilot import _loss
from sknpb.likelihoods.smooth._warp import SUPPORTS, Warp
from sknpb.numerics._normal import draw_between, log_mass_between


@pytest.mark.parametrize("support", SUPPORTS)
@pytest.mark.parametrize(("mean", "spread"), [(-2, 0.8), (0.5, 0.3), (9, 2), (60, 1)])
def test_moments_are_those_of_the_warped_normal(support, mean, spread):
    warp, grid = Warp(support, 5.0), np.linspace(-9, 9, 400_001)
    values, chances = (
        warp.backward(mean + spread * grid),
        stats.norm.pdf(grid) * (grid[1] - grid[0]),
    )
    found, variance = warp.moments(np.array([mean * 1.0]), np.array([spread**2.0]))
    assert found == pytest.approx(exact := chances @ values, rel=1e-3, abs=1e-5)
    assert variance == pytest.approx(chances @ (values - exact) ** 2, rel=0.01, abs=1e-5)


def test_the_gradient_of_the_pilot():
    rng = np.random.default_rng(0)
    logs, rest = rng.normal(size=5), (rng.normal(size=(30, 3)), rng.normal(size=30), True)
    slopes = optimize.approx_fprime(logs, lambda x: _loss(x, *rest)[0], 1e-6)
    np.testing.assert_allclose(_loss(logs, *rest)[1], slopes, atol=1e-4)


@pytest.mark.parametrize(
    "ends", [(-np.inf, -3), (-0.3, 0.8), (-1, 4), (5, 5.1), (-50, -45), (2, 2 + 1e-6), (2, np.inf)]
)
def test_a_normal_between_two_points(ends):
    rng, law = np.random.default_rng(0), stats.truncnorm(*ends)
    assert stats.kstest([draw_between(rng, *ends) for _ in range(3000)], law.cdf).pvalue > 1e-3
    mass = stats.norm.logpdf(law.median()) - law.logpdf(law.median())
    assert log_mass_between(*ends) == pytest.approx(mass, abs=1e-7)
