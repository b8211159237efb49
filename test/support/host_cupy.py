"""The part of CuPy that the solver uses, over the real kernel source compiled for the host.

It refuses what CuPy or the CUDA driver would refuse, and what they would silently get wrong.
`test_cuda_toolchain.py` holds its signatures against the real CuPy's.
"""

import ctypes
import functools
import re
import subprocess
import tempfile
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np

_DEFAULT_SHARED_BYTES = 48 * 1024
_MARGIN = 64  # bytes either side of an array, to catch a stray write

state = SimpleNamespace()


def reset():
    state.calls, state.uploaded = Counter(), 0
    state.stream, state.devices = None, 1
    state.shared_bytes = 99 * 1024  # as on sm_89
    state.fail_after = None  # this many more calls


def _enter(call):
    state.calls[call] += 1
    if state.fail_after is not None:
        state.fail_after -= 1
        if state.fail_after < 0:
            raise RuntimeError("cudaErrorLaunchFailure: unspecified launch failure")


def _submit(call, work):
    assert state.stream is not None, "the default stream does not wait for a non-blocking one"
    if state.stream.recording is None:
        _enter(call)
        work()
    else:
        assert call == "launch", f"{call} during stream capture"
        state.stream.recording.append(work)


class ndarray:
    def __init__(self, data, buffer):
        self.data, self.buffer = data, buffer

    def __getitem__(self, key):
        assert isinstance(key, slice) and key.step is None
        return ndarray(self.data[key], self.buffer)

    def set(self, arr, stream=None):
        assert isinstance(arr, np.ndarray)
        assert (arr.dtype, arr.shape) == (self.data.dtype, self.data.shape)
        state.uploaded += arr.nbytes
        _submit("upload", lambda: np.copyto(self.data, arr))

    def get(self, stream=None, order="C", out=None, blocking=True):
        out = np.empty_like(self.data) if out is None else out
        assert (out.dtype, out.shape) == (self.data.dtype, self.data.shape)
        _submit("wait", lambda: np.copyto(out, self.data))
        return out


def empty(shape, dtype=float, order="C"):
    _enter("allocate")
    buffer = np.full(shape * np.dtype(dtype).itemsize + 2 * _MARGIN, 0xFF, np.uint8)
    return ndarray(buffer[_MARGIN:-_MARGIN].view(dtype), buffer)


def zeros(shape, dtype=float, order="C"):
    array = empty(shape, dtype)
    _submit("clear", lambda: array.data.fill(0))
    return array


class Graph:
    def __init__(self, launches):
        self._launches = launches

    def launch(self, stream=None):
        _submit("launch", lambda: [work() for work in self._launches])


class Stream:
    def __init__(self, null=False, non_blocking=False, ptds=False):
        _enter("stream")
        self.recording = None

    def __enter__(self):
        self._outer, state.stream = state.stream, self
        return self

    def __exit__(self, *args):
        state.stream = self._outer

    def begin_capture(self, mode=None):
        self.recording = []

    def end_capture(self):
        graph, self.recording = Graph(self.recording), None
        return graph


class Device:
    def __init__(self, device=None):
        self.attributes = {"MaxSharedMemoryPerBlockOptin": state.shared_bytes}


def getDeviceCount():
    _enter("count")
    return state.devices


class RawKernel:
    max_dynamic_shared_size_bytes = _DEFAULT_SHARED_BYTES

    def __init__(self, library, name):
        parameters = getattr(library, f"parameters_{name}")
        parameters.restype = ctypes.c_char_p
        self._parameters, self._launch = parameters().decode(), getattr(library, f"launch_{name}")

    def __call__(self, grid, block, args, *, shared_mem=0):
        assert type(grid) is type(block) is type(args) is tuple and 0 < block[0] <= 1024
        assert shared_mem <= self.max_dynamic_shared_size_bytes <= state.shared_bytes
        # CuPy passes each argument's bytes unchecked, and a Python number as 64 bits.
        arrays = [a for a in args if isinstance(a, ndarray)]
        assert "".join(map(_letter, args)) == self._parameters
        cells = [np.array(a.data.ctypes.data if isinstance(a, ndarray) else a) for a in args]

        def work():
            pointers = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
            assert self._launch(*grid, *block, ctypes.c_size_t(shared_mem), pointers) == 0
            for array in arrays:
                assert array.buffer[:_MARGIN].min() == array.buffer[-_MARGIN:].min() == 0xFF

        _submit("launch", work)


def _letter(argument):
    if isinstance(argument, ndarray):
        return argument.data.dtype.char.replace("?", "b").upper()
    assert isinstance(argument, np.generic)
    return argument.dtype.char


class RawModule:
    def __init__(self, code=None):
        self._library = _compile(code)

    def get_function(self, name):
        return RawKernel(self._library, name)


@functools.cache
def _compile(code):
    names = re.findall(r"__global__ void\s+(?:__launch_bounds__\(\w+\)\s+)?(\w+)", code)
    source = code + "".join(f"\nEXPORT({name})" for name in names)
    flags = ["-std=c++17", "-O1", "-shared", "-fPIC", "-fno-strict-aliasing", "-U_FORTIFY_SOURCE"]
    header = Path(__file__).with_name("host_cuda.h")
    with tempfile.TemporaryDirectory() as folder:
        target = f"{folder}/kernels.so"
        command = ["g++", *flags, "-include", str(header), "-x", "c++", "-", "-o", target]
        subprocess.run(command, input=source.encode(), check=True)
        return ctypes.CDLL(target)


cuda = SimpleNamespace(
    Device=Device,
    Graph=Graph,
    Stream=Stream,
    runtime=SimpleNamespace(getDeviceCount=getDeviceCount),
)
reset()
