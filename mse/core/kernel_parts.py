"""The functions that kernels call, compiled only as far as LLVM's intermediate code.

Left to itself, Numba optimises each such function and makes machine code of it, does so again inside every caller up to
the kernel, and starts afresh for a caller with other options. A part is translated once for each signature, and only
the kernel, with all its parts linked in, is optimised.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite.binding import linker
from llvmlite.binding import module as llvm_modules
from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.imputils import impl_ret_new_ref, lower_builtin
from numba.core.registry import cpu_target
from numba.core.types.containers import StarArgTuple
from numba.core.types.functions import Function
from numba.core.types.misc import Omitted, VarArg
from numba.core.typing.templates import AbstractTemplate, fold_arguments, infer_global


def _link(destination: Any, source: Any) -> None:
    """LLVM destroys `source`. If Ctrl-C lands just then, llvmlite destroys it again, and Python crashes."""
    try:
        linker.link_modules(destination, source)
    finally:
        source.detach()


llvm_modules.link_modules = _link


class _Unoptimised(JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


def register_part(function: Callable[..., object], **options: object) -> None:
    """Let compiled code call a function. `options` are those of `numba.njit`."""
    parameters = inspect.signature(function)

    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags, context = compiler.Flags(), cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, {"nopython": True, **options})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        library = _Unoptimised(context.codegen(), function.__qualname__)
        return compiler.compile_extra(cpu_target.typing_context, context, function, arguments, None, flags, {}, library)

    class Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, positional: tuple[Any, ...], named: dict[str, Any]) -> Any:
            given, default = (lambda _, __, kind: kind), (lambda _, __, value: Omitted(value))
            starred = lambda _, __, kinds: StarArgTuple(kinds)  # noqa: E731
            arguments = fold_arguments(parameters, positional, named, given, default, starred)
            return translated(tuple(arguments)).signature.replace(pysig=parameters)

    infer_global(function, Function(Typing))

    @lower_builtin(function, VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        part = translated(tuple(signature.args))
        context.add_linking_libs([part.library])
        result = context.call_internal(builder, part.fndesc, signature, values)
        return impl_ret_new_ref(context, builder, signature.return_type, result)
