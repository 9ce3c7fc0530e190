"""How kernels are compiled: once, into a disk cache, with a notice."""

import gc
import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import compiler, event
from numba.extending import register_jitable

from copulareg._kernel_cache import cache_for

_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_ORDERED = {"contract", "nnan", "ninf", "nsz"}
_REORDERED = _ORDERED | {"reassoc"}


class _CompileNotice(event.Listener):
    """Explains the pause on first use; kernels read from the cache raise no event."""

    shown = False

    def on_start(self, compilation: event.Event) -> None:
        function = compilation.data["dispatcher"].py_func
        if not self.shown and function.__module__.startswith("copulareg."):
            self.shown = True
            logging.getLogger("copulareg").warning(
                "copulareg: compiling its kernels for this machine (once, about 20 seconds)"
            )

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


class _KernelCompiler(compiler.Compiler):
    """Makes a kernel call its own copy of each part.

    numba links parts as weak symbols, so a kernel would call whichever copy the process loaded
    first. Copies can round differently, and a first run would then differ from later ones.

    The copies must be private, not just internal. The optimiser changes their arguments, and the
    loader would hand an internal one, by its name, to any code that is compiled later.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        library = self.state.library = self.state.targetctx.codegen().create_library("kernel")
        library.enable_object_caching()
        optimise = library._optimize_final_module

        def optimise_in_private() -> None:
            for function in library._final_module.functions:
                if function.linkage.name == "linkonce_odr":
                    function.linkage = "private"
            optimise()

        library._optimize_final_module = optimise_in_private

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        # Looking for garbage among numba's many small objects takes a tenth of the time.
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()


class _PartCompiler(compiler.Compiler):
    """Leaves a part for its kernel to optimise, which numba would do anew at each level."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        library = self.state.library = self.state.targetctx.codegen().create_library("part")
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        self.state.flags.no_compile = True

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        # Without machine code there is no entry point, but numba files a function under one.
        result = super().compile_extra(function)._replace(entry_point=[].clear)
        result.target_context.insert_user_function(
            result.entry_point, result.fndesc, [result.library]
        )
        return result


_PART = _COMMON | {"_nrt": False, "pipeline_class": _PartCompiler}


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher: Any = numba.njit(**_COMMON, **options, pipeline_class=_KernelCompiler)(function)
    dispatcher._cache = cache_for(function)  # where cache=True would put numba's own
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with strict floating-point rules."""
    return _compile(function)


# The kernels below allocate nothing, so they do without numba's reference counts (_nrt), and
# they assume finite numbers. Both let loops vectorise, and the first halves the compile time.


def row_kernel(function: Callable[..., Any]) -> Any:
    """Compile keeping the order of operations, so a row's result never depends on its place."""
    return _compile(function, fastmath=_ORDERED, _nrt=False)


def sum_kernel(function: Callable[..., Any]) -> Any:
    """Compile with sums that may be reordered."""
    return _compile(function, fastmath=_REORDERED, _nrt=False)


def row_part(function: Callable[..., Any]) -> Any:
    """Like `row_kernel`, for a function that only kernels call."""
    return register_jitable(fastmath=_ORDERED, **_PART)(function)


def sum_part(function: Callable[..., Any]) -> Any:
    """Like `sum_kernel`, for a function that only kernels call."""
    return register_jitable(fastmath=_REORDERED, **_PART)(function)


def inline_part(function: Callable[..., Any]) -> Any:
    """Like `row_part`, for a small function that must dissolve into its caller's loop."""
    return register_jitable(fastmath=_ORDERED, forceinline=True, **_PART)(function)
