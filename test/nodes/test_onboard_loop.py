"""The graph of `go2.launch.xml source:=onboard`, and the G1's, against the stand-in's lidar."""

import math
from pathlib import Path

import pytest
from support.graph import Graph
from support.stand_in import StandInRobot

from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim import room

pytestmark = [pytest.mark.slow, pytest.mark.ros, pytest.mark.extras]

CONFIG = Path(__file__).parents[2] / "config"
GOAL = room.GOALS[0][1:]


@pytest.mark.parametrize("model", ["go2", "g1"])
def test_a_stock_robot_walks_round_a_crate_that_only_its_lidar_reports(tmp_path, model):
    path = []

    def arrived():
        path.append(robot.read().pose)
        return math.dist(robot.pose[:2], GOAL) < 0.2

    with StandInRobot(tmp_path, model) as robot, Graph(tmp_path) as graph:
        robot.start("--lidar")
        parameters = robot.parameters | {"robot": model, "source": "onboard", "static_map": False}
        file = ("--params-file", str(CONFIG / f"{model}.yaml"))
        for name in ("perception_node", "poisson_node", "nominal_node", "filter_node"):
            graph.start(name, parameters, arguments=file)
        graph.start(f"{model}_bridge", parameters, arguments=file)
        graph.wait_for_diagnostic("filter_node", "no_command")
        graph.wait_for(lambda: graph.call("std_srvs/srv/Trigger", f"{model}_bridge/arm").success)
        assert graph.set_parameter("nominal_node", "goal", list(GOAL)).successful
        graph.wait_for(arrived, "the robot to arrive")

    crate, body = room.ROOM.obstacles[0], Robot.preset(model)
    assert crate.distance([(crate.centre[0], GOAL[1])]) < 0.0, "the straight line must be blocked"
    assert room.ROOM.clearances(body, path, [0.0] * len(path)).min() > 0.0
