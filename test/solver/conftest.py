import shutil
import sys

import pytest
from support import host_cupy

from poisson_safety_ros.solver import devices


def forget_devices():
    devices._probe.cache_clear()
    devices.choose_device.cache_clear()


@pytest.fixture
def fresh_probe():
    """Look for a device anew, in this test and after it."""
    forget_devices()
    yield
    forget_devices()


@pytest.fixture
def host_gpu(monkeypatch, fresh_probe):
    """CuPy and the driver, replaced by the kernels compiled for the host. Gives its counters."""
    if shutil.which("g++") is None:
        pytest.skip("running the CUDA kernels on the host needs g++")
    host_cupy.reset()
    monkeypatch.setitem(sys.modules, "cupy", host_cupy)
    monkeypatch.setattr(devices, "has_driver", lambda: True)
    return host_cupy.state


@pytest.fixture(
    params=["host", pytest.param("device", marks=[pytest.mark.gpu, pytest.mark.extras])]
)
def any_gpu(request, fresh_probe):
    """Runs a test on the host's stand-in, and again on a real GPU if there is one."""
    if request.param == "host":
        request.getfixturevalue("host_gpu")
    elif devices._probe()[0] is None and not devices._probe()[2]:
        pytest.skip(devices._probe()[1])
    return request.param
