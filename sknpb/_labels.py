"""Checking and numbering the labels of clusters and groups."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ._checks import is_missing
from .numerics._types import Array


def first_appearance(labels: Array) -> Array:
    """Renumber labels from 0 in order of first appearance."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def check_groups(values: Any, n: int, name: str = "groups") -> Array:
    """Return one hashable label for each of n rows."""
    if isinstance(values, list | tuple):
        groups = np.fromiter(values, dtype=object)  # or NumPy would turn numbers and NaN into text
    else:
        groups = np.asarray(values)
    if groups.shape not in ((n,), (n, 1)):
        raise ValueError(f"{name} needs one label for each of {n} rows; got shape {groups.shape}.")
    groups = groups.ravel()
    missing = list(map(is_missing, groups)) if groups.dtype == object else groups != groups
    if np.any(missing):
        raise ValueError(
            f"Row {np.argmax(missing)} has no label in {name}. Label it, or drop such rows."
        )
    return groups


def number_groups(groups: Array) -> Array:
    """Number checked groups from 0, in order of first appearance."""
    if groups.dtype != object:
        return first_appearance(groups)
    codes: dict[Any, int] = {}
    try:
        return np.array([codes.setdefault(group, len(codes)) for group in groups])
    except TypeError as error:
        raise ValueError(f"groups must be labels such as numbers or strings: {error}.") from None


def distinct_groups(groups: Array) -> tuple[Array, Array]:
    """Return checked groups once each, in order of first appearance, and each row's place there."""
    places = number_groups(groups)
    return groups[np.unique(places, return_index=True)[1]], places


def sorted_labels(labels: Iterable[Any]) -> list[Any]:
    """List the distinct labels in order, by type first if they cannot be compared."""
    distinct = [label for label in dict.fromkeys(labels) if not is_missing(label)]
    try:
        return sorted(distinct)
    except TypeError:
        return sorted(distinct, key=lambda label: (type(label).__name__, repr(label)))
