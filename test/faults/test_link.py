"""The solve on a workstation and the filter on the robot, with the link between them cut."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.fault_rig import SHARED, TIMEOUTS, GridRig
from support.graph import Graph
from support.namespaces import inside, ip, two_computers

pytestmark = [pytest.mark.ros, pytest.mark.slow]

# The subnet is the cable alone. Shared memory would go round it.
NETWORK = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
    "ROS_LOCALHOST_ONLY": "0",
    "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
}


def drive_and_cut(folder, robot, workstation):
    @contextlib.contextmanager
    def cut():
        with inside(workstation):
            ip("link set cable down")
        yield
        with inside(workstation):
            ip("link set cable up")

    with inside(robot), Graph(folder, **NETWORK) as graph:
        graph.start("filter_node", SHARED)
        with inside(workstation):
            graph.start("poisson_node")
        rig = GridRig(graph)
        for _ in range(2):
            rig.check(cut, TIMEOUTS["grid"], {"filter_node": "stale_field"})


def test_the_robot_stops_while_the_link_is_cut(tmp_path):
    """In a process of its own, because Fast DDS lists the network interfaces only once."""
    pytest.importorskip("rclpy")
    with two_computers() as computers:
        words = [sys.executable, __file__, tmp_path, *map(str, computers)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        assert subprocess.run(words, env=environment, pass_fds=computers).returncode == 0


if __name__ == "__main__":
    drive_and_cut(Path(sys.argv[1]), *map(int, sys.argv[2:]))
