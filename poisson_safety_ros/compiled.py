"""How this package compiles with numba: lazily, cached on disk, and without the GIL."""

import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

# Reference counting is off unless a kernel allocates: it would cost more than a coarse level.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# Numba checks only a kernel's own file for changes, but ours call into each other's files.
_TEXTS = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_SOURCES = zlib.crc32(
    b"".join(text for text in _TEXTS if re.search(rb"compiled import|from numba", text))
)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    return _cached(function, _OPTIONS)


def array_kernel(function: Callable[..., Any]) -> Any:
    """Compile a `kernel` that may allocate arrays, and that never meets an infinity or a NaN."""
    return _cached(function, {**_OPTIONS, "_nrt": True, "fastmath": True})


def part(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is cached as part of them."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a small `part` that belongs inside its caller's loop."""
    return njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    function.__qualname__ += f"_{_SOURCES:08x}"
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package nor the user's cache folder can be written.
        return njit(**options)(function)
