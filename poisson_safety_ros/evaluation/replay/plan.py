"""What a replay will read, and with which parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...control.settings import FilterSettings
from ...control.supervision.supervisor import SupervisorSettings
from ...errors import FileError, SettingError
from ...maps.map_server import load_map
from ...maps.occupancy import OccupancyMap
from ...messages.commands import BODY_FRAME
from ...messages.header import frame_of
from ...perception.camera.settings import CameraSettings
from ...perception.joining.settings import JoinSettings
from ...perception.ranges.settings import RangeSettings
from ...pose.jumps import JumpSettings
from ...pose.monitor import PoseCheckSettings
from ...pose.readings import PoseSettings
from ..bags import topics
from ..bags.poses import BagPoses
from ..bags.reader import Bag, Topic
from ..bags.topics import Source
from .cameras import BagCamera, camera_on, find_cameras
from .timing import Timing, find_timing

NODES = ("perception_node", "poisson_node", "filter_node")

# What a recorded grid was made with.
_BEFORE_THE_GRID = {
    *RangeSettings.declarations(),
    *CameraSettings.declarations(),
    *JoinSettings.declarations(),
    *PoseSettings.declarations(),
    *JumpSettings.declarations(),
    *(
        "source",
        "sensor_clock",
        "body_frame",
        "robot",
        "robot_radius",
        "robot_height",
        "robot_discs",
    ),
}
# What can differ from the live run when the field is taken as it was recorded.
_AFTER_THE_FIELD = {
    *FilterSettings.declarations(),
    *SupervisorSettings.declarations(),
    *PoseCheckSettings.declarations(),
    *(f"robot_{name}" for name in ("max_speed", "max_yaw_rate", "lag", "delay")),
    *(f"robot_{name}_velocity" for name in ("max", "min", "deadband")),
} - _BEFORE_THE_GRID
# What picks the inputs, which all runs share.
_CHOOSING = ("source", "cameras", "body_frame", "rigid_body", "pose_frame")


@dataclass(frozen=True)
class Request:
    """What the user asked for. A topic that is None is found in the bag.

    Attributes:
        parameters: The parameters of each of :data:`NODES`, as a parameter file gives them.
        overrides: Values that replace those for every node. Several make several runs.
    """

    parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    overrides: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    obstacles: str | None = None
    map_file: Path | None = None
    pose: str | None = None
    body_frame: str | None = None
    nominal: str | None = None


@dataclass(frozen=True)
class Plan:
    """The inputs that were chosen.

    Attributes:
        obstacles: The topic of ``source``; None when that is ``grid``, from a file.
        recorded: What a live filter made of ``nominal``, if the bag has that.
        cameras: Those that are segmented. ``obstacles`` is one of them, or a range sensor.
        implied: Parameters that follow from these choices.
        notes: What the reader of the results should know about them.
    """

    source: Source
    obstacles: Topic | None
    grid: OccupancyMap | None
    poses: BagPoses
    nominal: Topic | None
    recorded: Topic | None
    cameras: tuple[BagCamera, ...]
    timing: Timing
    implied: Mapping[str, Any]
    notes: tuple[str, ...]
    description: Mapping[str, str]


def make_plan(bag: Bag, request: Request, values: Mapping[str, Mapping[str, Any]]) -> Plan:
    """Choose the inputs. ``values`` are each node's parameters in the first run."""
    for name in _CHOOSING:
        if len(request.overrides.get(name, ())) > 1:
            raise SettingError(f"{name} picks the inputs, which all runs share; give it one value")
    notes: list[str] = []
    upstream = sorted(set(request.overrides) - _AFTER_THE_FIELD)
    obstacles, grid, frame = None, None, ""
    cameras: list[BagCamera] = []
    if request.map_file:
        source, grid, frame = Source.MAP, load_map(request.map_file), "map"
    else:
        perception = values["perception_node"]
        source, obstacles, cameras = _find_sensors(bag, request, perception, _reach(upstream))
        if source in (Source.FIELD, Source.GRID):
            frame = frame_of(message) if (message := bag.first(obstacles.name)) else ""
        elif perception.get("joined_map"):
            frame = "map"
    settings = PoseSettings.pick(values["filter_node"])
    body = values["perception_node"].get("body_frame", BODY_FRAME)
    poses = BagPoses(bag, settings, request.pose, request.body_frame, frame, body)
    nominal = topics.find_commands(
        bag, request.nominal, ("cmd_vel_nominal", "cmd_vel"), "--nominal"
    )
    recorded = topics.find_recorded_output(bag, nominal)
    derived = source in (Source.FIELD, Source.GRID)
    sent_once = derived and obstacles and obstacles.count == 1
    computed = [each for each in (nominal, derived and not sent_once and obstacles) if each]
    timing = find_timing(bag, poses.topic, None if derived else obstacles, computed)

    # Without a recorded output the robot followed the nominal command, which is what
    # report_only tells the filter.
    implied: dict[str, Any] = {"report_only": recorded is None}
    if timing.own or timing.clock:
        implied["sensor_clock"] = "own" if timing.own else "shared"
    if grid or sent_once:
        implied["static_map"] = True
    if obstacles and sent_once:
        notes.append(f"{obstacles.name} has one message, so it is taken as a static map.")
    if grid and poses.frame != "map":
        notes.append(f"The map is taken to be in the pose's frame, {poses.frame}.")
    if source is Source.FIELD and upstream:
        notes.append(f"The field is the recorded one, so {', '.join(upstream)} cannot change it.")
    perceived = sorted(_BEFORE_THE_GRID.intersection(upstream))
    if source is Source.GRID and perceived:
        notes.append(f"The grid is the recorded one, so {', '.join(perceived)} cannot change it.")
    if source is Source.GRID and obstacles and not sent_once:
        checks = FilterSettings.pick(values["filter_node"])
        if (
            not checks.static_map
            and bag.end - bag.start > 2 * obstacles.count * checks.field_timeout
        ):
            notes.append(
                f"{obstacles.name} has only {obstacles.count} messages, so it goes stale. If it is "
                "a fixed map, add --set static_map=true."
            )
    if nominal is None:
        notes.append("The bag has no velocity commands, so only h and the clearance are judged.")
    if timing.note:
        notes.append(timing.note)

    place = f"{poses.body_frame} in {poses.frame}" if poses.from_tf else f"frame {poses.frame}"
    description = {
        "obstacles": f"{obstacles.name if obstacles else request.map_file} ({source.value})",
        "pose": f"{poses.topic.name} ({place})",
        "nominal": nominal.name if nominal else "none",
    } | ({"recorded": recorded.name} if recorded else {})
    if cameras and (len(cameras) > 1 or source is not Source.CAMERA):
        description["cameras"] = ", ".join(camera.name for camera in cameras)
    return Plan(
        source,
        obstacles,
        grid,
        poses,
        nominal,
        recorded,
        tuple(cameras),
        timing,
        implied,
        tuple(notes),
        description,
    )


def _find_sensors(
    bag: Bag, request: Request, values: Mapping[str, Any], latest: Source | None
) -> tuple[Source, Topic, list[BagCamera]]:
    """The source of obstacles, its topic, and the cameras that are part of it."""
    named, joined = values.get("source"), JoinSettings.pick(values).topics
    preferred = [s for s in Source if s.value == ("points" if named == "onboard" else named)]
    preferred = preferred or [Source.CAMERA] * bool(joined or values.get("calibration_file"))
    try:
        source, topic = topics.find_obstacles(bag, request.obstacles, preferred, latest)
    except FileError:
        if request.obstacles or not joined:
            raise
        source = Source.CAMERA  # of which there may be several
    if source in (Source.FIELD, Source.GRID):
        return source, topic, []
    if not joined:
        return source, topic, [camera_on(bag, topic)] if source is Source.CAMERA else []
    cameras = find_cameras(bag, joined)
    if source is not Source.CAMERA:
        return source, topic, cameras
    if preferred != [Source.CAMERA] and not request.obstacles:
        raise FileError(
            f"source is {named}, but the bag has no such topic, or several; pick one with "
            "--obstacles, or add --set source=camera to replay the cameras alone"
        )
    return source, next(camera.images for camera in cameras if camera.images), cameras


def _reach(changed: Sequence[str]) -> Source | None:
    """The last recorded stage that the changed parameters leave valid."""
    if not changed:
        return Source.FIELD
    return None if _BEFORE_THE_GRID.intersection(changed) else Source.GRID
