"""The demo as a user runs it: real processes over DDS."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support.processes import children_of, wait_until_gone

from poisson_safety_ros.cli.main import main
from poisson_safety_ros.evaluation.replay.plan import Request
from poisson_safety_ros.evaluation.replay.run import replay

pytestmark = pytest.mark.ros

# Mean difference between replayed and live commands, in m/s and rad/s. It is not zero because a
# bag holds when a message was sent, not when the filter took it.
REPLAY_TOLERANCE = 0.02
COMMAND = [sys.executable, "-m", "poisson_safety_ros", "demo"]


@pytest.fixture(autouse=True, scope="module")
def _needs_ros():
    pytest.importorskip("rclpy")


@pytest.fixture(scope="module")
def arena(tmp_path_factory):
    """(folder, what was printed) of a short run whose --out was taken already."""
    taken = tmp_path_factory.mktemp("demo") / "out" / "demo"
    taken.mkdir(parents=True)
    (taken / "summary.txt").write_text("an earlier run")
    words = [*COMMAND, "--duration", "5"]
    result = subprocess.run(words, cwd=taken.parents[1], capture_output=True, text=True)
    assert result.stderr == ""
    return taken.with_name("demo-2"), result.stdout


@pytest.fixture
def two_rooms(tmp_path):
    """4 x 3 m, with a door in the wall between its halves."""
    pixels = np.full((60, 80), 254, np.uint8)
    pixels[:36, 39:41] = 0
    Image.fromarray(pixels).save(tmp_path / "map.pgm")
    lines = ("image: map.pgm", "resolution: 0.05", "origin: [0, 0, 0]", "negate: 0")
    path = tmp_path / "map.yaml"
    path.write_text("\n".join((*lines, "occupied_thresh: 0.65", "free_thresh: 0.196")))
    return str(path)


@pytest.mark.slow
def test_it_leaves_its_results_beside_the_earlier_ones(arena):
    folder, printed = arena
    assert (folder.with_name("demo") / "summary.txt").read_text() == "an earlier run"
    summary = (folder / "summary.txt").read_text()
    assert summary.startswith("No collision")
    assert "filtered" in summary and "120 x 120 cells" in summary
    assert summary in printed
    with Image.open(folder / "demo.gif") as animation, Image.open(folder / "run.png") as plot:
        assert animation.n_frames > 20
        assert plot.width > 1000
    assert printed.strip().endswith("report.html")


@pytest.mark.slow
def test_replaying_its_bag_reproduces_the_live_commands(arena, tmp_path):
    def differences(summary):
        found = summary["runs"][0]["against_recorded"]
        return [found[part]["mean"] for part in ("linear_m_s", "angular_rad_s")]

    folder, _ = arena
    same = json.loads((folder / "replay" / "summary.json").read_text())
    assert max(differences(same)) < REPLAY_TOLERANCE
    assert same["runs"][0]["against_recorded"]["matching_share"] >= 0.85
    assert same["runs"][0]["against_recorded"]["linear_m_s"]["median"] < 1e-3
    other = replay(folder / "bag", tmp_path / "other", {"gamma": 0.2})
    assert max(differences(other)) > REPLAY_TOLERANCE


@pytest.mark.slow
def test_it_drives_through_the_door_of_a_map(two_rooms, tmp_path):
    route = ["--map", two_rooms, "--start", "1.2", "1.3", "--goal", "2.8", "1.3"]
    words = [*COMMAND, "--robot", "disc", *route, "--out", tmp_path / "out"]
    result = subprocess.run(words, capture_output=True, text=True)
    assert "No collision; 1 of 1 goals reached" in result.stdout, result.stderr
    assert result.returncode == 0


@pytest.mark.slow
def test_its_nodes_are_isolated_and_ctrl_c_leaves_none(tmp_path):
    with subprocess.Popen([*COMMAND, "--out", tmp_path], stdout=subprocess.DEVNULL) as demo:
        try:
            while not any("]: ready" in log.read_text() for log in tmp_path.glob("logs/4*.log")):
                assert demo.poll() is None
                time.sleep(0.1)
            nodes = children_of(demo.pid)
            environments = [Path(f"/proc/{pid}/environ").read_bytes() for pid in nodes]
        finally:
            demo.send_signal(signal.SIGINT)
    assert (demo.returncode, len(nodes)) == (130, 5)
    assert all(b"ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST" in each for each in environments)
    assert wait_until_gone(nodes, deadline=0.0)


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        (["--start", "1", "1"], "go together"),
        (["--start", "1", "1", "--goal", "9", "1"], "--goal 9 1 is off the map"),
        (["--start", "2", "2", "--goal", "1", "1"], "does not fit at --start 2 2"),
        (["--start", "nan", "1", "--goal", "1", "1"], "off the map"),
    ],
)
def test_a_bad_route_is_one_line_and_starts_nothing(two_rooms, tmp_path, capsys, route, cause):
    assert main(["demo", "--map", two_rooms, *route, "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_lidar_demo_passes_the_crate_and_its_bag_replays_from_the_cloud(tmp_path):
    words = [*COMMAND, "--sensor", "lidar", "--out", tmp_path]
    result = subprocess.run(words, capture_output=True, text=True)
    assert result.stderr == ""
    assert "No collision; 1 of 1 goals reached" in result.stdout
    with Image.open(tmp_path / "demo.gif") as animation:
        assert animation.size == (900, 335) and animation.n_frames > 30
    from_field = json.loads((tmp_path / "replay" / "summary.json").read_text())
    request = Request(overrides={"source": ["onboard"]})
    from_cloud = replay(tmp_path / "bag", tmp_path / "again", request=request)
    assert from_cloud["topics"]["obstacles"] == "/points (points)"
    # The field has the nodes' clock. The cloud shares the pose's, so that is the only one there.
    for summary, clock in ((from_field, "sensor_clock: own"), (from_cloud, "runs on the pose's")):
        assert clock in summary["notes"][0]
        assert summary["runs"][0]["judged_share"] > 0.5


@pytest.mark.parametrize(
    ("words", "remedy"),
    [("--robot disc", "go2, g1"), ("--map m.yaml --start 0 0 --goal 1 1", "either")],
)
def test_a_lidar_demo_that_cannot_be_is_refused(tmp_path, capsys, words, remedy):
    assert main(["demo", "--sensor", "lidar", "--out", str(tmp_path), *words.split()]) == 2
    assert remedy in capsys.readouterr().err
