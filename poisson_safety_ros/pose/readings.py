"""From a pose as it was sent to the body's pose on the floor."""

import math
from dataclasses import dataclass

from ..errors import InputError
from ..robot import Pose
from ..settings import Settings, setting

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
