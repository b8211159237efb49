"""The bridges as real processes, with Unitree's own clients, against the stand-in."""

import contextlib
import math
import os
import signal
import time
from pathlib import Path

import pytest
from support.bridge_rig import WALK, Rig
from support.graph import Graph
from support.stand_in import StandInRobot

from poisson_safety_ros.unitree.stand_in import G1_SET_VELOCITY, GO2_MOVE, GO2_STOP_MOVE

pytestmark = [pytest.mark.ros, pytest.mark.extras]
both_robots = pytest.mark.parametrize("rig", ["go2", "g1"], indirect=True)


def running(pid):
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        return "(zombie)" not in Path(f"/proc/{pid}/status").read_text()
    return False


@pytest.fixture
def rig(request, tmp_path):
    model = getattr(request, "param", "go2")
    with StandInRobot(tmp_path, model) as robot, Graph(tmp_path) as graph:
        yield Rig(graph, robot)
        robot.read()
    allowed = {GO2_MOVE, GO2_STOP_MOVE} if model == "go2" else {G1_SET_VELOCITY}
    for entry in robot.heard:
        assert entry["api"] in allowed, "the bridge changed the robot's posture or mode"
        assert all(map(math.isfinite, entry["command"]))


@both_robots
def test_it_starts_disarmed_and_drives_between_arm_and_disarm(rig):
    rig.command = WALK
    rig.start()
    rig.says("disarmed")
    rig.graph.spin(0.5)
    assert not rig.robot.requests(), "a disarmed bridge must leave the robot to its remote"
    assert rig.call("arm").success
    rig.walk()
    rig.graph.wait_for(lambda: rig.robot.read().pose[0] > 0.05, "the robot to advance")
    began = time.monotonic()
    assert rig.call("disarm").success
    rig.wait_for_stop(began)
    rig.assert_stays_still()


@both_robots
def test_silence_and_non_finite_commands_stop_the_robot_until_a_good_one_comes(rig):
    rig.start_walking()
    faults = [(None, "no command"), ((math.nan, 0, 0), "finite"), ((0.1, 0, math.inf), "finite")]
    for command, cause in faults:
        rig.command, began = command, time.monotonic()
        rig.wait_for_stop(began)
        rig.says(cause)
        rig.assert_stays_still()
        rig.walk()
    if rig.robot.model == "g1":
        assert {entry["hold"] for entry in rig.robot.requests()} == {0.25}


@both_robots
def test_the_emergency_stop_holds_until_release_and_arm(rig):
    rig.start_walking()
    began = time.monotonic()
    rig.call("emergency_stop")
    rig.wait_for_stop(began)
    if rig.robot.model == "go2":
        assert GO2_STOP_MOVE in {entry["api"] for entry in rig.robot.requests(began)}
    assert not rig.call("arm").success
    rig.says("emergency_stop")
    rig.assert_stays_still()
    assert rig.call("release").success
    rig.says("disarmed")
    rig.assert_stays_still()
    rig.graph.wait_for(lambda: rig.call("arm").success, "arming")
    rig.walk()


@pytest.mark.parametrize(
    ("rig", "number"),
    [
        ("go2", signal.SIGINT),
        ("go2", signal.SIGTERM),
        ("go2", signal.SIGKILL),
        ("g1", signal.SIGKILL),
    ],
    indirect=["rig"],
)
def test_the_end_of_the_node_stops_the_robot_and_leaves_no_process(rig, number):
    rig.start_walking(watchdog_timeout=1.0)
    children = rig.sdk_processes()
    rig.walk()
    began = time.monotonic()
    os.killpg(rig.bridge.pid, number)  # as a terminal does
    rig.wait_for_stop(began)
    rig.graph.wait_for(lambda: not any(map(running, children)), "the SDK's processes to end")
    assert rig.bridge.wait(60) == (-number if number == signal.SIGKILL else 0)


def test_a_frozen_node_stops_the_robot_and_drops_what_was_queued(rig):
    rig.start_walking()
    began = time.monotonic()
    rig.bridge.send_signal(signal.SIGSTOP)
    rig.wait_for_stop(began)
    rig.command, began = None, time.monotonic()
    rig.bridge.send_signal(signal.SIGCONT)
    rig.says("idle")
    assert not rig.robot.moves(began)
    rig.walk()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_the_spare_stops_the_robot_when_the_sdk_process_fails(rig, number):
    rig.start_walking(watchdog_timeout=1.0)
    in_charge, _ = rig.sdk_processes()
    rig.walk()
    os.kill(in_charge, number)
    rig.command, began = None, time.monotonic()
    rig.wait_for_stop(began)
    assert not running(in_charge)
    assert int({v.key: v.value for v in rig.says("idle").values}["sdk_restarts"]) >= 1
    rig.walk()


@both_robots
def test_a_frozen_server_wakes_to_a_stop(rig):
    rig.start_walking(disarm_timeout=600.0)
    rig.robot.process.send_signal(signal.SIGSTOP)
    rig.says("no reply from the robot")
    rig.command = (-0.2, 0.0, 0.0)
    rig.graph.spin(1.0)
    rig.command = None
    rig.graph.spin(0.1)
    began = time.monotonic()
    rig.robot.process.send_signal(signal.SIGCONT)
    rig.says("idle")
    rig.wait_for_stop(began)
    assert not [entry for entry in rig.robot.moves() if entry["command"][0] < 0]
    rig.walk()


@both_robots
def test_a_restarted_server_gets_no_stale_command_and_a_long_outage_disarms(rig):
    rig.start_walking(disarm_timeout=1.0)
    rig.robot.kill()
    rig.says("no reply from the robot")
    rig.graph.spin(1.0)
    assert not rig.call("arm").success
    began = time.monotonic()
    rig.robot.start()
    rig.says("the link was lost")
    rig.wait_for_stop(began)
    assert not rig.robot.moves(began)
    rig.graph.wait_for(lambda: rig.call("arm").success, "arming")
    rig.walk()


@pytest.mark.parametrize("rig", ["g1"], indirect=True)
def test_a_call_that_blocks_delays_neither_a_newer_command_nor_a_stop(rig):
    delay = 2.0
    rig.start_walking("--reply-delay", delay, link_timeout=5.0)
    began = time.monotonic()
    rig.walk((0.1, 0.0, 0.0))
    rig.walk((0.2, 0.0, 0.0))
    rig.command = (0.0, 0.0, 0.0)
    rig.graph.wait_for(lambda: not any(rig.robot.requests()[-1]["command"]), "a stop")
    # Had each waited for the reply to the one before, three commands would span two delays.
    assert rig.robot.requests()[-1]["time"] - began < delay


@pytest.mark.parametrize("rig", ["g1"], indirect=True)
def test_a_refusal_by_old_firmware_is_reported_with_its_code(rig):
    rig.command = WALK
    rig.start("--service", "loco", "--refuse", 7301, service_name="loco", start_armed=True)
    assert rig.says("code 7301").message.startswith("refused")


def test_a_wrong_service_name_is_named_and_arming_is_refused(rig):
    rig.start("--service", "loco")
    assert "service_name (sport)" in rig.says("code 3102").message
    assert not rig.call("arm").success


@pytest.mark.parametrize("rig", ["g1"], indirect=True)
def test_stamped_commands_drive_within_the_robots_limits_unless_old(rig):
    rig.start_walking(enable_stamped_cmd_vel=True)
    rig.command = (1.2, 0.6, 0.0)
    rig.says("scaled down")
    rig.graph.wait_for(lambda: rig.robot.requests()[-1]["command"] == [0.6, 0.3, 0.0], "the limit")
    rig.age, began = 3.0, time.monotonic()
    rig.wait_for_stop(began)
    rig.says("use_sim_time")


def test_the_watchdog_runs_while_a_simulated_clock_stands_still(rig):
    rig.start_walking(use_sim_time=True)
    rig.command, began = None, time.monotonic()
    rig.wait_for_stop(began)
    rig.says("idle")


def test_a_publisher_of_the_other_type_is_named(rig):
    rig.start()
    other = rig.graph.start("g1_bridge", rig.robot.parameters | {"enable_stamped_cmd_vel": True})
    rig.graph.wait_until_ready(other)
    status = rig.graph.wait_for_diagnostic("g1_bridge", "enable_stamped_cmd_vel")
    assert "published as geometry_msgs/msg/Twist " in status.message


@pytest.mark.parametrize("parameters", [{}, {"network_interface": "no_such_port"}])
def test_it_never_picks_an_interface(tmp_path, parameters):
    with Graph(tmp_path) as graph:
        bridge = graph.start("go2_bridge", parameters | {"sdk_domain": graph.domain})
        assert bridge.wait(120) == 2
        assert "name the one wired to the robot" in graph.log(bridge)
