"""A camera's frames or a lidar's sweeps in, an occupancy grid out."""

import math
import time
from collections.abc import Callable
from typing import Any

from ...control.settings import FilterSettings
from ...errors import InputError, SettingError
from ...maps.buffering import buffered
from ...maps.occupancy import OccupancyMap
from ...messages.grids import GRID_TYPE, write_grid
from ...pose.jumps import JumpSettings
from ...pose.readings import PoseReading
from ...pose.sensor_clock import ClockSettings, InputClocks
from ..interface.perception_settings import PerceptionSettings
from ..runtime.base import BaseNode
from ..runtime.factory import make
from ..runtime.health import Health, Level

_SILENCE = 1.0  # s without input, or without a grid, before that is reported


class Perception:
    """Publishes each grid. With ``deliver`` it passes it on, and publishes only for a reader.

    ``deliver`` gets the grid, its stamp and its frame, on whichever thread made it.
    """

    def __init__(
        self, node: BaseNode, deliver: Callable[[OccupancyMap, float, str], None] | None = None
    ) -> None:
        static = FilterSettings.declarations()["static_map"]
        if static.check((node.settings.unknown | node.settings.values).get(static.name, False)):
            raise SettingError(
                "static_map is set, so the filter would drive on after this sensor died; remove "
                "it, or launch with source:=map"
            )
        self._node, self._deliver = node, deliver
        self._published = -math.inf
        self._grids = node.publisher(GRID_TYPE, "occupancy")
        self._clocks = InputClocks(node.settings[ClockSettings].sensor_clock)
        self._source = _source_class(node)(node, self._clocks, self._publish)

    def warm_up(self) -> None:
        self._source.warm_up()
        buffered(OccupancyMap([[True, False]], 1.0), 1.0)

    def reconfigure(self) -> None:
        self._source.poses.jumps.settings = self._node.settings[JumpSettings]

    def stop(self) -> None:
        self._source.close()

    def health(self) -> Health:
        health, sensor = self._source.health(), self._source.input
        if sensor.silence > _SILENCE:
            since = f"for {sensor.silence:.1f} s" if sensor.count else "yet"
            message = f"nothing on {sensor.topic} {since}; check the sensor's driver and source"
            return Health(Level.ERROR, message, health.values)
        if health.level < Level.ERROR and time.monotonic() - self._published > _SILENCE:
            return Health(Level.ERROR, f"no grid in the last {_SILENCE:g} s", health.values)
        return health

    def on_pose(self, reading: PoseReading) -> None:
        if reading.frame != (frame := self._node.fixed_frame):
            raise InputError(
                f"the pose is in frame {reading.frame!r} but fixed_frame is {frame!r}; set "
                "fixed_frame to match, or pose_frame if they are the same"
            )
        if local := self._clocks.pose(reading, self._node.now()):
            self._source.poses.update(local)

    def _publish(self, grid: OccupancyMap, stamp: float) -> None:
        frame = self._node.fixed_frame
        if self._deliver:
            self._deliver(grid, stamp, frame)
        if not self._deliver or self._grids.get_subscription_count():
            marked = buffered(grid, self._node.robot.radius)
            self._grids.publish(write_grid(make, marked, stamp, frame))
        self._published = time.monotonic()


def _source_class(node: BaseNode) -> Any:
    """Only the one in use is imported, since each takes tenths of a second."""
    if node.settings[PerceptionSettings].source == "camera":
        from ..sources.camera import CameraSource

        return CameraSource
    from ..sources.ranges import RangeSource

    return RangeSource
