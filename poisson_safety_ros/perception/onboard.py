"""What ``source: onboard`` implies for the other parameters, in every node and in replay."""

from collections.abc import Mapping
from typing import Any

from .lidars import BUILT_IN

ODOMETRY_FRAME = "odom"


def with_onboard_defaults(values: Mapping[str, Any], robot: str = "go2") -> dict[str, Any]:
    """``values``, completed for a Go2's or G1's own sensors if their ``source`` asks for those."""
    if str(values.get("source")).strip().lower() != "onboard":
        return dict(values)
    lidar = BUILT_IN.get(str(values.get("robot", robot)).strip().lower(), "none")
    return {
        "pose_type": "odometry",
        "fixed_frame": ODOMETRY_FRAME,
        "sensor_clock": "own",
        "relay_sensors": True,
        "lidar": lidar,
        "simulated_lidar": lidar,
        **values,
    }
