"""Every likelihood, prior and move against prior simulation, with hyperparameters learned."""

import pytest

from sknpb.priors import Dirichlet
from sknpb.samplers.exchangeable._sweep import ExchangeableMoves
from tests.harness import usually
from tests.harness.generative import PRIORS, SIMULATORS, MixtureCase, N
from tests.harness.geweke import assert_geweke


@pytest.mark.parametrize(
    "simulator",
    usually(SIMULATORS, "default", "inflated-negative-binomial"),
)
def test_likelihoods(simulator):
    assert_geweke(MixtureCase("pitman-yor", simulator))


@pytest.mark.parametrize("prior", usually(PRIORS, "gnbp-count"))
def test_priors(prior):
    assert_geweke(MixtureCase(prior, "poisson"))


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "moves",
    [
        ExchangeableMoves(N, 0, False),
        ExchangeableMoves(3, 0, False),
        ExchangeableMoves(0, 32, False, reach=3.0, many=4.0),
        ExchangeableMoves(1, 0, True),
    ],
    ids=["gibbs", "random-gibbs", "split-merge", "mostly-blocked"],
)
def test_moves_alone(moves):
    assert_geweke(MixtureCase("gnbp", "t-full", moves))


@pytest.mark.exhaustive
def test_gibbs_that_leaves_large_clusters_alone():
    assert_geweke(MixtureCase("gnbp", "t-full", ExchangeableMoves(N, 0, False, large=1.0)))


def test_harness_catches_a_wrong_hyperprior():
    case = MixtureCase("dirichlet", "poisson")
    case.prior = Dirichlet(concentration_prior=(3, 2))  # as if a Jacobian were counted twice
    with pytest.raises(AssertionError, match=r"z-scores.*concentration"):
        assert_geweke(case)


@pytest.mark.exhaustive
def test_harness_catches_a_sampler_that_misreads_the_data():
    class Broken(MixtureCase):
        def transition(self):
            self.chain.model.spans[:] *= 1.1
            return super().transition()

    with pytest.raises(AssertionError, match="z-scores"):
        assert_geweke(Broken("dirichlet", "poisson"))


@pytest.mark.exhaustive
@pytest.mark.parametrize("simulator", ["default", "diag"])
def test_harness_catches_a_sampler_without_the_floor(simulator):
    case = MixtureCase("dirichlet", simulator)
    case.simulator.likelihood._floor[:] = 0
    with pytest.raises(AssertionError, match="z-scores"):
        assert_geweke(case)
