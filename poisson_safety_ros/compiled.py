"""How this package compiles with numba: lazily, cached on disk, and without the GIL."""

import contextlib
import functools
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numpy.typing import NDArray

Table = Any
"""A numpy array of records, or one of them, whose fields a kernel reads as attributes."""

# Reference counting is off unless a kernel allocates: it would cost more than a coarse level.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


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


def read_only(layer: NDArray[np.floating]) -> NDArray[np.float32]:
    """Like every layer of a field. A writable one would have each kernel compiled again."""
    view = np.asarray(layer, np.float32).view()
    view.flags.writeable = False
    return view


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename)):08x}"
    dispatcher = njit(**options)(function)
    # This is raised if neither the package nor the user's cache folder can be written.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _Cache(function)
    return dispatcher


class _Cache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load a kernel without first loading the compiler, which takes 0.4 s and 40 MB."""
        rtsys.initialize(context)
        return self._load_overload(signature, context)


@functools.cache
def _checksum(file: Path) -> int:
    """Of ``file`` and the kernels' files that it imports. Numba checks only ``file`` itself."""
    files = [file]
    for importer in files:  # the list grows as it is read
        files += [found for found in _kernel_imports(importer) if found not in files]
    return zlib.crc32(b"".join(path.read_bytes() for path in files))


@functools.cache
def _kernel_imports(file: Path) -> list[Path]:
    candidates = []
    for dots, module, names in _IMPORT.findall(file.read_bytes()):
        home = file.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        candidates += [home, *(home / name for name in re.findall(r"\w+", names.decode()))]
    modules = (candidate.with_suffix(".py") for candidate in candidates)
    return [
        module
        for module in modules
        if module.is_file() and re.search(rb"compiled import|from numba", module.read_bytes())
    ]
