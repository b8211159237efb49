import subprocess
import sys

import pytest

from poisson_safety_ros.errors import FileError
from poisson_safety_ros.nodes.interface import kernels

AFTERWARDS = """
import poisson_safety_ros as ps
from poisson_safety_ros.nodes.compilation import PARTS
from poisson_safety_ros.sim.lidar import SimulatedLidar
from poisson_safety_ros.sim.room import BUSY_ROOM, START

def kernels_loaded():
    import gc, numba
    kind = numba.core.registry.CPUDispatcher
    ours = (each for each in gc.get_objects() if isinstance(each, kind))
    return {(each.__name__, signature) for each in ours for signature in each.overloads}

for part in PARTS.values():
    part()
before, robot = kernels_loaded(), ps.Robot.preset("go2")
for name in ("go2_l1", "go2_mid360"):
    lidar = SimulatedLidar(name, BUSY_ROOM)
    mapper = ps.RangeMapper(robot, ps.RangeSettings(lidar=name))
    synthesizer, navigator = ps.Synthesizer(robot), ps.Navigator(robot)
    safety = ps.SafetyFilter(robot)
    for step in range(50):
        now, pose = step / 10, (START[0] + step / 30, START[1] + step / 50, 0.0)
        sweep = lidar.sweep(now, pose)
        returns = ps.Returns(sweep.points, times=sweep.times)
        field = synthesizer.update(mapper.update(returns, pose, now), now)
        safety.step(field, pose, navigator.command(field, pose, (6.0, 2.5)), now)
print(len(before), sorted(name for name, _ in kernels_loaded() - before))
"""


@pytest.mark.slow
def test_a_walk_among_people_needs_no_kernel_that_the_command_leaves_out():
    count, late = subprocess.check_output([sys.executable, "-c", AFTERWARDS], text=True).split(
        " ", 1
    )
    assert int(count) > 50
    assert late.strip() == "[]"


@pytest.mark.slow
def test_the_command_shows_its_progress_and_leaves_its_mark():
    words = [sys.executable, "-m", "poisson_safety_ros", "compile"]
    assert "100%" in subprocess.check_output(words, text=True)
    assert kernels.are_compiled()


def test_the_mark_ends_with_a_change_to_a_kernels_file_and_to_no_other(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(kernels, "_PACKAGE", tmp_path)
    (kernel := tmp_path / "a.py").write_text("from .compiled import kernel\n")
    assert not kernels.are_compiled()
    kernels.mark_compiled()
    (tmp_path / "b.py").write_text("import math\n")
    assert kernels.are_compiled()
    kernel.write_text("from .compiled import kernel, part\n")
    assert not kernels.are_compiled()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(kernel / "cache"))
    with pytest.raises(FileError, match="NUMBA_CACHE_DIR"):
        kernels.mark_compiled()
