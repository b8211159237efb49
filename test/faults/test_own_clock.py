"""A pose and a scanner that are stamped by the robot's clock, with `sensor_clock: own`."""

import contextlib
import math
import random

import numpy as np
import pytest
from support.fault_rig import FORWARD, SHARED, TIMEOUTS, Judge
from support.graph import Graph, make

from poisson_safety_ros.messages.commands import command_type, write_command
from poisson_safety_ros.messages.header import write_header
from poisson_safety_ros.messages.poses import POSE_TYPES, write_pose

pytestmark = [pytest.mark.ros, pytest.mark.slow]


def test_it_drives_40_or_600_seconds_off_and_stops_for_a_backlog(tmp_path):
    offset, noise, slowed = [40.0], random.Random(0), {}

    def stamp(topic):
        """A slowed topic falls behind by nine seconds in every ten."""
        now = graph.now()
        return now + offset[0] - 0.9 * (now - slowed.get(topic, now))

    @contextlib.contextmanager
    def backlog(topic):
        slowed[topic] = graph.now()
        yield
        slowed.clear()

    def pose():
        return write_pose(make, (noise.uniform(-1e-5, 1e-5), 0.0, 0.0), stamp("pose"), "map")

    def scan():
        return make(
            "sensor_msgs/msg/LaserScan",
            header=write_header(make, stamp("scan"), "base_link"),
            angle_min=-math.pi,
            angle_increment=math.tau / 720,
            range_max=10.0,
            ranges=np.full(720, 2.5, np.float32),
        )

    with Graph(tmp_path) as graph:
        for name in ("perception_node", "poisson_node", "filter_node"):
            graph.start(name, SHARED | {"source": "scan", "sensor_clock": "own"})
        judge = Judge(graph)
        graph.repeat(POSE_TYPES["pose_stamped"], "pose", pose, 0.025)
        graph.repeat("sensor_msgs/msg/LaserScan", "scan", scan, 0.1)
        graph.repeat(
            command_type(True),
            "cmd_vel_nominal",
            lambda: write_command(make, FORWARD, graph.now()),
            0.05,
        )
        judge.check(
            lambda: backlog("scan"), TIMEOUTS["grid"] / 0.9 + 0.05, {"filter_node": "stale"}
        )
        offset[0] = -600.0
        graph.spin(TIMEOUTS["grid"])
        judge.check(
            lambda: backlog("pose"), TIMEOUTS["pose"] / 0.9 + 0.05, {"filter_node": "stale"}
        )
