"""The newest pose, and whether to believe it."""

import math
from dataclasses import dataclass

from ..robot import Pose, Robot
from ..settings import setting
from .clocks import AgeLimit, clock_tolerance_setting
from .faults import Cause, Fault
from .jumps import JumpSettings, JumpWatch
from .readings import PoseReading
from .sensor_clock import InputClocks, sensor_clock_setting


@dataclass(frozen=True)
class PoseCheckSettings(JumpSettings):
    """When to stop believing the pose."""

    pose_timeout: float = setting(
        0.25, "Stop when the pose is older than this.", unit="s", above=0.0, high=10.0, live=True
    )
    frozen_timeout: float = setting(
        0.25,
        "Stop when the pose repeats exactly for this long although the robot is told to move. "
        "0 turns the check off.",
        unit="s",
        low=0.0,
        high=10.0,
        live=True,
    )
    clock_tolerance: float = clock_tolerance_setting()
    sensor_clock: str = sensor_clock_setting()


class PoseMonitor:
    """Holds the newest pose, and finds those that are unreadable, stale or have jumped.

    Attributes:
        reading: The newest reading, believed or not, stamped by our clock. None before the first.
        clocks: What puts it on that clock.
        changes: How many readings differed from the one before. A frozen pose adds none.
    """

    def __init__(self, robot: Robot, checks: PoseCheckSettings) -> None:
        self._jumps, self.changes = JumpWatch(robot, checks), 0
        self.clocks = InputClocks(checks.sensor_clock)
        self.configure(checks)
        self.reset()

    @property
    def pose(self) -> Pose | None:
        """The newest reading's (x, y, yaw)."""
        return self.reading.pose if self.reading else None

    def configure(self, checks: PoseCheckSettings) -> None:
        """Use other settings from now on."""
        self.checks = self._jumps.settings = checks
        if self.clocks.own != (checks.sensor_clock == "own"):
            self.clocks = InputClocks(checks.sensor_clock)
        self._age = AgeLimit("pose", "pose_timeout", checks.pose_timeout, checks.clock_tolerance)

    def reset(self) -> None:
        """Forget every pose."""
        self.reading: PoseReading | None = None
        self._arrival, self._problem = -math.inf, ""
        self._jumps.reset()

    def update(self, reading: PoseReading, now: float) -> None:
        """Take a reading, unless a newer one is held and still good."""
        if (local := self.clocks.pose(reading, now)) is None:
            return
        reading = local
        if last := self.reading:
            if reading.stamp < last.stamp and not self._age.check(last.stamp, self._arrival, now):
                return
            self.changes += not reading.repeats(last)
        self._jumps.observe(reading.pose, reading.stamp, now)
        self.reading, self._arrival, self._problem = reading, now, ""

    def reject(self, reason: str) -> None:
        """Note an unreadable message. The pose is in doubt until the next good one."""
        self._problem = reason

    def check(self, now: float) -> Fault | None:
        """Why the pose cannot be believed now, if it cannot."""
        if self._problem:
            return Fault(Cause.INVALID, self._problem)
        if self.reading is None:
            return Fault(Cause.MISSING, "no pose has arrived")
        if fault := self._age.check(self.reading.stamp, self._arrival, now):
            return fault
        return Fault(Cause.JUMP, self._jumps.reason) if now < self._jumps.settled_at else None
