"""Machine instructions, and a way to pass columns, that Numba does not offer itself.

Each is an ordinary Python function too, so the engine also runs with NUMBA_DISABLE_JIT=1.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, models, overload, register_model

from engine.compiled.jit import Function

Columns = TypeVar("Columns")


def _compiled_as(typer: Callable[..., Any]) -> Callable[[Function], Function]:
    """In compiled code, replace the decorated function by the instructions of `typer`."""
    instructions = intrinsic(typer)

    def register(function: Function) -> Function:
        options = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}
        overload(function, jit_options=options, strict=False)(
            lambda value: lambda value: instructions(value)
        )
        return function

    return register


def _population_count(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, args: builder.ctpop(args[0])


def _trailing_zeros(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, args: builder.cttz(
        args[0], cgutils.false_bit
    )


@_compiled_as(_population_count)
def count_bits(word: Any) -> int:
    return int(word).bit_count()


@_compiled_as(_trailing_zeros)
def lowest_bit(word: Any) -> int:
    """The position of the lowest set bit."""
    return (int(word) & -int(word)).bit_length() - 1


def _prefetch(_: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        int32 = ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        address = builder.bitcast(args[0], cgutils.voidptr_t)
        builder.call(function, [address, int32(0), int32(3), int32(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.void(record), generate


@_compiled_as(_prefetch)
def prefetch(record: Any) -> None:
    """Start loading a record that is needed soon."""


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, columns: Any) -> None:
        self.columns = columns
        super().__init__(f"Reference({columns})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.columns.instance_class.__name__, ()


@register_model(_Reference)  # type: ignore[untyped-decorator]
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.columns).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _ReferenceFields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return dict(zip(reference.columns.fields, reference.columns, strict=True)).get(name)


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _load_field(_: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    position = reference.columns.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, pointer, 0, position))


@intrinsic  # type: ignore[untyped-decorator]
def _take_reference(_: Any, columns: Any) -> Any:
    return _Reference(columns)(columns), lambda _, builder, __, args: cgutils.alloca_once_value(
        builder, args[0]
    )


def by_reference(columns: Columns) -> Columns:
    """The same named tuple as one pointer, valid until the calling kernel returns.

    Numba passes a tuple by value, seven words for each of its arrays, at every call.
    """
    return columns


# Inlined by Numba, not LLVM, so that the tuple lives in the caller's stack frame.
overload(by_reference, inline="always", strict=False)(
    lambda columns: lambda columns: _take_reference(columns)
)
