"""Whether there is a GPU, and whether it is worth using."""

import ctypes
import functools
import importlib
import importlib.util
import sys
import time

import numpy as np

from ..errors import UnavailableError
from .cpu import CpuBackend
from .cuda import CudaBackend, Device
from .problem import ZERO, Backend, Component, Domain

_DRIVER = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"
_TRIAL_TOLERANCE = 1e-4
_TRIALS = 3


@functools.cache
def _probe() -> tuple[Device | None, str, bool]:
    """The device or why there is none, and whether that is worth telling a user who did not ask."""
    if importlib.util.find_spec("cupy") is None:
        return None, "CuPy is not installed", False
    if not has_driver():  # Importing CuPy takes most of a second, so look for the driver first.
        return None, f"there is no NVIDIA driver ({_DRIVER})", False
    try:
        cupy = importlib.import_module("cupy")
        if cupy.cuda.runtime.getDeviceCount() == 0:
            return None, "there is no CUDA device", False
        return Device(cupy), "", False
    except Exception as error:  # CuPy's errors share no base, and a broken install raises any.
        return None, f"CuPy could not start ({describe(error)})", True


def has_driver() -> bool:
    try:
        ctypes.CDLL(_DRIVER)
    except OSError:
        return False
    return True


def describe(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:200]


def require_device() -> Device:
    device, reason, _ = _probe()
    if device is None:
        raise UnavailableError(
            f"the cuda back end cannot run: {reason}; use backend 'auto' or 'cpu', or install "
            "the cuda extra on a machine with an NVIDIA GPU"
        )
    return device


@functools.lru_cache(maxsize=256)
def choose_device(shape: tuple[int, ...], cpu_method: str) -> tuple[Device | None, str]:
    """The GPU if it agrees with the CPU on grids of this shape and is faster, or else why not."""
    device, reason, notable = _probe()
    if device is None:
        return None, reason if notable else ""
    # SOR's work per cell grows with the grid's side and multigrid's does not, so a trial on a large
    # grid would stall a running robot for a foregone result.
    if not device.fits_one_block(shape):
        return None, "the GPU is chosen only for grids that fit one block"
    cpu_time, expected = _trial(CpuBackend(cpu_method), shape)
    try:
        gpu_time, values = _trial(CudaBackend(device), shape)
    except Exception as error:
        return None, f"the GPU failed its check ({describe(error)})"
    if not np.abs(values - expected).max() <= 2 * _TRIAL_TOLERANCE * expected.max():
        return None, "the GPU disagreed with the CPU in its check"
    if gpu_time >= cpu_time:
        return None, f"the GPU took {gpu_time * 1e3:.2f} ms, the CPU {cpu_time * 1e3:.2f} ms"
    return device, ""


def _trial(backend: Backend, shape: tuple[int, ...]) -> tuple[float, np.ndarray]:
    """The best time and the answer for a room with one obstacle, transfers included."""
    free = np.ones(shape, bool)
    free[tuple(slice(side // 4, side // 2) for side in shape)] = False
    forcing = np.full(free.size, -1.0)
    forcing.flags.writeable = False
    best = np.inf
    for _ in range(_TRIALS):
        values, started = np.zeros(free.size), time.perf_counter()
        backend.set_domain(Domain(free, ZERO))
        backend.solve(Component(forcing, ZERO, ZERO, 1.0), _TRIAL_TOLERANCE, values)
        best = min(best, time.perf_counter() - started)
    return best, values
