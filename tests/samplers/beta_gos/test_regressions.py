"""The sampler of states with dynamics, whose rows have a wider law where they jump."""

import collections
import functools
import itertools
import math

import numpy as np
import pytest
from scipy import stats

from sknpb.likelihoods import Categorical, Gaussian, Mixed, StudentT
from sknpb.likelihoods._base import Data
from sknpb.likelihoods.linear._series import SeriesRegression
from sknpb.priors import BetaGOS
from sknpb.samplers.beta_gos._chain import BetaGOSChain
from sknpb.samplers.beta_gos._sweep import GOSMoves
from sknpb.samplers.common._series import Series
from tests.harness import enumeration as exact
from tests.harness import generative, sequences, usually
from tests.harness.geweke import assert_geweke
from tests.harness.sequences import NEW, STICK, SequenceCase

Y = np.array([0.3, 0.5, -1.2, -0.9, 1.4, 0.2])
COINS = np.array([0.0, 0, 1, 1, 1, 0])
# A covariate, and each row's spread.
POINTS = np.array([[0.0, 0.3, 0.5, -1.2, -0.9, 1.4], [6, 1, 1, 2, 1, 1]]).T
SHOCK, NU, NOISE, PRECISIONS, CENTRE = 6.0, 4.0, 0.2, np.array([0.3, 2.0]), np.array([0.1, 0.4])
MOVES = {
    "stretches": GOSMoves(True, True, 0, 0, False),
    "splices": GOSMoves(False, False, 0, 0, False, 1),
    "splices-and-borders": GOSMoves(True, False, 0, 0, False, 1),
    "all": GOSMoves(splices=1),
}


@functools.cache
def evidence(rows, jumps, coins):
    rows = list(rows)
    design = np.column_stack([np.ones(len(rows)), POINTS[rows, 0]])
    spreads = np.where(jumps, SHOCK, POINTS[rows, 1])
    shape = NOISE * (np.diag(spreads) + design / PRECISIONS @ design.T)
    found = stats.multivariate_t(design @ CENTRE, shape, NU).logpdf(Y[rows])
    heads = int(COINS[rows].sum())  # under a uniform prior
    return found - coins * math.log((len(rows) + 1) * math.comb(len(rows), heads))


def exact_posterior(recurring, coins=False, stickiness=0.6):
    chances = collections.Counter()
    choices = [range(NEW if i == 0 else STICK, i if recurring else 0) for i in range(6)]
    for links in itertools.product(*choices):
        labels, jumps = np.array(sequences.labels_of(links)), np.array(links) != STICK
        log_chance = sequences.log_links(links, 2 + np.arange(6), [1.5] * 6)
        log_chance += math.log(1 / stickiness - 1) * jumps.sum()
        for rows in (np.flatnonzero(labels == k) for k in set(labels)):
            log_chance += evidence(tuple(rows), tuple(jumps[rows]), coins)
        chances[tuple(labels)] += math.exp(log_chance)
    found = np.array([chances[tuple(z)] for z in exact.partitions(6)])
    return found / found.sum()


def draws(moves, coins=False, shock=SHOCK):
    values = np.column_stack([Y, COINS]) if coins else Y[:, None]
    whole = Mixed({0: Gaussian(), 1: Categorical(concentration=1.0)}) if coins else Gaussian()
    whole._bind(values, None, "full")
    flat = whole._by_kind(1 + coins)[0][0]
    flat._floor[:] = 0.0
    part = SeriesRegression(flat, np.array([0, 2]), CENTRE[:, None], np.array([[NOISE]]), shock)
    part._priors[:], part._start[[0, 4, 5]] = 0.0, [NU, *PRECISIONS]
    series = Series(Data(values, points=POINTS), np.arange(6) == 0)
    prior, rng = BetaGOS("long", 2.0, 1.5, 0.6)._state(6), np.random.default_rng(0)
    chain = BetaGOSChain(whole._with_part(flat, part), prior, series, 6, rng)
    chain.start(np.arange(6) // 2)
    chain.moves = moves
    chain.advance(200)
    return chain.advance(100_000, True)[1]


@pytest.mark.parametrize("move", MOVES)
def test_each_move(move):
    # Splices alone reach the partitions in which every jump opens a cluster.
    exact.assert_matches(draws(MOVES[move]), exact_posterior(recurring=move != "splices"))


@pytest.mark.exhaustive
def test_with_a_column_of_symbols():
    exact.assert_matches(draws(MOVES["splices-and-borders"], True), exact_posterior(True, True))


def test_enumeration_catches_the_wrong_shock():
    with pytest.raises(AssertionError, match=r"off by|z-scores"):
        exact.assert_matches(draws(MOVES["all"], shock=3.0), exact_posterior(True))


class Regressions:
    """Two Student-t responses on a constant, the time and two covariates of one kind."""

    exposure, varying, floor = None, 2, generative.DENSE_FLOOR
    watched = (0, 1, 2, 3, 5, 6, 8, 9, 16, 17)
    points = np.column_stack([np.random.default_rng(0).normal(size=(5, 3)), [4, 1, 2, 4, 1]])

    def __init__(self, case):
        self.case, flat = case, StudentT(df_prior=(4, 1))
        flat._bind(np.array([[-1.0, -1], [1, 1]]), None, "full")
        flat._floor[:] = self.floor
        kinds = np.array([0, 1, 4, 4])
        self.likelihood = SeriesRegression(flat, kinds, np.zeros((4, 2)), np.eye(2), 4.0)
        self.likelihood._priors[:] = [(3, 1), (6, 8), (5, 4), (6, 6)]

    def factors(self, atoms):
        return atoms[:, 4:7]

    def draw(self, rng, k):
        nu, rate, shrink = 3 + rng.gamma(3), rng.gamma(6, 1 / 8), rng.gamma(5, 1 / 4)
        typical, df = rng.gamma(6, 1 / 6, 2), 1 + rng.gamma(4)
        precisions = rng.exponential([1 / 3, 1 / rate, 10])[[0, 1, 2, 2]]
        centre = rng.normal(size=(4, 2)) / np.sqrt(shrink)
        covariances = stats.invwishart.rvs(nu, nu * np.diag(typical), k, rng).reshape(k, 2, 2)
        roots = np.linalg.cholesky(covariances)
        lines = centre + rng.normal(size=(k, 4, 2)) @ roots.mT / np.sqrt(precisions)[:, None]
        factors = np.linalg.inv(roots)[:, *np.tril_indices(2)]
        shared = np.concatenate([[nu, rate, shrink], typical, precisions, centre.ravel(), [df]])
        head = np.tile([df, 0], (k, 1))
        return shared, np.hstack([head, lines[:, 0], factors, lines[:, 1:].reshape(k, -1)])

    def emit(self, rng, atoms):
        factors, df = np.zeros((5, 2, 2)), atoms[:, 0]
        factors[:, *np.tril_indices(2)] = self.factors(atoms)
        spreads = np.where(self.case.jumps, 4, self.points[:, -1]) * df / rng.chisquare(df)
        noise = np.linalg.solve(factors, rng.normal(size=(5, 2, 1)))[..., 0]
        X = atoms[:, 2:4] + noise * np.sqrt(spreads)[:, None]
        X += np.einsum("np,npd->nd", self.points[:, :3], atoms[:, 7:13].reshape(5, 3, 2))
        X[0, 0] = X[1] = np.nan
        return X


class RegressionCase(SequenceCase):
    def __init__(self, moves):
        super().__init__("poisson", moves=moves)
        self.simulator = Regressions(self)

    def _statistics(self, *state):
        return super()._statistics(*state) | {"jumps": self.jumps.sum()}

    def _data(self, X):
        return Data(X, points=self.simulator.points, jumps=self.jumps)

    def make_chain(self, rng, X):
        series = Series(self._data(X), np.isin(np.arange(5), self.firsts))
        return BetaGOSChain(self.simulator.likelihood, self.prior._state(5), series, 5, rng)

    def transition(self):
        self.jumps = self.chain.path.jumps
        return super().transition()


@pytest.mark.parametrize("move", usually(["all", "splices-and-borders"], "all"))
def test_geweke(move):
    assert_geweke(RegressionCase(MOVES[move]), n_steps=20_000)
