import mpmath
import numpy as np
import pytest
from scipy import special, stats

from sknpb.numerics import _linalg as la
from sknpb.numerics import _random, _special
from sknpb.numerics._jit import jit
from tests.harness.monte_carlo import z_scores


def test_vectorised_exp_matches_libm():
    apply = jit(lambda x: np.array([_special.exp_negative(value) for value in x]))
    x = -np.geomspace(1e-12, 699, 5000)
    np.testing.assert_allclose(apply(x), np.exp(x), rtol=1e-13)
    np.testing.assert_array_equal(apply(np.array([0.0, -750.0, -np.inf])), [1, 0, 0])


def test_vectorised_log_matches_libm():
    apply = jit(lambda x: np.array([_special.log_inline(value) for value in x]))
    x = 1 + np.geomspace(1e-15, 1e300, 20_000)
    x = np.append(x, 1 / x)
    np.testing.assert_allclose(apply(x), np.log(x), rtol=1e-14)
    np.testing.assert_array_equal(apply(np.array([1.0, np.inf])), [0, np.inf])


@pytest.mark.parametrize("x", [1e-8, 0.3, 50.0, 9e5, 2e6, 1e15])
@pytest.mark.parametrize("count", [0, 1, 2.5, 1e4])
def test_log_rising(x, count):
    with mpmath.workdps(50):
        expected = float(mpmath.log(mpmath.rf(x, count)))
    assert _special.log_rising(x, count) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("z", [0.01, 1 + 3j, 8.5 - 37j, 1e4 + 1j])
def test_log_abs_gamma(z):
    expected = special.loggamma(z).real
    assert _special.log_abs_gamma(z.real, z.imag) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("a", [-300.0, -1e-9, -1e-13, 0.0, 1e-13, 0.9, 300.0])
def test_log_expm1_over(a):
    expected = mpmath.log(mpmath.expm1(a * 7) / a if a else 7)
    assert _special.log_expm1_over(a, 7.0) == pytest.approx(float(expected), rel=1e-12)


@pytest.mark.parametrize("d", [1, 2, 5, 8])
def test_packed_linear_algebra(d):
    rng = np.random.default_rng(d)
    matrix, vector = np.atleast_2d(stats.wishart.rvs(d + 2, np.eye(d), 1, rng)), rng.normal(size=d)
    packed, root = matrix[np.tril_indices(d)], np.linalg.cholesky(matrix)
    assert la.cholesky(packed, d) == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(la.unpack(packed, d), root)
    solved = vector.copy()
    assert la.solve_lower(packed, solved, d) == pytest.approx(
        vector @ np.linalg.solve(matrix, vector)
    )
    la.solve_transposed(packed, solved, d)
    np.testing.assert_allclose(matrix @ solved, vector)
    inverse = np.empty_like(packed)
    la.scaled_inverse(packed, 2.0, inverse, d)
    np.testing.assert_allclose(la.unpack(inverse, d), 2 * np.linalg.inv(root), atol=1e-12)


def test_log_gamma_draws_survive_tiny_shapes():
    rng = np.random.default_rng(0)
    draws = np.array([[_random.draw_log_gamma(rng, 1e-4)] for _ in range(5000)])
    assert abs(z_scores(draws, special.digamma(1e-4))) < 4


def test_a_row_with_no_finite_weight_is_an_error():
    with pytest.raises(FloatingPointError, match="extreme values"):
        _random.draw_category(np.random.default_rng(0), np.array([np.nan, 0.0]))


@jit
def factor_by_panels(packed, d):
    return la.cholesky_by_panels(packed, d, np.full((d, 16), np.nan))


@pytest.mark.parametrize("d", [1, 2, 13, 16, 17, 32, 35])
def test_cholesky_by_panels(d):
    matrix = np.atleast_2d(stats.wishart.rvs(d + 2, np.eye(d), random_state=d))
    packed = matrix[np.tril_indices(d)]
    assert factor_by_panels(packed, d) == pytest.approx(np.linalg.slogdet(matrix)[1], rel=1e-12)
    np.testing.assert_allclose(la.unpack(packed, d), np.linalg.cholesky(matrix), atol=1e-11)


@pytest.mark.parametrize("d", [1, 2, 3, 8, 61])
@pytest.mark.parametrize("excess", [1e-3, 2.5, 1e7])
def test_log_multigamma(d, excess):
    x = (d - 1) / 2 + excess
    expected = special.multigammaln(x, d) - d * (d - 1) / 4 * np.log(np.pi)
    assert jit(_special.log_multigamma)(x, d) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("d", [1, 2, 3, 16, 17, 35])
def test_inverse_in_panels(d):
    @jit
    def distance(packed, panels, vector, centre):
        la.invert_to_panels(packed, panels, len(vector))
        return la.panel_norm(panels, vector, centre, len(vector))

    rng = np.random.default_rng(d)
    root, (vector, centre) = (
        np.tril(rng.normal(size=(d, d)), -1) / d + np.eye(d) * 2,
        rng.normal(size=(2, d)),
    )
    found = distance(root[np.tril_indices(d)], np.full(la.panel_size(d), np.nan), vector, centre)
    assert found == pytest.approx(
        np.square(np.linalg.solve(root, vector - centre)).sum(), rel=1e-12
    )
