"""Checking probes and putting them in genome order."""

import re
from typing import Any, NamedTuple

import numpy as np

from .._checks import missing_as_nan
from .._index import unmasked
from .._labels import check_groups, distinct_groups
from ..numerics._types import Array


class Genome(NamedTuple):
    """Probes as the user gave them, and the order that sorts them."""

    chromosome: Array
    position: Array
    ranks: Array  # of each probe's chromosome
    order: Array


def as_numbers(values: Any, name: str) -> Array:
    """Return numbers, with NaN for any kind of missing value. Integers stay integers."""
    array = unmasked(values)
    if array.dtype == object:
        array = np.array(missing_as_nan(array).tolist())
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must be numbers, but has type {array.dtype}. Convert it.")
    return array


def spell(name: Any) -> str:
    """Write a chromosome's name. Reading a table may have turned 7 into 7.0."""
    return str(int(name) if isinstance(name, float) and name.is_integer() else name)


def _plain_name(name: Any) -> str:
    text = spell(name).lower().removeprefix("chr")
    return str(int(text)) if text.isdecimal() else "mt" if text == "m" else text


def _natural_key(text: str) -> tuple[bool, list[tuple[bool, int, str]]]:
    """Sort as 1, 2, 10, X, Y, MT."""
    parts = re.findall(r"[0-9]+|[^0-9]+", text)
    return text == "mt", [
        (False, int(part), "") if part[0] in "0123456789" else (True, 0, part) for part in parts
    ]


def read_genome(chromosome: Any, position: Any, n: int) -> Genome:
    """Check where n probes lie. Probes at one position keep the order in which they came."""
    if isinstance(chromosome, str) or np.isscalar(chromosome):
        chromosome = np.full(n, chromosome)
    names, places = check_groups(chromosome, n, "chromosome"), as_numbers(position, "position")
    if places.shape != (n,):
        raise ValueError(f"position needs a number for each of {n} probes; got {places.shape}.")
    if not np.isfinite(places).all():
        probe = np.argmin(np.isfinite(places))
        raise ValueError(f"Probe {probe} has no finite position. Drop the unmapped probes.")
    distinct, codes = distinct_groups(names)
    texts = [_plain_name(name) for name in distinct.tolist()]
    rank_of = {text: k for k, text in enumerate(sorted(dict.fromkeys(texts), key=_natural_key))}
    ranks = np.array([rank_of[text] for text in texts])[codes]
    return Genome(names.copy(), places.copy(), ranks, np.lexsort((places, ranks)))


def read_ratios(log_ratio: Any) -> Array:
    """Check one sample's log ratios."""
    values = as_numbers(log_ratio, "log_ratio").astype(float)
    values = values[:, 0] if values.shape[1:] == (1,) else values
    if values.ndim != 1:
        raise ValueError(
            f"log_ratio must have one number for each probe; got shape {values.shape}. For "
            "several samples, use call_cohort."
        )
    if np.isinf(values).any():
        raise ValueError(
            f"log_ratio is infinite at probe {np.argmax(np.isinf(values))}. Set it to NaN if it "
            "is missing, or clip it if the count was zero."
        )
    if np.isnan(values).all():
        raise ValueError("log_ratio has no observed value. Drop this sample.")
    return values


def nearest_observed(genome: Genome, observed: Array) -> Array:
    """Point each probe to the nearest observed one on its chromosome, or to -1 if there is none.

    The result counts along the observed probes in genome order.
    """
    seen, ranks = observed[genome.order], genome.ranks[genome.order]
    places, rows = genome.position[genome.order].astype(float), np.flatnonzero(seen)
    before = np.cumsum(seen) - 1
    sides = np.clip([before, before + 1], 0, len(rows) - 1)
    gaps = np.where(ranks[rows[sides]] == ranks, np.abs(places[rows[sides]] - places), np.inf)
    nearest = np.where(gaps[0] <= gaps[1], *sides)
    return np.where(np.isfinite(gaps.min(axis=0)), nearest, -1)[np.argsort(genome.order)]
