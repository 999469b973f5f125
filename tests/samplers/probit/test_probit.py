"""The probit sampler against exact posteriors of five rows, and against prior simulation."""

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone

from sknpb import PSBPMixture
from sknpb.likelihoods import LinearGaussian, Poisson
from sknpb.samplers.probit._chain import ProbitChain, ProbitMoves
from tests.harness import enumeration, sticks, usually
from tests.harness.generative import N
from tests.harness.geweke import assert_geweke
from tests.harness.monte_carlo import z_scores
from tests.harness.sticks import LIMIT, PLANE, PROCESSES, SIMULATORS, SticksCase, fixed

COUNTS, EXPOSURE = np.array([[0.0], [4], [7], [1], [np.nan]]), np.array([1.0, 0.5, 2, 1.5, 1])
EVIDENCE = enumeration.gamma_poisson(COUNTS[:, 0], EXPOSURE, 1.5, 0.7)
MOVES = {
    "all": ProbitMoves(N),
    "gibbs": ProbitMoves(N, blocked=False, swaps=()),
    "blocked": ProbitMoves(0, swaps=(), turns=False),
    "ellipses": ProbitMoves(0, swaps=(), turns=True),
}


def run(
    name,
    moves,
    n_sweeps,
    likelihood=None,
    data=None,
    start=(0, 0, 1, 0, 1),
    field=None,
    limit=LIMIT,
):
    if likelihood is None:
        likelihood = Poisson(1.5, 0.7)
        likelihood._bind(COUNTS, EXPOSURE, "diag")
        data = likelihood._encode(COUNTS, EXPOSURE)
    field = field or fixed(name)[0]._bind(sticks.places_of(name))
    chain = ProbitChain(likelihood, field, data, limit, np.random.default_rng(0))
    chain.moves = moves
    chain.start(np.array(start))
    levels = np.empty((n_sweeps + 200, N), dtype=int)
    for line in levels:
        chain._sweep()
        line[:] = chain.labels
    return levels[200:]


def assert_levels(levels, labels, chances):
    """Compare the partitions, and how often each row is at the first level and at the last."""
    if len(set(sticks.pair_codes(levels))) > 1:
        gapless = (levels[:, :, None] > np.arange(LIMIT)) & (
            (levels[:, :, None] == np.arange(LIMIT)).any(axis=1, keepdims=True)
        )
        enumeration.assert_matches(gapless.sum(axis=2), sticks.partition_posterior(labels, chances))
    seen, expected = (
        np.hstack([x == 0, x == labels.max()]).astype(float) for x in (levels, labels)
    )
    assert np.abs(z_scores(seen, chances @ expected)).max() < 5, "z-scores of the levels"


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("name", "move"),
    [("exponential", move) for move in MOVES if move != "all"] + [(x, "all") for x in PROCESSES],
)
def test_exact_posterior(name, move):
    levels = run(name, MOVES[move], 120_000)
    assert_levels(levels, *sticks.label_posterior(*fixed(name)[1:], EVIDENCE))


@pytest.mark.exhaustive
@pytest.mark.parametrize("kinds", [(0,), (1,), (2,)], ids=["rows", "paths", "sign"])
def test_swaps_alone(kinds):
    """They keep the partition, so compare given that.

    With more levels, a large cluster would reach the last too seldom for batches to show the error.
    """
    start, moves = np.array([[0, 0, 1, 0, 2]]), ProbitMoves(0, blocked=False, swaps=kinds * 8)
    levels, (_, means, covariance) = (
        run("constant", moves, 25_000, start=start[0], limit=4),
        fixed("constant"),
    )
    labels, chances = sticks.label_posterior(means[:3], covariance, EVIDENCE)
    chances *= sticks.pair_codes(labels) == sticks.pair_codes(start)
    assert_levels(levels, labels, chances / chances.sum())


@pytest.mark.exhaustive
def test_estimator_coclustering():
    process, means, covariance = fixed("dense")
    model = PSBPMixture(3, process=process, likelihood=Poisson(1.5, 0.7), n_draws=10_000)
    with pytest.warns(UserWarning, match="last of its 3 levels"):
        model.set_params(random_state=0).fit(COUNTS, index=PLANE, exposure=EXPOSURE)
    labels, chances = sticks.label_posterior(means[:2], covariance, EVIDENCE)
    expected = np.tensordot(chances, labels[:, :, None] == labels[:, None, :], 1)
    assert np.abs(model.posterior_.coclustering() - expected).max() < 0.015


@pytest.mark.exhaustive
@pytest.mark.parametrize("move", ["gibbs", "blocked"])
def test_linear_atoms(move):
    y = np.array([[0.2], [1.5], [-0.8], [0.6], [2.4]])
    likelihood = LinearGaussian([0.5, 2, 1], 3.5, 0.3, shared_coef=False)
    likelihood._bind(y, None, "full")
    likelihood._bind_covariates(PLANE, 0)
    design = np.column_stack([np.ones(N), (PLANE - PLANE.mean(axis=0)) / PLANE.std(axis=0)])

    def evidence(rows):
        x = design[list(rows)]
        shape = 0.3 * (np.eye(len(rows)) + (x / [0.5, 2, 1]) @ x.T)
        return stats.multivariate_t.logpdf(y[list(rows), 0] - y.mean(), shape=shape, df=3.5)

    data = likelihood._encode(y, None)._replace(points=PLANE)
    levels = run("exponential", MOVES[move], 120_000, likelihood, data)
    assert_levels(levels, *sticks.label_posterior(*fixed("exponential")[1:], evidence))


@pytest.mark.exhaustive
@pytest.mark.parametrize(("move", "joint_work"), [("gibbs", 1e6), ("blocked", 0)])
def test_lines_about_a_curve(move, joint_work):
    """With all variances known, the rows are jointly normal given the partition."""
    y, precisions = np.array([[0.2], [1.5], [np.nan], [0.6], [4.4]]), np.array([0.5, 2, 1])
    known = {"degrees_of_freedom": 1e8, "noise_variance": 0.3, "shared_coef": False}
    likelihood, design, basis, spreads = sticks.bind_smooth(
        "real", coef_precision=precisions, **known
    )
    likelihood._amplitude_prior, likelihood._joint_work = (0.0, 0.0), joint_work
    seen, lines = [0, 1, 3, 4], likelihood._lines

    def evidence(labels):
        own = (labels[:, None] == labels) * ((design / precisions) @ design.T) + np.diag(spreads)
        total = (0.3 * own + lines._scale**2 * basis @ basis.T)[np.ix_(seen, seen)]
        return stats.multivariate_normal.pdf(y[seen, 0] - lines._centre, cov=total)

    labels, chances = sticks.label_posterior(*fixed("low-rank")[1:], lambda rows: 0.0)
    _, first, which = np.unique(sticks.pair_codes(labels), return_index=True, return_inverse=True)
    chances *= np.array([evidence(x) for x in labels[first]])[which]
    data = likelihood._encode(y, None)._replace(points=PLANE)
    levels = run("low-rank", MOVES[move], 120_000, likelihood, data)
    assert_levels(levels, labels, chances / chances.sum())


def test_enumeration_catches_a_field_that_ignores_the_gaps():
    field = fixed("exponential")[0]._bind(sticks.places_of("exponential"))
    field.gaps[1:] = 0.3
    levels = run("exponential", MOVES["all"], 10_000, field=field)
    with pytest.raises(AssertionError, match=r"off by|z-scores"):
        assert_levels(levels, *sticks.label_posterior(*fixed("exponential")[1:], EVIDENCE))


LENGTHS = {"n_forward": 4000, "n_steps": 12_000}


@pytest.mark.parametrize("name", usually(PROCESSES, "exponential"))
def test_geweke_processes(name):
    assert_geweke(SticksCase(name, "poisson"), **LENGTHS)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("name", "moves"),
    [
        ("random-walk", {"collapsed": False, "stretches": True, "gibbs": 0, "turns": 0}),
        ("constant", {"stretches": 0, "gibbs": 3, "blocked": False}),
        *((name, {"stretches": 0, "turns": 0}) for name in PROCESSES),
    ],
)
def test_geweke_moves_alone(name, moves):
    case = SticksCase(name, "poisson", **moves)
    if not moves.get("collapsed", True):  # only the mean and the variance can then move
        case.process = clone(case.process).set_params(
            initial_variance=1.2, initial_variance_prior=None
        )
        case.draws, given = {}, case.covariance
        case.covariance = lambda hyper: given(hyper | {"initial_variance": 1.2})
    assert_geweke(case, n_steps=20_000)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["graph", "vecchia"])
def test_geweke_with_a_solver_cut_short(name):
    class Hasty(SticksCase):
        def make_field(self):
            field = super().make_field()
            field.limits = (0.0, 1)
            return field

    assert_geweke(Hasty(name, "poisson", stretches=0, turns=0), **LENGTHS)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "simulator", [x for x in SIMULATORS if x != "poisson" and "sparse" not in x]
)
def test_geweke_likelihoods(simulator):
    assert_geweke(SticksCase("exponential", simulator))


@pytest.mark.exhaustive
def test_geweke_catches_a_wrong_hyperprior():
    case = SticksCase("exponential", "poisson")
    case.process = clone(case.process).set_params(length_scale_prior=(5, 2))
    with pytest.raises(AssertionError, match=r"z-scores.*length_scale"):
        assert_geweke(case, n_forward=2000, n_steps=5000)
