"""LaserScan and PointCloud2 as the returns of a range sensor."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..perception.ranges.returns import LONGEST_SWEEP, Returns, check_return_count, is_real
from .header import stamp_of

# PointField.datatype
_FORMATS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
_TIME_FIELDS = ("time", "t", "offset_time", "timestamp", "time_stamp")
_FARTHEST = 1e4  # m; stands in for a range_max of infinity


def read_scan(message: Any) -> Returns:
    """A ``sensor_msgs/LaserScan``, with special values as in REP 117.

    +inf, or a range from ``range_max`` up, is a miss. -inf is something too close to measure,
    and is placed at ``range_min``. NaN and ranges below ``range_min`` say nothing. Zeros are kept
    apart, since on some scanners they are misses.
    """
    check_return_count(len(message.ranges))
    nearest, farthest = float(message.range_min), min(float(message.range_max), _FARTHEST)
    first, step = float(message.angle_min), float(message.angle_increment)
    if not 0.0 <= nearest < farthest:
        raise InputError(
            f"the scan's range_min is {nearest:g} and its range_max {farthest:g}; fix the driver"
        )
    if not (math.isfinite(first + step) and (step != 0.0 or len(message.ranges) < 2)):
        raise InputError(
            f"the scan's angle_min is {first:g} and its angle_increment {step:g}; fix the driver"
        )
    ranges = np.array(message.ranges, dtype=np.float64)
    directions = _directions(first, step, len(ranges))
    zeros = directions[ranges == 0.0] * farthest
    ranges[ranges == -np.inf] = nearest
    hit = (ranges >= nearest) & (ranges < farthest)
    misses = directions[ranges >= farthest] * farthest
    return Returns(directions[hit] * ranges[hit, None], misses, nearest, zeros=zeros)


@functools.lru_cache(maxsize=1)
def _directions(first: float, step: float, count: int) -> NDArray[np.float64]:
    angles = first + step * np.arange(count)
    return np.stack((np.cos(angles), np.sin(angles), np.zeros_like(angles)), axis=1)


def read_cloud(message: Any) -> Returns:
    """A ``sensor_msgs/PointCloud2`` in any field order, number type, padding and byte order.

    Its points keep their own times, if it has a field for them.
    """
    height, width = int(message.height), int(message.width)
    check_return_count(height * width)
    if not height * width:
        return Returns(np.empty((0, 3)))
    point_step = int(message.point_step)
    # Some drivers leave row_step at zero, or stale, in a cloud of one row.
    row_step = int(message.row_step) if height > 1 else width * point_step
    needed = (height - 1) * row_step + width * point_step
    if row_step < width * point_step or len(message.data) < needed:
        raise InputError(
            f"the cloud has {len(message.data)} bytes in rows of {row_step}, too few for "
            f"{width} x {height} points of {point_step}; fix the driver"
        )
    columns = [_column(message, name, (row_step, point_step)) for name in "xyz"]
    with np.errstate(invalid="ignore"):  # padding may be a signalling NaN
        points = np.stack(columns, axis=-1, dtype=np.float64).reshape(-1, 3)
        name = next((field.name for field in message.fields if field.name in _TIME_FIELDS), None)
        if name is None:
            return Returns(points)
        times = _column(message, name, (row_step, point_step)).astype(np.float64).ravel()
        real = is_real(points)
        seconds = _seconds_after(stamp_of(message), times[real])
        return Returns(points.compress(real, axis=0), times=seconds)


def _seconds_after(stamp: float, times: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Drivers count in seconds down to nanoseconds, from the stamp or on its clock.

    The unit is the one in which the sweep lasts between a millisecond and a second. Times that fit
    none of this are not used.
    """
    span = float(np.ptp(times)) if len(times) else 0.0
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if 1e-3 < span * unit <= LONGEST_SWEEP:
            for seconds in (times * unit, times * unit - stamp):
                if abs(seconds).max() <= LONGEST_SWEEP:
                    return seconds
    return None


def _column(message: Any, name: str, strides: tuple[int, int]) -> NDArray[np.generic]:
    """A view of one field. sensor_msgs_py needs ROS, and pointcloud2 refuses a stale row_step."""
    field = next((field for field in message.fields if field.name == name), None)
    if field is None:
        names = ", ".join(field.name for field in message.fields) or "none"
        raise InputError(f"the cloud has no field {name!r} (it has {names}); it needs x, y and z")
    if field.datatype not in _FORMATS:
        raise InputError(f"the cloud's field {name!r} has unknown datatype {field.datatype}")
    kind = np.dtype((">" if message.is_bigendian else "<") + _FORMATS[field.datatype])
    if field.offset + kind.itemsize > strides[1]:
        raise InputError(f"the cloud's field {name!r} ends beyond point_step; fix the driver")
    return np.ndarray((message.height, message.width), kind, message.data, field.offset, strides)
