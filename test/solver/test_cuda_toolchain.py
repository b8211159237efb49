"""What the real CuPy and NVRTC can confirm with no GPU."""

import ctypes
import inspect
import re
from operator import attrgetter
from pathlib import Path

import pytest
from support import host_cupy

from poisson_safety_ros.errors import UnavailableError
from poisson_safety_ros.solver import devices
from poisson_safety_ros.solver.cuda import KERNELS, SOURCE

pytestmark = pytest.mark.extras


@pytest.fixture
def cupy():
    return pytest.importorskip("cupy")


@pytest.fixture(scope="module")
def nvrtc():
    """NVRTC 12 by name: CuPy takes the newest that it finds, and 13 has dropped sm_72."""
    folder = Path(pytest.importorskip("nvidia.cuda_nvrtc").__path__[0], "lib")
    ctypes.CDLL(str(next(folder.glob("libnvrtc-builtins.so.12*"))), ctypes.RTLD_GLOBAL)
    return ctypes.CDLL(str(folder / "libnvrtc.so.12"))


def output(nvrtc, program, what):
    size = ctypes.c_size_t()
    getattr(nvrtc, f"nvrtcGet{what}Size")(program, ctypes.byref(size))
    buffer = ctypes.create_string_buffer(size.value)
    getattr(nvrtc, f"nvrtcGet{what}")(program, buffer)
    return buffer.raw


@pytest.mark.parametrize("architecture", ["sm_72", "sm_87", "sm_89"])
def test_nvrtc_compiles_the_kernels(architecture, nvrtc):
    program = ctypes.c_void_p()
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), SOURCE.read_bytes(), b"sor.cu", 0, None, None)
    options = [
        f"-arch={architecture}".encode(),
        b"-ftz=true",  # as CuPy adds to every build
        b"--ptxas-options=-v",
    ]
    status = nvrtc.nvrtcCompileProgram(program, len(options), (ctypes.c_char_p * 3)(*options))
    cubin, log = output(nvrtc, program, "CUBIN"), output(nvrtc, program, "ProgramLog").decode()
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    assert status == 0, log
    assert cubin.startswith(b"\x7fELF") and not re.search(r"sor.cu.*warning", log)
    for name in KERNELS:
        assert f".text.{name}".encode() in cubin
    # A block has 65,536 registers, and the one-block kernel 1024 threads.
    assert int(re.search(r"'solve_in_block'.*?Used (\d+) registers", log, re.S)[1]) <= 64


def parameter_names(function):
    try:
        return [name for name in inspect.signature(function).parameters if name != "self"]
    except ValueError:  # Compiled by Cython, which writes the signature into the docstring.
        listed = re.match(r"[\w.]+\((.*)\)", function.__doc__)[1]
        names = [part.split("=")[0].split()[-1] for part in listed.split(",") if part.strip()]
        return [name for name in names if name != "self"]


@pytest.mark.parametrize(
    "path",
    [
        "empty",
        "zeros",
        "ndarray.set",
        "ndarray.get",
        "RawModule",
        "RawModule.get_function",
        "cuda.Device",
        "cuda.Stream",
        "cuda.Stream.begin_capture",
        "cuda.Stream.end_capture",
        "cuda.Graph.launch",
        "cuda.runtime.getDeviceCount",
    ],
)
def test_the_stand_in_takes_the_arguments_that_cupy_takes(path, cupy):
    ours, theirs = (parameter_names(attrgetter(path)(module)) for module in (host_cupy, cupy))
    assert ours == theirs[: len(ours)]


def test_cupy_has_the_attributes_that_the_stand_in_has(cupy):
    assert "grid, block, args, \\*, shared_mem=0" in cupy.RawKernel.__call__.__doc__
    assert "Can be set" in cupy.RawKernel.max_dynamic_shared_size_bytes.__doc__
    assert inspect.isdatadescriptor(cupy.cuda.Device.attributes)
    for key in host_cupy.Device().attributes:  # CuPy makes the keys from its runtime's names.
        assert hasattr(cupy.cuda.runtime, f"cudaDevAttr{key}")
    assert hasattr(cupy.cuda.Stream, "__enter__") and hasattr(cupy.ndarray, "__getitem__")


def test_the_real_cupy_gives_a_device_or_a_one_line_reason(cupy, monkeypatch, fresh_probe):
    monkeypatch.setattr(devices, "has_driver", lambda: True)
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except cupy.cuda.runtime.CUDARuntimeError:
        with pytest.raises(UnavailableError, match=r"^[^\n]*CUDARuntimeError[^\n]*$"):
            devices.require_device()
    else:
        assert count == 0 or devices.require_device().fits_one_block((16, 16))
