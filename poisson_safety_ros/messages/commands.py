"""Velocity commands as ``geometry_msgs/Twist`` and ``TwistStamped``."""

import math
from typing import Any

from ..errors import InputError
from ..robot import Command
from .header import Factory, stamp_of, write_header

BODY_FRAME = "base_link"


def command_type(stamped: bool) -> str:
    """The message type that Nav2's ``enable_stamped_cmd_vel`` selects."""
    return "geometry_msgs/msg/TwistStamped" if stamped else "geometry_msgs/msg/Twist"


def read_command(message: Any) -> Command:
    """(vx, vy, wz) of either kind. A value that is not finite, used or not, spoils the whole."""
    twist = getattr(message, "twist", message)
    linear, angular = twist.linear, twist.angular
    values = (linear.x, linear.y, linear.z, angular.x, angular.y, angular.z)
    if not all(map(math.isfinite, values)):
        raise InputError(f"the command is not finite: linear {values[:3]}, angular {values[3:]}")
    return float(linear.x), float(linear.y), float(angular.z)


def command_stamp(message: Any) -> float | None:
    """The stamp of a TwistStamped. None for a Twist, and for the blank header of many tools."""
    return (stamp_of(message) or None) if hasattr(message, "header") else None


def write_command(make: Factory, command: Command, stamp: float | None = None) -> Any:
    """A Twist, or with a stamp a TwistStamped."""
    vx, vy, wz = map(float, command)
    twist = make(
        "geometry_msgs/msg/Twist",
        linear=make("geometry_msgs/msg/Vector3", x=vx, y=vy, z=0.0),
        angular=make("geometry_msgs/msg/Vector3", x=0.0, y=0.0, z=wz),
    )
    if stamp is None:
        return twist
    return make(command_type(True), header=write_header(make, stamp, BODY_FRAME), twist=twist)
