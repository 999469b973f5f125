"""All that a sampler needs from an exchangeable prior, whatever its family."""

from typing import NamedTuple

import numpy as np

from ...numerics._jit import implements, kernel
from ...numerics._slice import log_gamma_prior, log_target, slice_sample
from ...numerics._special import log_rising, softplus
from ...numerics._types import Array, Rng
from .. import _state
from .._state import PriorState, discount_of, from_free, is_gnbp
from ._finite import finite_log_v
from ._generalized_gamma import generalized_gamma_log_v
from ._generalized_nb import (
    MASS_SLOT,
    PROBABILITY_SLOT,
    Free,
    Natural,
    generalized_nb_log_v,
    log_expected_clusters,
)
from ._gnedin import gnedin_log_v
from ._pitman_yor import pitman_yor_log_v


@kernel
def log_v(state: PriorState, n: int, k: int) -> float:
    """Return log V(n, k), jointly with any auxiliary variable or random sample size."""
    if state.family == _state.PITMAN_YOR:
        return pitman_yor_log_v(state, n, k)
    if state.family == _state.GNEDIN:
        return gnedin_log_v(state, n, k)
    if state.family == _state.FINITE:
        return finite_log_v(state, n, k)
    if state.family == _state.GENERALIZED_GAMMA:
        return generalized_gamma_log_v(state, n, k, state.values[2])
    return generalized_nb_log_v(state, n, k)


@kernel
def log_new_weight(state: PriorState, n: int, k: int, limit: int) -> float:
    """Return the log weight with which one of n rows opens a cluster beside k others."""
    return log_v(state, n, k + 1) - log_v(state, n, k) if k < limit else -np.inf


@kernel
def log_hyperprior(state: PriorState) -> float:
    """Return the unnormalised log density of the learned hyperparameters, on the real line."""
    total = 0.0
    for j in range(len(state.free)):
        prior = state.priors[j]
        if prior[0] == 0 or state.links[j] == _state.AUXILIARY:
            continue
        if is_gnbp(state) and j == MASS_SLOT and len(state.table):
            total += log_gamma_prior(prior, log_expected_clusters(state))
        elif state.links[j] == _state.POSITIVE:
            total += log_gamma_prior(prior, state.free[j])
        else:
            total -= prior[0] * softplus(-state.free[j]) + prior[1] * softplus(state.free[j])
    return total


class _Conditional(NamedTuple):
    state: PriorState
    sizes: Array
    n: int
    slot: int
    log_clusters: float  # the gNBP's expected cluster count, to hold; NaN to hold nothing


@kernel
def _move(target: _Conditional, x: float) -> None:
    state = target.state
    if target.slot == 0 and is_gnbp(state) and state.priors[PROBABILITY_SLOT, 0] > 0:
        # The data pin the mean size, about (1 - discount) times the odds, so those follow.
        Free(state.free).logit += x - state.free[0]
        state.values[PROBABILITY_SLOT] = from_free(_state.UNIT, Free(state.free).logit)
    state.free[target.slot] = x
    state.values[target.slot] = from_free(state.links[target.slot], x)
    if not np.isnan(target.log_clusters):
        # The data pin the expected count, so the mass follows. A shear has unit Jacobian.
        free = Free(state.free)
        free.log_mass = 0.0
        free.log_mass = target.log_clusters - log_expected_clusters(state)
        Natural(state.values).mass = np.exp(free.log_mass)


@implements(log_target, _Conditional)
def _log_conditional(target: _Conditional, x: float) -> float:
    _move(target, x)
    state = target.state
    total = log_v(state, target.n, len(target.sizes)) + log_hyperprior(state)
    discount = discount_of(state)
    for size in target.sizes:
        total += log_rising(1 - discount, size - 1.0)
    return total if discount < 1 else -np.inf


@kernel
def update_prior(rng: Rng, state: PriorState, sizes: Array, n: int) -> None:
    """Slice-sample the hyperparameters given the sizes: Zhou (2013), equations 39 to 41."""
    shear = is_gnbp(state) and state.priors[MASS_SLOT, 0] > 0
    for slot in range(len(state.free)):
        if state.priors[slot, 0] > 0:
            held = log_expected_clusters(state) if shear and slot != MASS_SLOT else np.nan
            target = _Conditional(state, sizes, n, slot, held)
            _move(target, slice_sample(rng, target, state.free[slot]))
