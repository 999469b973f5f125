"""Slice sampling at the edge of what floats can hold."""

import numpy as np

from sknpb.likelihoods import Gaussian
from sknpb.samplers.common._atoms import draw_parameters, tally


def test_degrees_of_freedom_that_have_rounded_to_their_bound_move_on():
    rng, likelihood = np.random.default_rng(0), Gaussian()
    likelihood._bind(X := rng.normal(size=(50, 1)), None, "diag")
    model = likelihood._model(likelihood._encode(X, None))
    atoms = np.zeros((1, model.widths[2]))
    stats = tally(rng, model, np.zeros(50, np.int32), atoms, False)[1]
    model.shared[place := likelihood._traced()["degrees_of_freedom"][0]] = 2.0
    for _ in range(20):
        draw_parameters(model, rng, stats, atoms)
    assert 2.001 < model.shared[place] < np.inf
