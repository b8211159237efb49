"""A bag's sensor messages through the objects that ``perception_node`` drives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..maps.occupancy import OccupancyMap
from ..messages.commands import BODY_FRAME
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

    def add_pose(self, pose: Sequence[float], stamp: float) -> None:
        """Take the body's (x, y, yaw, roll, pitch)."""
        self._history.add(pose, stamp)

    def update(self, message: Any) -> OccupancyMap:
        stamp, frame, scan = stamp_of(message), frame_of(message), hasattr(message, "ranges")
        pose, _ = self._history.at(stamp)
        in_world = not scan and frame == self._poses.frame
        mounting = None if in_world else self._mounting(frame, stamp)
        returns = read_scan(message) if scan else read_cloud(message)
        return self._mapper.update(
            returns, pose[:3], stamp, mounting, tilt=pose[3:], in_world=in_world
        )

    def _mounting(self, frame: str, stamp: float) -> NDArray[np.float64] | None:
        """The sensor in the body frame by TF, or None to use ``sensor_mount``."""
        body = self._poses.body_frame or BODY_FRAME
        if frame == body:
            return None
        mounting = self._poses.tree.lookup(body, frame, stamp)
        if mounting is None and not any(self._mapper.settings.sensor_mount) and not self._notes:
            self._notes.append(
                f"TF does not join {frame} to {body}, so the sensor is taken to be at the robot's "
                "origin, facing forwards. Set sensor_mount if it is not."
            )
        return mounting


class CameraSensing:
    """Frames of a fixed camera."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._pipeline = CameraPipeline(Robot.from_parameters(values), CameraSettings.pick(values))

    def add_pose(self, pose: Sequence[float], stamp: float) -> None:
        self._pipeline.add_pose(pose, stamp)

    def add_camera_info(self, message: Any) -> None:
        self._pipeline.set_intrinsics(read_camera_info(message))

    def update(self, message: Any) -> OccupancyMap:
        return self._pipeline.update(read_image(message), stamp_of(message)).grid
