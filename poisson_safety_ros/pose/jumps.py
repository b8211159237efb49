"""Telling a pose that jumped from a robot that moved. The filter and perception use one test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..robot import Robot
from ..settings import Settings, setting


@dataclass(frozen=True)
class JumpSettings(Settings):
    """When the pose has jumped."""

    jump_distance: float = setting(
        0.25,
        "Stop when the pose moves this much further than the robot could.",
        unit="m",
        above=0.0,
        live=True,
    )
    jump_angle: float = setting(
        0.6,
        "Stop when the heading turns this much further than the robot could.",
        unit="rad",
        above=0.0,
        live=True,
    )
    jump_settle: float = setting(
        0.5, "How long the pose must be steady after a jump.", unit="s", low=0.0, live=True
    )


class _Sample(NamedTuple):
    pose: Sequence[float]
    stamp: float
    time: float


class JumpWatch:
    """Compares each pose with the one before, and holds the pose in doubt after a jump.

    Attributes:
        settled_at: When the pose may be believed again.
        reason: The last jump, in words.
        shifts: How often the pose has jumped and not come back before it settled.
    """

    def __init__(self, robot: Robot, settings: JumpSettings) -> None:
        self.robot, self.settings = robot, settings
        self.shifts = self._earlier_shifts = 0
        self.reset()

    def reset(self) -> None:
        """Begin a new run of time."""
        self.settled_at, self.reason = -math.inf, ""
        self._last: _Sample | None = None
        self._before: _Sample | None = None  # the last pose that was believed

    def observe(self, pose: Sequence[float], stamp: float, now: float) -> bool:
        """Whether (x, y, yaw) has jumped. ``now`` is on the clock of ``settled_at``."""
        last, self._last = self._last, _Sample(pose, stamp, now)
        if last is None or not (reason := self._jump(last, pose, stamp)):
            return False
        if self._before is None or last.time >= self.settled_at:
            self._before, self._earlier_shifts = last, self.shifts
        self.shifts = self._earlier_shifts + bool(self._jump(self._before, pose, stamp))
        self.settled_at, self.reason = now + self.settings.jump_settle, reason
        return True

    def _jump(self, before: _Sample, pose: Sequence[float], stamp: float) -> str:
        """The jump in words, or nothing if the robot could move so."""
        elapsed, limits = abs(stamp - before.stamp), self.settings
        moved = math.dist(before.pose[:2], pose[:2])
        turned = abs(math.remainder(pose[2] - before.pose[2], math.tau))
        if (
            moved > limits.jump_distance + math.sqrt(2.0) * self.robot.max_speed * elapsed
            or turned > limits.jump_angle + self.robot.max_yaw_rate * elapsed
        ):
            return (
                f"the pose jumped {moved:.2f} m and {math.degrees(turned):.0f} degrees in "
                f"{elapsed:.3f} s; waiting for it to settle"
            )
        return ""
