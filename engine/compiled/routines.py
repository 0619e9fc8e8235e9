"""Small compiled functions that cost neither a call nor a compilation of their own.

Numba optimises every function and turns it into machine code together with everything that it
calls, which takes minutes for an engine written as many short functions. Here a routine is only
translated, and the kernel that uses it is optimised once, as a whole program. This leans on
Numba's internals, which is why pyproject.toml caps its version.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from llvmlite.binding import Linkage
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags, compile_extra
from numba.core.registry import cpu_target
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from engine.compiled.columns import Reference, by_reference, emit_reference

Function = TypeVar("Function", bound=Callable[..., Any])

_FIRST_ARGUMENT = 2  # after Numba's pointers to the result and to an exception


def routine(function: Function) -> Function:
    """Let compiled code call the function. From Python it stays an ordinary function."""
    return _register(function, always_inline=False)


def inlined(function: Function) -> Function:
    """A routine that is copied into its callers."""
    return _register(function, always_inline=True)


class _Translated(JITCodeLibrary):  # type: ignore[misc]
    takes_reference = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if self.takes_reference and function.blocks:
                # Nothing else points into a reference, so what it holds can stay in registers.
                function.args[_FIRST_ARGUMENT].add_attribute("noalias")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Linked(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        # Private routines can be specialised for their callers, and dropped once inlined.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class WholeProgram(Compiler):  # type: ignore[misc]
    """The compiler for kernels."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Linked(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def _widened(argument: Any) -> Any:
    """One translation serves every width of integer. Random keys and bit masks stay unsigned."""
    argument = types.unliteral(argument)
    return types.int64 if argument in types.integer_domain - {types.uint64} else argument


def _register(function: Function, *, always_inline: bool) -> Function:
    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags = Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", always_inline
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _Translated(target.codegen(), function.__qualname__)
        library.takes_reference = isinstance(arguments[0], Reference)
        return compile_extra(typing, target, function, arguments, None, flags, {}, library)

    def call(context: Any, builder: Any, call_signature: Any, values: Any) -> Any:
        result = translated(call_signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, call_signature, values)

    return _declare(function, lambda *arguments: translated(arguments).signature.return_type, call)


def instructions(result: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """In compiled code, stand `emit(builder, *arguments)` in for the decorated function."""

    def call(context: Any, builder: Any, _: Any, values: Any) -> Any:
        value = emit(builder, *values)
        return context.get_dummy_value() if value is None else value

    return lambda function: _declare(function, lambda *_: result, call)


def _declare(function: Function, result: Callable[..., Any], call: Callable[..., Any]) -> Function:
    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: tuple[Any, ...], _: Any) -> Any:
            widened = [_widened(argument) for argument in arguments]
            return signature(result(*widened), *widened)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


_declare(by_reference, Reference, emit_reference)
