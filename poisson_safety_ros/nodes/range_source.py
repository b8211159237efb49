"""The lidar half of ``perception_node``: a topic and TF around the range mapper."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.time import Time

from ..errors import InputError
from ..maps.occupancy import OccupancyMap
from ..messages.header import frame_of, stamp_of
from ..messages.scans import read_cloud, read_scan
from ..messages.transforms import Matrix, read_transform
from ..perception.pose_history import PoseHistory
from ..perception.ranges import RangeMapper, RangeSettings
from .base import BaseNode
from .health import Health, Level
from .perception_settings import PerceptionSettings
from .settings import FrameSettings

_SOURCES = {
    "scan": ("sensor_msgs/msg/LaserScan", read_scan),
    "points": ("sensor_msgs/msg/PointCloud2", read_cloud),
}


class RangeSource:
    """Places each sweep by the pose at its stamp and the sensor's mounting."""

    def __init__(self, node: BaseNode, publish: Callable[[OccupancyMap, float], None]) -> None:
        self._publish = publish
        self._settings = node.settings[PerceptionSettings]
        self._fixed_frame = node.settings[FrameSettings].fixed_frame.lstrip("/")
        self._mapper = RangeMapper(node.robot, node.settings[RangeSettings])
        self.poses = PoseHistory()
        self._seconds, self._mounted_by, self._doubt = 0.0, "sensor_mount", ""
        try:
            import tf2_ros
        except ImportError:
            self._tf = None
        else:
            self._tf, self._no_transform = tf2_ros.Buffer(), tf2_ros.TransformException
            self._listener = tf2_ros.TransformListener(self._tf, node)
        kind, self._read = _SOURCES[self._settings.source]
        self.input = node.subscribe(kind, self._settings.source, self._on_sweep, large=True)

    def warm_up(self) -> None:
        self._mapper.warm_up()

    def close(self) -> None:
        """There is nothing to end: sweeps are mapped on the executor's thread."""

    def health(self) -> Health:
        values = {"mounting": self._mounted_by, "update_ms": 1e3 * self._seconds}
        return Health(Level.WARN if self._doubt else Level.OK, self._doubt or "mapping", values)

    def _on_sweep(self, message: Any) -> None:
        started, stamp, frame = time.monotonic(), stamp_of(message), frame_of(message)
        pose, _ = self.poses.at(stamp)
        in_world = self._settings.source == "points" and frame == self._fixed_frame
        mounting = None if in_world else self._mounting(frame)
        grid = self._mapper.update(
            self._read(message), pose[:3], stamp, mounting, tilt=pose[3:], in_world=in_world
        )
        self._publish(grid, stamp)
        self._seconds = time.monotonic() - started

    def _mounting(self, frame: str) -> Matrix | None:
        """The sensor in the body frame by TF, or None to use ``sensor_mount``."""
        body = self._settings.body_frame.lstrip("/")
        unplaced = frame != body and not any(self._mapper.settings.sensor_mount)
        if self._tf is not None and frame != body:
            try:
                found = self._tf.lookup_transform(body, frame, Time())
            except self._no_transform:
                if unplaced:
                    raise InputError(
                        f"TF does not join {frame!r} to {body!r}; publish that transform, or set "
                        "body_frame or sensor_mount"
                    ) from None
            else:
                self._mounted_by = "tf2"
                return read_transform(found.transform)
        self._mounted_by = "sensor_mount"
        self._doubt = unplaced * (
            f"{frame!r} is taken to be at the body's origin; set sensor_mount, or install tf2_ros"
        )
        return None
