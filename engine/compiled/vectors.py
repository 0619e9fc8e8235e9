"""Vector instructions for loops that the compiler does not vectorize well by itself.

LLVM splits them to fit any processor. The Python bodies say what they do.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model
from numpy.typing import NDArray

from engine.compiled.intrinsics import ARRAY_DATA, ARRAY_SIZE, call_llvm
from engine.compiled.routines import instructions

_BYTE, _WORD = ir.IntType(8), ir.IntType(64)
MASK_WORDS = 4
LINE_WORDS = 8  # of a cache line


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, count: int) -> None:
        self.lanes = ir.VectorType(element, count)
        super().__init__(f"Vector({count} x {element})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.lanes)


_MASK = _Vector(_WORD, MASK_WORDS)
_COUNTERS = _Vector(_BYTE, 64 * MASK_WORDS)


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


@instructions(_MASK, lambda builder, array, index: _load(builder, array, index, _MASK.lanes))
def load_mask(array: NDArray[np.uint64], index: int) -> Any:
    return array.flat[index : index + MASK_WORDS]


@instructions(_MASK, lambda builder, one, other: builder.or_(one, other))
def either(one: Any, other: Any) -> Any:
    return one | other


@instructions(_MASK, lambda builder, one, other: builder.and_(one, other))
def both(one: Any, other: Any) -> Any:
    return one & other


@instructions(_MASK, lambda builder, one, other: builder.xor(one, other))
def differing(one: Any, other: Any) -> Any:
    return one ^ other


@instructions(_COUNTERS, lambda _: _COUNTERS.lanes(None))
def new_counters() -> Any:
    """A byte for each bit of a mask."""
    return np.zeros(64 * MASK_WORDS, np.uint8)


def _emit_counted(builder: Any, counters: Any, mask: Any) -> Any:
    # A byte for each of its bits. A cast to single bits would be scalar code without AVX-512.
    lanes, own = counters.type, builder.bitcast(mask, ir.VectorType(_BYTE, 8 * MASK_WORDS))
    sources = ir.VectorType(ir.IntType(32), lanes.count)([bit // 8 for bit in range(lanes.count)])
    chosen = lanes([1 << (bit % 8) for bit in range(lanes.count)])
    bits = builder.and_(builder.shuffle_vector(own, own, sources), chosen)
    return builder.sub(counters, builder.sext(builder.icmp_unsigned("==", bits, chosen), lanes))


@instructions(_COUNTERS, _emit_counted)
def counted(counters: Any, mask: Any) -> Any:
    return counters + np.unpackbits(mask.view(np.uint8), bitorder="little")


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
