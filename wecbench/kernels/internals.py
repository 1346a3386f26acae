"""The one place that reaches behind Numba's documented interface.

Numba has no public way to compile a function for linking alone, or to give a type of our own its
indexing without compiling a function for each use. `pyproject.toml` therefore bounds its version,
and `tests/formulations/test_riccati.py` checks what is assumed here. Run that before raising it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from numba import config, types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import lower_builtin

__all__ = ["AbstractTemplate", "AttributeTemplate", "cgutils", "infer_global"]
Function = TypeVar("Function", bound=Callable[..., Any])


class LinkedOnly(JITCodeLibrary):
    """Code that is only ever linked into the entry point.

    With `njit`, each kernel is optimised and turned into machine code again for every caller
    above it, which takes four times as long as doing it once for the whole.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def compile_for_linking(
    function: Callable[..., Any], arguments: tuple[Any, ...], *, fastmath: Any, inline: bool
) -> Any:
    """Numba's result, with the `signature`, `library` and `fndesc` that a caller needs."""
    flags: Any = compiler.Flags()
    flags.no_compile = True
    flags.no_cpython_wrapper = True
    flags.no_cfunc_wrapper = True
    flags.no_rewrites = True
    flags.nrt = False  # kernels allocate nothing, so they need no reference counts
    flags.boundscheck = bool(config.BOUNDSCHECK)
    flags.error_model = "numpy"
    flags.fastmath = FastMathOptions(fastmath)
    flags.forceinline = inline
    return compiler.compile_extra(
        cpu_target.typing_context,
        cpu_target.target_context,
        function,
        args=arguments,
        return_type=None,
        flags=flags,
        locals={},
        library=LinkedOnly(cpu_target.target_context.codegen(), function.__name__),
    )


def link(
    name: Function, function: Callable[..., Any], *, fastmath: Any, inline: bool = False
) -> Function:
    """Let compiled code that calls `name` run `function`, and return `name`."""

    @cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        return compile_for_linking(function, arguments, fastmath=fastmath, inline=inline)

    class Typing(AbstractTemplate):
        key = staticmethod(name)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return compiled(tuple(map(types.unliteral, arguments))).signature

    infer_global(name, types.Function(Typing))

    @lower_builtin(name, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    return name


def machine_code(dispatcher: Any) -> Callable[..., Any]:
    """Of its one signature. Calling that spares each solve the dispatch on types."""
    entry: Callable[..., Any] = dispatcher.get_overload(dispatcher.signatures[0])
    return entry
