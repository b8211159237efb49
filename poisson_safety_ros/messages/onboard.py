"""Writers of what a robot publishes about itself: its lidar's cloud and its odometry."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..perception.onboard import ODOMETRY_FRAME
from .commands import BODY_FRAME
from .header import Factory, write_header
from .poses import POSE_TYPES

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
ODOMETRY_TYPE = POSE_TYPES["odometry"]

_FLOAT32 = 7  # PointField.datatype


def write_cloud(
    make: Factory, points: ArrayLike, stamp: float, frame: str, time_at: int = 12, step: int = 16
) -> Any:
    """A PointCloud2 of ``[n, (x, y, z, time)]``. ``time_at`` and ``step`` are in bytes."""
    offsets = (0, 4, 8, time_at)
    names, columns = ("x", "y", "z", "time"), np.asarray(points).T
    kind = np.dtype({"names": names, "formats": ["<f4"] * 4, "offsets": offsets, "itemsize": step})
    rows = np.zeros(columns.shape[1], kind)
    for name, column in zip(names, columns, strict=True):
        rows[name] = column
    fields = [
        make("sensor_msgs/msg/PointField", name=name, offset=offset, datatype=_FLOAT32, count=1)
        for name, offset in zip(names, offsets, strict=True)
    ]
    return make(
        CLOUD_TYPE,
        header=write_header(make, stamp, frame),
        height=1,
        width=len(rows),
        fields=fields,
        is_bigendian=False,
        point_step=step,
        row_step=rows.nbytes,
        data=rows.view(np.uint8),
        is_dense=True,
    )


def write_odometry(
    make: Factory,
    position: Sequence[float],
    orientation: Sequence[float],
    velocity: Sequence[float],
    stamp: float,
) -> Any:
    """An Odometry. The quaternion is (x, y, z, w), and ``velocity`` the world's (vx, vy, wz)."""

    def build(name: str, values: Sequence[float]) -> Any:
        parts = dict(zip("xyzw", map(float, values), strict=False))
        return make(f"geometry_msgs/msg/{name}", **parts)

    x, y, z, w = orientation
    heading = np.angle(complex(1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + z * w)))
    ahead = complex(velocity[0], velocity[1]) * np.exp(-1j * heading)  # a twist is the body's
    pose = make(
        "geometry_msgs/msg/Pose",
        position=build("Point", position),
        orientation=build("Quaternion", orientation),
    )
    twist = make(
        "geometry_msgs/msg/Twist",
        linear=build("Vector3", (ahead.real, ahead.imag, 0.0)),
        angular=build("Vector3", (0.0, 0.0, velocity[2])),
    )
    return make(
        ODOMETRY_TYPE,
        header=write_header(make, stamp, ODOMETRY_FRAME),
        child_frame_id=BODY_FRAME,
        pose=make("geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=np.zeros(36)),
        twist=make("geometry_msgs/msg/TwistWithCovariance", twist=twist, covariance=np.zeros(36)),
    )
