"""A bag's sensor messages through the objects that ``perception_node`` drives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..control.decision import Pose
from ..maps.occupancy import OccupancyMap
from ..messages.header import frame_of, stamp_of
from ..messages.images import read_camera_info, read_image
from ..messages.scans import read_cloud, read_scan
from ..perception.camera_pipeline import CameraPipeline
from ..perception.camera_settings import CameraSettings
from ..perception.pose_history import PoseHistory
from ..perception.ranges import RangeMapper, RangeSettings
from ..robot import Robot
from .bag_poses import BagPoses


class RangeSensing:
    """Scans or clouds. ``notes`` gains a line if the sensor's mounting had to be assumed."""

    def __init__(self, values: Mapping[str, Any], poses: BagPoses, notes: list[str]) -> None:
        self._mapper = RangeMapper(Robot.from_parameters(values), RangeSettings.pick(values))
        self._history, self._poses, self._notes = PoseHistory(), poses, notes

    def add_pose(self, pose: Pose, stamp: float) -> None:
        self._history.add(pose, stamp)

    def update(self, message: Any) -> OccupancyMap:
        stamp, frame = stamp_of(message), frame_of(message)
        returns = read_scan(message) if hasattr(message, "ranges") else read_cloud(message)
        pose, _ = self._history.at(stamp)
        if frame == self._poses.frame:
            return self._mapper.update(returns, pose, stamp, in_world=True)
        return self._mapper.update(returns, pose, stamp, self._mounting(frame, stamp))

    def _mounting(self, frame: str, stamp: float) -> NDArray[np.float64] | None:
        if any(self._mapper.settings.sensor_mount):
            return None
        mounting = self._poses.tree.lookup(self._poses.body_frame, frame, stamp)
        note = (
            f"TF does not join {frame} to the robot, so the sensor is taken to be at the robot's "
            "origin, facing forwards. Set sensor_mount if it is not."
        )
        if mounting is None and not self._notes:
            self._notes.append(note)
        return mounting


class CameraSensing:
    """Frames of a fixed camera."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._pipeline = CameraPipeline(Robot.from_parameters(values), CameraSettings.pick(values))

    def add_pose(self, pose: Pose, stamp: float) -> None:
        self._pipeline.add_pose(pose, stamp)

    def add_camera_info(self, message: Any) -> None:
        self._pipeline.set_intrinsics(read_camera_info(message))

    def update(self, message: Any) -> OccupancyMap:
        return self._pipeline.update(read_image(message), stamp_of(message)).grid
