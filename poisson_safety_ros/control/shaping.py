"""Keeps the filter's corrections smooth, and large enough for the robot to act on."""

import math

from ..robot import STOP, Command, Robot

_ACCELERATION = 1.5  # m/s² at which a correction that is no longer needed is let go


class Release:
    """A correction takes hold at once, but is let go gradually.

    So a noisy map cannot throw the command from one limit to the other. The stages that follow
    still judge every command.
    """

    def __init__(self, robot: Robot) -> None:
        self._reach = robot.reach
        self.reset()

    def reset(self) -> None:
        self._aim = self._command = STOP
        self._time = -math.inf

    def target(self, aim: Command, now: float) -> Command:
        """A point on the way from the last command to ``aim``, no faster than ``aim``."""
        before, last, elapsed = self._aim, self._command, now - self._time
        self._aim, self._time = aim, now
        if last == before or aim == STOP:
            return aim
        # As far as the aim itself has changed, it is followed without delay.
        freed = _ACCELERATION * elapsed + self._apart(aim, before)
        apart = self._apart(last, aim)
        correction = min(self._apart(last, before) - freed, apart)
        if correction <= 0.0:
            return aim
        share, (vx, vy, wz) = correction / apart, aim
        vx, vy, wz = (
            vx + share * (last[0] - vx),
            vy + share * (last[1] - vy),
            wz + share * (last[2] - wz),
        )
        scale = min(math.hypot(aim[0], aim[1]) / (math.hypot(vx, vy) + 1e-12), 1.0)
        return scale * vx, scale * vy, wz

    def record(self, command: Command) -> None:
        """Take the command that came of the last target."""
        self._command = command

    def _apart(self, one: Command, other: Command) -> float:
        return math.hypot(one[0] - other[0], one[1] - other[1], self._reach * (one[2] - other[2]))


def outside_deadband(robot: Robot, command: Command, aim: Command) -> Command:
    """``command``, with each axis that the robot would ignore rounded to zero or to its dead band.

    An axis is rounded up only within its limits, and where the whole stays no faster than ``aim``.
    """
    if not any(robot.deadband_velocity):
        return command
    parts, fastest = list(command), math.hypot(aim[0], aim[1]) + 1e-9
    for axis, (band, low, high) in enumerate(
        zip(robot.deadband_velocity, *robot.limits, strict=True)
    ):
        if abs(parts[axis]) < band:
            parts[axis] = math.copysign(band, parts[axis]) * (abs(parts[axis]) >= band / 2)
            if not (low <= parts[axis] <= high and math.hypot(parts[0], parts[1]) <= fastest):
                parts[axis] = 0.0
    return parts[0], parts[1], parts[2]


def single_axes(command: Command) -> list[Command]:
    """Each axis of ``command`` alone, the largest first."""
    vx, vy, wz = command
    axes = [(vx, 0.0, 0.0), (0.0, vy, 0.0), (0.0, 0.0, wz)]
    return sorted(axes, key=lambda axis: -abs(sum(axis)))
