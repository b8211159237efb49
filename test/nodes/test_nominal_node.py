"""The nominal node as a process of its own, over real DDS."""

import numpy as np
import pytest
from support.graph import Graph, make

from poisson_safety_ros import OccupancyMap, Robot
from poisson_safety_ros.field.synthesizer import Synthesizer
from poisson_safety_ros.messages.commands import command_type, read_command
from poisson_safety_ros.messages.fields import FIELD_TYPE, write_field
from poisson_safety_ros.messages.poses import POSE_TYPES, write_pose
from poisson_safety_ros.robot import STOP

pytestmark = pytest.mark.ros

POSE = POSE_TYPES["pose_stamped"]


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        graph.commands = graph.listen(command_type(False), "cmd_vel_nominal")
        graph.repeat(POSE, "pose", lambda: write_pose(make, (1, 1, 0), graph.now(), "map"))
        yield graph


def test_it_navigates_to_a_goal_and_reports_one_it_cannot_reach(graph):
    occupied = np.zeros((60, 100), dtype=bool)
    occupied[:, 60] = True
    field = Synthesizer(Robot.preset("disc")).update(OccupancyMap(occupied, 0.05))
    graph.publisher(FIELD_TYPE, "safety_field", latched=True).publish(
        write_field(make, field, "map")
    )
    graph.start("nominal_node", {"robot": "disc", "goal": []})
    graph.wait_for_diagnostic("nominal_node", "waiting for a goal")
    assert not graph.commands
    goal, frame = (2.0, 2.0, 0.0), "map"
    graph.repeat(POSE, "goal_pose", lambda: write_pose(make, goal, graph.now(), frame), 0.1)
    graph.wait_for_message(graph.commands, lambda each: min(read_command(each)[:2]) > 0.1)
    paths = graph.listen("nav_msgs/msg/Path", "nominal_path")
    end = graph.wait_for_message(paths, lambda path: path.poses).poses[-1].pose.position
    assert (end.x, end.y) == pytest.approx(goal[:2], abs=0.05)
    goal = (4.0, 1.0, 0.0)
    graph.wait_for_diagnostic("nominal_node", "unreachable: no path to the goal (4, 1)")
    graph.wait_for_message(graph.commands, lambda each: read_command(each) == STOP)
    frame = "odom"
    graph.wait_for_diagnostic("nominal_node", "the goal is in frame 'odom'")


@pytest.mark.slow
def test_the_sinusoid_swings_both_ways(graph):
    swing = {"nominal_mode": "sinusoid", "sinusoid_amplitude": (0, 0.5), "sinusoid_period": 1}
    graph.start("nominal_node", swing)
    graph.wait_for_message(graph.commands, lambda each: each.linear.y > 0.3)
    graph.wait_for_message(graph.commands, lambda each: each.linear.y < -0.3)
    assert {each.linear.x for each in graph.commands} == {0.0}


@pytest.mark.slow
def test_an_empty_goal_clears_one_from_rviz(tmp_path):
    kind = POSE_TYPES["pose_stamped"]
    with Graph(tmp_path) as graph:
        graph.start("nominal_node", {"nominal_mode": "goal"})
        graph.repeat(kind, "pose", lambda: write_pose(make, (0, 0, 0), graph.now(), "map"))
        clicks = graph.repeat(kind, "goal_pose", lambda: write_pose(make, (2, 0, 0), 0.0, "map"))
        graph.wait_for_diagnostic("nominal_node", "driving")
        clicks.cancel()
        assert not graph.set_parameter("nominal_node", "goal", [1.0]).successful
        assert graph.set_parameter("nominal_node", "sinusoid_period", 9.0).successful
        graph.wait_for_diagnostic("nominal_node", "driving")
        assert graph.set_parameter("nominal_node", "goal", []).successful
        graph.wait_for_diagnostic("nominal_node", "waiting for a goal")
