"""`poisson-safety check`, which the launch files run before they start a node."""

import re
from pathlib import Path

import pytest

from poisson_safety_ros.cli.main import main
from poisson_safety_ros.doctor import setup_checks
from poisson_safety_ros.io.parameter_file import STAGE_NODES, read_parameters
from poisson_safety_ros.nodes.runtime.run_records import recent_deaths

CONFIG = Path(__file__).parents[2] / "config"
LIDAR = "/**:\n  ros__parameters:\n    source: scan\n"
OTHERS = """\
behavior_server:
  ros__parameters: {enable_stamped_cmd_vel: true}
local_costmap:
  local_costmap:
    ros__parameters: {robot_radius: 0.22, resolution: 0.05}
collision_monitor:
  ros__parameters: {stop_pub_timeout: 2.0, source_timeout: 1.0, scan: {type: scan}, id: 007}
ekf_filter_node:
  ros__parameters: {frequency: 30.0, frequency: 50.0, sensor_timeout: 0.1}
usb_cam:
  ros__parameters: {gamma: 100, brightness: 50, framerate: 30.0}
/camera/**:
  ros__parameters: {resolution: 720, exposure: 4}
"""


def section(name, entries):
    return f"{name}:\n  ros__parameters: {{{entries}}}\n"


@pytest.fixture
def check(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))

    def run(text, *words, nodes=STAGE_NODES):
        (path := tmp_path / "lab.yaml").write_text(text)
        status = main(["check", "--params", str(path), *(f"--node={n}" for n in nodes), *words])
        lines = capsys.readouterr().out.splitlines()
        assert status == 2 * lines[0].startswith("- ")
        return lines

    return run


@pytest.mark.parametrize("robot", ["go2", "g1"])
def test_the_shipped_file_gets_one_list_of_all_that_is_missing(check, monkeypatch, robot):
    monkeypatch.setattr(setup_checks, "are_compiled", lambda: False)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    nodes = (*STAGE_NODES, f"{robot}_bridge")
    lines = check((CONFIG / f"{robot}.yaml").read_text(), "--launch", nodes=nodes)
    causes = ("calibration_file", "floor_points", "transformers", "network_interface", "SDK")
    for line, cause in zip(lines, (*causes, "poisson-safety compile"), strict=True):
        assert cause in line
    assert "source:=onboard" in lines[0]
    (death,) = recent_deaths()
    assert death.name == "/launch" and "floor_points" in death.error


def test_onboard_needs_only_the_interface_and_clears_the_doctors_memory(check, monkeypatch):
    monkeypatch.setattr(setup_checks, "are_compiled", lambda: True)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: True)
    text, nodes = (CONFIG / "go2.yaml").read_text(), ("safety_node", "go2_bridge")
    (line,) = check(text, "--launch", "source:=onboard", nodes=nodes)
    assert "network_interface is not set" in line
    given = ("--launch", "source:=onboard", "network_interface:=lo")
    assert check(text, *given, nodes=nodes) == ["odom"]
    assert recent_deaths() == []


def test_each_joined_camera_needs_its_own_calibration(check, tmp_path):
    (tmp_path / "left.yaml").touch()
    given = ("cameras:=/left/image /right/image", f"calibration_file:={tmp_path}/{{camera}}.yaml")
    absent_map, absent_camera = check(LIDAR, *given, "joined_map:=lab_map.yaml")
    assert "joined_map lab_map.yaml does not exist" in absent_map
    assert "right.yaml does not exist" in absent_camera


def test_every_bad_value_and_name_is_listed_once(check):
    text = LIDAR + "    gama: 1\n    robot_margin: -1\n    up_axis: x\n    speed_limit: 0.3\n"
    assert [re.findall(r"gamma|speed_limit|robot_margin|up_axis", s) for s in check(text)] == [
        ["gamma"],
        ["speed_limit"],
        ["up_axis"],
        ["robot_margin"],
    ]


@pytest.mark.parametrize(
    ("added", "words", "cause"),
    [
        (section("filter", "robot_max_speed: 0.3"), (), "did you mean filter_node?"),
        (section("filter", "gamma: 0.5"), (), "did you mean filter_node?"),
        (section("/**/Filter_Node", "robot_max_sped: 0.3"), (), "did you mean filter_node?"),
        (section("go2", "robot_max_speed: 0.3, robot_margin: 0.2"), (), "no node has that name"),
        (section("poisson_safety", "resolution: 0.1"), (), "did you mean /**?"),
        (section("poisson_node", "gamma: 0.5"), (), "put it under /** or filter_node"),
        (section("filter_node", "robot: {margin: 0.5}"), (), "did you mean robot_margin?"),
        (section("filter_node", "gamma: 0.5"), ("--namespace=go2",), "name it /**/filter_node"),
        (section("/go2/filter_node", "gamma: 0.5"), (), "does not reach /filter_node"),
        (section("/go2/**", "robot_max_speed: 0.3"), (), "name it /**"),
        (section("filter_node", "gamma: 0.5"), ("gamma:=0.2",), "gamma:=0.2 would have no effect"),
        ("    robot_margin: 0.2\n" + section("/**", "robot_margin: 0.1"), (), "so is robot_margin"),
    ],
)
def test_what_would_be_ignored_is_refused(check, added, words, cause):
    assert cause in check(LIDAR + added, *words)[0]


@pytest.mark.parametrize("text", ["", "# all commented out\n"])
def test_an_empty_file_is_refused(check, text):
    (line,) = check(text)
    assert "holds no parameters" in line


def test_other_packages_and_other_robots_are_left_alone(check):
    assert check(LIDAR + OTHERS) == ["Nothing is missing."]
    robots = section("/a/filter_node", "gamma: 1") + section("/b/filter_node", "gamma: 2")
    assert check(LIDAR + robots, "--namespace=b") == ["Nothing is missing."]


def test_safety_node_and_the_three_nodes_read_each_others_sections(check, tmp_path):
    text = LIDAR + section("filter_node", "gamma: 0.5") + section("safety_node", "beta: 3")
    assert check(text, nodes=["safety_node"]) == ["Nothing is missing."]
    for node in ("safety_node", "filter_node"):
        found = read_parameters(tmp_path / "lab.yaml", node)
        assert found == {"source": "scan", "gamma": 0.5, "beta": 3}
    text += section("poisson_node", "robot_margin: 0.1")
    text += section("perception_node", "robot_margin: 0.2")
    assert "robot_margin as both" in check(text, nodes=["safety_node"])[0]


@pytest.mark.parametrize(
    ("text", "words", "frame"),
    [
        (LIDAR, (), "odom"),
        (LIDAR + "    fixed_frame: camera_init\n", (), "camera_init"),
        (LIDAR + "    fixed_frame: camera_init\n", ("fixed_frame:=world",), "world"),
        (section("/**", "source: onboard"), (), "odom"),
        (section("/**", "gamma: 1"), ("use_sim_time:=True",), "map"),
    ],
)
def test_rviz_is_given_the_frame_of_the_launch_or_its_file(check, text, words, frame):
    assert check(text, "--launch", *words) == [frame]
