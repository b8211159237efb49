"""The filter as a process of its own, over real DDS."""

import math
import signal
import time

import pytest
from support.filter_rig import FORWARD, FilterRig
from support.graph import Graph, make

from poisson_safety_ros.messages.commands import command_type, read_command, write_command
from poisson_safety_ros.messages.fields import FIELD_TYPE
from poisson_safety_ros.messages.header import write_header
from poisson_safety_ros.messages.markers import MARKERS_TYPE
from poisson_safety_ros.messages.poses import POSE_TYPES
from poisson_safety_ros.robot import STOP

pytestmark = pytest.mark.ros

NEAR_WALL = (5.4, 3.0, 0.0)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("graph")) as graph:
        yield FilterRig(graph, beta=3.0)


@pytest.fixture
def rig(running):
    """The shared filter, which must pass commands through before and after each test."""
    running.wait_for_command(FORWARD)
    yield running
    running.restore()
    running.wait_until_free()
    running.wait_for_command(FORWARD)


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as graph:
        yield graph


def test_a_safe_command_passes_unchanged(rig):
    rig.nominal = (0.123, -0.2, 0.5)
    assert rig.wait_for_command(lambda command: command not in (FORWARD, STOP)) == rig.nominal


def test_a_robot_that_stands_although_it_is_told_to_walk_is_a_warning(rig):
    assert "walking mode" in rig.wait_for_status("not_following")["reason"]
    assert ord(rig.graph.wait_for_diagnostic(rig.name, "not_following").level) == 1


def test_it_brakes_before_a_wall_and_gamma_changes_that_live(rig):
    rig.pose, rig.nominal = NEAR_WALL, (0.8, 0.0, 0.0)
    rig.wait_for_status("pose_jump")
    rig.wait_until_free()
    usual = rig.wait_for_command(lambda command: command != STOP)[0]
    assert 0.0 < usual < 0.4
    assert rig.graph.set_parameter(rig.name, "gamma", 0.2).successful
    rig.wait_for_command(lambda command: 0.0 < command[0] < 0.5 * usual)
    assert rig.graph.set_parameter(rig.name, "gamma", 1).successful


@pytest.mark.parametrize(
    ("name", "value", "status", "cause"),
    [
        ("pose", None, "stale_pose", "no pose for"),
        ("field", None, "stale_field", "no safety field for"),
        ("nominal", None, "stale_command", "no nominal command for"),
        ("nominal", (math.nan, 0.0, 0.0), "bad_command", "not finite"),
    ],
)
def test_a_lost_input_gives_zeros_and_a_diagnostic(rig, name, value, status, cause):
    setattr(rig, name, value)
    assert status in rig.graph.wait_for_diagnostic(rig.name, cause).message
    rig.wait_for_command(STOP)
    seen = len(rig.commands)
    rig.graph.spin(0.3)
    assert {read_command(message) for message in rig.commands[seen:]} <= {STOP}


def test_a_flood_of_commands_neither_queues_nor_hides_a_lost_pose(rig):
    flood = rig.graph.repeat(
        command_type(False), "/cmd_vel_nominal", lambda: write_command(make, rig.nominal), 0.001
    )
    rig.graph.spin(1.0)
    rig.nominal, seen = (0.0, 0.1, 0.0), len(rig.commands)
    rig.wait_for_command(rig.nominal)
    rig.pose = None
    rig.wait_for_status("stale_pose")
    flood.cancel()
    # Only what the probe itself had not yet read, at most its queue, can be the old command.
    assert [read_command(message) for message in rig.commands[seen:]].count(FORWARD) <= 110


def test_a_cloud_that_is_no_field_is_named(rig):
    rig.field = None
    timer = rig.graph.repeat(FIELD_TYPE, "/safety_field", lambda: make(FIELD_TYPE))
    assert "not a safety field" in rig.wait_for_status("bad_field")["reason"]
    timer.cancel()


def test_the_zeros_end(rig):
    rig.nominal = None
    rig.wait_for_status("stale_command")

    def silent_for_ten_states():
        seen = len(rig.commands)
        for _ in range(10):
            rig.graph.wait_for_message(rig.states)
        return len(rig.commands) == seen

    assert any(silent_for_ten_states() for _ in range(20))


def test_a_stalled_filter_reports_the_missed_cycle(rig):
    rig.node.send_signal(signal.SIGSTOP)
    rig.graph.spin(1.0)
    rig.node.send_signal(signal.SIGCONT)
    status = rig.graph.wait_for_diagnostic(rig.name, "cycle was missed")
    assert int({pair.key: pair.value for pair in status.values}["missed_cycles"]) >= 1


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("gamma", 0.0, "above 0"),
        ("gamma", "fast", "a number"),
        ("mode", "bold", "one of predictive"),
        ("robot_radius", 0.1, "read-only"),
    ],
)
def test_an_invalid_change_is_refused(rig, name, value, cause):
    result = rig.graph.set_parameter(rig.name, name, value)
    assert not result.successful
    assert cause in result.reason


def test_parameters_have_descriptions_and_ranges(rig):
    service = ("rcl_interfaces/srv/DescribeParameters", f"{rig.name}/describe_parameters")
    (described,) = rig.graph.call(*service, names=["robot_lag"]).descriptors
    assert described.description.endswith("[s]")
    assert described.floating_point_range[0].to_value == 5.0


def test_a_misspelt_name_is_refused_and_another_nodes_is_not(graph):
    node = graph.start("filter_node", {"gama": 2.0, "beta": 3.0})
    assert node.wait(120) == 2
    assert graph.log(node) == "poisson-safety: there is no setting 'gama'; did you mean gamma?\n"


def test_markers_reach_a_subscriber(rig):
    markers = rig.graph.wait_for_message(rig.graph.listen(MARKERS_TYPE, "/filter_markers")).markers
    assert [marker.ns for marker in markers] == ["footprint", "nominal", "safe", "status"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pose_type", "stamped", "ending"),
    [("odometry", True, signal.SIGINT), ("pose_with_covariance", False, signal.SIGTERM)],
)
def test_other_types_in_a_namespace_and_a_last_zero(graph, pose_type, stamped, ending):
    rig = FilterRig(graph, "/dog", pose_type=pose_type, enable_stamped_cmd_vel=stamped)
    rig.wait_for_command(FORWARD)
    rig.node.send_signal(ending)
    graph.wait_for(lambda: rig.node.poll() is not None, "the node to end")
    graph.wait_for(lambda: read_command(rig.commands[-1]) == STOP, "a last zero", 10.0)
    assert rig.node.returncode == 0


@pytest.mark.slow
def test_publishers_of_the_wrong_type_are_diagnosed(graph):
    graph.publisher(command_type(True), "cmd_vel")
    graph.publisher(POSE_TYPES["odometry"], "pose")
    remap = {"cmd_vel_nominal": "cmd_vel", "cmd_vel": "cmd_vel_safe"}
    graph.start("filter_node", {"pose_type": "pose_stamped"}, remap)
    graph.wait_for_diagnostic("filter_node", "set enable_stamped_cmd_vel to true")
    assert "Odometry" in graph.wait_for_diagnostic("filter_node", "set pose_type").message


@pytest.mark.slow
def test_simulated_time_is_followed_and_its_pause_stops_the_robot(graph):
    began, paused = time.monotonic(), []

    def now():
        return paused[0] if paused else 100.0 + time.monotonic() - began

    def clock():
        return make("rosgraph_msgs/msg/Clock", clock=write_header(make, now(), "").stamp)

    rig = FilterRig(graph, now=now, use_sim_time=True)
    graph.wait_for_diagnostic(rig.name, "the clock has not started")
    graph.repeat("rosgraph_msgs/msg/Clock", "/clock", clock, 0.01)
    rig.wait_for_command(FORWARD)
    paused.append(now())
    graph.wait_for_diagnostic(rig.name, "the clock is paused")
    rig.wait_for_command(STOP)
    paused.clear()
    rig.wait_for_command(FORWARD)


def test_a_bad_setting_ends_start_up_with_one_line(graph):
    node = graph.start("filter_node", {"robot_radius": -1})
    assert node.wait(120) == 2
    assert graph.log(node).splitlines() == [
        "poisson-safety: robot_radius is -1, but must be above 0 and at most 10 m"
    ]


def test_it_refuses_to_listen_to_itself(graph):
    node = graph.start("filter_node", remap={"cmd_vel_nominal": "cmd_vel"})
    assert node.wait(120) == 2
    assert "would command itself" in graph.log(node)


@pytest.mark.slow
def test_a_static_map_that_streams_like_a_sensor_is_a_warning(graph):
    FilterRig(graph, static_map=True)
    assert ord(graph.wait_for_diagnostic("filter_node", "static_map is set").level) >= 1
