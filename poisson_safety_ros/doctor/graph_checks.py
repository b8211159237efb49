"""The doctor's checks of a running graph: topics, types, QoS, rates, clocks and frames."""

import collections
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass

from ..messages.commands import command_type
from ..messages.poses import POSE_TYPES
from ..nodes.graph.snapshot import RunningNode, Snapshot, Topic
from .findings import Finding, Verdict

_COMMANDS = (command_type(False), command_type(True))
_CLOUD, _GRID = "sensor_msgs/msg/PointCloud2", "nav_msgs/msg/OccupancyGrid"
_SENSORS = ("sensor_msgs/msg/Image", "sensor_msgs/msg/LaserScan", _CLOUD)
_FILTERS = ("filter_node", "safety_node")
_MAKERS = {"occupancy": "perception_node", "safety_field": "poisson_node"}
_OUR_OUTPUTS = re.compile(r"/(safety_field(/\w+)?|segmentation|true_pose|goal_pose)$")
_EARLY = 0.02  # s; no delay explains a stamp further ahead than this
_LEVELS = (Verdict.OK, Verdict.WARN, Verdict.FAIL, Verdict.FAIL)


@dataclass(frozen=True)
class _Need:
    """What a node needs of an input. ``limit`` names the timeout that bounds its age."""

    steady: bool
    limit: str = ""
    type_remedy: str = "publish that type, or name another topic"


def check_graph(graph: Snapshot) -> Iterator[Finding]:
    yield from _deaths(graph)
    if not graph.nodes:
        remedy = "if they are running, use their ROS_DOMAIN_ID and RMW_IMPLEMENTATION here"
        yield Finding(Verdict.ABSENT, "Nodes", f"none found on domain {graph.domain}", remedy)
        return
    yield from _nodes(graph)
    # A topic is judged once, for the reader that asks most of it.
    readers = [(node, *each) for node in graph.nodes for each in node.inputs.items()]
    readers.sort(key=lambda each: each[0].executable not in _FILTERS)
    judged = set()
    for node, name, type_name in readers:
        if (name, type_name) not in judged:
            judged.add((name, type_name))
            yield from _input(graph, node, name, type_name)
    for name, topic in graph.topics.items():
        for conflict in topic.conflicts:
            yield Finding(Verdict.FAIL, name, conflict, "relax that subscriber's QoS")
    for node in graph.nodes:
        if node.executable in _FILTERS:
            yield from _frames(graph, node)
            yield from _downstream(graph, node)
        elif node.executable.endswith("_bridge"):
            yield from _bridge(graph, node)


def _deaths(graph: Snapshot) -> Iterator[Finding]:
    for death in {each.name: each for each in graph.deaths}.values():
        when = time.strftime("%H:%M:%S", time.localtime(death.time))
        observed = f"has ended; its last error, at {when}: {death.error}"
        remedy = "fix that, and launch again"
        if not death.error:
            observed = "has ended without an error of its own, so it was killed or it crashed"
            remedy = "read its log and dmesg, which shows a lack of memory; then launch again"
        yield Finding(Verdict.FAIL, death.name, observed, remedy)


def _nodes(graph: Snapshot) -> Iterator[Finding]:
    counts = collections.Counter(node.name for node in graph.nodes)
    for node in {each.name: each for each in graph.nodes}.values():
        if counts[node.name] > 1:
            remedy = "end all but one, or give each robot a namespace"
            yield Finding(Verdict.FAIL, node.name, f"runs {counts[node.name]} times", remedy)
        elif node.diagnosis is None:
            remedy = "it is starting, frozen or dead; read its log"
            yield Finding(Verdict.FAIL, node.name, "says nothing on /diagnostics", remedy)
        else:
            yield Finding(_LEVELS[node.diagnosis[0]], node.name, node.diagnosis[1])
    simulated = [node.name for node in graph.nodes if node.parameters.get("use_sim_time")]
    real = [node.name for node in graph.nodes if node.parameters.get("use_sim_time") is False]
    if simulated and real:
        observed = f"use_sim_time is on in {', '.join(simulated)} but off in {', '.join(real)}"
        yield Finding(Verdict.FAIL, "Clock", observed, "give every node the same value")
    if simulated and "/clock" not in graph.published:
        remedy = "play the bag with --clock, or turn use_sim_time off"
        yield Finding(Verdict.FAIL, "Clock", "use_sim_time is on, but /clock is missing", remedy)


def _need(node: RunningNode, type_name: str) -> _Need:
    if type_name in _COMMANDS:  # an operator who lets go of the stick is no fault
        return _Need(False, type_remedy="set enable_stamped_cmd_vel to match")
    if type_name in POSE_TYPES.values():
        # What only the nominal controller reads is its goal.
        return _Need(node.executable != "nominal_node", "pose_timeout", "set pose_type to match")
    if type_name in (*_SENSORS, _GRID):
        return _Need(True, "" if node.parameters.get("static_map") else "field_timeout")
    return _Need(False)


def _input(graph: Snapshot, node: RunningNode, name: str, type_name: str) -> Iterator[Finding]:
    topic, need = graph.topics[name], _need(node, type_name)
    strangers = [each for each in topic.publishers if each.type_name != type_name]
    if strangers:
        observed = f"{strangers[0].node} publishes {strangers[0].type_name}, "
        observed += f"but {node.executable} reads {type_name}"
        yield Finding(Verdict.FAIL, name, observed, need.type_remedy)
    elif not topic.publishers:
        observed = f"{node.executable} reads it, and nobody publishes it"
        if need.steady:
            yield Finding(Verdict.FAIL, name, observed, _where_to_look(graph, name, type_name))
        else:
            yield Finding(Verdict.ABSENT, name, observed)
    elif not topic.count and need.steady:
        source = topic.publishers[0]
        remedy = f"look at {source.node} and its own inputs"
        remedy += "; best-effort images need a wired link or reliable QoS" * (
            type_name in _SENSORS and not source.reliable
        )
        if type_name == POSE_TYPES["rigid_bodies"]:
            remedy = f"activate the driver: ros2 lifecycle set {source.node} activate"
        yield Finding(Verdict.FAIL, name, f"silent for {graph.seconds:g} s", remedy)
    else:
        yield from _timing(graph, name, topic, need.limit if need.steady else "")


def _where_to_look(graph: Snapshot, topic: str, type_name: str) -> str:
    maker = _MAKERS.get(topic.rpartition("/")[2])
    if maker == "poisson_node":
        return f"{maker} makes it, and is not running; read its log, and start it"
    read = {name for node in graph.nodes for name in node.inputs}
    alike = [k for k, types in graph.published.items() if type_name in types and k not in read]
    alike = [name for name in alike if not _OUR_OUTPUTS.search(name)]
    remedy = "start its publisher, or launch with the topic's real name"
    if maker:
        remedy = f"{maker} makes it, and is not running; start it, or launch with source:=map"
    return f"{remedy}; of that type there is {', '.join(alike)}" if alike else remedy


def _timing(graph: Snapshot, name: str, topic: Topic, limit_name: str) -> Iterator[Finding]:
    observed = f"{topic.count / graph.seconds:.0f} Hz" if topic.count > 1 else "quiet"
    limits = [each.parameters[limit_name] for each in graph.nodes if limit_name in each.parameters]
    if not limits:
        yield Finding(Verdict.OK, name, observed)
        return
    limit, offset = min(limits), topic.offset or 0.0
    allowed = f"{limit_name} is {limit:g} s"
    if topic.longest_gap > limit:
        remedy = f"publish it faster, lighten the load, or raise {limit_name}"
        remedy += "; for a fixed map, set static_map" * (topic.count == 1)
        gaps = f"{observed}, with gaps of {topic.longest_gap:.2f} s, and {allowed}"
        yield Finding(Verdict.FAIL, name, gaps, remedy)
    elif _has_own_clock(graph, name):
        yield Finding(Verdict.OK, name, f"{observed}, on a clock of its own ({-offset:+.1f} s)")
    elif not -_EARLY <= offset <= limit / 2:
        when = f"{offset:.3f} s behind" if offset > 0 else f"{-offset:.3f} s ahead of"
        yield Finding(
            Verdict.FAIL if abs(offset) > limit else Verdict.WARN,
            name,
            f"its stamps are {when} this computer's clock, and {allowed}",
            "synchronise the clocks with chrony, check use_sim_time, or shorten the delay; for a "
            "robot's own clock, set sensor_clock to own",
        )
    else:
        yield Finding(Verdict.OK, name, f"{observed}, {1e3 * offset:.0f} ms old on arrival")


def _has_own_clock(graph: Snapshot, name: str) -> bool:
    """Whether this is a pose or a sensor, and every node that reads its stamps tracks its clock."""
    readers = [node for node in graph.nodes if name in node.inputs]
    if readers[0].inputs[name] not in POSE_TYPES.values():
        readers = [node for node in readers if "source" in node.parameters]
    clocks = {node.parameters.get("sensor_clock") for node in readers}
    return clocks - {None} == {"own"}


def _frames(graph: Snapshot, node: RunningNode) -> Iterator[Finding]:
    frames = {kind: graph.topics[name].frame for name, kind in node.inputs.items()}
    field = frames.get(_CLOUD if node.executable == "filter_node" else _GRID)
    pose = next((frames[kind] for kind in POSE_TYPES.values() if kind in frames), None)
    if field is None or pose is None:
        return
    pose = node.parameters.get("pose_frame") or pose
    if pose == field:
        yield Finding(Verdict.OK, "Frames", f"the pose and the field are both in {field!r}")
        return
    remedy = f"if they are one frame, set pose_frame to {field}; else transform the pose"
    yield Finding(
        Verdict.FAIL, "Frames", f"the pose is in {pose!r}, the field in {field!r}", remedy
    )


def _downstream(graph: Snapshot, node: RunningNode) -> Iterator[Finding]:
    """The filter predicts the robot's motion from its own commands, so it must be the last."""
    for name in (name for name, kind in node.outputs.items() if kind in _COMMANDS):
        topic = graph.topics[name]
        if others := [each.node for each in topic.publishers if each.node != node.name]:
            observed = f"{', '.join(others)} also publishes it, and so drives the robot unfiltered"
            remedy = "make it publish the nominal command, or give the filter another cmd_vel_topic"
            yield Finding(Verdict.WARN, name, observed, remedy)
        for reader, onward in topic.passed_on:
            if onward not in node.inputs:
                observed = f"{reader} stands between the filter and the robot, on {onward}"
                remedy = (
                    "put it before the filter: a smoother, monitor or multiplexer after it can "
                    "delay a stop or change a safe command"
                )
                yield Finding(Verdict.WARN, name, observed, remedy)


def _bridge(graph: Snapshot, node: RunningNode) -> Iterator[Finding]:
    for name in (name for name, kind in node.inputs.items() if kind in _COMMANDS):
        sources = [each.node for each in graph.topics[name].publishers]
        others = [each for each in sources if each.rpartition("/")[2] not in _FILTERS]
        if others and not any(name in each.outputs for each in graph.nodes):
            observed = f"{', '.join(others)} can drive the robot unfiltered"
            remedy = "unless that is a multiplexer, make it publish the nominal command"
            yield Finding(Verdict.WARN, name, observed, remedy)
    values = node.parameters
    if values.get("sdk_domain") == graph.domain and values.get("network_interface") != "lo":
        observed = f"ROS shares domain {graph.domain} with the robot's own DDS"
        yield Finding(Verdict.WARN, node.name, observed, "export another ROS_DOMAIN_ID everywhere")
