"""The product of likelihoods on different columns, as a linked list of their models.

Each of its vectors holds those of the parts, end to end.
"""

from typing import Any, NamedTuple

import numpy as np

from ...numerics import _linalg as la
from ...numerics._jit import implements, jit, kernel
from ...numerics._types import Array, Rng
from .. import _interface as interface

Span = tuple[int, int]


class End(NamedTuple):
    """The product of no likelihoods."""

    n: int


class ProductRows(NamedTuple):
    n: int
    part: Any
    rest: Any
    atom: Span  # where the part's entries lie


class ProductModel(NamedTuple):
    rows: ProductRows
    shared: Array
    widths: tuple[int, int, int]  # of the whole
    part: Any
    rest: Any
    stat: Span
    cache: Span


def multiply_rows(parts: list[Any], atoms: list[Span]) -> Any:
    """Link the parts' rows, given where their atoms lie. One part needs no list."""
    found: Any = End(parts[0].n)
    for part, atom in zip(parts[::-1], atoms[::-1], strict=True):
        found = ProductRows(part.n, part, found, atom)
    return found if len(parts) > 1 else parts[0]


def multiply_models(parts: list[Any], shared: Array) -> Any:
    """Likewise link models, whose own ``shared`` lie end to end in this one."""
    edges = np.cumsum([(0, 0, 0), *(part.widths for part in parts)], axis=0).tolist()
    rows: Any = End(parts[0].rows.n)
    found = rows
    for j, part in list(enumerate(parts))[::-1]:
        stat, cache, atom = zip(edges[j], edges[j + 1], strict=True)
        rows = ProductRows(rows.n, part.rows, rows, atom)
        found = ProductModel(rows, shared, tuple(edges[-1]), part, found, stat, cache)
    return found if len(parts) > 1 else parts[0]


def _nothing(end: End, *arguments: Any) -> float:
    return 0.0


for _name in [
    "add_row",
    "add_rows",
    "log_evidence",
    "prepare",
    "log_predictive",
    "add_predictives",
    "draw_atom",
    "summarise_atom",
    "fill_row",
    "update_parameters",
    "update_rows",
]:
    implements(getattr(interface, _name), End)(_nothing)


@implements(interface.add_row, ProductModel)
def _add_row(model: ProductModel, row: int, sign: float, stat: Array) -> None:
    interface.add_row(model.part, row, sign, stat[model.stat[0] : model.stat[1]])
    interface.add_row(model.rest, row, sign, stat)


@implements(interface.add_rows, ProductModel)
def _add_rows(model: ProductModel, members: Any, stat: Array) -> None:
    interface.add_rows(model.part, members, stat[model.stat[0] : model.stat[1]])
    interface.add_rows(model.rest, members, stat)


@implements(interface.log_evidence, ProductModel)
def _log_evidence(model: ProductModel, stat: Array) -> float:
    found = interface.log_evidence(model.part, stat[model.stat[0] : model.stat[1]])
    return found + interface.log_evidence(model.rest, stat)


@implements(interface.log_jump_term, ProductModel)
def _log_jump_term(model: ProductModel, row: int) -> float:
    return interface.log_jump_term(model.part, row) + interface.log_jump_term(model.rest, row)


@implements(interface.prepare, ProductModel)
def _prepare(model: ProductModel, stat: Array, cache: Array, members: bool) -> None:
    own, kept = stat[model.stat[0] : model.stat[1]], cache[model.cache[0] : model.cache[1]]
    interface.prepare(model.part, own, kept, members)
    interface.prepare(model.rest, stat, cache, members)


@implements(interface.log_predictive, ProductModel)
def _log_predictive(
    model: ProductModel, row: int, stat: Array, cache: Array, member: bool
) -> float:
    own, kept = stat[model.stat[0] : model.stat[1]], cache[model.cache[0] : model.cache[1]]
    found = interface.log_predictive(model.part, row, own, kept, member)
    return found + interface.log_predictive(model.rest, row, stat, cache, member)


@implements(interface.batch_size, ProductModel)
def _batch_size(model: ProductModel) -> int:
    return max(interface.batch_size(model.part), interface.batch_size(model.rest))


@implements(interface.load_batch, ProductModel)
def _load_batch(model: ProductModel, batch: Array) -> None:
    interface.load_batch(model.part, batch)
    interface.load_batch(model.rest, batch)


@implements(interface.add_predictives, ProductModel)
def _add_predictives(
    model: ProductModel,
    batch: Array,
    members: int,
    stat: Array,
    cache: Array,
    out: Array,
    first: int,
) -> None:
    own, kept = stat[model.stat[0] : model.stat[1]], cache[model.cache[0] : model.cache[1]]
    interface.add_predictives(model.part, batch, members, own, kept, out, first)
    interface.add_predictives(model.rest, batch, members, stat, cache, out, first)


@implements(interface.draw_atom, ProductModel)
def _draw_atom(model: ProductModel, rng: Rng, stat: Array, atom: Array) -> None:
    own, (start, stop) = stat[model.stat[0] : model.stat[1]], model.rows.atom
    interface.draw_atom(model.part, rng, own, atom[start:stop])
    interface.draw_atom(model.rest, rng, stat, atom)


@implements(interface.summarise_atom, ProductModel)
def _summarise_atom(model: ProductModel, stat: Array, atom: Array, predictive: bool) -> None:
    own, (start, stop) = stat[model.stat[0] : model.stat[1]], model.rows.atom
    interface.summarise_atom(model.part, own, atom[start:stop], predictive)
    interface.summarise_atom(model.rest, stat, atom, predictive)


@implements(interface.fill_row, ProductModel)
def _fill_row(model: ProductModel, rng: Rng, row: int, atom: Array) -> None:
    interface.fill_row(model.part, rng, row, atom[model.rows.atom[0] : model.rows.atom[1]])
    interface.fill_row(model.rest, rng, row, atom)


# Kernels need contiguous tables, and cannot allocate. So those on many atoms go through entry
# points that copy the part's columns.


@jit
def _take(table: Array, span: Span) -> Array:
    own = np.empty((len(table), span[1] - span[0]))
    for k in range(len(table)):
        la.copy(table[k, span[0] : span[1]], own[k])
    return own


@kernel
def _put(own: Array, table: Array, span: Span) -> None:
    for k in range(len(table)):
        la.copy(own[k], table[k, span[0] :])


@jit
def _update_part(part: Any, rng: Rng, stats: Array, atoms: Array, stat: Span, atom: Span) -> None:
    own = _take(atoms, atom)
    interface.update_parameters(part, rng, _take(stats, stat), own)
    _put(own, atoms, atom)


@jit
def _update_part_rows(part: Any, rng: Rng, labels: Array, atoms: Array, atom: Span) -> None:
    own = _take(atoms, atom)
    interface.update_rows(part, rng, labels, own)
    _put(own, atoms, atom)


@jit
def _add_densities(part: Any, atoms: Array, atom: Span, start: int, stop: int, out: Array) -> None:
    own = np.empty((len(atoms), stop - start))
    interface.log_densities(part, _take(atoms, atom), start, stop, own)
    for k in range(len(atoms)):
        la.add_scaled(own[k], 1.0, out[k], stop - start)


@implements(interface.update_parameters, ProductModel)
def _update_parameters(model: ProductModel, rng: Rng, stats: Array, atoms: Array) -> None:
    _update_part(model.part, rng, stats, atoms, model.stat, model.rows.atom)
    interface.update_parameters(model.rest, rng, stats, atoms)


@implements(interface.update_rows, ProductModel)
def _update_rows(model: ProductModel, rng: Rng, labels: Array, atoms: Array) -> None:
    _update_part_rows(model.part, rng, labels, atoms, model.rows.atom)
    interface.update_rows(model.rest, rng, labels, atoms)


@implements(interface.log_densities, End)
def _clear_densities(rows: End, atoms: Array, start: int, stop: int, out: Array) -> None:
    for k in range(len(atoms)):
        la.fill(out[k, : stop - start], 0.0)


@implements(interface.log_densities, ProductRows)
def _log_densities(rows: ProductRows, atoms: Array, start: int, stop: int, out: Array) -> None:
    interface.log_densities(rows.rest, atoms, start, stop, out)
    _add_densities(rows.part, atoms, rows.atom, start, stop, out)
