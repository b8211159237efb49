"""Where a lagging robot will be, and how fast, when the next command takes effect.

The model is ``lag * dv/dt = u(t - delay) - v`` for the body velocity v = (vx, vy, wz).
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import kernel, part
from ..robot import Command, Pose, Robot

Floats = NDArray[np.float64]

_HISTORY = 1024  # commands, a ring: with _MERGE that is 4 s, above any delay and pose age
_MERGE = 0.004  # s: a command that follows another this soon replaces it
_REPEAT = 0.3  # s for which an unstamped pose that repeats exactly is the old measurement
_FORGET = 1.0  # s without a pose, after which the velocity is unknown


class MotionPredictor:
    """Estimates velocity from the commands sent and corrects it with each new pose."""

    def __init__(self, robot: Robot) -> None:
        self._lag, self._delay, self._max_speed = robot.lag, robot.delay, robot.max_speed
        self._sent = np.zeros((_HISTORY, 4))  # time, vx, vy, wz
        self._seen = np.zeros(7)  # x, y, yaw, vx, vy, wz, time of the last pose
        self.ahead = np.zeros(6)  # the prediction: x, y, yaw, vx, vy, wz
        self.reset()

    def reset(self) -> None:
        self._sent[:] = (-math.inf, 0.0, 0.0, 0.0)
        self._seen[:] = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, -math.inf)
        self._newest, self._newest_time = 0, -math.inf
        self._pose: Pose | None = None

    def record(self, command: Command, now: float) -> None:
        """Note that ``command`` went to the robot at ``now``."""
        if now - self._newest_time >= _MERGE:
            self._newest, self._newest_time = (self._newest + 1) % _HISTORY, now
        self._sent[self._newest] = (self._newest_time, *command)

    def predict(
        self,
        pose: Pose,
        stamp: float | None,
        now: float,
        velocity: Command | None,
        smoothing: float,
    ) -> None:
        """Set :attr:`ahead` to the state at ``now + delay``, from the pose taken at ``stamp``."""
        if stamp is None:
            # A caller whose poses are slower than its commands passes the same one again.
            late = self._lag > 0.0 or self._delay > 0.0
            repeated = late and pose == self._pose and now - self._seen[6] < _REPEAT
            stamp = float(self._seen[6]) if repeated else now
        self._pose = pose
        _predict(
            self._seen,
            self._sent,
            self._newest,
            self.ahead,
            (*pose, stamp),
            (math.nan,) * 3 if velocity is None else velocity,
            (self._lag, self._delay, self._max_speed, smoothing, now),
        )


@kernel
def _predict(
    seen: Floats,
    sent: Floats,
    newest: int,
    ahead: Floats,
    measured: tuple[float, float, float, float],
    velocity: Command,
    model: tuple[float, float, float, float, float],
) -> None:
    x, y, yaw, stamp = measured
    lag, delay, max_speed, smoothing, now = model
    interval = stamp - seen[6]
    if interval > _FORGET:
        seen[3] = seen[4] = seen[5] = 0.0
    elif interval > 0.0:
        _roll(seen, sent, newest, seen[6], stamp, lag, delay)
        dx, dy = x - seen[0], y - seen[1]
        turn = math.atan2(math.sin(yaw - seen[2]), math.cos(yaw - seen[2]))
        # A leap that no walking explains is a new place, and says nothing about velocity.
        if math.hypot(dx, dy) < 0.1 + 3.0 * max_speed * interval and abs(turn) < 0.5 + 4 * interval:
            gain = -math.expm1(-interval / smoothing) / interval
            # A smaller step of the pose counts only as far as the robot could have walked it.
            walked = gain * min((0.01 + max_speed * interval) / (math.hypot(dx, dy) + 1e-12), 1.0)
            cos, sin = math.cos(yaw), math.sin(yaw)
            seen[3] += walked * (cos * dx + sin * dy)
            seen[4] += walked * (cos * dy - sin * dx)
            seen[5] += gain * min(max(turn, -0.02 - 2.0 * interval), 0.02 + 2.0 * interval)
    if interval > 0.0:
        seen[6] = stamp
    seen[0], seen[1], seen[2] = x, y, yaw
    if not math.isnan(velocity[0]):
        seen[3], seen[4], seen[5] = velocity
    for k in range(6):
        ahead[k] = seen[k]
    _roll(ahead, sent, newest, min(stamp, now), now + delay, lag, delay)


@part
def _roll(
    state: Floats, sent: Floats, newest: int, start: float, end: float, lag: float, delay: float
) -> None:
    """Advance ``state`` (x, y, yaw, vx, vy, wz) from ``start`` to ``end`` under ``sent``."""
    size = len(sent)
    back = 0
    while back < size - 1 and sent[(newest - back) % size, 0] + delay > start:
        back += 1
    for age in range(back, -1, -1):
        until = min(sent[(newest - age + 1) % size, 0] + delay, end) if age else end
        dt = until - start
        if dt <= 0.0:
            continue
        start, slot = until, (newest - age) % size
        left = math.exp(-dt / lag) if lag > 0.0 else 0.0
        slip = lag * (1.0 - left)
        forward = sent[slot, 1] * dt + (state[3] - sent[slot, 1]) * slip
        side = sent[slot, 2] * dt + (state[4] - sent[slot, 2]) * slip
        turn = sent[slot, 3] * dt + (state[5] - sent[slot, 3]) * slip
        cos, sin = math.cos(state[2] + turn / 2), math.sin(state[2] + turn / 2)
        state[0] += cos * forward - sin * side
        state[1] += sin * forward + cos * side
        state[2] += turn
        for k in range(3):
            state[3 + k] = sent[slot, 1 + k] + (state[3 + k] - sent[slot, 1 + k]) * left
