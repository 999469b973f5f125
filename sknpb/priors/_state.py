"""How the hyperparameters of a partition prior are held for compiled code."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics._jit import kernel
from ..numerics._types import Array

# Families. They share one state class, so a sampler compiles once for all of them.
PITMAN_YOR, GNEDIN, FINITE, GENERALIZED_GAMMA, GNBP, GNBP_REPARAMETERIZED = range(6)

# Links from a hyperparameter to the real line. POSITIVE takes a gamma prior; UNIT a beta prior;
# BELOW_ONE a beta prior on 1 / (2 - value); AUXILIARY is a latent variable with no prior.
POSITIVE, UNIT, BELOW_ONE, AUXILIARY = range(4)


class Slot(NamedTuple):
    """One hyperparameter: its value or starting value, and its prior if it is learned."""

    name: str
    link: int
    value: float
    prior: tuple[float, float] | None = None


class PriorState(NamedTuple):
    """The hyperparameters of a partition prior, as a sampler sees them."""

    family: int
    values: Array
    free: Array  # the values on the real line, where extremes keep their precision
    links: Array
    priors: Array  # (slot, 2); zeros for a fixed slot
    table: Array  # constants of the family


@kernel
def is_gnbp(state: PriorState) -> bool:
    return state.family == GNBP or state.family == GNBP_REPARAMETERIZED


@kernel
def discount_of(state: PriorState) -> float:
    """Return the discount: a cluster attracts a row with weight size minus discount."""
    if state.family == GNEDIN:
        return -1.0
    if state.family == FINITE:
        return -state.values[0]
    return state.values[0] if is_gnbp(state) else state.values[1]


@kernel
def from_free(link: int, x: float) -> float:
    """Map a point of the real line to a hyperparameter's own scale."""
    if link == POSITIVE:
        return math.exp(x)
    if link == UNIT:
        return 1 / (1 + math.exp(-x))
    return -math.expm1(-x) if link == BELOW_ONE else x


def to_free(link: int, value: float) -> float:
    """Invert `from_free`. Fixed values on or past the edge of the link give NaN."""
    if link == AUXILIARY:
        return value
    if link == BELOW_ONE:
        return -math.log1p(-value)
    if value <= 0:
        return math.nan
    return math.log(value) - (math.log1p(-value) if link == UNIT else 0.0)


def make_state(family: int, slots: list[Slot], table: Array | None = None) -> PriorState:
    """Pack hyperparameters for compiled code."""
    return PriorState(
        family,
        np.array([slot.value for slot in slots], dtype=float),
        np.array([to_free(slot.link, slot.value) for slot in slots]),
        np.array([slot.link for slot in slots], dtype=np.int64),
        np.array([slot.prior or (0, 0) for slot in slots], dtype=float),
        np.zeros(0) if table is None else table,
    )
