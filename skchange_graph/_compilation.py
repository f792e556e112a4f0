"""The one way in which the package compiles a hot loop."""

import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

# For kernels that allocate nothing: counting references to their arrays would double their time.
NO_ALLOCATION: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
ALLOCATES: dict[str, Any] = {"_nrt": True}  # for a kernel that one of those calls
_LONG_COMPILE_SECONDS = 2.0
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    if function is None:
        return lambda function: kernel(function, **options)
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return numba.njit(nogil=True, **options)(function)


def typed_once(compiled: Any) -> Callable[..., Any]:
    """A kernel for a caller that always gives it the same types, which are then not looked at.

    Finding the types of some dozens of arrays takes longer than a stream takes for a row.
    """
    entry_points: list[Callable[..., Any]] = []

    def call(*arguments: Any) -> Any:
        if not entry_points:
            entry_points.append(compiled.compile(tuple(map(numba.typeof, arguments))))
        return entry_points[0](*arguments)

    return call if hasattr(compiled, "compile") else compiled  # which is plain Python without JIT


def step(function: _Function) -> _Function:
    """A part of a kernel's loop that allocates nothing, and is not called from Python.

    It needs no wrapper and is inlined late, which compiles several times sooner than a kernel.
    """
    return cast(_Function, register_jitable(forceinline=True, **NO_ALLOCATION)(function))


def rare_step(function: _Function) -> _Function:
    """A ``step`` that is seldom taken, and is not worth inlining."""
    return cast(_Function, register_jitable(**NO_ALLOCATION)(function))


def formula(function: _Function) -> _Function:
    """Arithmetic on finite numbers that is compiled into the kernels that call it.

    The compiler may drop products with a literal zero, and whatever the caller does not use.
    Called from Python, it is plain Python.
    """
    finite = {"nnan", "ninf", "nsz", "contract"}
    decorate = register_jitable(forceinline=True, fastmath=finite, **NO_ALLOCATION)
    return cast(_Function, decorate(function))


class _CompileAnnouncer(event.Listener):
    """Logs once per process that one of our kernels is taking long to compile."""

    def __init__(self) -> None:
        self._depth = 0  # compiling a kernel compiles its callees; numba holds a lock meanwhile
        self._timer: threading.Timer | None = None
        self._announced = False

    def on_start(self, compilation: Any) -> None:
        self._depth += 1
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if self._depth == 1 and not self._announced and module.startswith("skchange_graph."):
            self._timer = threading.Timer(_LONG_COMPILE_SECONDS, self._announce)
            self._timer.daemon = True
            self._timer.start()

    def on_end(self, compilation: Any) -> None:
        self._depth -= 1
        if self._depth == 0 and self._timer is not None:
            self._timer.cancel()

    def _announce(self) -> None:
        self._announced = True
        logging.getLogger("skchange_graph").warning(
            "skchange-graph is compiling a solver on its first use; later runs load it from disk."
        )


event.register("numba:compile", _CompileAnnouncer())
