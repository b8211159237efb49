"""The ``pose`` topic, read the same way by every node."""

from collections.abc import Callable

from rclpy.serialization import deserialize_message

from ...errors import InputError
from ...messages.poses import POSE_TYPES, read_pose, read_serialized_pose
from ...pose.readings import PoseReading, PoseSettings
from .base import BaseNode
from .factory import message_class
from .inputs import Input

_REST = 0.015  # s; poses come at up to 500 Hz, and each costs as much as a step of the filter


def subscribe_pose(
    node: BaseNode,
    on_reading: Callable[[PoseReading], None],
    on_error: Callable[[str], None] | None = None,
) -> Input:
    """Subscribe as the node's PoseSettings say."""
    settings = node.settings[PoseSettings]
    adopts = node.settings.values.get("fixed_frame") == ""

    def receive(data: bytes) -> None:
        try:
            reading = read_serialized_pose(data, poses.type, settings) or read_pose(
                deserialize_message(data, message_class(poses.type)), settings
            )
            if adopts and not node.pose_frame:
                _adopt_frame(node, reading.frame)
        except InputError as error:
            if on_error is None:
                raise
            on_error(str(error))
        else:
            on_reading(reading)

    named = POSE_TYPES.get(settings.pose_type)
    remedy = "set pose_type to match" if named else "keep one publisher, or set pose_type"
    poses = node.subscribe(
        named or tuple(POSE_TYPES.values()), "pose", receive, remedy=remedy, raw=True
    )
    poses.rest = _REST
    return poses


def _adopt_frame(node: BaseNode, frame: str) -> None:
    values = node.settings.values
    camera = values.get("perceive", True) and (
        values.get("source") == "camera" or values.get("cameras")
    )
    if camera and frame.endswith("odom"):
        raise InputError(
            f"the pose is in frame {frame!r}, which starts wherever the robot did, but a fixed "
            "camera is calibrated in the room; use motion capture, or set fixed_frame to confirm"
        )
    if frame:
        node.pose_frame = frame
        node.get_logger().info(f"fixed_frame is {frame!r}, the frame of the first pose")
