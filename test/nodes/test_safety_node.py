"""Perception, the solve and the filter in one process, over real DDS."""

import contextlib
import os
import sys

import numpy as np
import pytest
from support.fault_rig import (
    CHARGE,
    ROOM,
    SHARED,
    TIMEOUTS,
    WALL_AHEAD,
    GridRig,
    clear_of,
    grid_of,
)
from support.graph import Graph, make

from poisson_safety_ros.control.decision import Status
from poisson_safety_ros.messages.commands import command_type, read_command, write_command
from poisson_safety_ros.messages.fields import FIELD_TYPE, read_field
from poisson_safety_ros.messages.grids import GRID_TYPE
from poisson_safety_ros.messages.onboard import CLOUD_TYPE, ODOMETRY_TYPE, write_cloud
from poisson_safety_ros.messages.onboard import write_odometry as odometry
from poisson_safety_ros.messages.poses import POSE_TYPES, write_pose
from poisson_safety_ros.nodes.interface.catalogue import EXECUTABLES
from poisson_safety_ros.robot import STOP

pytestmark = pytest.mark.ros

TWIST = command_type(False)
THREE_NODES = ("perception_node", "poisson_node", "filter_node")


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path, PYTHONPATH=os.pathsep.join(sys.path)) as graph:
        yield graph


class Lidar:
    """A robot at the origin of `odom`, with a wall 0.6 m ahead and a round room behind."""

    def __init__(self, graph):
        self.nominal, self.on, noise = (-0.2, 0.0, 0.0), True, np.random.default_rng(0)
        rays = np.exp(1j * np.linspace(-np.pi, np.pi, 720, endpoint=False))
        ends = rays * np.minimum(2.5, 0.6 / np.maximum(rays.real, 1e-9))
        points = np.column_stack([ends.real, ends.imag, np.zeros((720, 2))])

        def pose():
            return odometry(make, noise.normal(0, 1e-4, 3), (0, 0, 0, 1), STOP, graph.now())

        def sweep():
            return write_cloud(make, points, graph.now(), "base_link") if self.on else None

        graph.repeat(ODOMETRY_TYPE, "pose", pose, 0.01)
        graph.repeat(CLOUD_TYPE, "points", sweep, 0.1)
        graph.repeat(TWIST, "cmd_vel_nominal", lambda: write_command(make, self.nominal), 0.05)


@pytest.mark.parametrize(
    ("nodes", "given"),
    [
        (("safety_node",), {}),
        pytest.param(THREE_NODES, {"pose_type": "odometry"}, marks=pytest.mark.slow),
    ],
)
def test_a_lidar_needs_no_word_about_the_poses_type_or_frame(graph, nodes, given):
    given = {"source": "points", "body_height": 0.3, **given}
    first, *_ = [graph.start(name, given) for name in nodes]
    commands, lidar = graph.listen(TWIST, "cmd_vel"), Lidar(graph)
    graph.wait_for_message(commands, lambda each: read_command(each) == lidar.nominal)
    assert "fixed_frame is 'odom', the frame of the first pose" in graph.log(first)
    assert ("/pose is read as nav_msgs/msg/Odometry" in graph.log(first)) == (len(nodes) == 1)
    lidar.nominal = CHARGE
    states = graph.listen("diagnostic_msgs/msg/DiagnosticStatus", "filter_state")

    def held_back(state):
        values = {pair.key: pair.value for pair in state.values}
        asked, sent = float(values["nominal_vx"]), float(values["safe_vx"])
        return asked > 0.0 and sent < asked / 2 and not Status(state.message).stopped

    graph.wait_for_message(states, held_back, "the filter to brake for the wall")

    field = graph.wait_for_message(graph.listen(FIELD_TYPE, "safety_field"))
    assert field.header.frame_id == "odom"
    assert read_field(field).values((0.0, 0.0)) > 0.0 > read_field(field).values((0.5, 0.0))
    assert {99, 100} <= set(graph.wait_for_message(graph.listen(GRID_TYPE, "occupancy")).data)
    assert graph.wait_for_message(graph.listen(GRID_TYPE, "safety_field/h")).data

    lidar.on = False
    graph.wait_for_diagnostic(nodes[0], "nothing on /points for")
    graph.wait_for_diagnostic(nodes[-1], "stale_field")
    graph.wait_for(lambda: read_command(commands[-1]) == STOP, "a zero", 10.0)


def test_it_has_every_parameter_of_the_three_nodes():
    three = {name for node in THREE_NODES for name in EXECUTABLES[node].parameters}
    assert set(EXECUTABLES["safety_node"].parameters) == three | {"perceive"}


@pytest.mark.slow
def test_a_slow_solve_holds_up_neither_the_stop_nor_a_change_of_parameters(graph):
    @contextlib.contextmanager
    def slow():
        with rig.changed(grid=grid_of(ROOM, (60, 81))):
            yield
            assert graph.set_parameter("safety_node", "beta", 2.0).successful

    graph.start("support.slow_solve", SHARED | {"perceive": False})
    rig = GridRig(graph)
    rig.check(slow, TIMEOUTS["grid"], {"safety_node": "a solve has taken"})
    rig.nominal = CHARGE
    fault = lambda: rig.changed(grid=grid_of(WALL_AHEAD))  # noqa: E731
    rig.check(fault, TIMEOUTS["grid"], {}, clear_of(WALL_AHEAD))


@pytest.mark.slow
def test_the_simulators_camera_reaches_the_filter(graph):
    graph.start("sim_node")
    graph.start("safety_node")
    status = graph.wait_for_diagnostic("safety_node", "no_command")
    values = {pair.key: pair.value for pair in status.values}
    assert float(values["h"]) > 0.0
    assert {"perception_update_ms", "solve_update_ms"} <= set(values)


@pytest.mark.slow
def test_a_pose_of_two_types_is_refused_until_one_is_left(graph):
    other = graph.publisher(ODOMETRY_TYPE, "pose")
    graph.start("sim_node")
    graph.wait_for_diagnostic("sim_node")
    graph.start("nominal_node", {"nominal_mode": "goal", "goal": (0.9, 0.6)})
    graph.wait_for_diagnostic("nominal_node", "keep one publisher, or set pose_type")
    graph.probe.destroy_publisher(other)
    graph.wait_for_message(graph.diagnostics, lambda each: each.status[0].message == "arrived")


@pytest.mark.slow
def test_odometry_is_not_taken_for_a_fixed_cameras_frame(graph):
    graph.start("perception_node")
    kind = POSE_TYPES["pose_stamped"]
    graph.repeat(kind, "pose", lambda: write_pose(make, (0, 0, 0), graph.now(), "odom"))
    graph.wait_for_diagnostic("perception_node", "set fixed_frame to confirm")
