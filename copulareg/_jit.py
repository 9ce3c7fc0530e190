"""How kernels are compiled: once, into a disk cache, with a notice."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

_ORDERED = {"contract", "nnan", "ninf", "nsz"}


class _CompileNotice(event.Listener):
    """Explains the pause on first use; kernels read from the cache raise no event."""

    shown = False

    def on_start(self, compilation: event.Event) -> None:
        function = compilation.data["dispatcher"].py_func
        if not self.shown and function.__module__.startswith("copulareg."):
            self.shown = True
            logging.getLogger("copulareg").warning(
                "copulareg: compiling its kernels for this machine (once, up to 20 seconds)"
            )

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with strict floating-point rules."""
    return _compile(function, fastmath=False)


def row_kernel(function: Callable[..., Any]) -> Any:
    """Compile for finite numbers, so that loops vectorise, keeping the order of operations."""
    return _compile(function, fastmath=_ORDERED)


def sum_kernel(function: Callable[..., Any]) -> Any:
    """Compile for finite numbers, and let sums be reordered so that they vectorise too."""
    return _compile(function, fastmath=_ORDERED | {"reassoc"})


def inline_kernel(function: Callable[..., Any]) -> Any:
    """Compile a small scalar function that must dissolve into its caller's loop."""
    return _compile(function, fastmath=_ORDERED, forceinline=True)
