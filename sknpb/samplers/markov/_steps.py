"""The prior of a path: a hierarchical species sampling model whose groups are the states before.

Steps out of state j follow a Dirichlet process with mass ``concentration * weights`` and some more
on j itself (Fox et al. 2011). The global prior serves its tables, as in Bassetti et al. (2020).

The moves condition on the states' weights, whose law is known only for Pitman-Yor priors. So the
weights are auxiliary: Dirichlet(tables - discount, `_rest`) given the tables. With T tables and K
states the joint law is then

    G(T, K) P(path, tables | weights) rest^(_rest - 1) prod(weight^(-1 - d) / Gamma(1 - d))

for a discount d. A move uses G at a T that depends on K alone, and `accept_tables` corrects for
that. Under most Pitman-Yor priors G is constant in T.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics import _linalg as la
from ...numerics._fields import Fields, Pair
from ...numerics._jit import implements, inline, kernel
from ...numerics._random import draw_log_gamma, draw_log_uniform
from ...numerics._slice import log_gamma_prior, log_target, slice_sample
from ...numerics._special import log_add, log_rising, softplus
from ...numerics._types import Array, Rng
from ...priors._state import PriorState, discount_of
from ...priors.exchangeable._kernels import log_new_weight, log_v, update_prior
from ._paths import LEAST_CHANCE

START = -1  # the line of a matrix for the first rows of sequences
# With less than this, the weight of unseen states would be too near zero for a merge to keep it.
_LEAST_REST = 0.25


class Hyper(Fields):
    concentration: float
    odds: float  # of the stickiness: the extra mass on staying, over the concentration
    concentration_prior: Pair
    stickiness_prior: Pair


class MarkovPrior(NamedTuple):
    """The hyperparameters."""

    top: PriorState
    values: Array  # a `Hyper`


class Steps(NamedTuple):
    """What the prior knows of a path. Unused states have no counts."""

    counts: Array  # from each state, and from START, into each
    log_weights: Array  # the last is for all unseen states
    tables: Array  # that serve each state; the last counts those of the extra mass


def make_steps(room: int) -> Steps:
    """Make room for so many states."""
    return Steps(np.zeros((room + 1, room)), np.zeros(room + 1), np.zeros(room + 1, np.int64))


@kernel
def copy_steps(source: Steps, out: Steps) -> None:
    for j in range(len(source.counts)):
        la.copy(source.counts[j], out.counts[j])
        out.log_weights[j], out.tables[j] = source.log_weights[j], source.tables[j]


@kernel
def count_steps(labels: Array, first: Array, counts: Array) -> None:
    for j in range(len(counts)):
        la.fill(counts[j], 0.0)
    for i in range(len(labels)):
        counts[START if first[i] else labels[i - 1], labels[i]] += 1


@kernel
def move_state(steps: Steps, old: int, new: int) -> None:
    """Add one state's counts to another's."""
    counts = steps.counts
    for k in range(counts.shape[1]):
        counts[new, k], counts[old, k] = counts[new, k] + counts[old, k], 0.0
    for j in range(len(counts)):
        counts[j, new], counts[j, old] = counts[j, new] + counts[j, old], 0.0


@inline
def either(k: int, a: int, b: int) -> bool:
    return (k == a) | (k == b)


@inline
def leaving(counts: Array, j: int) -> float:
    """Count the steps out of a state, or from START."""
    total = 0.0
    for k in range(counts.shape[1]):
        total += counts[j, k]
    return total


@inline
def _mass(values: Array, steps: Steps, j: int, k: int) -> float:
    hyper = Hyper(values)
    weight = math.exp(steps.log_weights[k]) + (hyper.odds if j == k else 0.0)
    return max(hyper.concentration * weight, 1e-300)


@kernel
def log_steps(values: Array, steps: Steps, count: int, a: int, b: int) -> float:
    """Return the terms of the path's log probability that involve states a or b."""
    total, hyper = 0.0, Hyper(values)
    for j in range(START, count):
        for k in range(count):
            if steps.counts[j, k] and (either(j, a, b) or either(k, a, b)):
                total += log_rising(_mass(values, steps, j, k), steps.counts[j, k])
        if either(j, a, b):
            total -= log_rising(hyper.concentration * (1 + hyper.odds), leaving(steps.counts, j))
    return total


@inline
def _usual_tables(count: int) -> int:
    return 2 * count + count * count // 2


@kernel
def _rest(top: PriorState, count: int) -> float:
    log_weight = log_new_weight(top, _usual_tables(count), count, count + 1)
    return max(math.exp(min(log_weight, 20.0)), _LEAST_REST)


@kernel
def _log_g(top: PriorState, tables: int, count: int) -> float:
    served = log_rising(_rest(top, count), tables - count * discount_of(top))
    return log_v(top, tables, count) + served


@kernel
def log_weights_ratio(top: PriorState, split: Steps, count: int, a: int, b: int) -> float:
    """Return the log density of a split's weights, over that of the `count` merged ones.

    It is with respect to the share of their sum that goes to one part.
    """
    discount, logs = discount_of(top), split.log_weights
    whole = log_add(logs[a], logs[b])
    total = whole - (1 + discount) * (logs[a] + logs[b] - whole) - math.lgamma(1 - discount)
    for k in range(count, count + 2):
        term = _log_g(top, _usual_tables(k), k) + _rest(top, k) * logs[-1]
        total += term if k > count else -term
    return total


@kernel
def _seat(rng: Rng, mass: float, n: float) -> int:
    """Count the tables of n customers, skipping by thinning those who open none."""
    tables, seated = 1, 1.0
    while seated < n:
        bound = mass + seated
        seated += np.floor(draw_log_uniform(rng) / -math.log1p(mass / seated))
        tables += seated < n and rng.random() * (mass + seated) < bound
        seated += 1
    return tables


@kernel
def draw_tables(rng: Rng, values: Array, steps: Steps, count: int) -> None:
    """Draw the tables given the path and the weights."""
    steps.tables[-1], hyper = 0, Hyper(values)
    for k in range(len(steps.tables) - 1):
        steps.tables[k] = 0
        for j in range(START, count if k < count else START):
            if steps.counts[j, k]:
                mass = _mass(values, steps, j, k)
                for _ in range(_seat(rng, mass, steps.counts[j, k])):
                    extra = j == k and rng.random() * mass < hyper.concentration * hyper.odds
                    steps.tables[-1 if extra else k] += 1


@kernel
def _log_correction(top: PriorState, steps: Steps) -> float:
    tables, count = 0, 0
    for k in range(len(steps.tables) - 1):
        tables, count = tables + steps.tables[k], count + (steps.tables[k] > 0)
    return _log_g(top, tables, count) - _log_g(top, _usual_tables(count), count)


@kernel
def accept_tables(rng: Rng, prior: MarkovPrior, now: Steps, trial: Steps, count: int) -> bool:
    """Finish a reversible move by delayed acceptance. No state of the trial is past `count`."""
    draw_tables(rng, prior.values, trial, count)
    if draw_log_uniform(rng) < _log_correction(prior.top, trial) - _log_correction(prior.top, now):
        copy_steps(trial, now)
        return True
    return False


class _Conditional(NamedTuple):
    values: Array
    steps: Steps
    n_states: int
    n_tables: int
    slot: int


@implements(log_target, _Conditional)
def _log_conditional(target: _Conditional, x: float) -> float:
    target.values[target.slot] = math.exp(x)
    hyper, counts, extra = Hyper(target.values), target.steps.counts, target.steps.tables[-1]
    if target.slot:
        total = (extra + hyper.stickiness_prior[0]) * x
        total -= (hyper.stickiness_prior[0] + hyper.stickiness_prior[1]) * softplus(x)
    else:
        total = (target.n_tables + extra) * x + log_gamma_prior(hyper.concentration_prior, x)
    for j in range(START, target.n_states):
        mass = hyper.concentration * (1 + hyper.odds * (j != START))
        total -= log_rising(mass, leaving(counts, j))
    return total


@kernel
def _draw_log_dirichlet(rng: Rng, shapes: Array, count: int) -> None:
    """Replace the first `count` shapes and the last by the logs of a draw."""
    total = -np.inf
    for k in range(-1, count):
        shapes[k] = draw_log_gamma(rng, shapes[k])
        total = log_add(total, shapes[k])
    for k in range(-1, count):
        shapes[k] -= total


@kernel
def update_hyperparameters(rng: Rng, prior: MarkovPrior, steps: Steps, count: int) -> None:
    """Redraw them given the tables, and then the weights."""
    hyper, total = Hyper(prior.values), 0
    for k in range(count):
        total += steps.tables[k]
    for slot in range(2):
        if (hyper.stickiness_prior if slot else hyper.concentration_prior)[0]:
            # The last point that it evaluates is the one it accepts, which leaves the state there.
            target = _Conditional(prior.values, steps, count, total, slot)
            slice_sample(rng, target, math.log(prior.values[slot]))
    update_prior(rng, prior.top, steps.tables[:count], total)
    for k in range(count):
        steps.log_weights[k] = steps.tables[k] - discount_of(prior.top)
    steps.log_weights[-1] = _rest(prior.top, count)
    _draw_log_dirichlet(rng, steps.log_weights, count)


@kernel
def draw_chances(
    rng: Rng, values: Array, steps: Steps, count: int, out: Array, work: Array
) -> None:
    """Draw the chances of steps among the seen states, laid out for `draw_stretch`."""
    for j in range(START, count):
        for k in range(-1, count):
            work[k] = _mass(values, steps, j if k >= 0 else 0, k)
            work[k] += steps.counts[j, k] if k >= 0 else 0.0
        _draw_log_dirichlet(rng, work, count)
        la.fill(out[j], 0.0)
        for k in range(count):
            out[j, k] = math.exp(work[k]) + LEAST_CHANCE
