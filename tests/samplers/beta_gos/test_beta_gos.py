"""The Beta-GOS sampler against the exact posterior of six rows, and by Geweke's method."""

import numpy as np
import pytest

from sknpb.priors import BetaGOS
from sknpb.priors.beta_gos._kernels import list_events, log_links, make_counts
from sknpb.samplers.beta_gos._chain import BetaGOSChain
from sknpb.samplers.beta_gos._sweep import GOSMoves
from sknpb.samplers.common._series import Series
from tests.harness import enumeration as exact
from tests.harness import exhaustive, sequences, usually
from tests.harness.geweke import assert_geweke
from tests.harness.sequences import SequenceCase
from tests.samplers.exchangeable.test_enumeration import LIKELIHOODS, N

ALPHAS, BETAS = (0.7, 4.0, 1.5, 0.4, 3.0, 1.0), (0.3, 2.0, 1.0, 0.6, 2.5, 1.0)
# The prior, then its alphas, betas and stickiness, and the rows that begin sequences.
PRIORS = {
    "paper": (BetaGOS("long", 1.0), (1, 2, 3, 4, 5, 6), (1,) * N, 0.0, (0,)),
    "short": (BetaGOS("short", 3.0, 0.7), (3,) * N, (0.7,) * N, 0.0, (0,)),
    "sticky": (BetaGOS("long", 4.0, 2.0, 0.6), (4, 5, 6, 7, 8, 9), (2,) * N, 0.6, (0,)),
    "sequences": (BetaGOS("short", ALPHAS, BETAS, 0.4), ALPHAS, BETAS, 0.4, (0, 2, 3)),
}

# Only stretches move the jumps, so with stickiness the other moves need them. Without births
# they keep the number of clusters, which the other move alone must then get right.
MOVES = {
    "stretches": GOSMoves(True, True, 0, 0, False),
    "fixed-count": GOSMoves(True, False, 0, 0, False),
    "split-merge": GOSMoves(False, False, 2, 0, False),
    "blocks": GOSMoves(False, False, 0, 1, False),
    "subtrees": GOSMoves(False, False, 0, 0, True),
}


def make_chain(likelihood_name, prior_name, limit=N):
    likelihood, structure, values, exposure, _ = LIKELIHOODS[likelihood_name]
    prior, *_, firsts = PRIORS[prior_name]
    likelihood._bind(values, exposure, structure)
    series = Series(likelihood._encode(values, exposure), np.isin(np.arange(N), firsts))
    chain = BetaGOSChain(likelihood, prior._state(N), series, limit, np.random.default_rng(0))
    chain.start(np.arange(N) % 3)
    return chain


def exact_posterior(likelihood_name, prior_name):
    chances = sequences.prior(*PRIORS[prior_name][1:])
    return sequences.posterior(chances, LIKELIHOODS[likelihood_name][-1](), N)


def check(chain, moves, probabilities):
    chain.moves = moves._replace(stretches=moves.stretches or chain.prior.values[2] < 1)
    chain.advance(200)
    exact.assert_matches(chain.advance(200_000, True)[1], probabilities / probabilities.sum())


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize("prior", usually(PRIORS, "sticky"))
def test_each_move(prior, move):
    probabilities = exact_posterior("location", prior)
    if move == "fixed-count":
        probabilities = probabilities * (exact.partitions(N).max(axis=1) == 2)
    check(make_chain("location", prior), MOVES[move], probabilities)


USUAL = ["full-floor", "student-t", "location"]


@pytest.mark.parametrize("likelihood", USUAL + exhaustive(*sorted(LIKELIHOODS.keys() - USUAL)))
def test_each_likelihood(likelihood):
    check(make_chain(likelihood, "sticky"), GOSMoves(), exact_posterior(likelihood, "sticky"))


@pytest.mark.exhaustive
@pytest.mark.parametrize("move", ["stretches", "split-merge", "blocks", "subtrees"])
def test_bound_on_clusters(move):
    bounded = exact_posterior("location", "paper") * (exact.partitions(N).max(axis=1) < 3)
    check(make_chain("location", "paper", limit=3), MOVES[move], bounded)


def test_enumeration_catches_the_wrong_stickiness():
    chain = make_chain("location", "sticky")
    chain.prior.values[2] = 0.45
    with pytest.raises(AssertionError, match=r"off by|z-scores"):
        check(chain, GOSMoves(), exact_posterior("location", "sticky"))


@pytest.mark.parametrize(
    "simulator",
    ["t-full", *exhaustive("poisson", "tied", "t-diag", "location", "categorical", "mixed")],
)
def test_geweke_likelihoods(simulator):
    assert_geweke(SequenceCase(simulator, scaled=True), n_steps=20_000)


@pytest.mark.parametrize(
    "settings",
    [
        *exhaustive({"memory": "short"}, {"memory": "short", "schedule": np.array(ALPHAS[:5])}),
        *exhaustive({"moves": MOVES["stretches"]}),
        *exhaustive(*({"moves": MOVES[name]._replace(stretches=True)} for name in list(MOVES)[2:])),
    ],
    ids=["short", "schedule", "stretches", "split-merge", "blocks", "subtrees"],
)
def test_geweke_priors_and_moves(settings):
    assert_geweke(SequenceCase("poisson", **settings), n_steps=20_000)


@pytest.mark.exhaustive
def test_geweke_catches_a_wrong_hyperprior():
    case = SequenceCase("poisson")
    case.prior.set_params(stickiness_prior=(3, 3))
    with pytest.raises(AssertionError, match=r"z-scores.*stickiness"):
        assert_geweke(case, n_steps=10_000)


@pytest.mark.parametrize("memory", ["long", "short"])
def test_telescoped_product_equals_equation_11(memory):
    n, rng = 300, np.random.default_rng(0)
    links = [rng.integers(-1, i) if rng.random() < 0.1 else sequences.STICK for i in range(n)]
    links, counts = [sequences.NEW, *links[1:]], make_counts(n)
    for i, link in enumerate(links):
        if link != sequences.STICK:
            counts.passes[link + 1 : i] += 1
            counts.hits[link] += link >= 0
    state = BetaGOS(memory, 7.5, 1.7)._state(n)
    alphas = 7.5 + np.arange(n) * (memory == "long")
    found = log_links(state, counts, list_events(state, counts))
    assert found == pytest.approx(sequences.log_links(links, alphas, [1.7] * n), rel=1e-10)


def test_a_restored_chain_goes_on_as_if_nothing_had_happened():
    chain, other = make_chain("student-t", "sticky"), make_chain("student-t", "sticky")
    chain.advance(50)
    other.restore(chain.save())
    np.testing.assert_array_equal(chain.advance(200, True)[1], other.advance(200, True)[1])
