from dataclasses import replace

import pytest

from poisson_safety_ros.doctor.findings import Verdict
from poisson_safety_ros.doctor.graph_checks import check_graph
from poisson_safety_ros.nodes.graph.snapshot import Publisher, RunningNode, Snapshot, Topic

POSE, CLOUD = "geometry_msgs/msg/PoseStamped", "sensor_msgs/msg/PointCloud2"
TWIST = "geometry_msgs/msg/Twist"
FINE = (0, "running")

FILTER = RunningNode(
    "/filter_node",
    {"/pose": POSE, "/safety_field": CLOUD, "/cmd_vel_nominal": TWIST},
    {"pose_timeout": 0.25, "field_timeout": 0.5, "use_sim_time": False},
    FINE,
)
NOMINAL = RunningNode("/nominal_node", {"/goal_pose": POSE, "/pose": POSE}, {}, FINE)
BRIDGE = RunningNode(
    "/go2_bridge",
    {"/cmd_vel": TWIST},
    {"sdk_domain": 0, "network_interface": "enp3s0", "use_sim_time": False},
    FINE,
)
TOPICS = {
    "/pose": Topic((Publisher("/mocap", POSE),), (), 300, 0.02, 0.004, "map"),
    "/safety_field": Topic((Publisher("/poisson_node", CLOUD),), (), 45, 0.08, 0.1, "map"),
    "/cmd_vel_nominal": Topic(longest_gap=3.0),
    "/goal_pose": Topic(longest_gap=3.0),
    "/cmd_vel": Topic((Publisher("/filter_node", TWIST),), longest_gap=3.0),
}


def troubles(nodes=(NOMINAL, FILTER, BRIDGE), topic="/pose", domain=7, **changes):
    topics = TOPICS | {topic: replace(TOPICS[topic], **changes)}
    graph = Snapshot(tuple(nodes), topics, 3.0, {"/vrpn/go2/pose": (POSE,)}, domain)
    return [each for each in check_graph(graph) if each.verdict in (Verdict.WARN, Verdict.FAIL)]


def with_parameters(node, **changes):
    return replace(node, parameters={**node.parameters, **changes})


def test_a_sound_graph_with_no_goal_and_no_command_passes():
    assert troubles() == []


@pytest.mark.parametrize(
    ("changes", "verdict", "remedy"),
    [
        ({"publishers": (), "count": 0}, "FAIL", "/vrpn/go2/pose"),
        ({"publishers": (Publisher("/ekf", "nav_msgs/msg/Odometry"),)}, "FAIL", "pose_type"),
        ({"count": 0}, "FAIL", "/mocap"),
        ({"longest_gap": 0.3}, "FAIL", "pose_timeout"),
        ({"offset": 40.0}, "FAIL", "use_sim_time"),
        ({"offset": 2060.0}, "FAIL", "sensor_clock"),
        ({"offset": -0.05}, "warn", "chrony"),
        ({"offset": 0.2}, "warn", "chrony"),
        ({"frame": "world"}, "FAIL", "pose_frame"),
        ({"conflicts": ("rviz cannot hear mocap",)}, "FAIL", "QoS"),
        ({"topic": "/safety_field", "count": 1, "longest_gap": 3.0}, "FAIL", "static_map"),
        ({"topic": "/cmd_vel", "publishers": (Publisher("/teleop", TWIST),)}, "warn", "nominal"),
        (
            {"topic": "/cmd_vel_nominal", "publishers": (Publisher("/nav2", TWIST + "Stamped"),)},
            "FAIL",
            "enable_stamped_cmd_vel",
        ),
        ({"domain": 0}, "warn", "ROS_DOMAIN_ID"),
        ({"nodes": (FILTER, FILTER)}, "FAIL", "namespace"),
        ({"nodes": (replace(FILTER, diagnosis=None),)}, "FAIL", "log"),
        ({"nodes": (with_parameters(FILTER, use_sim_time=True),)}, "FAIL", "--clock"),
    ],
)
def test_each_fault_is_found_once_with_its_remedy(changes, verdict, remedy):
    (finding,) = troubles(**changes)
    assert finding.verdict == verdict
    assert remedy in finding.remedy


def test_the_settings_that_fix_a_fault_are_honoured():
    assert not troubles((with_parameters(FILTER, pose_frame="map"),), frame="world")
    static = with_parameters(FILTER, static_map=True)
    assert not troubles((static,), "/safety_field", count=1, longest_gap=3.0, offset=900.0)


def test_a_robots_own_clock_is_no_fault_if_every_reader_tracks_it():
    own = [with_parameters(node, sensor_clock="own") for node in (FILTER, NOMINAL)]
    assert not troubles(own, offset=2060.0)
    assert troubles(own, offset=2060.0, longest_gap=0.3)
    assert troubles(own, "/safety_field", offset=0.6)
    assert troubles((own[0], with_parameters(NOMINAL, sensor_clock="shared")), offset=2060.0)


def test_nodes_on_different_clocks_are_named():
    findings = troubles((FILTER, with_parameters(BRIDGE, use_sim_time=True)))
    assert "on in /go2_bridge but off in /filter_node" in findings[0].observed


def test_a_nodes_own_complaint_is_passed_on():
    (finding,) = troubles((replace(BRIDGE, diagnosis=(2, "no_link: check the cable")),))
    assert (finding.verdict, finding.observed) == (Verdict.FAIL, "no_link: check the cable")
