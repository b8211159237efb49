"""Where the lidars of the Go2 and the G1 sit, and what they see of their own robot."""

import math
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Lidar:
    """A lidar on a robot. The fields that share a name with a range setting stand in for it.

    Attributes:
        robot: The name of the robot's preset.
        frame: The ``frame_id`` that the lidar's driver writes.
        sensor_mount: x, y, z, roll, pitch, yaw in the body frame.
        body_height: Metres from the floor to the body frame while the robot walks.
        self_mask: Boxes in the body frame that hold only the robot: x, y, z of the lower corner,
            then of the upper one.
    """

    robot: str
    frame: str
    sensor_mount: tuple[float, ...]
    body_height: float
    self_mask: tuple[float, ...]


_GO2_LEGS = (-0.42, -0.3, -0.4, 0.19, 0.3, 0.0)
_G1_SHOULDERS = (-0.12, -0.28, 0.1, 0.12, 0.28, 0.4)

# The built-in lidars are placed as in unitree_ros: by radar_joint of go2_description, and by
# waist_roll_joint and mid360_joint of the G1's rev_1_0, with the waist straight.
LIDARS: Mapping[str, Lidar] = {
    "go2_l1": Lidar(
        "go2", "utlidar_lidar", (0.28945, 0.0, -0.046825, 0.0, 2.8782, 0.0), 0.31, _GO2_LEGS
    ),
    "go2_mid360": Lidar(
        "go2", "livox_frame", (0.19, 0.0, 0.1, 0.0, math.radians(13.0), 0.0), 0.31, _GO2_LEGS
    ),
    "g1_mid360": Lidar(
        "g1", "livox_frame", (-0.0037, 0.0, 0.4724, math.pi, 0.0511, 0.0), 0.73, _G1_SHOULDERS
    ),
}

BUILT_IN: Mapping[str, str] = {"go2": "go2_l1", "g1": "g1_mid360"}
"""The lidar that each robot is sold with."""
