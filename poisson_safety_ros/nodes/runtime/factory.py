"""rclpy messages by the name of their type."""

import array
import functools
import importlib
from typing import Any

import numpy as np

from ...errors import UnavailableError


@functools.cache
def message_class(type_name: str) -> Any:
    """The class of a type such as ``geometry_msgs/msg/Twist`` or ``std_srvs/srv/Trigger``."""
    package, kind, name = type_name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.{kind}"), name)
    except ImportError:
        raise UnavailableError(
            f"{type_name} is not installed; install the ROS package {package} and source it"
        ) from None


def make(type_name: str, /, **fields: Any) -> Any:
    """The writers' factory for rclpy."""
    cls = message_class(type_name)
    for name, value in fields.items():
        # rclpy takes an array.array whole, and checks any other sequence element by element.
        if type(value) is np.ndarray and cls.get_fields_and_field_types()[name].startswith("seq"):
            fields[name] = array.array(value.dtype.char, value.tobytes())
    return cls(**fields)
