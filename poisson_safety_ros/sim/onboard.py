"""A simulated lidar and the real mapper, as the sensor of a closed loop."""

import bisect
import math
from collections import deque
from collections.abc import Sequence

from ..maps.occupancy import OccupancyMap
from ..perception.ranges.mapper import RangeMapper, RangeSettings
from ..robot import Robot
from .lidar import Model, SimulatedLidar, sway
from .scene import Scene

_STANDING = 0.5  # s for which the sensor has run when the loop starts


class Onboard:
    """Sweeps a scene from a body that sways as it walks. The mapper is told only the mounting.

    Attributes:
        grid: The newest map.
    """

    def __init__(
        self,
        model: Model | str,
        scene: Scene,
        seed: int = 0,
        robot: Robot | None = None,
        settings: RangeSettings | None = None,
    ) -> None:
        self.lidar = SimulatedLidar(model, scene, seed)
        place = self.lidar.model.lidar
        mounted = RangeSettings(sensor_mount=place.sensor_mount, body_height=place.body_height)
        self.mapper = RangeMapper(robot or Robot.preset(place.robot), settings or mounted)
        self.grid: OccupancyMap | None = None
        self._sweeps = -math.ceil(_STANDING / self.lidar.period)
        self._path: deque[tuple[float, Sequence[float]]] = deque()

    def observe(self, now: float, pose: Sequence[float]) -> list[tuple[OccupancyMap, float]]:
        """Take the body's true (x, y, yaw). Return each map finished since, with its stamp."""
        self._path.append((now, pose))
        maps = []
        while (stamp := self._sweeps * self.lidar.period) + self.lidar.duration <= now + 1e-9:
            start, end = self._body(stamp), self._body(stamp + self.lidar.duration)
            returns = self.lidar.sweep(stamp, start, end).returns
            self.grid = self.mapper.update(
                returns, start[:3], stamp, tilt=start[3:5], pose_at=lambda t: self._body(t)[:5]
            )
            maps.append((self.grid, stamp))
            self._sweeps += 1
        while len(self._path) > 2 and self._path[1][0] <= stamp - self.lidar.period:
            self._path.popleft()
        return maps

    def _body(self, time: float) -> tuple[float, ...]:
        """x, y, yaw, roll, pitch and rise, between the poses observed."""
        path = self._path
        later = min(max(bisect.bisect(path, time, key=lambda entry: entry[0]), 1), len(path) - 1)
        (before, a), (after, b) = path[max(later - 1, 0)], path[later]
        span = max(after - before, 1e-9)
        steps = b[0] - a[0], b[1] - a[1], math.remainder(b[2] - a[2], math.tau)
        share = min(max((time - before) / span, 0.0), 1.0)
        pose = (at + share * step for at, step in zip(a, steps, strict=True))
        speed = 0.0 if self.lidar.model.planar else math.hypot(*steps[:2], 0.3 * steps[2]) / span
        return (*pose, *sway(time, speed))
