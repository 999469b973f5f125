"""Each move of the franchise sampler, against enumeration and against prior simulation."""

import numpy as np
import pytest
from scipy import stats

from sknpb import priors
from sknpb.likelihoods import Categorical, GaussianLocation
from sknpb.likelihoods._base import FixedAtom
from sknpb.samplers.franchise._chain import FranchiseChain
from sknpb.samplers.franchise._state import enlarge_franchise
from sknpb.samplers.franchise._sweep import FranchiseMoves
from tests.harness import enumeration as exact
from tests.harness import exhaustive, usually
from tests.harness.franchise import FranchiseCase, by_partition, in_order, plans, weigh
from tests.harness.geweke import assert_geweke
from tests.harness.monte_carlo import z_scores
from tests.samplers.exchangeable.test_enumeration import GAPPY, LIKELIHOODS, PRIORS, N

GROUPS = np.array([0, 1, 0, 0, 1, 0])
START, SEATS = np.array([0, 0, 1, 0, 2, 0]), (0, 1, 2, 3, 4, 0)
WORDS = np.array([["a"], ["a"], ["b"], ["c"], [None], ["b"]], dtype=object)
CASES = LIKELIHOODS | {
    "words": (
        Categorical(0.3, categories=[list("abcdefghij")]),
        *("diag", WORDS, None),
        lambda: exact.polya_urn(WORDS[:, 0], 10, 0.3),
    )
}
USUAL, FURTHER = (
    ["full-floor", "student-t", "poisson", "multinomial", "words"],
    ["tied", "diag", "mixed"],
)
NONE = FranchiseMoves(False, False, False, 0, 0, 0, 3.0)
# Each move, and what it holds fixed.
MOVES = {
    "collapsed": (NONE._replace(stride=1), lambda plan: True),
    "some collapsed": (NONE._replace(stride=2), lambda plan: True),
    "given atoms": (NONE._replace(given_atoms=True), lambda plan: max(plan.dishes) == 2),
    "tables": (NONE._replace(tables=4), lambda plan: plan.seats == SEATS),
    "cells": (NONE._replace(least_cell=2), lambda plan: plan.dishes == tuple(START)),
    "split-merge": (
        NONE._replace(split_merge=48),
        lambda plan: [len({*np.compress(g == GROUPS, plan.seats)}) for g in (0, 1)] == [3, 2],
    ),
}
PAIRS = [
    ("pitman-yor", "gnedin"),
    ("gnedin", "pitman-yor"),
    ("finite", "ngg"),
    ("ngg", "finite"),
    ("three-components", "dirichlet"),
    ("dirichlet", "three-components"),
]
SPIKE = FixedAtom([10.0, 0.0], 1.5)
SPIKE_FITS = np.nansum(stats.norm.logpdf(GAPPY, SPIKE.mean, 1.5**0.5), axis=1)


def make_chain(case, pair, spike=0.0, limit=N):
    likelihood, structure, values, exposure, _ = CASES[case]
    likelihood._bind(values, exposure, structure)
    data = likelihood._encode(values, exposure)._replace(groups=GROUPS)
    prior, rng = priors.Hierarchical(*(PRIORS[k][0] for k in pair), spike), np.random.default_rng(0)
    chain = FranchiseChain(likelihood, prior, SPIKE if spike else None, data, limit, rng)
    chain.start(START)
    chain.restore(chain.save() | {"seats": np.array(SEATS)[chain.grouping.rows]})
    return chain


def check(chain, case, pair, moves, held, spike=0.0):
    found = list(filter(held, plans(GROUPS, *(PRIORS[k][1] for k in pair), spike)))
    chances, chain.moves = weigh(found, CASES[case][-1](), SPIKE_FITS), moves
    chain.advance(200)
    trace, labels = chain.advance(200_000, True)
    if len({plan.clusters for plan in found}) > 1:
        exact.assert_matches(labels, by_partition(found, chances))
    seen = [trace["n_tables"] == count for count in range(N + 1)]
    expected = list(np.bincount([max(plan.seats) + 1 for plan in found], chances, N + 1))
    if spike:
        seen += list((labels.T == 0) & (trace["n_spike_rows"] > 0))
        expected += list(chances @ [plan.at_spike for plan in found])
    seen, expected = np.array(seen, dtype=float).T, np.array(expected)
    assert np.abs(seen.mean(axis=0) - expected).max() < 0.015
    common = (expected > 0.002) & (expected < 0.998)
    assert not common.any() or np.abs(z_scores(seen[:, common], expected[common])).max() < 5


@pytest.mark.parametrize("move", [move for move in MOVES if move != "split-merge"])
@pytest.mark.parametrize(("top", "bottom"), usually(PAIRS, PAIRS[0]))
def test_pairs_of_priors(top, bottom, move):
    pair = (top, bottom)
    check(make_chain("location", pair), "location", pair, *MOVES[move])


@pytest.mark.parametrize(
    ("case", "top", "bottom"),
    [
        ("location", *PAIRS[0]),
        ("location", *PAIRS[3]),
        *exhaustive(*(("location", *PAIRS[j]) for j in (1, 2, 4, 5))),
        *exhaustive(*((case, "pitman-yor", "pitman-yor") for case in USUAL + FURTHER)),
    ],
)
def test_split_merge(case, top, bottom):
    check(make_chain(case, (top, bottom)), case, (top, bottom), *MOVES["split-merge"])


@pytest.mark.exhaustive
@pytest.mark.parametrize("move", ["collapsed", "given atoms", "tables"])
@pytest.mark.parametrize("case", USUAL + FURTHER)
def test_likelihoods(case, move):
    check(make_chain(case, PAIRS[1]), case, PAIRS[1], *MOVES[move])


@pytest.mark.parametrize("move", ["flips", "collapsed", "given atoms", "tables", "split-merge"])
def test_spike(move):
    moves, held = MOVES.get(
        move, (NONE, lambda plan: plan.seats == SEATS and plan.dishes == dishes)
    )
    dishes = in_order(START)
    if move == "given atoms":  # with flips, it reaches every state
        moves, held = moves._replace(spikes=True), lambda plan: True
    chain = make_chain("location", PAIRS[0], 0.3)
    check(chain, "location", PAIRS[0], moves._replace(flips=True), held, 0.3)


@pytest.mark.exhaustive
@pytest.mark.parametrize("move", ["collapsed", "tables", "split-merge"])
def test_bound_on_clusters(move):
    (moves, held), chain = MOVES[move], make_chain("location", PAIRS[0], limit=3)
    check(chain, "location", PAIRS[0], moves, lambda plan: held(plan) and max(plan.dishes) < 3)


def test_harness_catches_swapped_levels():
    with pytest.raises(AssertionError, match=r"off by|z-scores"):
        check(make_chain("location", PAIRS[0]), "location", PAIRS[1], *MOVES["collapsed"])


@pytest.mark.parametrize(
    ("top", "bottom", "simulator", "spike"),
    [
        ("pitman-yor", "gnedin", "t-full", True),
        *exhaustive(("dirichlet", "pitman-yor", "categorical", False)),
        *exhaustive(("gnedin", "finite", "poisson", True), ("finite", "ngg", "location", False)),
        *exhaustive(("finite", "ngg", "tied", True), ("ngg", "dirichlet", "diag", False)),
        *exhaustive(
            ("pitman-yor", "dirichlet", "inflated-negative-binomial", True),
            ("dirichlet", "pitman-yor", "mixed", False),
        ),
    ],
)
def test_geweke(top, bottom, simulator, spike):
    assert_geweke(FranchiseCase(top, bottom, simulator, spike=spike))


@pytest.mark.parametrize(
    "moves",
    exhaustive(
        NONE._replace(stride=1),
        NONE._replace(given_atoms=True, spikes=True, flips=True),
        # These each hold something fixed, so they need a little of another move.
        NONE._replace(stride=4, tables=5),
        NONE._replace(stride=4, split_merge=32),
        NONE._replace(stride=4, least_cell=2),
    ),
    ids=["collapsed", "given-atoms", "mostly-tables", "mostly-split-merge", "mostly-cells"],
)
def test_geweke_of_moves(moves):
    assert_geweke(FranchiseCase("pitman-yor", "pitman-yor", "poisson", moves, moves.flips))


def test_running_out_of_room_does_not_change_the_chain():
    values = np.random.default_rng(0).normal(size=(300, 1)) * 30
    values[:60] = 0.0  # these go to spiked dishes
    likelihood, draws = GaussianLocation(0.0, 900.0, 0.01), []
    likelihood._bind(values, None, "spherical")
    data = likelihood._encode(values, None)._replace(groups=np.arange(300) % 7)
    prior = priors.Hierarchical(priors.Dirichlet(60.0), priors.Dirichlet(60.0), 0.5)
    for doublings in (0, 6):
        rng = np.random.default_rng(1)
        chain = FranchiseChain(likelihood, prior, FixedAtom(0.0, 0.005), data, 300, rng)
        chain.start(np.zeros(300))
        for _ in range(doublings):
            chain.franchise = enlarge_franchise(chain.model, chain.franchise)
        draws.append(chain.advance(8, True)[1])
    assert draws[0].max() > 20
    np.testing.assert_array_equal(*draws)
