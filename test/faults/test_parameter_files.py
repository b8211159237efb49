"""Parameter files as people save them, read by replay's reader and by a live node."""

import pytest
from support.graph import Graph
from support.marks import quick_first

from poisson_safety_ros.errors import PoissonSafetyError
from poisson_safety_ros.io.parameter_file import read_parameters
from poisson_safety_ros.nodes.interface.catalogue import parameter_names
from poisson_safety_ros.nodes.interface.loop_settings import NOMINAL_NODE
from poisson_safety_ros.nodes.interface.parameters import Parameters

CLEAN = {
    "robot": ("g1", "g1"),
    "robot_margin": ("0.05", 0.05),
    "robot_max_speed": ("1.0", 1.0),
    "robot_discs": ("[0.0, 0.0, 1.0, 0.0]", (0.0, 0.0, 1.0, 0.0)),
    "pose_timeout": ("0.5", 0.5),
    "up_axis": ('"y"', "y"),
    "rigid_body": ('"7"', "7"),
    "enable_stamped_cmd_vel": ("true", True),
}
EXPECTED = {name: value for name, (_, value) in CLEAN.items()}


def text(**changes):
    written = {name: word for name, (word, _) in CLEAN.items()} | changes
    lines = [f"    {name}: {word}\n" for name, word in written.items()]
    return "# Zoë's lab\n/**:\n  ros__parameters:\n" + "".join(lines)


BARE = text(
    robot="G1",
    robot_margin="5e-2",
    robot_max_speed="1",
    robot_discs="[0,0,1,0]",
    up_axis="Y",
    rigid_body="7",
    enable_stamped_cmd_vel="TRUE",
)
QUOTED = text(
    robot_margin='"0.05"',
    robot_discs='["0", "0", "1.0", "0"]',
    pose_timeout=".5  # s",
    enable_stamped_cmd_vel="'True'",
)
SAME = {
    "bare words, a byte-order mark and CRLF": BARE.replace("\n", "\r\n").encode("utf-8-sig"),
    "quoted numbers in UTF-16": QUOTED.replace("\n", "\r\n").encode("utf-16"),
    "unmarked UTF-16": text().encode("utf-16-le"),
    "a comment in cp1252": text().encode("cp1252"),
    "a comment in GBK": text(pose_timeout="0.5  # 超时（秒）").encode("gbk", "replace"),
}
REFUSED = {
    "a decimal comma": (text(robot_margin="0,05").encode(), "with a decimal point"),
    "decimal commas in a list": (text(robot_discs="[0,3, 0,0]").encode(), "comma may be decimal"),
    "a leading zero": (text(rigid_body="010").encode(), "octal"),
    "a name twice": ((text() + "    robot_margin: 0.0\n").encode(), "robot_margin is given twice"),
    "tabs": (text().replace("    ", "\t").encode(), "replace tabs"),
    "a code page in a value": (text(rigid_body="Zoë").encode("cp1252"), "save the file as UTF-8"),
    "an empty file": (b"", "holds no parameters"),
    "a misnamed section": (text().replace("/**", "nominal").encode(), "did you mean nominal_node"),
    "identify's block appended": (
        (text() + "/**:\n  ros__parameters:\n    robot_margin: 0.12\n").encode(),
        "is given twice, here and on line 2, and so is robot_margin",
    ),
}
REFUSED_BY_ROS_ALONE = {
    "1 for 1.0 in a list": (text(robot_discs="[0.0, 0, 1, 0]").encode(), "with a decimal point"),
    "a quoted use_sim_time": (text(use_sim_time='"true"').encode(), "without quotes"),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mes paramètres 実験.yaml"


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("graph")) as graph:
        yield graph


def read(path):
    values = Parameters(
        NOMINAL_NODE, read_parameters(path, "nominal_node", parameter_names())
    ).values
    return {name: values[name] for name in EXPECTED}


@pytest.mark.parametrize("case", [*SAME, *REFUSED_BY_ROS_ALONE])
def test_replay_reads_the_clean_files_values(path, case):
    path.write_bytes(SAME.get(case) or REFUSED_BY_ROS_ALONE[case][0])
    assert read(path) == EXPECTED


@pytest.mark.parametrize("case", REFUSED)
def test_replay_names_the_cause(path, case):
    content, cause = REFUSED[case]
    path.write_bytes(content)
    with pytest.raises(PoissonSafetyError, match=cause):
        read(path)


@pytest.mark.ros
@pytest.mark.parametrize("case", quick_first(SAME))
def test_a_node_takes_the_clean_files_values(graph, path, case):
    from rclpy.parameter import parameter_value_to_python

    # Beside it, what launch writes for a list, and another package's own business.
    other = path.with_name("launch_params")
    other.write_text("/**:\n  ros__parameters:\n    goal: !!python/tuple [1.0, 2.0]\n")
    other.write_text(other.read_text() + "driver:\n  ros__parameters:\n    id: 007\n")
    path.write_bytes(SAME[case])
    space = f"case_{list(SAME).index(case)}"
    files = ["--params-file", str(path), "--params-file", str(other)]
    node = graph.start("nominal_node", namespace=space, arguments=files)
    graph.wait_until_ready(node)
    service = ("rcl_interfaces/srv/GetParameters", f"/{space}/nominal_node/get_parameters")
    values = map(parameter_value_to_python, graph.call(*service, names=list(EXPECTED)).values)
    node.terminate()
    assert [tuple(v) if isinstance(v, list) else v for v in values] == list(EXPECTED.values())


@pytest.mark.slow
@pytest.mark.ros
@pytest.mark.parametrize("case", [*REFUSED, *REFUSED_BY_ROS_ALONE])
def test_a_node_names_the_cause_and_does_not_start(graph, path, case):
    content, cause = (REFUSED | REFUSED_BY_ROS_ALONE)[case]
    path.write_bytes(content)
    node = graph.start("nominal_node", arguments=["--params-file", str(path)])
    graph.wait_for(lambda: node.poll() is not None or graph.is_ready(node), "start-up")
    (line,) = [each for each in graph.log(node).splitlines() if each.startswith("poisson-safety:")]
    assert cause in line
    assert node.returncode == 2
