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
        "auto",
        "Message type of the pose: PoseStamped, Odometry, PoseWithCovarianceStamped, or "
        "mocap4r2's RigidBodies. auto takes the type that the topic is published with.",
        choices=("auto", "pose_stamped", "odometry", "pose_with_covariance", "rigid_bodies"),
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
    """The body's pose in the z-up world, as one message gave it.

    Attributes:
        pose: (x, y, yaw).
        tilt: (roll, pitch), which follow the yaw in z-y-x order.
        height: The body's z.
    """

    pose: Pose
    stamp: float
    frame: str = "map"
    tilt: tuple[float, float] = (0.0, 0.0)
    height: float = 0.0

    def repeats(self, other: "PoseReading") -> bool:
        """Whether the two differ in nothing but their stamps."""
        return (self.pose, self.tilt, self.height) == (other.pose, other.tilt, other.height)


def body_pose(
    position: tuple[float, ...],
    orientation: tuple[float, ...],
    stamp: float,
    frame: str,
    settings: PoseSettings,
) -> PoseReading:
    """The reading for a tracked frame's position and quaternion (x, y, z, w).

    Every pose comes through here, and nothing else applies the settings.

    Raises:
        InputError: These numbers are not the pose of an upright robot.
    """
    (px, py, pz), norm = position, math.hypot(*orientation)
    if not math.hypot(px, py, pz) < 1e8:
        raise InputError(f"the position {position} is not finite; is the body tracked?")
    if not 0.9 < norm < 1.1:
        raise InputError(
            f"the orientation {orientation} is not a unit quaternion; is the body tracked?"
        )
    x, y, z, w = (value / norm for value in orientation)
    if settings.up_axis == "y":
        py, pz, y, z = -pz, py, -z, y
    tilt = math.acos(max(1.0 - 2.0 * (x * x + y * y), -1.0))
    if tilt > _MAX_TILT:
        raise InputError(
            f"the body is tilted by {math.degrees(tilt):.0f} degrees; if the robot is upright, "
            f"up_axis is not {settings.up_axis}"
        )
    # Undo the marker's yaw on the body, then its lever arm, which leans with the body.
    ox, oy, oz, turn = settings.marker_offset
    cos, sin = math.cos(turn / 2), -math.sin(turn / 2)
    east, north, up = rotation_rows(
        x * cos + y * sin, y * cos - x * sin, z * cos + w * sin, w * cos - z * sin
    )
    px -= east[0] * ox + east[1] * oy + east[2] * oz
    py -= north[0] * ox + north[1] * oy + north[2] * oz
    pz -= up[0] * ox + up[1] * oy + up[2] * oz
    yaw = math.atan2(north[0], east[0])
    roll, pitch = math.atan2(up[1], up[2]), math.atan2(-up[0], math.hypot(up[1], up[2]))
    return PoseReading((px, py, yaw), stamp, settings.pose_frame or frame, (roll, pitch), pz)


def rotation_rows(x: float, y: float, z: float, w: float) -> tuple[tuple[float, ...], ...]:
    """A unit quaternion's matrix. For one pose at a time, scipy's Rotation is much slower."""
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - z * w), 2.0 * (x * z + y * w)),
        (2.0 * (x * y + z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - x * w)),
        (2.0 * (x * z - y * w), 2.0 * (y * z + x * w), 1.0 - 2.0 * (x * x + y * y)),
    )
