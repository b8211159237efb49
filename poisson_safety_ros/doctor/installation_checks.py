"""The doctor's checks of what is installed.

Each import is tried in a child process: a broken driver or DDS library can crash or hang the
importer, and the Unitree SDK must not meet rclpy.
"""

import importlib.util
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..nodes.interface.kernels import are_compiled
from ..unitree.clients import INSTALL_HINT
from .findings import Finding, Verdict

PACKAGE = "poisson_safety_ros"
ROBOTS_CYCLONEDDS = "0.10.2"
_DISTRIBUTIONS = ("humble", "jazzy", "kilted")
_IMPORT_TIMEOUT = 120.0  # s

_LIBRARIES = """
import cv2, daqp, numba, numpy, scipy.ndimage, yaml
print(f"numpy {numpy.__version__}, numba {numba.__version__}, OpenCV {cv2.__version__}")
"""
_ROS = """
import diagnostic_msgs.msg, geometry_msgs.msg, nav_msgs.msg, sensor_msgs.msg, std_srvs.srv
import rclpy.utilities, visualization_msgs.msg
print(rclpy.utilities.get_rmw_implementation_identifier())
"""
_CUDA = """
import cupy
assert int((cupy.arange(4) * 2).sum()) == 12
print(cupy.cuda.runtime.getDeviceProperties(0)["name"].decode())
"""
_SAM2_IMPORTS = {
    "transformers": "from transformers import Sam2Model, Sam2Processor",
    "sam2": "import sam2.build_sam, sam2.sam2_image_predictor",
}
_SAM2 = """
import torch
print(f"torch {torch.__version__} on", "CUDA" if torch.cuda.is_available() else "the CPU")
"""
_SDK = """
import unitree_sdk2py.g1.loco.g1_loco_client, unitree_sdk2py.go2.sport.sport_client
import importlib.metadata, os
mapped = {line.split()[-1] for line in open("/proc/self/maps") if "libddsc" in line}
print(importlib.metadata.version("cyclonedds"), *sorted(map(os.path.basename, mapped)))
"""


def check_installation() -> Iterator[Finding]:
    """Each finding as it is made, for some take seconds."""
    for check in (libraries, kernels, ros, executables, cuda, sam2, unitree_sdk):
        yield from check()


def libraries() -> Iterator[Finding]:
    worked, said = _try(_LIBRARIES)
    remedy = "" if worked else f"in the checkout, run {sys.executable} -m pip install ."
    yield Finding(Verdict.OK if worked else Verdict.FAIL, "Libraries", said, remedy)


def kernels() -> Iterator[Finding]:
    if are_compiled():
        yield Finding(Verdict.OK, "Kernels", "compiled")
    else:
        observed = "not compiled yet, so a launch with a bridge will not start"
        yield Finding(Verdict.WARN, "Kernels", observed, "run poisson-safety compile")


def ros() -> Iterator[Finding]:
    distribution = os.environ.get("ROS_DISTRO", "")
    if not _present("rclpy"):
        remedy = "source /opt/ros/<distro>/setup.bash; without ROS, install the ros-wheels extra"
        yield Finding(Verdict.ABSENT, "ROS", "no rclpy, which the nodes need", remedy)
        return
    worked, said = _try(_ROS)
    if not worked:
        remedy = "use the Python that ROS was built for, and run rosdep install in the workspace"
        yield Finding(Verdict.FAIL, "ROS", said, remedy)
    elif distribution and _present("ros_wheels_bootstrapper"):
        observed = f"the ros-wheels extra is installed beside a sourced {distribution}"
        yield Finding(Verdict.FAIL, "ROS", observed, "use a virtual environment without that extra")
    elif distribution and distribution not in _DISTRIBUTIONS:
        remedy = "use " + ", ".join(_DISTRIBUTIONS)
        yield Finding(Verdict.WARN, "ROS", f"{distribution} is not supported", remedy)
    else:
        yield Finding(Verdict.OK, "ROS", f"{distribution or 'rclpy'} with {said}")


def executables() -> Iterator[Finding]:
    """colcon writes its own interpreter into each executable, whichever Python is active."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    scripts = (Path(prefix, "lib", PACKAGE, "filter_node") for prefix in prefixes)
    script = next((each for each in scripts if each.is_file()), None)
    if script is None:
        remedy = "for ros2 launch, build with colcon and source install/setup.bash"
        yield Finding(Verdict.ABSENT, "Workspace", f"no sourced workspace has {PACKAGE}", remedy)
        return
    python = _interpreter(script)
    worked, said = _try(_LIBRARIES, python)
    if worked:
        yield Finding(Verdict.OK, "Workspace", f"{script.parent} runs on {' '.join(python)}")
        return
    remedy = f"delete build/ and install/, and build with {sys.executable} -m colcon build"
    yield Finding(Verdict.FAIL, "Workspace", f"the nodes run on {' '.join(python)}: {said}", remedy)


def cuda() -> Iterator[Finding]:
    if not _present("cupy"):
        yield Finding(Verdict.ABSENT, "CUDA", "no cupy; the CPU solves", "install the cuda extra")
        return
    worked, said = _try(_CUDA)
    remedy = "" if worked else "the CPU solves; check nvidia-smi, and that cupy is for its CUDA"
    yield Finding(Verdict.OK if worked else Verdict.WARN, "CUDA", said, remedy)


def sam2() -> Iterator[Finding]:
    remedy = "install it as docs/perception.md describes"
    imports = [line for package, line in _SAM2_IMPORTS.items() if _present(package)]
    if not imports:
        yield Finding(Verdict.ABSENT, "SAM2", "not installed; other segmenters work", remedy)
        return
    worked, said = _try("\n".join((*imports, _SAM2)))
    if not worked:
        yield Finding(Verdict.FAIL, "SAM2", said, remedy)
    elif said.endswith("CUDA"):
        yield Finding(Verdict.OK, "SAM2", said)
    else:
        remedy = "install a torch for this driver (on a Jetson, NVIDIA's), or use another segmenter"
        yield Finding(Verdict.WARN, "SAM2", f"{said}, too slow for a moving robot", remedy)


def unitree_sdk() -> Iterator[Finding]:
    subject = "Unitree SDK"
    if not _present("unitree_sdk2py"):
        yield Finding(Verdict.ABSENT, subject, "not installed; the bridges need it", INSTALL_HINT)
        return
    worked, said = _try(_SDK)
    if not worked:
        yield Finding(Verdict.FAIL, subject, said, INSTALL_HINT)
        return
    version, *loaded = said.split()
    observed = f"cyclonedds {version}, on {' and '.join(loaded)}"
    if version != ROBOTS_CYCLONEDDS:
        remedy = f"pip install cyclonedds=={ROBOTS_CYCLONEDDS}: a newer one can crash the robot's"
        yield Finding(Verdict.FAIL, subject, observed, remedy)
    elif len(loaded) > 1:
        remedy = "put $CYCLONEDDS_HOME/lib first in LD_LIBRARY_PATH, so that only one is loaded"
        yield Finding(Verdict.WARN, subject, observed, remedy)
    else:
        yield Finding(Verdict.OK, subject, observed)


def _present(module: str) -> bool:
    return importlib.util.find_spec(module) is not None


def _interpreter(script: Path) -> list[str]:
    first, second, *_ = [*script.read_text(errors="replace").splitlines(), "", ""]
    if second.startswith("'''exec'"):  # the form for a path that is long or has a space
        return shlex.split(second.removeprefix("'''exec'"))[:1]
    return shlex.split(first.removeprefix("#!"))


def _try(code: str, python: Sequence[str] = (sys.executable,)) -> tuple[bool, str]:
    """Whether some code ran, and the last line that it printed or failed with."""
    try:
        done = subprocess.run(
            [*python, "-c", code],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_IMPORT_TIMEOUT,
        )
    except subprocess.TimeoutExpired:
        return False, f"importing it hung for {_IMPORT_TIMEOUT:g} s"
    except OSError as error:
        return False, str(error)
    if done.returncode < 0:
        return False, f"importing it crashed Python (signal {-done.returncode})"
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines() or ["no output"]
    # Some errors run on over several lines. The cause is on the last one that names its class.
    causes = [line for line in lines if line.partition(":")[0].endswith(("Error", "Exception"))]
    return done.returncode == 0, (causes or lines)[-1]
