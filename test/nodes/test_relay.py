"""The robot's sensors, from the stand-in over Cyclone DDS through the bridge into ROS."""

import os
import signal
import time
from pathlib import Path

import pytest
from support.bridge_rig import Rig
from support.graph import Graph
from support.processes import children_of, wait_until_gone
from support.stand_in import StandInRobot

from poisson_safety_ros.messages.header import frame_of, stamp_of
from poisson_safety_ros.messages.onboard import CLOUD_TYPE, ODOMETRY_TYPE
from poisson_safety_ros.messages.poses import read_pose
from poisson_safety_ros.sim import room
from poisson_safety_ros.sim.lidar import MODELS
from poisson_safety_ros.sim.telemetry import CLOCK_OFFSET

pytestmark = [pytest.mark.slow, pytest.mark.ros, pytest.mark.extras]


@pytest.fixture
def rig(request, tmp_path):
    with (
        StandInRobot(tmp_path, getattr(request, "param", "go2")) as robot,
        Graph(tmp_path) as graph,
    ):
        yield Rig(graph, robot)


def relay_processes(rig):
    """The publisher, and the SDK's listener under it."""
    (publisher,) = [
        pid
        for pid in children_of(rig.bridge.pid)
        if b"nodes.relay" in Path(f"/proc/{pid}/cmdline").read_bytes()
    ]
    return [publisher, *children_of(publisher)]


@pytest.mark.parametrize(
    ("rig", "lidar"),
    [("go2", "go2_l1"), ("go2", "go2_mid360"), ("g1", "g1_mid360")],
    indirect=["rig"],
)
def test_a_disarmed_bridge_relays_both_sensors_and_leaves_no_process_behind(rig, lidar):
    clouds, poses = rig.graph.listen(CLOUD_TYPE, "points"), rig.graph.listen(ODOMETRY_TYPE, "pose")
    rig.start(
        "--lidar", lidar, source="onboard", sdk_cloud_topic="/livox/lidar" * (lidar == "go2_mid360")
    )
    rig.graph.wait_for(lambda: len(clouds) > 3 and len(poses) > 3, "both sensors")
    cloud, model = clouds[-1], MODELS[lidar]
    assert (frame_of(cloud), cloud.width) == (model.lidar.frame, model.points)
    assert stamp_of(cloud) - time.time() == pytest.approx(CLOCK_OFFSET, abs=30.0)
    reading = read_pose(poses[-1])
    assert (*reading.pose, reading.height) == pytest.approx(
        (*room.START, model.lidar.body_height), abs=0.01
    )
    assert 0.0 < stamp_of(poses[0]) < stamp_of(poses[-1])
    rig.graph.wait_for(lambda: "relay" not in rig.says("disarmed").message, "a healthy relay")
    assert not rig.robot.requests()

    processes = relay_processes(rig)
    assert len(processes) == 2
    rig.bridge.kill()
    assert wait_until_gone(processes)


def test_commands_and_stops_go_on_while_the_relay_hangs_and_it_is_replaced(rig):
    clouds = rig.graph.listen(CLOUD_TYPE, "points")
    rig.start_walking("--lidar", source="onboard")
    rig.graph.wait_for_message(clouds)
    processes = relay_processes(rig)
    for pid in processes:
        os.kill(pid, signal.SIGSTOP)
    rig.walk((0.0, 0.0, 0.3))
    began = time.monotonic()
    assert rig.call("emergency_stop").success
    rig.wait_for_stop(began)

    assert wait_until_gone(processes)
    rig.says("sensor relay")
    rig.graph.wait_for_message(clouds)
    values = {pair.key: pair.value for pair in rig.says("emergency_stop").values}
    assert (values["relay_restarts"], values["sdk_restarts"]) == ("1", "0")


@pytest.mark.parametrize("rig", ["g1"], indirect=True)
def test_a_silent_sensor_is_named_if_anyone_needs_it(rig):
    rig.graph.listen(ODOMETRY_TYPE, "pose")
    rig.start(source="onboard")
    message = rig.says("nothing on rt/odommodestate; take it out of development mode").message
    assert "cloud" not in message
