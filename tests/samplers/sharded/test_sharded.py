"""The sweep over shards against the exact posterior of six rows, and against prior simulation."""

import numpy as np
import pytest

from sknpb.samplers.sharded._chain import ShardedMoves
from tests.harness import enumeration as exact
from tests.harness.generative import MixtureCase
from tests.harness.geweke import assert_geweke
from tests.harness.sharded import WatchedChain
from tests.samplers.exchangeable.test_enumeration import LIKELIHOODS, PRIORS, N

# The launch sees only some of the rows, and its doubt is mild enough to be met often.
ALL = ShardedMoves(births=6, launch_rows=3, launch_sweeps=1, doubtful=0.6)
MOVES = {"all": ALL, "births": ALL._replace(split_merge=False), "splits": ALL._replace(births=0)}


@pytest.mark.parametrize(
    ("name", "prior", "move", "limit", "n_sweeps"),
    [
        pytest.param("poisson", "negative", "all", N, 20_000, marks=pytest.mark.slow),
        *(
            pytest.param(*case, marks=pytest.mark.exhaustive)
            for case in [
                ("full", "positive", "splits", N, 60_000),
                ("diag", "gnedin", "births", N, 25_000),
                ("mixed", "pitman-yor", "all", 3, 25_000),
            ]
        ),
    ],
)
def test_exact_posterior(name, prior, move, limit, n_sweeps):
    (likelihood, structure, values, exposure, evidence), (prior, weight) = (
        LIKELIHOODS[name],
        PRIORS[prior],
    )
    likelihood._bind(values, exposure, structure)
    data = likelihood._encode(values, exposure)
    chain = WatchedChain(likelihood, prior, data, limit, np.random.default_rng(0))
    chain.steps = MOVES[move]
    chain.advance(50)
    bounded = exact.posterior(N, lambda sizes: weight(sizes) * (len(sizes) <= limit), evidence())
    exact.assert_matches(chain.advance(n_sweeps)[1], bounded)


class ShardedCase(MixtureCase):
    def make_chain(self, rng, X):
        n = len(X)
        chain = WatchedChain(
            self.simulator.likelihood, self.prior, self._data(X), n, rng, (1, n - 3, 2)
        )
        chain.steps, chain.start = ALL, lambda labels: None
        return chain

    def labels_and_atoms(self):
        return self.chain.labels, self.chain.clusters.atoms[: len(self.chain.pins)]

    def step(self, rng):
        found = super().step(rng)
        self.chain.data = self._data(self.X)
        return found


@pytest.mark.exhaustive
def test_geweke():
    assert_geweke(ShardedCase("gnbp", "poisson"), n_steps=15_000)
