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
from ...perception.ranges.pipeline import RangePipeline
from ...perception.ranges.settings import RangeSettings
from ...pose.jumps import JumpSettings
from ...pose.sensor_clock import InputClocks
from ...robot import Robot
from ..bags.poses import BagPoses


class RangeSensing:
    """Scans or clouds. ``notes`` gains a line for each setting that is in doubt."""

    def __init__(self, values: Mapping[str, Any], poses: BagPoses, notes: list[str]) -> None:
        self._pipeline = RangePipeline(
            Robot.from_parameters(values),
            RangeSettings.pick(values),
            poses.body_frame or BODY_FRAME,
            JumpSettings.pick(values),
        )
        self.poses, self._bag_poses, self._notes = self._pipeline.poses, poses, notes

    def update(self, message: Any, clocks: InputClocks, now: float) -> tuple[OccupancyMap, float]:
        """The map after a sweep that arrives ``now``, and its stamp."""
        sent, frame, scan = stamp_of(message), frame_of(message), hasattr(message, "ranges")
        in_world = not scan and frame == self._bag_poses.frame
        tree, has_tf = self._bag_poses.tree, self._bag_poses.has_tf
        lookup = (lambda target, source, _: tree.lookup(target, source, sent)) if has_tf else None
        returns = read_scan(message) if scan else read_cloud(message)
        stamp = clocks.sensor(sent, now, returns.span)
        grid = self._pipeline.update(returns, stamp, frame, lookup, in_world)
        # The figures in a doubt change from sweep to sweep; its remedy does not.
        if (doubt := self._pipeline.doubt) and not any(
            doubt.partition(";")[2] in note for note in self._notes
        ):
            self._notes.append(f"{doubt[0].upper()}{doubt[1:]}.")
        return grid, stamp


class CameraSensing:
    """Frames of a fixed camera."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        robot, jumps = Robot.from_parameters(values), JumpSettings.pick(values)
        self._pipeline = CameraPipeline(robot, CameraSettings.pick(values), jumps=jumps)
        self.poses = self._pipeline.poses

    def add_camera_info(self, message: Any) -> None:
        self._pipeline.set_intrinsics(read_camera_info(message))

    def update(self, message: Any, clocks: InputClocks, now: float) -> tuple[OccupancyMap, float]:
        stamp = clocks.sensor(stamp_of(message), now)
        return self._pipeline.update(read_image(message), stamp).grid, stamp
