"""Stamps and headers, and the factory through which every writer builds its messages."""

import math
from typing import Any, Protocol

from ..errors import InputError


class Factory(Protocol):
    """Builds a message from its type's name and all its fields; sequences are numpy arrays."""

    def __call__(self, type_name: str, /, **fields: Any) -> Any: ...


def stamp_of(message: Any) -> float:
    """The stamp in a message's header, in seconds."""
    stamp = message.header.stamp
    return float(stamp.sec + stamp.nanosec * 1e-9)


def frame_of(message: Any) -> str:
    """The frame in a message's header, without the leading slash that ROS 1 allowed."""
    return str(message.header.frame_id).lstrip("/")


def write_header(make: Factory, stamp: float, frame: str) -> Any:
    """A ``std_msgs/Header``."""
    if not abs(stamp) < 2**31 - 1:
        raise InputError(f"the stamp {stamp} does not fit a message header")
    seconds = math.floor(stamp)
    nanoseconds = min(round((stamp - seconds) * 1e9), 999_999_999)
    time = make("builtin_interfaces/msg/Time", sec=seconds, nanosec=nanoseconds)
    return make("std_msgs/msg/Header", stamp=time, frame_id=frame)
