"""From a pose as it was sent to the body's pose on the floor, and whether to believe it."""

import math
from dataclasses import dataclass

from ..errors import InputError
from ..jumps import JumpSettings
from ..robot import Robot
from ..settings import Settings, setting
from .decision import Decision, Pose, Status

OTHER_CLOCK = 30.0
"""Seconds of age beyond which a message was not merely delayed, but stamped by another clock."""

_MAX_TILT = math.radians(60.0)


@dataclass(frozen=True)
class PoseSettings(Settings):
    """How to read the ``pose`` topic."""

    pose_type: str = setting(
        "pose_stamped",
        "Message type of the pose: PoseStamped, Odometry, PoseWithCovarianceStamped, or "
        "mocap4r2's RigidBodies.",
        choices=("pose_stamped", "odometry", "pose_with_covariance", "rigid_bodies"),
    )
    rigid_body: str = setting("", "The robot's name among several RigidBodies.")
    pose_frame: str = setting(
        "", "Take the pose to be in this frame, whatever its header says. Nothing is transformed."
    )
    up_axis: str = setting(
        "z",
        "The pose's vertical axis. With y (Motive's default), world and body are turned a quarter "
        "turn about x.",
        choices=("z", "y"),
    )
    marker_offset: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0, 0.0),
        "Where the tracked frame sits on the body: x, y, z, yaw.",
        unit="m, rad",
        length=4,
    )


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


@dataclass(frozen=True)
class PoseReading:
    """A pose as it was sent. The orientation is a quaternion, (x, y, z, w)."""

    stamp: float
    frame: str
    position: tuple[float, float, float]
    orientation: tuple[float, float, float, float]

    @classmethod
    def planar(cls, pose: Pose, stamp: float, frame: str = "map") -> "PoseReading":
        """The reading for (x, y, yaw) in a z-up frame."""
        x, y, yaw = pose
        return cls(stamp, frame, (x, y, 0.0), (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))


def body_pose(reading: PoseReading, settings: PoseSettings) -> Pose:
    """The body's (x, y, yaw) in the z-up world, or an InputError if the reading is no pose."""
    (px, py, pz), norm = reading.position, math.hypot(*reading.orientation)
    if not math.hypot(px, py, pz) < 1e8:
        raise InputError(f"the position {reading.position} is not finite; is the body tracked?")
    if not 0.9 < norm < 1.1:
        raise InputError(
            f"the orientation {reading.orientation} is not a unit quaternion; is the body tracked?"
        )
    x, y, z, w = (value / norm for value in reading.orientation)
    if settings.up_axis == "y":
        py, y, z = -pz, -z, y
    tilt = math.acos(max(1.0 - 2.0 * (x * x + y * y), -1.0))
    if tilt > _MAX_TILT:
        raise InputError(
            f"the body is tilted by {math.degrees(tilt):.0f} degrees; if the robot is upright, "
            f"up_axis is not {settings.up_axis}"
        )
    # Undo the marker's yaw on the body, then its lever arm, which leans with the body.
    ox, oy, oz, turn = settings.marker_offset
    cos, sin = math.cos(turn / 2), -math.sin(turn / 2)
    x, y, z, w = x * cos + y * sin, y * cos - x * sin, z * cos + w * sin, w * cos - z * sin
    east = (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - z * w), 2.0 * (x * z + y * w))
    north = (2.0 * (x * y + z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - x * w))
    return (
        px - east[0] * ox - east[1] * oy - east[2] * oz,
        py - north[0] * ox - north[1] * oy - north[2] * oz,
        math.atan2(north[0], east[0]),
    )


def check_age(
    what: str, stamp: float, arrival: float, now: float, timeout: float, stale: Status
) -> Decision | None:
    """A stop if an input is too old or from the future. It tells silence from a wrong clock."""
    age = now - stamp
    if now - arrival > timeout and abs(arrival - stamp) <= timeout:
        return Decision.stop(stale, f"no {what} for {now - arrival:.2f} s (limit {timeout:g} s)")
    if -timeout <= arrival - stamp and age <= timeout:
        return None
    if -timeout <= arrival - stamp < OTHER_CLOCK:
        reason = f"the {what} is {age:.2f} s old (limit {timeout:g} s)"
        if arrival - stamp > timeout:
            reason += " and arrived late; check the load, the clocks and use_sim_time"
        return Decision.stop(stale, reason)
    when = f"{abs(arrival - stamp):.2f} s in the {'past' if arrival > stamp else 'future'}"
    return Decision.stop(
        Status.BAD_CLOCK,
        f"the {what} is stamped {'zero, ' * (stamp == 0.0)}{when}; synchronise the clocks, and "
        "give every node the same use_sim_time",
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
