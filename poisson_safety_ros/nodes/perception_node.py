"""``perception_node``: a camera's frames or a lidar's sweeps in, an occupancy grid out."""

import math
import sys
import time

from ..control.settings import FilterSettings
from ..errors import InputError, SettingError
from ..maps.buffering import buffered
from ..maps.occupancy import OccupancyMap
from ..messages.grids import GRID_TYPE, write_grid
from ..pose.jumps import JumpSettings
from ..pose.readings import PoseReading
from ..pose.sensor_clock import ClockSettings, InputClocks
from .interface.perception_settings import PERCEPTION_NODE, PerceptionSettings
from .interface.settings import FrameSettings
from .runtime.base import BaseNode, run
from .runtime.factory import make
from .runtime.health import Health, Level
from .runtime.pose_input import subscribe_pose
from .sources.camera import CameraSource
from .sources.ranges import RangeSource

_SILENCE = 1.0  # s without input, or without a grid, before that is reported


class PerceptionNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("perception_node", PERCEPTION_NODE)
        static = FilterSettings.declarations()["static_map"]
        if static.check(self.settings.unknown.get(static.name, False)):
            raise SettingError(
                "static_map is set, so the filter would drive on after this sensor died; remove "
                "it, or launch with source:=map"
            )
        self._frame = self.settings[FrameSettings].fixed_frame.lstrip("/")
        self._published = -math.inf
        self._grids = self.publisher(GRID_TYPE, "occupancy")
        camera = self.settings[PerceptionSettings].source == "camera"
        self._clocks = InputClocks(self.settings[ClockSettings].sensor_clock)
        self._source = (CameraSource if camera else RangeSource)(self, self._clocks, self._publish)
        subscribe_pose(self, self._on_pose)

    def warm_up(self) -> None:
        self._source.warm_up()
        buffered(OccupancyMap([[True, False]], 1.0), 1.0)

    def reconfigure(self) -> None:
        self._source.poses.jumps.settings = self.settings[JumpSettings]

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

    def _on_pose(self, reading: PoseReading) -> None:
        if reading.frame != self._frame:
            raise InputError(
                f"the pose is in frame {reading.frame!r} but fixed_frame is {self._frame!r}; set "
                "fixed_frame to match, or pose_frame if they are the same"
            )
        if local := self._clocks.pose(reading, self.now()):
            self._source.poses.update(local)

    def _publish(self, grid: OccupancyMap, stamp: float) -> None:
        marked = buffered(grid, self.robot.radius)
        self._grids.publish(write_grid(make, marked, stamp, self._frame))
        self._published = time.monotonic()


def main() -> int:
    return run(PerceptionNode)


if __name__ == "__main__":
    sys.exit(main())
