"""Poses from the messages that motion capture, odometry and localisation publish."""

import math
import struct
from collections.abc import Iterable, Sequence
from typing import Any

from ..errors import InputError
from ..pose.readings import PoseReading, PoseSettings, body_pose
from .header import Factory, frame_of, stamp_of, write_header

POSE_TYPES = {
    "pose_stamped": "geometry_msgs/msg/PoseStamped",
    "odometry": "nav_msgs/msg/Odometry",
    "pose_with_covariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "rigid_bodies": "mocap4r2_msgs/msg/RigidBodies",
}
"""The message type for each value of the ``pose_type`` setting."""

_DEFAULTS = PoseSettings()


def read_pose(message: Any, settings: PoseSettings = _DEFAULTS) -> PoseReading:
    """The body's pose from any of :data:`POSE_TYPES`, or an InputError if it holds none."""
    several = hasattr(message, "rigidbodies")
    holder = _pick_body(message, settings.rigid_body) if several else message
    pose = getattr(holder.pose, "pose", holder.pose)
    p, q = pose.position, pose.orientation
    stamp, frame = stamp_of(message), frame_of(message)
    return body_pose((p.x, p.y, p.z), (q.x, q.y, q.z, q.w), stamp, frame, settings)


def read_serialized_pose(data: bytes, type_name: str, settings: PoseSettings) -> PoseReading | None:
    """As :func:`read_pose`, from little-endian CDR; None for any other encoding, and RigidBodies.

    Building an Odometry's Python objects takes longer than all else that is done with a pose.
    """
    if data[:2] != b"\0\1" or type_name == POSE_TYPES["rigid_bodies"]:
        return None
    body = memoryview(data)[4:]  # alignment counts from here
    seconds, nanoseconds, length = struct.unpack_from("<iII", body)
    frame, end = bytes(body[12 : 11 + length]).decode(errors="replace"), 12 + length
    if type_name == POSE_TYPES["odometry"]:  # skip child_frame_id
        end += -end % 4
        end += 4 + struct.unpack_from("<I", body, end)[0]
    numbers = struct.unpack_from("<7d", body, end + -end % 8)
    stamp = seconds + nanoseconds * 1e-9
    return body_pose(numbers[:3], numbers[3:], stamp, frame.lstrip("/"), settings)


def write_pose(make: Factory, pose: Sequence[float], stamp: float, frame: str) -> Any:
    """A PoseStamped for (x, y, yaw)."""
    header = write_header(make, stamp, frame)
    return make(POSE_TYPES["pose_stamped"], header=header, pose=write_placement(make, pose))


def write_path(make: Factory, points: Iterable[Sequence[float]], stamp: float, frame: str) -> Any:
    """A ``nav_msgs/Path`` through points (x, y)."""
    poses = [write_pose(make, (x, y, 0.0), stamp, frame) for x, y in points]
    return make("nav_msgs/msg/Path", header=write_header(make, stamp, frame), poses=poses)


def write_placement(make: Factory, pose: Sequence[float], z: float = 0.0) -> Any:
    """A bare ``geometry_msgs/Pose`` for (x, y, yaw)."""
    x, y, yaw = map(float, pose)
    turn = {"x": 0.0, "y": 0.0, "z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
    return make(
        "geometry_msgs/msg/Pose",
        position=make("geometry_msgs/msg/Point", x=x, y=y, z=z),
        orientation=make("geometry_msgs/msg/Quaternion", **turn),
    )


def _pick_body(message: Any, name: str) -> Any:
    bodies = {str(body.rigid_body_name): body for body in message.rigidbodies}
    if name in bodies:
        return bodies[name]
    if not name and len(bodies) == 1:
        return next(iter(bodies.values()))
    if not bodies:
        raise InputError("motion capture reports no rigid body; check that the robot is tracked")
    cause = f"no rigid body is called {name!r}" if name else "there are several rigid bodies"
    raise InputError(f"{cause}; set rigid_body to one of {', '.join(sorted(bodies))}")
