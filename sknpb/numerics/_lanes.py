"""Vectors of `LANES` floats that stay in registers.

LLVM vectorises only innermost loops, so a sum over a run-time number of columns would go through
memory at each step. It cuts these vectors to the width of any processor. In Python they are arrays.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ._types import Array

LANES = 16  # two sums in progress and their operands then fill the registers of AVX2
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)
_CACHE_LINE = 64


def padded(count: int) -> int:
    """Round up to whole vectors."""
    return -(-count // LANES) * LANES


def aligned_zeros(lines: int, width: int) -> Array:
    """Allocate a matrix that starts on a cache line; a load across two takes twice as long."""
    room = np.zeros(lines * width + _CACHE_LINE // 8)
    start = -room.ctypes.data % _CACHE_LINE // 8
    return room[start : start + lines * width].reshape(lines, width)


def load(array: Array, offset: int) -> Any:
    """Read a vector from a C-ordered array of floats, at an offset from its first entry."""
    return array.reshape(-1)[offset : offset + LANES].copy()


def store(array: Array, offset: int, vector: Any) -> None:
    """Write a vector where `load` would read it."""
    array.reshape(-1)[offset : offset + LANES] = vector


def prefetch(array: Array, offset: int) -> None:
    """Hint that an entry will be read. The offset may be past the end."""


def spread(value: float) -> Any:
    """Put one float in every lane."""
    return np.full(LANES, value)


def multiply_add(vector: Any, factor: Any, total: Any) -> Any:
    """Return ``vector * factor + total``. The factor is a vector or a float."""
    return vector * factor + total


def add_up(vector: Any) -> float:
    """Return the sum of the lanes."""
    return vector.sum()


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _Lanes()


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


_TYPERS: dict[Callable[..., Any], Callable[..., Any]] = {
    load: lambda array, offset: _lanes if _is_flat(array) else None,
    store: lambda array, offset, vector: types.none if _is_flat(array) else None,
    prefetch: lambda array, offset: types.none if _is_flat(array) else None,
    spread: lambda value: _lanes,
    multiply_add: lambda vector, factor, total: _lanes,
    add_up: lambda vector: types.float64,
}
for _function, _typer in _TYPERS.items():
    type_callable(_function)(lambda context, typer=_typer: typer)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    offset = context.cast(builder, args[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        for index in (offset, builder.add(offset, offset.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [offset]), _VECTOR.as_pointer())


def _shuffle(builder: Any, vector: Any, places: Any) -> Any:
    places = list(places)
    mask = ir.Constant(ir.VectorType(_INDEX, len(places)), places)
    return builder.shuffle_vector(vector, vector, mask)


def _broadcast(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
    return _shuffle(builder, vector, [0] * LANES)


@lower_builtin(load, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, signature, args), align=8)


@lower_builtin(store, types.Array, types.Integer, _lanes)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _address(context, builder, signature, args), align=8)
    return context.get_dummy_value()


@lower_builtin(prefetch, types.Array, types.intp)
def _prefetch(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[_INDEX] * 3])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(hint, [address, _INDEX(0), _INDEX(2), _INDEX(1)])  # read, second level, data
    return context.get_dummy_value()


@lower_builtin(spread, types.float64)
def _spread(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _broadcast(builder, args[0])


@lower_builtin(multiply_add, _lanes, _lanes, _lanes)
@lower_builtin(multiply_add, _lanes, types.float64, _lanes)
def _multiply_add(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    factor = args[1] if signature.args[1] == _lanes else _broadcast(builder, args[1])
    product = builder.fmul(args[0], factor, flags=["contract"])
    return builder.fadd(product, args[2], flags=["contract"])


@lower_builtin(add_up, _lanes)
def _add_up(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vector = args[0]
    while (half := vector.type.count // 2) > 0:
        parts = (_shuffle(builder, vector, range(start, start + half)) for start in (0, half))
        vector = builder.fadd(*parts)
    return builder.extract_element(vector, _INDEX(0))
