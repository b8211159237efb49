"""What a simulated Go2 or G1 measures about itself, stamped by a clock that is wrong."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from .lidar import SimulatedLidar, sway
from .scene import Scene

CLOCK_OFFSET, CLOCK_DRIFT = -2060.0, -300e-6  # s and s/s, as users have recorded on Go2s


@dataclass(frozen=True, eq=False)
class Measurement:
    """The odometry at one moment, and the sweep that ended then, if one did.

    Attributes:
        orientation: A quaternion, (x, y, z, w).
        velocity: (vx, vy, wz) in the world.
        cloud: ``[n, (x, y, z, seconds after cloud_stamp)]`` in the lidar's frame.
    """

    stamp: float
    position: Sequence[float]
    orientation: Sequence[float]
    velocity: Sequence[float]
    cloud: NDArray[np.float32] | None = None
    cloud_stamp: float = 0.0


class Telemetry:
    """A lidar and odometry on a body that sways as it walks. ``clock`` gives the right time."""

    def __init__(self, lidar: str, scene: Scene, clock: Callable[[], float], seed: int = 0) -> None:
        self._lidar = SimulatedLidar(lidar, scene, seed)
        self.lidar = self._lidar.model.lidar
        self._clock, self._epoch = clock, math.nan
        self._random = np.random.default_rng(seed)
        self._lidar.sweep(0.0, (0.0, 0.0, 0.0))  # compiles the kernels
        self._begun: tuple[float, float, Sequence[float]] | None = None  # time, scene's time, body
        self._due = 0.0

    def measure(
        self,
        time: float,
        scene_time: float,
        pose: Sequence[float],
        velocity: Sequence[float],
        noise: float,
    ) -> Measurement:
        """Take the true (x, y, yaw) and its rate. Call this several times for each sweep.

        ``noise`` is the deviation of the odometry's position, in metres.
        """
        if self._begun is None:
            self._epoch = self._clock() - time
        roll, pitch, rise = sway(time, math.hypot(velocity[0], velocity[1], 0.3 * velocity[2]))
        body, period = (*pose, roll, pitch, rise), self._lidar.period
        cloud, began = None, time
        if self._begun is not None and self._due <= time < self._due + period:
            began, scene_began, start = self._begun
            sweep = self._lidar.sweep(began, start, body, (scene_began, scene_time))
            cloud = np.column_stack([sweep.points, sweep.times * ((time - began) / period)])
        if self._begun is None or self._due <= time:
            self._due = (time if cloud is None else self._due) + period
            self._begun = (time, scene_time, body)
        return Measurement(
            self._stamp(time),
            self._random.normal((*pose[:2], self.lidar.body_height + rise), noise).tolist(),
            Rotation.from_euler("xyz", (roll, pitch, pose[2])).as_quat().tolist(),
            velocity,
            cloud,
            self._stamp(began),
        )

    def _stamp(self, time: float) -> float:
        return self._epoch + CLOCK_OFFSET + time * (1.0 + CLOCK_DRIFT)
