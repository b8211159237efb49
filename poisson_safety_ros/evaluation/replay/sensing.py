"""A bag's sensor messages through the objects that ``perception_node`` drives."""

from collections.abc import Mapping
from typing import Any

from ...maps.occupancy import OccupancyMap
from ...messages.commands import BODY_FRAME
from ...messages.header import frame_of, stamp_of
from ...messages.images import read_camera_info, read_image
from ...messages.scans import read_cloud, read_scan
from ...perception.camera.pipeline import CameraPipeline
from ...perception.camera.settings import CameraSettings
from ...perception.joining.cameras import camera_pipelines
from ...perception.joining.join import Join, Stamped
from ...perception.joining.settings import JoinSettings
from ...perception.ranges.pipeline import RangePipeline
from ...perception.ranges.settings import RangeSettings
from ...pose.jumps import JumpSettings
from ...pose.readings import PoseReading
from ...pose.sensor_clock import ClockSettings, InputClocks
from ...robot import Robot
from ..bags.topics import Source
from .plan import Plan


class Sensing:
    """The sensors of a plan. ``notes`` gains a line for each setting or sensor that is in doubt.

    Attributes:
        sensors: Each one's pipeline, by the name of its topic.
    """

    def __init__(self, values: Mapping[str, Any], plan: Plan, notes: list[str]) -> None:
        robot, jumps = Robot.from_parameters(values), JumpSettings.pick(values)
        join, floor = JoinSettings.pick(values), CameraSettings.pick(values)
        self._poses, self._notes, self._noted = plan.poses, notes, set[str]()
        self._cameras: dict[str, CameraPipeline] = {}
        if plan.cameras:
            pipelines = camera_pipelines(robot, join, floor, jumps).values()
            self._cameras = dict(zip((c.name for c in plan.cameras), pipelines, strict=True))
        self.sensors: dict[str, CameraPipeline | RangePipeline] = dict(self._cameras)
        ranges = plan.obstacles.name if plan.obstacles and plan.source is not Source.CAMERA else ""
        if ranges:
            body = plan.poses.body_frame or BODY_FRAME
            self.sensors[ranges] = RangePipeline(robot, RangeSettings.pick(values), body, jumps)
        sensor_clock = ClockSettings.pick(values).sensor_clock
        self._clocks = {name: InputClocks(sensor_clock) for name in self.sensors}
        self._join: Join | None = None
        if len(self.sensors) > 1 or join.joined_map:
            views = {name: camera.in_view for name, camera in self._cameras.items()}
            self._join = Join(robot, join, floor, views, ranges, plan.source is Source.SCAN)
            self._join.check_frame(plan.poses.frame)
        self._patience = join.sensor_timeout
        self._began: float | None = None

    def add_pose(self, reading: PoseReading, now: float) -> None:
        for name, sensor in self.sensors.items():
            if local := self._clocks[name].pose(reading, now):
                sensor.poses.update(local)

    def add_camera_info(self, camera: str, message: Any) -> None:
        if any(message.k):  # all zero means that the driver has no lens file
            self._cameras[camera].set_intrinsics(read_camera_info(message))

    def update(self, topic: str, message: Any, now: float) -> tuple[float, Stamped | None]:
        """The stamp of a message that arrives ``now``, and the grid, if it completes one."""
        sensor, join = self.sensors[topic], self._join
        if isinstance(sensor, CameraPipeline):
            stamp = self._clocks[topic].sensor(stamp_of(message), now)
            view = sensor.update(read_image(message), stamp)
            if join is None:
                return stamp, Stamped(view.grid, stamp)
            joined = join.add_sight(topic, sensor.sight(view), now)
        else:
            grid, stamp = self._swept(sensor, self._clocks[topic], message, now)
            if join is None:
                return stamp, Stamped(grid, stamp)
            joined = join.add_sweep(grid, stamp, now)
        self._began = now if self._began is None else self._began
        if now - self._began > self._patience:  # before that, a sensor may not have begun
            for name, problem in join.problems.items():
                self._note(name + problem.split()[1], f"At {now - self._began:.1f} s, {problem}")
        return stamp, joined

    def _swept(
        self, pipeline: RangePipeline, clocks: InputClocks, message: Any, now: float
    ) -> tuple[OccupancyMap, float]:
        sent, frame, scan = stamp_of(message), frame_of(message), hasattr(message, "ranges")
        in_world = not scan and frame == self._poses.frame
        tree, has_tf = self._poses.tree, self._poses.has_tf
        lookup = (lambda target, source, _: tree.lookup(target, source, sent)) if has_tf else None
        returns = read_scan(message) if scan else read_cloud(message)
        stamp = clocks.sensor(sent, now, returns.span)
        grid = pipeline.update(returns, stamp, frame, lookup, in_world)
        if doubt := pipeline.doubt:
            self._note(doubt.partition(";")[2], doubt[0].upper() + doubt[1:])
        return grid, stamp

    def _note(self, kind: str, text: str) -> None:
        """Only the first of each kind: its figures change from message to message."""
        if kind not in self._noted:
            self._noted.add(kind)
            self._notes.append(f"{text}.")
