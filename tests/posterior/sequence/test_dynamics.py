"""Filters and smoothers of autoregressions, against dense Gaussian algebra and enumeration."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from sknpb.inputs._design import Dynamics, Record, fit_design
from sknpb.posterior.sequence._markov import Markov, best_path, draw_path, filter_rows, log_joint
from sknpb.posterior.sequence._states import smooth
from sknpb.posterior.sequence.dynamics._gaps import GapSolver
from sknpb.posterior.sequence.dynamics._laws import Laws, run_forwards

N = 40
RNG = np.random.default_rng(0)
WHOLE = np.cumsum(RNG.normal(size=(N, 2)), axis=0) / 4
GAPPY = WHOLE.copy()
GAPPY[10:13], GAPPY[20, 0], GAPPY[21, 1], GAPPY[-1] = np.nan, np.nan, np.nan, np.nan


def record_of(values):
    return Record(values, np.arange(N) == 0, np.arange(1.0 * N), np.empty((N, 0)))


DESIGN = fit_design(Dynamics(2, True), record_of(WHOLE), np.full(2, 1e-9))
TERMS = DESIGN.terms(np.arange(1.0 * N), np.empty((N, 0)))


def joint_law(coefficients, covariances):
    """The mean and covariance of all cells, given the first two rows and each row's law."""
    system, offsets, noise = np.eye(2 * N), WHOLE.ravel().copy(), np.zeros((2 * N, 2 * N))
    for i in range(2, N):
        own = slice(2 * i, 2 * i + 2)
        offsets[own], noise[own, own] = TERMS[i] @ coefficients[i][:2], covariances[i]
        for j in (1, 2):
            system[own, 2 * (i - j) : 2 * (i - j + 1)] = -coefficients[i][2 * j : 2 * j + 2].T
    inverse = np.linalg.inv(system)
    return inverse @ offsets, inverse @ noise @ inverse.T


def given_rows_before(stop, mean, covariance):
    seen = np.flatnonzero(~np.isnan(GAPPY[:stop].ravel()))[4:]
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    return mean + gain @ (GAPPY.ravel() - mean)[seen], covariance - gain @ covariance[seen]


def test_missing_lags_are_predicted_from_earlier_rows():
    points = DESIGN.points(record_of(GAPPY))
    predicted = DESIGN.covariates(points) @ DESIGN.coefficients
    law = joint_law([DESIGN.coefficients] * N, [DESIGN.noise] * N)
    for i in range(3, N):
        (mean, covariance), own = given_rows_before(i, *law), slice(2 * i, 2 * i + 2)
        np.testing.assert_allclose(predicted[i], mean[own], atol=1e-8)
        spread = np.trace(np.linalg.solve(DESIGN.noise, covariance[own, own])) / 2
        assert points[i, -1] == pytest.approx(spread)
    assert points[0, -1] == DESIGN.shock() > points[13, -1] > 1.5


LAWS = Laws(
    DESIGN.coefficients + RNG.normal(0, 0.1, (2, 6, 2)),
    np.array([[[2.0, 0], [1, 3]], [[5, 0], [-2, 1]]]),
    np.full(2, np.inf),
)


def test_gaps_are_filled_from_both_sides():
    states = (np.arange(N) >= 12).astype(int)
    covariances = np.linalg.inv(LAWS.factors.mT @ LAWS.factors)[states]
    covariances[12] *= DESIGN.shock()
    mean, covariance = given_rows_before(N, *joint_law(LAWS.coefficients[states], covariances))
    solver = GapSolver(DESIGN, record_of(GAPPY), DESIGN.points(record_of(GAPPY)), DESIGN.shock())
    gaps, runs = np.isnan(GAPPY).ravel(), (np.array([0, 12]), np.array([0, 1]), LAWS)
    np.testing.assert_allclose(solver.solve(*runs, None), mean[gaps], atol=1e-8)
    rng = np.random.default_rng(0)
    draws = np.array([solver.solve(*runs, rng) for _ in range(1000)])
    np.testing.assert_allclose(draws.std(axis=0), np.diag(covariance)[gaps] ** 0.5, rtol=0.1)


def test_simulated_rows_have_the_joint_law():
    states, rng = (np.arange(N) >= 12).astype(int), np.random.default_rng(0)
    covariances = np.linalg.inv(LAWS.factors.mT @ LAWS.factors)[states]
    mean, covariance = joint_law(LAWS.coefficients[states], covariances)
    out = np.full((5000, N - 2, 2), np.nan)
    given = np.tile(states[2:], (5000, 1)), TERMS[2:], WHOLE[1::-1].ravel()
    run_forwards(LAWS, *given, rng.normal(size=out.shape), out)
    out, errors = out.reshape(5000, -1), np.sqrt(np.diag(covariance)[4:])
    np.testing.assert_allclose((out.mean(axis=0) - mean[4:]) / errors, 0, atol=0.06)
    np.testing.assert_allclose(out.std(axis=0), errors, rtol=0.05)


def test_states_may_have_another_density_where_they_are_entered():
    rng, first = np.random.default_rng(0), np.array([1, 0, 0, 1, 0], bool)
    table, entering = rng.normal(size=(2, 5, 3))
    chances = rng.dirichlet(np.ones(3), 4)
    markov = Markov(chances[0], chances[1:], np.exp(entering - table))
    paths = np.array(list(itertools.product(range(3), repeat=5)))
    before, rows = np.roll(paths, 1, axis=1), np.arange(5)
    steps = np.log(np.where(first, chances[0][paths], chances[1:][before, paths]))
    fits = np.where(~first & (paths != before), entering[rows, paths], table[rows, paths])
    logs, filtered = (steps + fits).sum(axis=1), table.copy()
    assert filter_rows(markov, first, filtered).sum() == pytest.approx(logsumexp(logs))
    best = best_path(markov, first, table)
    np.testing.assert_array_equal(best, paths[logs.argmax()])
    assert log_joint(markov, first, table, best) == pytest.approx(logs.max())
    marginals = np.einsum("p,pik->ik", np.exp(logs - logsumexp(logs)), np.eye(3)[paths])
    np.testing.assert_allclose(smooth(markov, first, table), marginals)
    draws = [draw_path(rng, markov, first, filtered) for _ in range(5000)]
    np.testing.assert_allclose(np.eye(3)[np.array(draws)].mean(axis=0), marginals, atol=0.03)
