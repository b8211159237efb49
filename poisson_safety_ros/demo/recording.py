"""The messages of a demo as they were sent, for its bag and its plots."""

import bisect
import math
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ..evaluation.bags.writer import BagWriter, standard_types
from ..messages.commands import command_type
from ..messages.fields import FIELD_TYPE
from ..messages.grids import GRID_TYPE
from ..messages.images import read_image
from ..messages.onboard import CLOUD_TYPE
from ..messages.poses import POSE_TYPES, read_pose

TOPICS = {
    "pose": (POSE_TYPES["pose_stamped"], False),
    "true_pose": (POSE_TYPES["pose_stamped"], False),
    "cmd_vel_nominal": (command_type(False), False),
    "cmd_vel": (command_type(False), False),
    "occupancy": (GRID_TYPE, True),
    "safety_field": (FIELD_TYPE, True),
    "image": ("sensor_msgs/msg/Image", False),
    "points": (CLOUD_TYPE, False),
    "filter_state": ("diagnostic_msgs/msg/DiagnosticStatus", False),
    "/diagnostics": ("diagnostic_msgs/msg/DiagnosticArray", False),
}
"""Each topic's type, and whether it is latched when the map is static."""

_NOT_IN_BAG = ("image", "true_pose")  # too large, and not something a real robot could record


class Recording:
    """Messages by topic.

    Attributes:
        topics: :data:`TOPICS`, with the type of this demo's pose.
        start: The ROS time at which the drive and the obstacles began.
    """

    def __init__(self, pose_type: str = "pose_stamped") -> None:
        self.topics = TOPICS | {"pose": (POSE_TYPES[pose_type], False)}
        self.start = math.inf
        self._times: dict[str, list[float]] = {topic: [] for topic in TOPICS}
        self._data: dict[str, list[bytes]] = {topic: [] for topic in TOPICS}

    def keep(self, topic: str, data: bytes, time: float) -> None:
        """Store a message's CDR bytes. Frames are stored as JPEG."""
        if topic == "image":
            frame = read_image(standard_types().deserialize_cdr(data, TOPICS[topic][0]))
            data = cv2.imencode(".jpg", frame)[1].tobytes()
        self._times[topic].append(time)
        self._data[topic].append(data)

    def count(self, topic: str) -> int:
        return len(self._data[topic])

    def times(self, topic: str) -> NDArray[np.float64]:
        """When each message was sent, in seconds from the start."""
        return np.array(self._times[topic]) - self.start

    def message(self, topic: str, index: int) -> Any:
        """A rosbags message, or for ``image`` an RGB array."""
        data = self._data[topic][index]
        if topic == "image":
            return cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)
        return standard_types().deserialize_cdr(data, self.topics[topic][0])

    def index_at(self, topic: str, time: float) -> int:
        """The newest message at ``time`` seconds from the start, or else the first."""
        return max(bisect.bisect(self._times[topic], self.start + time) - 1, 0)

    def state(self, index: int = -1) -> dict[str, str]:
        """The values of a ``filter_state`` message; none before the first."""
        pairs = self.message("filter_state", index).values if self.count("filter_state") else []
        return {pair.key: pair.value for pair in pairs}

    def position(self) -> tuple[float, ...]:
        """Where the robot truly is now."""
        return read_pose(self.message("true_pose", -1)).pose[:2]

    def complaints(self) -> dict[str, str]:
        """The newest diagnostic of each node, if that is a warning or an error."""
        recent = range(self.count("/diagnostics"))[-20:]
        statuses = [each for i in recent for each in self.message("/diagnostics", i).status]
        newest = {status.name.rpartition("/")[2]: status for status in statuses}
        return {name: status.message for name, status in newest.items() if status.level}

    def save(self, path: Path) -> None:
        """Write the bag, unless nothing was heard."""
        entries = sorted(
            (time, topic, index)
            for topic, times in self._times.items()
            for index, time in enumerate(times)
            if topic not in _NOT_IN_BAG
        )
        if not entries:
            return
        with BagWriter(path) as bag:
            for time, topic, index in entries:
                kind, latched = self.topics[topic]
                bag.write_raw(topic, kind, self._data[topic][index], time, latched)
