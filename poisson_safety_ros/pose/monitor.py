"""The newest pose, and whether to believe it."""

import math
from dataclasses import dataclass

from ..control.decision import Decision, Status
from ..errors import InputError
from ..robot import Pose, Robot
from ..settings import setting
from .clocks import check_age
from .jumps import JumpSettings
from .readings import PoseReading, PoseSettings, body_pose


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


class PoseMonitor:
    """Holds the newest pose, and finds those that are unreadable, stale or have jumped.

    Attributes:
        pose: The body's newest pose, believed or not. None before the first.
        reading: The message that it came from.
        changes: How many readings differed from the one before. A frozen pose adds none.
    """

    def __init__(self, robot: Robot, settings: PoseSettings, checks: PoseCheckSettings) -> None:
        self.robot, self.settings, self.checks = robot, settings, checks
        self.changes = 0
        self.reset()

    def reset(self) -> None:
        """Forget every pose."""
        self.pose: Pose | None = None
        self.reading: PoseReading | None = None
        self._arrival = self._settled = -math.inf
        self._problem = self._jump = ""

    def update(self, reading: PoseReading, now: float) -> None:
        """Take a reading, unless a newer one is held and still good."""
        try:
            pose = body_pose(reading, self.settings)
        except InputError as error:
            self.reject(str(error))
            return
        last = self.reading
        if last is not None and self.pose is not None:
            if reading.stamp < last.stamp and abs(now - last.stamp) <= self.checks.pose_timeout:
                return
            self._look_for_jump(self.pose, pose, abs(reading.stamp - last.stamp), now)
            if (reading.position, reading.orientation) != (last.position, last.orientation):
                self.changes += 1
        self.pose, self.reading, self._arrival, self._problem = pose, reading, now, ""

    def reject(self, reason: str) -> None:
        """Note an unreadable message. The pose is in doubt until the next good one."""
        self._problem = reason

    def check(self, now: float) -> Decision | None:
        """The stop that the pose calls for, if any."""
        if self._problem:
            return Decision.stop(Status.BAD_POSE, self._problem)
        if self.reading is None:
            return Decision.stop(Status.NO_POSE, "no pose has arrived")
        stamp, timeout = self.reading.stamp, self.checks.pose_timeout
        if stop := check_age("pose", stamp, self._arrival, now, timeout, Status.STALE_POSE):
            return stop
        return Decision.stop(Status.POSE_JUMP, self._jump) if now < self._settled else None

    def _look_for_jump(self, before: Pose, after: Pose, elapsed: float, now: float) -> None:
        if jump := self.checks.find_jump(self.robot, before, after, elapsed):
            self._settled, self._jump = now + self.checks.jump_settle, jump
