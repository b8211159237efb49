"""A setting's declaration as ROS describes a parameter."""

import sys
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor

from ...settings import Declaration


def descriptor(declared: Declaration) -> Any:
    """Its meaning, unit and range. Typing is dynamic, so that ``1`` will do for ``1.0``."""
    result = ParameterDescriptor(
        description=declared.meaning + (f" [{declared.unit}]" if declared.unit else ""),
        additional_constraints=declared.allowed,
        read_only=not declared.live,
        dynamic_typing=True,
    )
    low = declared.above if declared.low is None else declared.low
    if declared.kind not in (int, float) or (low is None and declared.high is None):
        return result
    limit = 2**63 - 1 if declared.kind is int else sys.float_info.max
    bounds = {
        "from_value": declared.kind(-limit if low is None else low),
        "to_value": declared.kind(limit if declared.high is None else declared.high),
    }
    if declared.kind is int:
        result.integer_range = [IntegerRange(**bounds)]
    else:
        result.floating_point_range = [FloatingPointRange(**bounds)]
    return result


def ros_value(value: Any) -> Any:
    """A setting's value as a parameter holds it."""
    return list(value) if isinstance(value, tuple) else value
