"""A robot that follows its velocity command late."""

import math
from collections import deque
from collections.abc import Sequence

from ..robot import STOP, Command, Pose

_SUBSTEP = 0.01  # s


class Plant:
    """Body velocity v follows the command u as ``lag * dv/dt = gain * u(t - delay) - v``."""

    def __init__(
        self, pose: Sequence[float], lag: float = 0.0, delay: float = 0.0, gain: float = 1.0
    ) -> None:
        self.pose: Pose = (float(pose[0]), float(pose[1]), float(pose[2]))
        self.time = 0.0
        self._lag, self._delay, self._gain = lag, delay, gain
        self._body_velocity = self._target = STOP
        self._in_flight: deque[tuple[float, Command]] = deque()

    @property
    def velocity(self) -> tuple[float, float, float]:
        """(vx, vy, wz) in the world frame."""
        vx, vy, wz = self._body_velocity
        cos, sin = math.cos(self.pose[2]), math.sin(self.pose[2])
        return (cos * vx - sin * vy, sin * vx + cos * vy, wz)

    def send(self, command: Sequence[float]) -> None:
        """Hold this body-frame command from ``delay`` seconds on."""
        vx, vy, wz = (self._gain * float(part) for part in command)
        self._in_flight.append((self.time + self._delay, (vx, vy, wz)))

    def advance(self, dt: float) -> None:
        end = self.time + dt
        while self.time < end - 1e-12:
            while self._in_flight and self._in_flight[0][0] <= self.time + 1e-9:
                self._target = self._in_flight.popleft()[1]
            change = self._in_flight[0][0] if self._in_flight else math.inf
            self._integrate(min(end, change, self.time + _SUBSTEP) - self.time)

    def _integrate(self, dt: float) -> None:
        left = math.exp(-dt / self._lag) if self._lag > 0.0 else 0.0
        (ux, uy, uw), slip = self._target, self._lag * (1.0 - left)
        vx, vy, wz = self._body_velocity
        ahead, side = ux * dt + (vx - ux) * slip, uy * dt + (vy - uy) * slip
        turn = uw * dt + (wz - uw) * slip
        x, y, yaw = self.pose
        cos, sin = math.cos(yaw + turn / 2), math.sin(yaw + turn / 2)
        yaw = math.remainder(yaw + turn, math.tau)
        self.pose = (x + cos * ahead - sin * side, y + sin * ahead + cos * side, yaw)
        self._body_velocity = (ux + (vx - ux) * left, uy + (vy - uy) * left, uw + (wz - uw) * left)
        self.time += dt
