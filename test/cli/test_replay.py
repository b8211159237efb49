import json
import os
import subprocess
import sys

import pytest
from support import bags

from poisson_safety_ros.cli.main import main


@pytest.fixture
def command(tmp_path):
    def command(*words, messages=None):
        bag = bags.record(tmp_path / "bag", messages or bags.walk(1.0))
        return main(["replay", str(bag), "--out", str(tmp_path / "out"), *map(str, words)])

    return command


def runs(tmp_path):
    return json.loads((tmp_path / "out" / "summary.json").read_text())["runs"]


def test_it_prints_its_choice_the_verdict_and_the_report(command, capsys):
    assert command("--robot", "G1") == 0
    printed = capsys.readouterr().out
    for text in ("/occupancy (grid)", "/pose", "/cmd_vel", "stayed in the safe set", "report.html"):
        assert text in printed


@pytest.mark.parametrize(
    ("messages", "flags", "status"),
    [
        (bags.walk(4.2), [], 0),
        (bags.walk(4.2), ["--fail-on-violation"], 1),
        (bags.walk(1.0), ["--fail-on-violation"], 0),
        (bags.walk(1.0, pose=lambda t: bags.pose(t, "world")), ["--fail-on-violation"], 1),
    ],
)
def test_the_exit_status_serves_a_labs_ci(command, messages, flags, status):
    assert command(*flags, messages=messages) == status


def test_each_node_gets_its_part_of_the_parameter_file_and_set_wins(command, tmp_path):
    (file := tmp_path / "robot.yaml").write_text(
        "/**:\n  ros__parameters: {robot: g1, gamma: 2, period: 5e-2, use_sim_time: true}\n"
        "/**/filter_node:\n  ros__parameters: {robot_lag: 0.3}\n"
        "/**/poisson_node:\n  ros__parameters: {robot_lag: 0.9}\n"
    )
    discs = "robot_discs=[0, 0],[0.1, 0, -0.1, 0]"
    assert command("--params", file, "--set", "gamma=0.5,3", "--set", discs) == 0
    assert [(run["filter"]["gamma"], len(run["robot"]["discs"])) for run in runs(tmp_path)] == [
        (0.5, 2),
        (0.5, 4),
        (3.0, 2),
        (3.0, 4),
    ]
    run = runs(tmp_path)[0]
    assert (run["filter"]["period"], run["robot"]["lag"], run["robot"]["height"]) == (
        0.05,
        0.3,
        1.32,
    )


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("gama=2", "did you mean gamma"),
        ("gamma", "NAME=VALUE"),
        ("gamma=-1", "above 0"),
        ("gamma=1,2,3,4,5,6,7", "7 runs"),
        ("robot_discs=[0,", "must be a list"),
    ],
)
def test_a_bad_override_is_one_line_and_writes_nothing(
    command, tmp_path, capsys, assignment, message
):
    assert command("--set", assignment) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_it_needs_no_ros_and_shows_progress_on_a_terminal(tmp_path):
    bag = bags.record(tmp_path / "bag", bags.walk(1.0))
    script = (
        "import sys; sys.modules['rclpy'] = None;"
        "from poisson_safety_ros.cli.main import main; sys.exit(main(sys.argv[1:]))"
    )
    words = [sys.executable, "-c", script, "replay", bag, "--out", tmp_path / "out"]
    kept = {
        name: value for name, value in os.environ.items() if name.startswith(("PYTHON", "NUMBA"))
    }
    terminal = kept | {"TERM": "xterm", "FORCE_COLOR": "1"}
    done = subprocess.run(words, capture_output=True, text=True, env=terminal, check=True)
    assert "replaying" in done.stderr and "100%" in done.stderr
