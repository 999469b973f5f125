"""The vectorised predictives equal those of single rows, which enumeration proves."""

import numpy as np
import pytest

from sknpb.likelihoods import Gaussian, Mixed, Poisson, StudentT
from sknpb.likelihoods import _interface as interface
from sknpb.numerics._jit import jit
from sknpb.numerics._lanes import LANES


@jit
def both_ways(model, batch, members, first):
    stat, cache = np.zeros(model.widths[0]), np.zeros(model.widths[1])
    together, alone = np.ones(LANES), np.ones(LANES)
    for row in range(20):
        interface.add_row(model, row, 1.0, stat)
    interface.prepare(model, stat, cache, True)
    interface.load_batch(model, batch)
    interface.add_predictives(model, batch, members, stat, cache, together, first)
    for t in range(len(batch)):
        alone[t] += interface.log_predictive(model, batch[t], stat, cache, batch[t] < 20)
    return together[first : len(batch)], alone[first : len(batch)]


def check(likelihood, X, size, first):
    likelihood._bind(X, None, "full")
    model, rng = likelihood._model(likelihood._encode(X, None)), np.random.default_rng(0)
    if isinstance(likelihood, StudentT):
        model.rows.weights[:] = rng.gamma(2, size=len(X))
    batch = rng.choice(len(X), size)
    members = int(2 ** np.arange(size) @ (batch < 20))
    np.testing.assert_allclose(*both_ways(model, batch, members, first), rtol=1e-9)


@pytest.mark.parametrize("kind", [Gaussian, StudentT])
@pytest.mark.parametrize("d", [1, 2, 7, 16, 17, 35])
@pytest.mark.parametrize(("size", "first"), [(LANES, 0), (11, 3)])
def test_real_rows(kind, d, size, first):
    check(kind(), np.random.default_rng(d).normal(size=(50, d)).round(1), size, first)


def test_mixed_rows():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.poisson(3, 50), rng.normal(size=(50, 3))])
    check(Mixed({0: Poisson(), (1, 2, 3): Gaussian()}), X, 13, 2)
