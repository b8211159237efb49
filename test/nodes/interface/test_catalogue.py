import subprocess
import sys
from pathlib import Path

from poisson_safety_ros.nodes.interface.catalogue import EXECUTABLES
from poisson_safety_ros.nodes.reference import render


def test_the_reference_page_is_current():
    page = Path(__file__).parents[3] / "docs" / "reference.md"
    assert page.read_text(encoding="utf-8") == render(), (
        "run python -m poisson_safety_ros.nodes.reference > docs/reference.md"
    )


def test_one_name_means_one_thing():
    """A parameter file's /** gives the same value to every node that has the name."""
    seen = {}
    for executable in EXECUTABLES.values():
        for name, declared in executable.parameters.items():
            gist = (declared.kind, declared.unit, declared.meaning, declared.allowed)
            assert seen.setdefault(name, gist) == gist, name


def test_the_catalogue_loads_without_ros():
    code = "import sys; sys.modules['rclpy'] = None; import poisson_safety_ros.nodes.reference"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_reading_the_settings_loads_no_slow_library():
    """Every node and the launch's check do it."""
    code = "import sys, poisson_safety_ros.nodes.interface.catalogue; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "scipy", "cv2", "PIL", "torch"} & set(loaded)
