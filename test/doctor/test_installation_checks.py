import sys

import pytest

from poisson_safety_ros.doctor import installation_checks as checks
from poisson_safety_ros.doctor.findings import Verdict


@pytest.fixture
def plant_module(tmp_path, monkeypatch):
    """Put a module in front of any real one, here and in child processes."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))

    def plant(name, text):
        monkeypatch.delitem(sys.modules, name, raising=False)
        (tmp_path / f"{name}.py").write_text(text)

    return plant


def workspace(tmp_path, monkeypatch, shebang):
    script = tmp_path / "lib" / checks.PACKAGE / "filter_node"
    script.parent.mkdir(parents=True)
    script.write_text(shebang + "\n")
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/nowhere:{tmp_path}")


@pytest.mark.parametrize("check", [checks.ros, checks.cuda, checks.sam2, checks.unitree_sdk])
def test_a_missing_optional_part_is_no_failure_and_has_a_remedy(monkeypatch, check):
    monkeypatch.setattr(checks, "_present", lambda module: False)
    (finding,) = check()
    assert finding.verdict is Verdict.ABSENT
    assert finding.remedy


def test_a_library_that_crashes_python_is_reported_and_survived(plant_module):
    plant_module("unitree_sdk2py", "import os, signal; os.kill(os.getpid(), signal.SIGKILL)")
    (finding,) = checks.unitree_sdk()
    assert finding.verdict is Verdict.FAIL
    assert "crashed" in finding.observed


def test_the_cause_of_a_failed_import_is_quoted(plant_module):
    plant_module("cupy", "raise ImportError('no libcuda\\n\\nSee the guide.')")
    (finding,) = checks.cuda()
    assert (finding.verdict, finding.observed) == (Verdict.WARN, "ImportError: no libcuda")


@pytest.mark.extras
def test_only_the_robots_cyclonedds_passes(tmp_path, plant_module):
    pytest.importorskip("unitree_sdk2py")
    assert next(checks.unitree_sdk()).verdict is Verdict.OK
    (newer := tmp_path / "cyclonedds-11.0.1.dist-info").mkdir()
    (newer / "METADATA").write_text("Name: cyclonedds\nVersion: 11.0.1\n")
    (finding,) = checks.unitree_sdk()
    assert finding.verdict is Verdict.FAIL
    assert "cyclonedds==0.10.2" in finding.remedy


@pytest.mark.parametrize(
    ("shebang", "verdict"),
    [
        (f"#!{sys.executable}", Verdict.OK),
        (f'#!/bin/sh\n\'\'\'exec\' "{sys.executable}" "$0" "$@"', Verdict.OK),
        (f"#!{sys.executable} -IS", Verdict.FAIL),  # a Python with none of the libraries
        ("#!/a/deleted/environment/python", Verdict.FAIL),
    ],
    ids=["plain", "wrapped", "bare", "gone"],
)
def test_the_executables_own_python_is_checked(tmp_path, monkeypatch, shebang, verdict):
    workspace(tmp_path, monkeypatch, shebang)
    (finding,) = checks.executables()
    assert finding.verdict is verdict
    assert ("-m colcon build" in finding.remedy) == (verdict is Verdict.FAIL)
