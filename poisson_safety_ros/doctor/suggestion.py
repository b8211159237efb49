"""A parameter file and a launch line for the topics that the doctor finds."""

from collections.abc import Collection, Iterator, Sequence

from ..messages.commands import BODY_FRAME, command_type
from ..messages.poses import POSE_TYPES
from ..nodes.graph.snapshot import Offer, Snapshot

_SENSORS = {  # in order of preference: the type, its source, and its launch argument
    "sensor_msgs/msg/PointCloud2": ("points", "points_topic"),
    "sensor_msgs/msg/LaserScan": ("scan", "scan_topic"),
    "sensor_msgs/msg/Image": ("camera", "image_topic"),
    "sensor_msgs/msg/CompressedImage": ("camera", "image_topic"),
    "nav_msgs/msg/OccupancyGrid": ("map", "map_topic"),
}
_COMMANDS = (command_type(False), command_type(True))
SURVEYED_TYPES = (*POSE_TYPES.values(), *_SENSORS, *_COMMANDS)

_NO_POSES = ("goal", "initialpose", "amcl_pose")
_NO_SENSORS = ("depth/image", "compressedDepth", "global_costmap", "voxel", "clearing")
_ROBOTS_OWN = ("/utlidar/cloud", "/utlidar/cloud_livox_mid360")
_OTHER_CLOCK = 1.0  # s between a stamp and its arrival that no delay explains


def suggest_parameters(graph: Snapshot) -> str:
    """The file's text. A choice between several topics is left to the user, in a comment."""
    arguments: dict[str, str] = {}
    lines = ["robot: go2  # or g1", "# network_interface: enp3s0  # the one wired to the robot"]
    if any(name in graph.published for name in _ROBOTS_OWN):
        lines.append("source: onboard  # this is the robot's own domain; use another ROS_DOMAIN_ID")
    else:
        lines += _for_topics(graph, arguments)
    words = " ".join(f"{name}:={value}" for name, value in arguments.items())
    head = [
        f"# For the topics on ROS domain {graph.domain}. Save this as lab.yaml, check it, and run:",
        f"#   ros2 launch poisson_safety_ros go2.launch.xml params_file:=lab.yaml {words}".rstrip(),
        "/**:",
        "  ros__parameters:",
    ]
    return "\n".join(head + [f"    {line}" for line in lines])


def _for_topics(graph: Snapshot, arguments: dict[str, str]) -> Iterator[str]:
    poses = _of_type(graph, POSE_TYPES.values(), _NO_POSES)
    sensors = next(filter(None, (_of_type(graph, [kind], _NO_SENSORS) for kind in _SENSORS)), [])
    if not poses and not sensors:
        yield "source: onboard  # no pose or sensor was found, so the robot's own are assumed"
        return
    yield from _pose(poses, arguments)
    yield from _sensor(graph, sensors, poses, arguments)
    timed = [*poses[:1], *(each for each in sensors[:1] if "OccupancyGrid" not in each.type_name)]
    if "/clock" in graph.published:
        yield "use_sim_time: true"
    elif late := [each.name for each in timed if abs(each.offset or 0.0) > _OTHER_CLOCK]:
        yield f"sensor_clock: own  # another clock stamps {' and '.join(late)}"
    commands = _of_type(graph, _COMMANDS, ())
    wanted = [each for each in commands if each.name.endswith("cmd_vel_smoothed")] or commands
    yield from _choice(wanted, "nominal_topic", "command", arguments)
    if arguments.get("nominal_topic") == "/cmd_vel":
        arguments["cmd_vel_topic"] = "/cmd_vel_safe"
    if {each.type_name for each in wanted} == {command_type(True)}:
        yield "enable_stamped_cmd_vel: true"


def _pose(poses: Sequence[Offer], arguments: dict[str, str]) -> Iterator[str]:
    yield from _choice(poses, "pose_topic", "pose", arguments)
    if len(poses) == 1:
        names = {kind: name for name, kind in POSE_TYPES.items()}
        yield f"pose_type: {names[poses[0].type_name]}"
        if frame := poses[0].frame:
            yield f"fixed_frame: {frame!r}"


def _sensor(
    graph: Snapshot, sensors: Sequence[Offer], poses: Sequence[Offer], arguments: dict[str, str]
) -> Iterator[str]:
    if not sensors:
        yield "# No sensor or map was found. Start its driver, or set source: onboard."
        return
    first = sensors[0]
    source, argument = _SENSORS[first.type_name]
    if source == "map":
        arguments["source"] = "costmap" if "costmap" in first.name else "map"
    else:
        yield f"source: {source}"
    yield from _choice(sensors, argument, "sensor", arguments)
    if source == "camera":
        yield from ["compressed_image: true"] * ("Compressed" in first.type_name)
        yield "# calibration_file: camera.yaml  # required; from poisson-safety calibrate"
        lens = first.name.removesuffix("/compressed").rpartition("/")[0] + "/camera_info"
        if len(sensors) == 1 and lens in graph.published:
            arguments["camera_info_topic"] = lens
    elif source != "map":
        yield "# body_height: 0.31  # m from the floor to the pose's frame"
        placed = first.frame in (BODY_FRAME, *(each.frame for each in poses))
        if not placed and not {"/tf", "/tf_static"} & set(graph.published):
            yield f"# There is no TF, so say where {first.frame!r} is: x, y, z, roll, pitch, yaw."
            yield "# sensor_mount: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0]"


def _choice(
    offers: Sequence[Offer], argument: str, what: str, arguments: dict[str, str]
) -> Iterator[str]:
    if len(offers) == 1:
        arguments[argument] = offers[0].name
    elif offers:
        arguments[argument] = "CHOOSE"
        yield f"# For {argument}, choose from {', '.join(each.name for each in offers)}."
    else:
        yield f"# No {what} was found. Start its publisher, and give its name as {argument}."


def _of_type(graph: Snapshot, types: Collection[str], unfit: Sequence[str]) -> list[Offer]:
    return [
        each
        for each in graph.offers
        if each.type_name in types and not any(word in each.name for word in unfit)
    ]
