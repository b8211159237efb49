import pytest

from poisson_safety_ros.doctor.setup_checks import setup_problems
from poisson_safety_ros.doctor.suggestion import suggest_parameters
from poisson_safety_ros.io.parameter_file import STAGE_NODES, read_parameters
from poisson_safety_ros.nodes.graph.snapshot import Offer, Snapshot

ODOMETRY = Offer("/odom", "nav_msgs/msg/Odometry", "odom", 0.01)
MOCAP = Offer("/vrpn/go2/pose", "geometry_msgs/msg/PoseStamped", "world", 0.0)
GOAL = Offer("/goal_pose", "geometry_msgs/msg/PoseStamped", "map", 0.0)
CLOUD = Offer("/livox/lidar", "sensor_msgs/msg/PointCloud2", "livox_frame", 2060.0)
COSTMAP = Offer("/local_costmap/costmap", "nav_msgs/msg/OccupancyGrid", "odom", 9.0)
TELEOP = Offer("/cmd_vel", "geometry_msgs/msg/TwistStamped")


@pytest.fixture
def suggest(tmp_path):
    def run(*offers):
        published = {each.name: (each.type_name,) for each in offers}
        text = suggest_parameters(Snapshot((), {}, 0.0, published, 7, offers))
        (path := tmp_path / "lab.yaml").write_text(text)
        nodes = STAGE_NODES[1:] if "source:=" in text else STAGE_NODES
        assert not list(setup_problems(nodes, path, {}))
        return text, read_parameters(path, "filter_node")

    return run


def test_a_lidar_on_another_clock_with_a_teleop_node(suggest):
    text, values = suggest(ODOMETRY, GOAL, CLOUD, COSTMAP, TELEOP)
    assert values == {
        "robot": "go2",
        "pose_type": "odometry",
        "fixed_frame": "odom",
        "source": "points",
        "sensor_clock": "own",
        "enable_stamped_cmd_vel": True,
    }
    topics = "pose_topic:=/odom points_topic:=/livox/lidar nominal_topic:=/cmd_vel"
    assert f"{topics} cmd_vel_topic:=/cmd_vel_safe" in text
    assert "# sensor_mount" in text


def test_a_choice_between_poses_is_left_to_the_user(suggest):
    text, values = suggest(ODOMETRY, MOCAP, COSTMAP)
    assert values == {"robot": "go2"}
    assert "choose from /odom, /vrpn/go2/pose" in text
    assert "pose_topic:=CHOOSE source:=costmap map_topic:=/local_costmap/costmap" in text


@pytest.mark.parametrize("offers", [(), (Offer("/utlidar/cloud", CLOUD.type_name),)])
def test_a_stock_robot_gets_its_own_sensors(suggest, offers):
    assert suggest(*offers)[1]["source"] == "onboard"
