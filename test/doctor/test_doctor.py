import re
import subprocess
import sys
from pathlib import Path

import pytest

from poisson_safety_ros.cli.main import main
from poisson_safety_ros.messages.commands import command_type, write_command
from poisson_safety_ros.messages.header import write_header
from poisson_safety_ros.messages.poses import POSE_TYPES, write_pose


def examine(graph, *options):
    """The doctor's exit status and report, with the test's publishers running meanwhile."""
    words = [sys.executable, "-m", "poisson_safety_ros", "doctor", "--only", "graph", *options]
    with subprocess.Popen(words, env=graph.environment, stdout=subprocess.PIPE, text=True) as child:
        graph.wait_for(lambda: child.poll() is not None, "the doctor")
        return child.returncode, child.stdout.read()


def test_a_useless_duration_is_refused(capsys):
    assert main(["doctor", "--only", "graph", "--duration", "nan"]) == 2
    assert "--duration" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.ros
def test_it_finds_the_faults_of_a_live_graph_under_a_namespace_and_a_remapping(tmp_path):
    pytest.importorskip("rclpy")
    from support.graph import Graph, make

    with Graph(tmp_path) as graph:
        node = graph.start("filter_node", {"pose_timeout": 5.0}, {"pose": "/mocap"}, "dog")
        graph.repeat(
            POSE_TYPES["pose_stamped"],
            "/mocap",
            lambda: write_pose(make, (1.0, 1.0, 0.0), graph.now() - 100.0, "map"),
            reliable=False,
        )
        graph.repeat(
            command_type(True), "/dog/cmd_vel_nominal", lambda: write_command(make, (0, 0, 0), 1.0)
        )
        graph.listen(command_type(False), "/dog/cmd_vel", latched=True)
        graph.wait_until_ready(node)
        status, report = examine(graph, "--duration", "1")
        assert status == 1
        assert "/dog/safety_field: filter_node reads it, and nobody publishes it" in report
        assert "/mocap: its stamps are 100." in report
        assert "publishes geometry_msgs/msg/TwistStamped" in report
        assert "/dog/cmd_vel: probe cannot hear filter_node" in report
        status, report = examine(graph, "--namespace", "cat")
        assert status == 0
        assert "none found" in report


@pytest.mark.ros
@pytest.mark.slow
def test_it_names_the_setting_for_a_scanner_that_writes_zero_for_no_echo(tmp_path):
    pytest.importorskip("rclpy")
    from support.graph import Graph, make

    with Graph(tmp_path) as graph:
        graph.wait_until_ready(graph.start("perception_node", {"source": "scan"}))
        graph.repeat(
            POSE_TYPES["pose_stamped"],
            "pose",
            lambda: write_pose(make, (0.0, 0.0, 0.0), graph.now(), "map"),
        )
        fields = {"angle_increment": 0.0175, "range_max": 5.0, "ranges": [2.0] * 300 + [0.0] * 59}
        kind = "sensor_msgs/msg/LaserScan"
        header = lambda: write_header(make, graph.now(), "base_link")  # noqa: E731
        graph.repeat(kind, "scan", lambda: make(kind, header=header(), **fields), 0.1)
        graph.wait_for_diagnostic("perception_node", "zero_is_no_echo")
        assert "zero_is_no_echo" in examine(graph, "--duration", "1")[1]


@pytest.mark.ros
@pytest.mark.slow
def test_it_reports_dead_nodes_with_their_last_error_and_a_file_for_the_topics(tmp_path):
    pytest.importorskip("rclpy")
    from support.graph import Graph, make

    with Graph(tmp_path) as graph:
        shipped = ("--params-file", str(Path(__file__).parents[2] / "config" / "go2.yaml"))
        refused = graph.start("perception_node", arguments=shipped)
        killed, ended, solver = map(graph.start, ("filter_node", "nominal_node", "poisson_node"))
        kind = POSE_TYPES["pose_stamped"]
        graph.repeat(kind, "/mocap/go2", lambda: write_pose(make, (0, 0, 0), graph.now(), "world"))
        graph.wait_until_ready(killed, ended, solver)
        graph.wait_for_diagnostic("filter_node", "no safety field")
        killed.kill(), ended.terminate()
        assert (refused.wait(60), ended.wait(60)) == (2, 0)
        (line,) = graph.log(refused).splitlines()
        assert "(1) calibration_file is not set" in line and "(2) floor_points" in line
        status, report = examine(graph, "--duration", "1")
    assert status == 1
    assert re.search(r"FAIL +/perception_node: has ended.*calibration_file", report)
    assert re.search(r"FAIL +/filter_node: has ended.*no_field", report)
    assert "/nominal_node: has ended" not in report
    assert "perception_node makes it, and is not running" in report
    assert "/safety_field/h" not in report
    assert "pose_topic:=/mocap/go2" in report and "fixed_frame: 'world'" in report
