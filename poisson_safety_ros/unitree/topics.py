"""The robots' own sensor topics, and the SDK's types for them.

The SDK's classes for ROS's messages have the same fields as ROS's own, so one converts to the other
by name. The SDK is imported only when a class is asked for.
"""

import dataclasses
import functools
import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..messages.header import Factory, write_header
from ..messages.onboard import CLOUD_TYPE, ODOMETRY_TYPE, write_odometry

SPORT_STATE_TYPE = "unitree_go/msg/SportModeState"


@dataclass(frozen=True)
class Topic:
    """A topic on the robot's DDS domain. ``advice`` is for when it is silent."""

    name: str
    kind: str
    advice: str


_BUFFER = "that net.core.rmem_max is at least 4194304"

TOPICS: Mapping[str, Mapping[str, Topic]] = {
    "go2": {
        "points": Topic("rt/utlidar/cloud", CLOUD_TYPE, "check that the lidar is turning"),
        "pose": Topic("rt/utlidar/robot_odom", ODOMETRY_TYPE, "check that the lidar is turning"),
    },
    "g1": {
        "points": Topic(
            "rt/utlidar/cloud_livox_mid360",
            CLOUD_TYPE,
            f"check that its lidar driver is on, and {_BUFFER}",
        ),
        "pose": Topic("rt/odommodestate", SPORT_STATE_TYPE, "take it out of development mode"),
    },
}
"""For each robot, the source of each of the bridge's topics."""


def relayed_topics(model: str, cloud_topic: str = "") -> dict[str, Topic]:
    """The robot's :data:`TOPICS`, with another cloud if one is named, as ROS or as DDS does."""
    if not cloud_topic:
        return dict(TOPICS[model])
    name = "rt/" + cloud_topic.removeprefix("rt/").lstrip("/")
    advice = f"check that its driver publishes a PointCloud2 on sdk_domain, and {_BUFFER}"
    return {**TOPICS[model], "points": Topic(name, CLOUD_TYPE, advice)}


class Draft:
    """A message as its type's name and its fields, which any process can unpickle.

    The class is itself a message factory.
    """

    def __init__(self, type_name: str, /, **fields: Any) -> None:
        self.type_name, self.fields = type_name, fields

    def build(self, make: Factory) -> Any:
        """The real message."""

        def built(value: Any) -> Any:
            if isinstance(value, list):
                return [built(item) for item in value]
            return value.build(make) if isinstance(value, Draft) else value

        return make(self.type_name, **{name: built(value) for name, value in self.fields.items()})


@functools.cache
def sdk_class(type_name: str) -> Any:
    """The SDK's class for a type such as ``nav_msgs/msg/Odometry``."""
    package, _, name = type_name.split("/")
    kind = getattr(importlib.import_module(f"unitree_sdk2py.idl.{package}.msg.dds_"), f"{name}_")
    if type_name == CLOUD_TYPE:
        _copy_data_whole(kind.__idl__)
    return kind


def _copy_data_whole(codec: Any) -> None:
    """Cyclone DDS would make a list of a cloud's bytes. Its coder for bytes has the same format."""
    from cyclonedds.idl._machinery import BytesMachine

    codec.populate()
    for machine in (codec.v0_machine, codec.v2_machine):
        machine.members_machines["data"] = BytesMachine()


def make_sample(type_name: str, /, **fields: Any) -> Any:
    """The writers' factory for the SDK."""
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            fields[name] = value.tobytes() if name == "data" else value.tolist()
    return sdk_class(type_name)(**fields)


def read_sample(sample: Any, sent: float) -> Draft:
    """A sample of one of :data:`TOPICS` as a PointCloud2 or an Odometry.

    ``sent`` is when the robot wrote it, on its clock. That stands in for a stamp of zero, which
    is all that some G1s put on their odometry.
    """
    time = sample.header.stamp if hasattr(sample, "header") else sample.stamp
    stamp = time.sec + 1e-9 * time.nanosec
    if not hasattr(sample, "header"):
        w, x, y, z = sample.imu_state.quaternion
        velocity = (*sample.velocity[:2], sample.yaw_speed)
        return write_odometry(Draft, sample.position, (x, y, z, w), velocity, stamp or sent)
    draft = _draft(sample)
    if not stamp:
        draft.fields["header"] = write_header(Draft, sent, sample.header.frame_id)
    return draft


def _draft(sample: Any) -> Draft:
    fields: dict[str, Any] = {}
    for field in dataclasses.fields(sample):
        value = getattr(sample, field.name)
        if field.name == "data":
            value = np.frombuffer(value, np.uint8)
        elif field.name == "covariance":
            value = np.array(value)
        elif isinstance(value, list):
            value = [_draft(item) for item in value]
        elif dataclasses.is_dataclass(value):
            value = _draft(value)
        fields[field.name] = value
    package, *_, name = sample.__idl_typename__.replace("::", ".").split(".")
    return Draft(f"{package}/msg/{name.removesuffix('_')}", **fields)
