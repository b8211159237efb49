"""The whole loop: nominal -> filter -> bridge -> Unitree's client -> stand-in plant -> pose."""

import math
import random

import pytest
from support.graph import Graph, make
from support.stand_in import StandInRobot

from poisson_safety_ros.messages.grids import GRID_TYPE, write_grid
from poisson_safety_ros.messages.poses import POSE_TYPES, write_pose
from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.scene import Obstacle, Scene

pytestmark = [pytest.mark.ros, pytest.mark.extras]

START, BEYOND_THE_WALL = (1.0, 1.5, 0.0), (4.2, 1.5)
SCENE = Scene((5.0, 3.0), (Obstacle.box((3.0, 1.5), (0.2, 3.0)),))


@pytest.mark.parametrize("model", ["go2", "g1"])
def test_a_robot_sent_through_a_wall_stops_short_of_it_and_walks_back(tmp_path, model):
    noise, clearances = random.Random(0), []
    with StandInRobot(tmp_path, model) as robot, Graph(tmp_path) as graph:

        def track():
            if robot.read().pose is None:
                return None
            clearances.append(SCENE.clearance(Robot.preset(model), robot.pose, 0.0))
            seen = [part + noise.gauss(0.0, 1e-4) for part in robot.pose]
            return write_pose(make, seen, graph.now(), "map")

        robot.start("--start", *START)
        parameters = robot.parameters | {"robot": model, "static_map": True, "start_armed": True}
        parameters |= {"nominal_mode": "goal", "goal": BEYOND_THE_WALL}
        names = ("poisson_node", "filter_node", "nominal_node", f"{model}_bridge")
        nodes = [graph.start(name, parameters) for name in names]
        grid = write_grid(make, SCENE.occupancy(0.05, 0.0), graph.now(), "map")
        graph.publisher(GRID_TYPE, "occupancy", latched=True).publish(grid)
        graph.repeat(POSE_TYPES["pose_stamped"], "pose", track)
        graph.wait_until_ready(*nodes)

        graph.wait_for(lambda: clearances and clearances[-1] < 0.35, "the robot to near the wall")
        graph.wait_for_diagnostic("filter_node", "stuck")
        assert graph.set_parameter("nominal_node", "goal", list(START[:2])).successful
        graph.wait_for(lambda: math.dist(robot.pose[:2], START[:2]) < 0.2, "the robot to return")
    assert min(clearances) > 0.0
