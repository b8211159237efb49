"""With the filter or the bridge gone, the robot itself must be told to stop."""

import signal
import time

import pytest
from support.fault_rig import FORWARD, SHARED, GridRig
from support.graph import Graph
from support.processes import freeze
from support.stand_in import StandInRobot

pytestmark = [pytest.mark.ros, pytest.mark.extras]


def test_the_filter_and_the_bridge_are_frozen_killed_and_started_again(tmp_path):
    def walk():
        since = time.monotonic()
        graph.wait_for(lambda: robot.moves(since), "the robot to walk")
        assert 0.0 < robot.moves(since)[0]["command"][0] <= FORWARD[0] + 1e-6

    def halt():
        graph.wait_for(robot.told_to_stop, "a stop")

    with StandInRobot(tmp_path, "go2") as robot, Graph(tmp_path) as graph:
        robot.start()
        # A slow machine must not disarm it: that is for the restart to do.
        parameters = SHARED | robot.parameters | {"disarm_timeout": 1e3}
        graph.start("poisson_node")
        safety = graph.start("filter_node", parameters)
        bridge = graph.start("go2_bridge", parameters | {"start_armed": True})
        GridRig(graph)
        walk()

        freeze(safety)
        halt()
        graph.wait_for_diagnostic("go2_bridge", "no command for")
        safety.send_signal(signal.SIGCONT)
        walk()

        safety.kill()
        halt()
        graph.wait_for_diagnostic("go2_bridge", "no command for")
        graph.start("filter_node", parameters)
        walk()

        bridge.kill()
        halt()
        graph.start("go2_bridge", parameters)
        graph.wait_for_diagnostic("go2_bridge", "disarmed")
        since = time.monotonic()
        graph.spin(0.5)
        assert not robot.moves(since)
        arm = ("std_srvs/srv/Trigger", "go2_bridge/arm")
        graph.wait_for(lambda: graph.call(*arm).success, "arming")
        walk()
