"""Bags whose stamps do not follow their recorder."""

import pytest
from support import bags

from poisson_safety_ros.evaluation.bags.writer import make
from poisson_safety_ros.evaluation.replay.run import replay
from poisson_safety_ros.messages.commands import write_command
from poisson_safety_ros.messages.header import stamp_of, write_header

SCAN = {"occupancy": None, "scan": bags.scan}
STAMPED = {"cmd_vel": lambda t: write_command(make, (bags.SPEED, 0.0, 0.0), bags.EPOCH + t)}


def play(folder, behind, values=None, **topics):
    """`behind` gives, for a topic, how far its stamps are behind the recorder at a time."""
    messages = bags.walk(**topics)
    for topic, message, time in messages:
        if topic in behind:
            lag = behind[topic](time - bags.EPOCH) if callable(behind[topic]) else behind[topic]
            message.header = write_header(make, stamp_of(message) - lag, message.header.frame_id)
    folder.mkdir(exist_ok=True)
    summary = replay(bags.record(folder / "bag", messages), folder / "out", values)
    return " ".join(summary["notes"]), summary["runs"][0]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """The clearance at the end of the walk, with one clock."""
    runs = {
        "/scan": play(tmp_path_factory.mktemp("scan"), {}, **SCAN)[1],
        "/occupancy": play(tmp_path_factory.mktemp("grid"), {})[1],
    }
    return {topic: pytest.approx(run["least_clearance_m"], abs=0.01) for topic, run in runs.items()}


@pytest.mark.parametrize("offset", [-600.0, -12.0, -0.3, 0.4, 2.0, 12.0, 29.0, 40.0])
def test_any_steady_offset_is_judged(tmp_path, plain, offset):
    notes, run = play(tmp_path, {"/pose": offset, "/scan": offset}, **SCAN)
    assert run["judged_share"] > 0.9
    assert run["least_clearance_m"] == plain["/scan"]
    assert f"{offset:+.1f} s" in notes


@pytest.mark.parametrize(
    ("behind", "topics"),
    [
        ({"/pose": 12.0, "/scan": -600.0}, SCAN),
        ({"/scan": 12.0}, SCAN),
        ({"/pose": 2060.0, "/scan": 2060.0}, SCAN | STAMPED),
        ({"/pose": 2060.0}, {}),
        ({"/pose": 2060.0, "/occupancy": 12.0}, {}),
    ],
)
def test_topics_on_different_clocks_are_judged(tmp_path, plain, behind, topics):
    notes, run = play(tmp_path, behind, **topics)
    assert run["judged_share"] > 0.9
    assert run["least_clearance_m"] == plain["/scan" if "scan" in topics else "/occupancy"]
    assert "sensor_clock: own" in notes


def test_a_clock_that_steps_is_followed_when_asked(tmp_path):
    behind = dict.fromkeys(("/pose", "/scan"), lambda t: 12.0 + 100.0 * (t > 1.5))
    assert play(tmp_path / "shared", behind, **SCAN)[1]["judged_share"] < 0.7
    assert play(tmp_path / "own", behind, {"sensor_clock": "own"}, **SCAN)[1]["judged_share"] > 0.9


def test_a_grid_that_took_seconds_to_make_is_stale_and_not_another_clock(tmp_path):
    _, run = play(tmp_path, {"/occupancy": 5.0})
    assert run["verdict"] == "inconclusive"
    assert "stale_field" in run["stops"]


def test_a_backlog_is_still_seen_behind_an_offset(tmp_path):
    behind = dict.fromkeys(("/pose", "/scan"), lambda t: 12.0 + 0.5 * t)
    _, run = play(tmp_path, behind, {"sensor_clock": "own"}, **SCAN)
    assert run["verdict"] == "inconclusive"
    assert run["stops"].keys() & {"stale_pose", "stale_field"}
