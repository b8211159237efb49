"""A robot that stands although it is told to walk, as the bridge and the doctor report it."""

import subprocess
import sys

import pytest
from support.graph import Graph, make
from support.stand_in import StandInRobot

from poisson_safety_ros.messages.commands import command_type, write_command

pytestmark = [pytest.mark.slow, pytest.mark.ros, pytest.mark.extras]


def start(graph, robot, *options):
    """The graph of source:=onboard, told to walk at 0.2 m/s."""
    robot.start("--lidar", *options)
    parameters = robot.parameters | {"robot": robot.model, "source": "onboard"}
    for name in ("perception_node", "poisson_node", "filter_node", f"{robot.model}_bridge"):
        graph.start(name, parameters)
    graph.repeat(
        command_type(False), "cmd_vel_nominal", lambda: write_command(make, (0.2, 0, 0)), 0.05
    )


def arm(graph, bridge):
    graph.wait_for(lambda: graph.call("std_srvs/srv/Trigger", f"{bridge}/arm").success)


def test_a_g1_is_first_not_armed_and_then_in_the_wrong_mode(tmp_path):
    with StandInRobot(tmp_path, "g1") as robot, Graph(tmp_path) as graph:
        start(graph, robot, "--mode", 802)
        graph.wait_for_diagnostic("g1_bridge", "(not_following): the bridge is not armed")
        arm(graph, "g1_bridge")
        assert ord(graph.wait_for_diagnostic("g1_bridge", "in mode FSM 802").level) >= 1
        words = [sys.executable, "-m", "poisson_safety_ros", "doctor", "--only", "graph"]
        with subprocess.Popen(words, env=graph.environment, stdout=subprocess.PIPE) as doctor:
            graph.wait_for(lambda: doctor.poll() is not None, "the doctor")
            printed = doctor.stdout.read().decode()
    assert "does not follow" in printed and "FSM 802" in printed
    assert "/pose: " in printed and "/pose: its stamps" not in printed


def test_a_go2_with_a_dead_band_is_pointed_to_its_setting(tmp_path):
    with StandInRobot(tmp_path, "go2") as robot, Graph(tmp_path) as graph:
        start(graph, robot, "--dead-band", 0.35)
        arm(graph, "go2_bridge")
        graph.wait_for_diagnostic("go2_bridge", "small commands, which robot_deadband_velocity")
