"""The stand-in's lidar and odometry, on the robot's topics and in the robot's formats."""

import time
from typing import Any

from ..errors import SettingError
from ..messages.onboard import write_cloud, write_odometry
from ..perception.lidars import BUILT_IN
from ..robot import Command, Pose
from ..sim.room import ROOM
from ..sim.telemetry import Measurement, Telemetry
from .topics import TOPICS, make_sample, sdk_class

_NOISE = 0.001  # m
_LIVOX_TOPIC = "rt/livox/lidar"  # what ROS calls /livox/lidar, the topic of Livox's driver
# Where a point's time is, the size of a point, and how many units of that time make a second.
_LAYOUTS = {"utlidar_lidar": (24, 32, 1.0), "livox_frame": (18, 22, 1e9)}


class Sensors:
    """Publishes what ``lidar`` sees of the room. The SDK's DDS must have been started."""

    def __init__(self, model: str, lidar: str) -> None:
        from unitree_sdk2py.core.channel import ChannelPublisher

        self._model, self._telemetry = model, Telemetry(lidar, ROOM, time.time)
        if self._telemetry.lidar.robot != model:
            raise SettingError(f"the lidar {lidar} does not go on a {model}")
        points, pose = TOPICS[model]["points"], TOPICS[model]["pose"]
        cloud_topic = points.name if lidar == BUILT_IN[model] else _LIVOX_TOPIC
        self._clouds = ChannelPublisher(cloud_topic, sdk_class(points.kind))
        self._poses = ChannelPublisher(pose.name, sdk_class(pose.kind))
        self._clouds.Init()
        self._poses.Init()

    def publish(self, seconds: float, pose: Pose, velocity: Command) -> None:
        seen = self._telemetry.measure(seconds, seconds, pose, velocity, _NOISE)
        self._poses.Write(_odometry(seen) if self._model == "go2" else _sport_state(seen))
        if seen.cloud is not None:
            frame = self._telemetry.lidar.frame
            time_at, step, unit = _LAYOUTS[frame]
            points = seen.cloud * (1.0, 1.0, 1.0, unit)
            cloud = write_cloud(make_sample, points, seen.cloud_stamp, frame, time_at, step)
            self._clouds.Write(cloud)


def _odometry(seen: Measurement) -> Any:
    return write_odometry(make_sample, seen.position, seen.orientation, seen.velocity, seen.stamp)


def _sport_state(seen: Measurement) -> Any:
    """Its stamp stays zero, as recorded on a G1."""
    from unitree_sdk2py.idl.default import unitree_go_msg_dds__SportModeState_

    state = unitree_go_msg_dds__SportModeState_()
    *axis, w = seen.orientation
    state.position, state.imu_state.quaternion = list(seen.position), [w, *axis]
    state.velocity, state.yaw_speed = [*seen.velocity[:2], 0.0], seen.velocity[2]
    return state
