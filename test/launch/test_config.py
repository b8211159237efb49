"""The parameter files and the rviz configuration, held against what the nodes declare."""

import re
from pathlib import Path

import pytest
import yaml

from poisson_safety_ros.io.parameter_file import read_parameters
from poisson_safety_ros.nodes.interface.catalogue import EXECUTABLES, parameter_names
from poisson_safety_ros.nodes.interface.parameters import Parameters
from poisson_safety_ros.robot import Robot

CONFIG = Path(__file__).resolve().parents[2] / "config"
RVIZ = yaml.safe_load((CONFIG / "poisson_safety.rviz").read_text())["Visualization Manager"]
DISPLAYED_TYPES = {
    "rviz_default_plugins/Map": "nav_msgs/msg/OccupancyGrid",
    "rviz_default_plugins/PointCloud2": "sensor_msgs/msg/PointCloud2",
    "rviz_default_plugins/Marker": "visualization_msgs/msg/Marker",
    "rviz_default_plugins/MarkerArray": "visualization_msgs/msg/MarkerArray",
    "rviz_default_plugins/Path": "nav_msgs/msg/Path",
    "rviz_default_plugins/Image": "sensor_msgs/msg/Image",
}


@pytest.mark.parametrize("uncommented", [False, True])
@pytest.mark.parametrize("name", ["go2.yaml", "g1.yaml", "sim.yaml", "nav2.yaml"])
def test_every_node_accepts_the_file_and_its_commented_examples(tmp_path, name, uncommented):
    text = (CONFIG / name).read_text()
    if uncommented:
        text, examples = re.subn(r"(?m)^    # (?=[a-z0-9_]+: )", "    ", text)
        assert examples
    (path := tmp_path / name).write_text(text)
    for node, executable in EXECUTABLES.items():
        values = read_parameters(path, node, parameter_names())
        parameters = Parameters(executable.settings, values)
        for key in values.keys() & parameters.values.keys():
            assert type(values[key]) in (type(parameters.values[key]), list)
    for value in values.values():  # ROS refuses a list that mixes 1 and 1.0
        assert not isinstance(value, list) or {type(item) for item in value} == {float}


@pytest.mark.parametrize("robot", ["go2", "g1"])
def test_a_robots_file_is_its_preset_with_sam2_and_reaches_no_network(robot):
    values = read_parameters(CONFIG / f"{robot}.yaml", f"{robot}_bridge")
    assert Robot.from_parameters(values) == Robot.preset(robot)
    assert values["segmenter"] == "sam2"
    assert not values.keys() & {"network_interface", "start_armed"}


def test_rviz_shows_only_topics_that_we_publish_with_stock_displays_of_their_type():
    published = {t.name: t.type for each in EXECUTABLES.values() for t in each.publishes}
    shown = [each for each in RVIZ["Displays"] if each["Class"] != "rviz_default_plugins/Grid"]
    for display in shown:
        assert published[display["Topic"]["Value"]] == DISPLAYED_TYPES[display["Class"]]
    pictures = {name for name, kind in published.items() if kind in DISPLAYED_TYPES.values()}
    assert {display["Topic"]["Value"] for display in shown} == pictures - {"image", "points"}


def test_rvizs_goal_tool_reaches_the_nominal_controller():
    (tool,) = [each for each in RVIZ["Tools"] if "Topic" in each]
    assert tool["Class"] == "rviz_default_plugins/SetGoal"
    assert tool["Topic"]["Value"] in {t.name for t in EXECUTABLES["nominal_node"].subscribes}


def test_rviz_tells_an_obstacle_from_its_buffer_and_draws_both_over_h():
    """The map palette draws 99 and 100 almost alike."""
    for display in (each for each in RVIZ["Displays"] if each["Class"].endswith("/Map")):
        assert display["Color Scheme"] == "costmap"
        assert display.get("Draw Behind", False) == (display["Topic"]["Value"] == "safety_field/h")
