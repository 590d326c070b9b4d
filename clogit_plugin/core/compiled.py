"""How hot loops are compiled."""

import gc
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import register_jitable

from clogit_plugin.errors import warn

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing: callers pass in scratch space. Without numba's runtime (`_nrt`) they count no
# references, which threads that share arrays would otherwise contend for.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_COMPILED = rb"@(subroutine|kernel|intrinsic)"


@cache
def _sources_digest() -> str:
    """Part of each cache file's name: numba watches a kernel's own file, but not those of its callees."""
    sources = (file.read_bytes() for file in sorted(Path(__file__).parent.rglob("*.py")))
    compiled = b"".join(source for source in sources if re.search(_COMPILED, source))
    return f"{zlib.crc32(compiled):08x}"


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls. The code is cached beside the source or in the user's home."""
    function.__qualname__ += f"_{_sources_digest()}"
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        warn(
            "No folder can hold compiled code, so every run compiles. Set NUMBA_CACHE_DIR to a writable one."
        )
        return numba.njit(**_OPTIONS, **options)(function)


def summing_kernel(function: Function) -> Function:
    """A kernel that may regroup its sums to use vector instructions, the same way at every call."""
    return kernel(function, fastmath={"reassoc"})


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. `njit` would compile it again for each constant argument."""
    register_jitable(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    return function


class _Compilations(event.Listener):
    """Announces the first, and rests the garbage collector, which would keep walking numba's objects."""

    def __init__(self, announce: Callable[[], None]) -> None:
        self._pending = [announce]
        self._was_collecting: list[bool] = []  # compilations nest

    def on_start(self, _event: Any) -> None:
        if self._pending:
            self._pending.pop()()
        self._was_collecting.append(gc.isenabled())
        gc.disable()

    def on_end(self, _event: Any) -> None:
        if self._was_collecting and self._was_collecting.pop():
            gc.enable()

    def end_all(self) -> None:
        """After Ctrl-C, another thread may still be compiling."""
        while self._was_collecting:
            self.on_end(None)


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel used in the block is not in the cache."""
    listener = _Compilations(announce)
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        listener.end_all()
