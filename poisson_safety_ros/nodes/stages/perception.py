"""Cameras' frames and a lidar's sweeps in, an occupancy grid out."""

import math
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from ...control.settings import FilterSettings
from ...errors import InputError, SettingError
from ...maps.buffering import buffered
from ...maps.occupancy import OccupancyMap
from ...messages.grids import GRID_TYPE, write_grid
from ...perception.camera.settings import CameraSettings
from ...perception.joining.settings import JoinSettings
from ...pose.jumps import JumpSettings
from ...pose.readings import PoseReading
from ..interface.perception_settings import PerceptionSettings
from ..runtime.base import BaseNode
from ..runtime.factory import make
from ..runtime.health import Health, Level

if TYPE_CHECKING:  # only those in use are imported, since each takes tenths of a second
    from ...perception.camera.pipeline import View
    from ...perception.joining.join import Join
    from ..sources.camera import CameraSource
    from ..sources.ranges import RangeSource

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
        self._sources: list[CameraSource | RangeSource] = []
        self._join: Join | None = None
        self._joining = threading.Lock()
        source, join = node.settings[PerceptionSettings].source, node.settings[JoinSettings]
        views, ranges = {}, ""
        if source == "camera" or join.topics:
            from ..sources import camera

            cameras = camera.camera_sources(node, self._on_view)
            views = {each.input.topic: each.pipeline.in_view for each in cameras}
            self._sources += cameras
        if source != "camera":
            from ..sources import ranges as sweeps

            self._sources.append(sweeps.RangeSource(node, self._on_sweep))
            ranges = self._sources[-1].input.topic
        if len(self._sources) > 1 or join.joined_map:
            from ...perception.joining import join as joining

            floor, level = node.settings[CameraSettings], source == "scan"
            self._join = joining.Join(node.robot, join, floor, views, ranges, level)

    def warm_up(self) -> None:
        for source in self._sources:
            source.warm_up()
        buffered(OccupancyMap([[True, False]], 1.0), 1.0)

    def reconfigure(self) -> None:
        for source in self._sources:
            source.poses.jumps.settings = self._node.settings[JumpSettings]

    def stop(self) -> None:
        for source in self._sources:
            source.close()

    def health(self) -> Health:
        doubts = dict(self._join.problems) if self._join else {}
        level, problems, values = Level.OK, list[str](), dict[str, object]()
        for source in self._sources:
            health, sensor = source.health(), source.input
            which = f"{sensor.topic}: " * (len(self._sources) > 1)
            values |= {which + name: value for name, value in health.values.items()}
            if sensor.silence > _SILENCE:
                since = f"for {sensor.silence:.1f} s" if sensor.count else "yet"
                message = f"nothing on {sensor.topic} {since}; check the sensor's driver and source"
                level, problems = Level.ERROR, [*problems, message]
            elif health.level > Level.OK:
                level, problems = max(level, health.level), [*problems, which + health.message]
            elif sensor.topic in doubts:
                level, problems = max(level, Level.WARN), [*problems, doubts[sensor.topic]]
        if level < Level.ERROR and time.monotonic() - self._published > _SILENCE:
            level, problems = Level.ERROR, [f"no grid in the last {_SILENCE:g} s", *problems]
        return Health(level, "; ".join(problems) or "mapping", values)

    def on_pose(self, reading: PoseReading) -> None:
        if reading.frame != (frame := self._node.fixed_frame):
            raise InputError(
                f"the pose is in frame {reading.frame!r} but fixed_frame is {frame!r}; set "
                "fixed_frame to match, or pose_frame if they are the same"
            )
        now = self._node.now()
        for source in self._sources:
            if local := source.clocks.pose(reading, now):
                source.poses.update(local)

    def _on_view(self, source: "CameraSource", view: "View") -> None:
        if self._join is None:
            return self._publish(view.grid, view.stamp)
        sight = source.pipeline.sight(view)
        self._join.check_frame(self._node.fixed_frame)
        with self._joining:
            if joined := self._join.add_sight(source.input.topic, sight, self._node.now()):
                self._publish(*joined)

    def _on_sweep(self, grid: OccupancyMap, stamp: float) -> None:
        if self._join is None:
            return self._publish(grid, stamp)
        self._join.check_frame(self._node.fixed_frame)
        with self._joining:
            if joined := self._join.add_sweep(grid, stamp, self._node.now()):
                self._publish(*joined)

    def _publish(self, grid: OccupancyMap, stamp: float) -> None:
        frame = self._node.fixed_frame
        if self._deliver:
            self._deliver(grid, stamp, frame)
        if not self._deliver or self._grids.get_subscription_count():
            marked = buffered(grid, self._node.robot.radius)
            self._grids.publish(write_grid(make, marked, stamp, frame))
        self._published = time.monotonic()
