"""Vector instructions for loops that the compiler does not vectorize well by itself.

LLVM splits them to fit any processor. The Python bodies say what they do.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from engine.compiled.intrinsics import ARRAY_DATA, ARRAY_SIZE, call_llvm
from engine.compiled.routines import instructions

_BYTE, _WORD = ir.IntType(8), ir.IntType(64)
LANES = 16  # whole numbers that are worked on together
LINE_WORDS = 8  # of a cache line


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, count: int) -> None:
        self.lanes = ir.VectorType(element, count)
        super().__init__(f"Vector({count} x {element})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.lanes)


_NUMBERS = _Vector(ir.IntType(32), LANES)


def _address(builder: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Of a vector within a contiguous array, which is indexed as if it were flat."""
    if numba.config.BOUNDSCHECK:
        size, stop = (
            builder.extract_value(array, ARRAY_SIZE),
            builder.add(index, _WORD(lanes.count)),
        )
        is_outside = builder.or_(
            builder.icmp_unsigned(">", index, size), builder.icmp_unsigned(">", stop, size)
        )
        with builder.if_then(is_outside):
            call_llvm(builder, "llvm.trap", ir.VoidType())
    element = builder.gep(builder.extract_value(array, ARRAY_DATA), [index])
    return builder.bitcast(element, lanes.as_pointer())


def _load(builder: Any, array: Any, index: Any, lanes: Any) -> Any:
    return builder.load(_address(builder, array, index, lanes), align=1)


def _element(builder: Any, array: Any, index: Any) -> Any:
    kind = builder.extract_value(array, ARRAY_DATA).type.pointee
    address = _address(builder, array, index, ir.VectorType(kind, 1))
    return builder.load(builder.bitcast(address, kind.as_pointer()))


def _as_bits(builder: Any, truths: Any) -> Any:
    return builder.zext(builder.bitcast(truths, ir.IntType(truths.type.count)), _WORD)


def _store(builder: Any, array: Any, index: Any, vector: Any) -> None:
    builder.store(vector, _address(builder, array, index, vector.type), align=1)


def _repeated(builder: Any, value: Any, count: int) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, 1)(None), value, _WORD(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), count)(None))


@instructions(types.none, _store)
def store(array: NDArray[Any], index: int, vector: Any) -> None:
    array.flat[index : index + len(vector)] = vector


def _declare_operator(function: Any, emit: Callable[..., Any]) -> None:
    """Between two vectors of numbers, or a vector and one number, as NumPy has it."""

    def result(left: Any, right: Any) -> Any:
        return _NUMBERS if left == _NUMBERS else None

    def call(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = values
        if signature.args[1] != _NUMBERS:
            right = _repeated(builder, builder.trunc(right, left.type.element), LANES)
        return emit(builder, left, right)

    type_callable(function)(lambda _: result)
    for right in (_NUMBERS, types.Integer):
        lower_builtin(function, _NUMBERS, right)(call)


_declare_operator(operator.add, ir.IRBuilder.add)
_declare_operator(operator.and_, ir.IRBuilder.and_)
_declare_operator(operator.lshift, ir.IRBuilder.shl)
_declare_operator(operator.rshift, ir.IRBuilder.ashr)


def _emit_clear_lanes(builder: Any, array: Any, index: Any) -> None:
    _store(builder, array, index, _NUMBERS.lanes(None))


@instructions(types.none, _emit_clear_lanes)
def clear_lanes(array: NDArray[np.int32], index: int) -> None:
    array.flat[index : index + LANES] = 0


@instructions(_NUMBERS, lambda builder, array, index: _load(builder, array, index, _NUMBERS.lanes))
def load_lanes(array: NDArray[np.int32], index: int) -> Any:
    return array.flat[index : index + LANES]


@instructions(_NUMBERS, lambda _: _NUMBERS.lanes(None))
def zero_lanes() -> Any:
    return np.zeros(LANES, np.int32)


def _not_zero(builder: Any, numbers: Any) -> Any:
    return builder.icmp_signed("!=", numbers, numbers.type(None))


@instructions(_NUMBERS, lambda builder, own: builder.zext(_not_zero(builder, own), own.type))
def are_any(numbers: Any) -> Any:
    """1 in each lane that is not 0."""
    return (numbers != 0).astype(np.int32)


@instructions(types.int64, lambda builder, own: _as_bits(builder, _not_zero(builder, own)))
def bits_of(numbers: Any) -> int:
    """A bit for each lane that is not 0."""
    return sum(1 << lane for lane in np.flatnonzero(numbers).tolist())


def _emit_clamp(builder: Any, words: Any, low: Any, high: Any) -> Any:
    count = getattr(words.type, "count", 1)
    lanes = ir.VectorType(_BYTE, 8 * count)
    result = builder.bitcast(words, lanes)
    for operation, limit in (("umax", low), ("umin", high)):
        limits = builder.bitcast(_repeated(builder, limit, count), lanes)
        result = call_llvm(builder, f"llvm.{operation}.v{lanes.count}i8", lanes, result, limits)
    return builder.bitcast(result, words.type)


@instructions(types.int64, _emit_clamp)
def clamp_bytes(word: int, low: int, high: int) -> int:
    """Each byte of the word, held between the same bytes of two others."""
    own, lows, highs = np.array([[word], [low], [high]]).view(np.uint8)
    return int(np.clip(own, lows, highs).view(np.int64)[0])


def _emit_clamp_line(builder: Any, record: Any, low: Any, high: Any) -> Any:
    line = builder.bitcast(record, ir.VectorType(_WORD, LINE_WORDS).as_pointer())
    return _emit_clamp(builder, builder.load(line, align=1), low, high)


@instructions(_Vector(_WORD, LINE_WORDS), _emit_clamp_line)
def clamp_line(record: Any, low: int, high: int) -> Any:
    """`clamp_bytes` for each word of a record of 64 bytes."""
    return [clamp_bytes(word, low, high) for word in np.frombuffer(record.tobytes(), np.int64)]


def _emit_debit(builder: Any, budgets: Any, first: Any, table: Any, places: Any, shift: Any) -> Any:
    # Single loads, because gather instructions are slower on many processors.
    amounts = ir.VectorType(ir.DoubleType(), LINE_WORDS)(None)
    for lane in map(_WORD, range(LINE_WORDS)):
        place = builder.sext(_element(builder, places, builder.add(first, lane)), _WORD)
        amount = _element(builder, table, builder.add(place, shift))
        amounts = builder.insert_element(amounts, amount, lane)
    left = builder.fsub(_load(builder, budgets, first, amounts.type), amounts)
    _store(builder, budgets, first, left)
    return _as_bits(builder, builder.fcmp_ordered("<=", left, left.type(None)))


@instructions(types.int64, _emit_debit)
def debit(
    budgets: NDArray[np.float64],
    first: int,
    table: NDArray[np.float64],
    places: NDArray[np.int32],
    shift: int,
) -> int:
    """Charge a line of budgets from a table, and give a bit for each that has run out."""
    rows = slice(first, first + LINE_WORDS)
    budgets[rows] -= table[places[rows] + shift]
    return int(np.packbits(budgets[rows] <= 0, bitorder="little")[0])


def counter_below(count: int) -> Any:
    """A function that says how many of `count` floats, from an index on, are below a limit."""

    def emit(builder: Any, array: Any, index: Any, limit: Any) -> Any:
        values = _load(builder, array, index, ir.VectorType(limit.type, count))
        below = builder.fcmp_ordered("<", values, _repeated(builder, limit, count))
        return builder.ctpop(_as_bits(builder, below))

    @instructions(types.int64, emit)
    def count_below(array: NDArray[np.float64], index: int, limit: float) -> int:
        return int((array[index : index + count] < limit).sum())

    return count_below
