"""config/nav2.yaml on Nav2's topics, with the probe in the part of Nav2."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.fault_rig import ROOM, grid_of
from support.graph import Graph, make
from support.lidar import scan_of

from poisson_safety_ros.messages.commands import command_type, read_command, write_command
from poisson_safety_ros.messages.grids import GRID_TYPE, write_grid
from poisson_safety_ros.messages.header import write_header
from poisson_safety_ros.messages.onboard import ODOMETRY_TYPE, write_odometry
from poisson_safety_ros.nodes.interface.catalogue import parameter_names
from poisson_safety_ros.robot import STOP

ROOT = Path(__file__).parents[2]
TWIST = command_type(False)
FORWARD = (0.4, 0.0, 0.0)
REMAP = {"cmd_vel_nominal": "cmd_vel_smoothed", "pose": "odom"}
NAV2 = "collision_monitor:\n  ros__parameters: {cmd_vel_out_topic: unused, stop_pub_timeout: 2.0}\n"


def start_nav2(graph):
    """A robot that stands at (1.5, 1.5) and is told to walk. Returns its safe commands."""
    noise = np.random.default_rng(0)

    def odometry():
        place = noise.normal((1.5, 1.5, 0.0), 1e-4)
        return write_odometry(make, place, (0, 0, 0, 1), STOP, graph.now())

    graph.repeat(ODOMETRY_TYPE, "odom", odometry)
    graph.repeat(TWIST, "cmd_vel_smoothed", lambda: write_command(make, FORWARD), 0.05)
    return graph.listen(TWIST, "cmd_vel")


@pytest.mark.ros
@pytest.mark.slow
def test_the_shipped_file_passes_nav2s_command_and_brakes_for_a_wall(tmp_path):
    def scan():
        boxes = [(x, 1.5, 0.0, 0.2, 8.0, 0.0, 1.0) for x in (-1.0, wall + 0.1)]
        seen = scan_of(boxes, (1.5, 1.5, 0.0))
        names = ("angle_min", "angle_increment", "range_min", "range_max")
        fields = {name: float(getattr(seen, name)) for name in names}
        header, ranges = write_header(make, graph.now(), "base_link"), np.float32(seen.ranges)
        return make("sensor_msgs/msg/LaserScan", header=header, ranges=ranges, **fields)

    def held_back(state):
        return state.message in ("filtered", "stuck") and read_command(commands[-1])[0] < 0.2

    (file := tmp_path / "nav2.yaml").write_text((ROOT / "config/nav2.yaml").read_text() + NAV2)
    with Graph(tmp_path) as graph:
        graph.start("safety_node", remap=REMAP, arguments=("--params-file", str(file)))
        wall, commands = 4.2, start_nav2(graph)
        graph.repeat("sensor_msgs/msg/LaserScan", "scan", scan, 0.1, reliable=False)
        graph.wait_for_message(commands, lambda each: read_command(each) == FORWARD)
        wall, states = 2.1, graph.listen("diagnostic_msgs/msg/DiagnosticStatus", "filter_state")
        graph.wait_for_message(states, held_back, "the filter to brake")

        # The probe now also publishes cmd_vel, and hands it on as a smoother would.
        graph.publisher(TWIST, "cmd_vel"), graph.publisher(TWIST, "cmd_vel_motors")
        words = [sys.executable, "-m", "poisson_safety_ros", "doctor", "--only", "graph"]
        with subprocess.Popen(words, env=graph.environment, stdout=subprocess.PIPE) as doctor:
            graph.wait_for(lambda: doctor.poll() is not None, "the doctor")
            report = doctor.stdout.read().decode()
    assert "warn   /cmd_vel: /probe also publishes it" in report
    assert "/probe stands between the filter and the robot, on /cmd_vel_motors" in report
    assert "on /cmd_vel_smoothed" not in report


@pytest.mark.ros
@pytest.mark.slow
def test_a_stock_costmap_names_field_timeout_and_walks_once_that_is_raised(tmp_path):
    with Graph(tmp_path) as graph:
        graph.start("safety_node", {"perceive": False, "occupied_cost": 100}, REMAP)
        commands, grid = start_nav2(graph), grid_of(ROOM)
        graph.repeat(
            GRID_TYPE, "occupancy", lambda: write_grid(make, grid, graph.now(), "odom"), 0.6
        )
        message = graph.wait_for_diagnostic("safety_node", "a field comes only every").message
        assert "field_timeout is 0.5 s" in message and "publish_frequency" in message
        assert graph.set_parameter("safety_node", "field_timeout", 1.0).successful
        graph.wait_for(
            lambda: [read_command(each) for each in commands[-40:]] == [FORWARD] * 40,
            "two seconds without a stop",
        )


def test_the_manuals_table_names_only_parameters_that_we_have():
    table = (ROOT / "docs/nav2.md").read_text().partition("| collision_monitor |")[2]
    rows = re.findall(r"(?m)^\|[^|]*\|([^|]*)\|", table.partition("\n\n")[0])
    named = {name for cell in rows for name in re.findall(r"`(\w+)`", cell)}
    arguments = re.findall(r'<arg name="(\w+)"', (ROOT / "launch/robot.xml").read_text())
    assert len(named) > 10
    assert named <= {*parameter_names(), *arguments, "filter_state", "filter_markers"}
