"""The launch files name only what is installed and declared. Read as XML, for want of `launch`."""

import ast
import importlib.metadata
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from poisson_safety_ros.nodes.interface.catalogue import EXECUTABLES, parameter_names

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = "poisson_safety_ros"
SHARE = f"$(find-pkg-share {PACKAGE})/"
ENTRY_FILES = ["go2.launch.xml", "g1.launch.xml", "sim.launch.xml", "replay.launch.xml"]
OTHERS = {("rviz2", "rviz2"), ("tf2_ros", "static_transform_publisher")}
# What the XML front end of Humble, the oldest release that we support, knows of these.
HUMBLE_SUBSTITUTIONS = {"var", "eval", "and", "or", "not", "find-pkg-share"}
HUMBLE_ATTRIBUTES = {
    "launch": set(),
    "arg": {"name", "default", "description", "value"},
    "choice": {"value"},
    "let": {"name", "value", "if"},
    "group": {"if"},
    "include": {"file"},
    "push_ros_namespace": {"namespace"},
    "set_parameter": {"name", "value", "if"},
    "set_remap": {"from", "to", "if"},
    "remap": {"from", "to"},
    "node": {"pkg", "exec", "args", "ros_args", "output", "if", "unless"},
    "executable": {"cmd", "output", "if"},
}

each_file = pytest.mark.parametrize("name", ENTRY_FILES)


def elements(name, tag=None):
    """The elements of a launch file and of all that it includes, in the order that they run."""
    for element in ElementTree.parse(ROOT / "launch" / name).iter():
        if tag in (None, element.tag):
            yield element
        if element.tag == "include" and element.get("file").endswith(".xml"):
            yield from elements(element.get("file").removeprefix(SHARE + "launch/"), tag)


def for_each_robot(text):
    return {re.sub(r"\$\(var (robot|robot go2|config)\)", robot, text) for robot in ("go2", "g1")}


def our_executables(name):
    ours = [node for node in elements(name, "node") if node.get("pkg") == PACKAGE]
    return {executable for node in ours for executable in for_each_robot(node.get("exec"))}


@each_file
def test_every_executable_is_installed(name):
    scripts = {entry.name for entry in importlib.metadata.distribution(PACKAGE).entry_points}
    assert {"poisson_node", "filter_node"} <= our_executables(name) <= scripts
    needed = {each.text for each in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    for node in elements(name, "node"):
        if node.get("pkg") != PACKAGE:
            assert (node.get("pkg"), node.get("exec")) in OTHERS
            assert node.get("pkg") in needed


@each_file
def test_every_file_is_installed(name):
    patterns = re.findall(r'glob\("([^"]+)"\)', (ROOT / "setup.py").read_text())
    installed = {str(path.relative_to(ROOT)) for each in patterns for path in ROOT.glob(each)}
    named = {
        path
        for element in elements(name)
        for value in element.attrib.values()
        for variant in for_each_robot(value)
        for path in re.findall(re.escape(SHARE) + r"(\S+)", variant)
    }
    assert named
    assert named | {f"launch/{name}"} <= installed


@each_file
def test_every_parameter_is_declared_by_a_node_that_is_started(name):
    declared = {each for node in our_executables(name) for each in EXECUTABLES[node].parameters}
    assert {each.get("name") for each in elements(name, "set_parameter")} <= {
        "use_sim_time",
        *declared,
    }


@each_file
def test_an_argument_with_a_parameters_name_sets_that_parameter(name):
    values = {each.get("name"): each.get("value") for each in elements(name, "set_parameter")}
    kinds = {k: v.kind for each in EXECUTABLES.values() for k, v in each.parameters.items()}
    for argument in {each.get("name") for each in elements(name, "arg")} & parameter_names():
        quote = "'" if kinds[argument] is tuple else ""
        assert values[argument] == f"{quote}$(var {argument}){quote}"


def holds(condition, variables):
    """The value of a condition that is one ``var`` or one ``eval``."""
    text = re.sub(r"\$\(var (\w+)\)", lambda found: variables[found[1]], condition)
    return eval(ast.literal_eval(text[7:-1]) if text.startswith("$(eval") else text)


def launched(**given):
    """The parameters that pipeline.xml forces, and poisson_node's own arguments."""
    variables = {each.get("name"): each.get("default") for each in elements("pipeline.xml", "arg")}
    variables |= given
    for each in elements("pipeline.xml", "let"):
        variables[each.get("name")] = str(holds(each.get("value"), variables))

    def active(each):
        wanted = holds(each.get("if", "True"), variables)
        return wanted and not holds(each.get("unless", "False"), variables)

    forced = {
        each.get("name") for each in elements("pipeline.xml", "set_parameter") if active(each)
    }
    nodes = [
        each for each in elements("pipeline.xml", "node") if each.get("exec") == "poisson_node"
    ]
    (solver,) = filter(active, nodes)
    return forced, solver.get("ros_args")


def test_the_parameter_file_wins_unless_an_argument_is_given():
    assert launched()[0] == set()
    assert launched(robot="g1", source="scan")[0] == {"robot", "source", "static_map"}
    assert launched(source="map")[0] == {"static_map"}
    assert launched(source="map", single_process="true")[0] == {"static_map", "perceive"}


@pytest.mark.parametrize("source", ["", "scan", "map", "costmap"])
def test_only_a_costmap_is_read_as_inflated(source):
    inflated = launched(source=source)[1].startswith("-p occupied_cost:=100 --params-file")
    assert inflated == (source == "costmap")


@each_file
def test_every_remapped_topic_is_ours(name):
    topics = {t.name for each in EXECUTABLES.values() for t in each.subscribes + each.publishes}
    for remap in (*elements(name, "set_remap"), *elements(name, "remap")):
        node, _, topic = remap.get("from").rpartition(":")
        assert topic in topics | {"/tf", "/tf_static"}
        assert for_each_robot(node) <= {"", *EXECUTABLES}


@each_file
def test_every_variable_is_set_before_it_is_used_and_every_argument_is_used(name):
    known, used = set(), set()
    for element in elements(name):
        for value in element.attrib.values():
            used |= set(re.findall(r"\$\(var (\w+)\)", value))
        assert used <= known
        if element.tag in ("arg", "let"):
            known.add(element.get("name"))
        if element.get("file", "").endswith("check.py"):
            known.add("shown_frame")
            used |= known & {"driven_node"}
    assert known == used


@each_file
def test_humble_can_read_it(name):
    for element in elements(name):
        assert set(element.attrib) <= HUMBLE_ATTRIBUTES[element.tag]
        for value in element.attrib.values():
            assert set(re.findall(r"\$\(([\w-]+)", value)) <= HUMBLE_SUBSTITUTIONS


@each_file
def test_the_manual_names_every_argument(name):
    manual = (ROOT / "docs" / "launch.md").read_text()
    assert not [
        each.get("name") for each in elements(name, "arg") if f"`{each.get('name')}`" not in manual
    ]


@pytest.mark.parametrize("name", ["sim.launch.xml", "replay.launch.xml"])
def test_only_the_robots_files_start_a_bridge(name):
    assert not [each for each in our_executables(name) if each.endswith("bridge")]


def test_replay_plays_nothing_outside_its_own_namespace():
    (player,) = elements("replay.launch.xml", "executable")
    words = re.sub(r"\$\(var (\w+)\)", r"<\1>", player.get("cmd")).split()
    played = words[words.index("--topics") + 1 : words.index("--remap")]
    targets = dict(rule.split(":=") for rule in words[words.index("--remap") + 1 :])
    assert "--clock" in words
    assert played
    assert all(targets[topic].startswith("/replay/") for topic in played)
    (include,) = ElementTree.parse(ROOT / "launch" / "replay.launch.xml").iter("include")
    assert {each.get("name"): each.get("value") for each in include}["namespace"] == "replay"
