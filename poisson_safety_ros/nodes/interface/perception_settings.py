"""The settings of ``perception_node``. Imports without ROS."""

from dataclasses import dataclass

from ...messages.commands import BODY_FRAME
from ...perception.camera.settings import CameraSettings
from ...perception.joining.settings import JoinSettings
from ...perception.ranges.settings import RangeSettings
from ...pose.jumps import JumpSettings
from ...pose.readings import PoseSettings
from ...pose.sensor_clock import ClockSettings
from ...robot import Robot
from ...settings import Settings, setting
from .settings import FrameSettings


@dataclass(frozen=True)
class PerceptionSettings(Settings):
    """What ``perception_node`` listens to."""

    source: str = setting(
        "camera",
        "The sensor: a fixed camera on image, a LaserScan on scan, or a PointCloud2 on points. "
        "onboard is points from a Go2's or G1's own lidar: it sets the defaults of lidar, "
        "relay_sensors, pose_type, fixed_frame, sensor_clock and nominal_mode.",
        choices=("camera", "scan", "points", "onboard"),
    )
    compressed_image: bool = setting(False, "The image topic is a CompressedImage.")
    body_frame: str = setting(BODY_FRAME, "The robot's frame in TF, to look up a range sensor in.")


PERCEPTION_NODE = (
    PerceptionSettings,
    CameraSettings,
    RangeSettings,
    JoinSettings,
    FrameSettings,
    PoseSettings,
    JumpSettings,
    ClockSettings,
    Robot,
)
