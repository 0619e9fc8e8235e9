"""Machine instructions that Numba does not offer itself. The Python bodies say what they do."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from engine.compiled.routines import instructions

ARRAY_SIZE, ARRAY_DATA = 2, 4  # fields of Numba's array structure


@instructions(types.int64, lambda builder, word: builder.ctpop(word))
def count_bits(word: Any) -> int:
    return int(word).bit_count()


@instructions(types.int64, lambda builder, word: builder.cttz(word, cgutils.false_bit))
def lowest_bit(word: Any) -> int:
    """The position of the lowest set bit."""
    return (int(word) & -int(word)).bit_length() - 1


@instructions(types.int64, lambda builder, word: builder.ctlz(word, cgutils.false_bit))
def leading_zeros(word: Any) -> int:
    return 64 - int(word).bit_length()


def _emit_choose(builder: Any, condition: Any, chosen: Any, other: Any) -> Any:
    choice = builder.select(condition, chosen, other)
    choice.set_metadata("unpredictable", builder.module.add_metadata([]))
    return choice


@instructions(types.int64, _emit_choose)
def choose(condition: bool, chosen: int, other: int) -> int:
    """Without the branch that the compiler would make, for a condition that is hard to predict."""
    return chosen if condition else other


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _emit_prefetch(builder: Any, place: Any) -> None:
    address, hints = builder.bitcast(place, cgutils.voidptr_t), map(ir.IntType(32), (0, 3, 1))
    call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), address, *hints)  # read, keep, data


@instructions(types.none, _emit_prefetch)
def prefetch(place: Any) -> None:
    """Start loading a record that is needed soon."""


def _emit_prefetch_at(builder: Any, array: Any, index: Any) -> None:
    _emit_prefetch(builder, builder.gep(builder.extract_value(array, ARRAY_DATA), [index]))


@instructions(types.none, _emit_prefetch_at)
def prefetch_at(array: Any, index: int) -> None:
    """Start loading an element of a contiguous array. The index may lie outside it."""


def _emit_copy(builder: Any, target: Any, source: Any) -> None:
    cgutils.raw_memcpy(builder, target, source, cgutils.intp_t(target.type.pointee.count), 1)


@instructions(types.none, _emit_copy)
def copy_record(target: Any, source: Any) -> None:
    for name in target.dtype.names:
        target[name] = source[name]
