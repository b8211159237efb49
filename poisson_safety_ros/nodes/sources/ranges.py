"""The lidar half of ``perception_node``: a topic and TF around the range pipeline."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.time import Time

from ...maps.occupancy import OccupancyMap
from ...messages.header import frame_of, stamp_of
from ...messages.scans import read_cloud, read_scan
from ...messages.transforms import Matrix, read_transform
from ...perception.ranges.pipeline import RangePipeline
from ...perception.ranges.settings import RangeSettings
from ...pose.jumps import JumpSettings
from ...pose.sensor_clock import ClockSettings, InputClocks
from ..interface.perception_settings import PerceptionSettings
from ..runtime.base import BaseNode
from ..runtime.health import Health, Level

_SOURCES = {
    "scan": ("sensor_msgs/msg/LaserScan", read_scan),
    "points": ("sensor_msgs/msg/PointCloud2", read_cloud),
}


class RangeSource:
    """Maps each sweep on the thread that its input calls back on."""

    def __init__(self, node: BaseNode, publish: Callable[[OccupancyMap, float], None]) -> None:
        self.clocks = InputClocks(node.settings[ClockSettings].sensor_clock)
        self._now, self._publish = node.now, publish
        self._settings = node.settings[PerceptionSettings]
        self._node = node
        self._pipeline = RangePipeline(
            node.robot,
            node.settings[RangeSettings],
            self._settings.body_frame,
            node.settings[JumpSettings],
        )
        self.poses, self._seconds = self._pipeline.poses, 0.0
        try:
            import tf2_ros
        except ImportError:
            self._tf = None
        else:
            self._tf, self._no_transform = tf2_ros.Buffer(), tf2_ros.TransformException
            self._listener = tf2_ros.TransformListener(self._tf, node)
        self._topic = "scan" if self._settings.source == "scan" else "points"
        kind, self._read = _SOURCES[self._topic]
        self.input = node.subscribe(kind, self._topic, self._on_sweep, large=True)

    def warm_up(self) -> None:
        self._pipeline.mapper.warm_up()

    def close(self) -> None:
        """There is nothing to end: the thread belongs to the input."""

    def health(self) -> Health:
        mounting, doubt = "tf2" if self._pipeline.from_tf else "sensor_mount", self._pipeline.doubt
        values = {"mounting": mounting, "update_ms": 1e3 * self._seconds}
        return Health(Level.WARN if doubt else Level.OK, doubt or "mapping", values)

    def _on_sweep(self, message: Any) -> None:
        started, now, frame = time.monotonic(), self._now(), frame_of(message)
        returns = self._read(message)
        stamp = self.clocks.sensor(stamp_of(message), now, returns.span)
        in_world = self._topic == "points" and frame == self._node.fixed_frame
        lookup = None if self._tf is None else self._look_up
        grid = self._pipeline.update(returns, stamp, frame, lookup, in_world)
        self._publish(grid, stamp)
        self._seconds = time.monotonic() - started

    def _look_up(self, target: str, source: str, stamp: float) -> Matrix | None:
        """The newest transform: that for ``stamp`` may not have arrived yet."""
        assert self._tf is not None
        try:
            return read_transform(self._tf.lookup_transform(target, source, Time()).transform)
        except self._no_transform:
            return None
