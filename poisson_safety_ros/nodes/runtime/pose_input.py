"""The ``pose`` topic, read the same way by every node."""

from collections.abc import Callable
from typing import Any

from ...errors import InputError
from ...messages.poses import POSE_TYPES, read_pose
from ...pose.readings import PoseReading, PoseSettings
from .base import BaseNode
from .inputs import Input


def subscribe_pose(
    node: BaseNode,
    on_reading: Callable[[PoseReading], None],
    on_error: Callable[[str], None] | None = None,
) -> Input:
    """Subscribe as the node's PoseSettings say."""
    settings = node.settings[PoseSettings]

    def receive(message: Any) -> None:
        try:
            reading = read_pose(message, settings)
        except InputError as error:
            if on_error is None:
                raise
            on_error(str(error))
        else:
            on_reading(reading)

    remedy = "set pose_type to match"
    return node.subscribe(POSE_TYPES[settings.pose_type], "pose", receive, remedy=remedy)
