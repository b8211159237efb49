"""The settings of a bridge. Its speed limits are the robot's."""

import json
import re
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from ..errors import SettingError
from ..settings import Settings, setting

MODELS = ("go2", "g1")
G1_WALKING_MODES = (200, 500, 501, 801)
"""The FSM ids in which, on one firmware or another, a G1 is reported to follow SetVelocity."""


@dataclass(frozen=True)
class BridgeSettings(Settings):
    """How to reach the robot, and when to stop it."""

    network_interface: str = setting(
        "", "Network interface wired to the robot. Required: the bridge never picks one."
    )
    sdk_domain: int = setting(
        0, "DDS domain of the robot's service. It is not ROS_DOMAIN_ID.", low=0, high=232
    )
    service_name: str = setting("sport", "The robot's service: sport, or loco on old G1 firmware.")
    start_armed: bool = setting(False, "Pass commands on without waiting for the arm service.")
    watchdog_timeout: float = setting(
        0.25, "The robot is stopped when its last command is this old.", unit="s", low=0.05, high=1
    )
    link_timeout: float = setting(
        0.5, "The link is lost after this long without a reply.", unit="s", low=0.2, high=5.0
    )
    disarm_timeout: float = setting(
        5.0, "The bridge disarms when the link has been lost for this long.", unit="s", low=0.0
    )
    relay_sensors: bool = setting(
        False, "Publish the robot's own lidar on points and its odometry on pose, even if disarmed."
    )
    sdk_cloud_topic: str = setting(
        "",
        "Relay this cloud of the robot's domain, such as /livox/lidar, and not the built-in one.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"(/?[A-Za-z_]\w*(/\w+)*)?", self.sdk_cloud_topic, re.ASCII):
            raise SettingError(
                f"sdk_cloud_topic is {self.sdk_cloud_topic!r}, but must be a topic's name, such as "
                "/livox/lidar"
            )


def child_arguments(module: str, model: str, settings: BridgeSettings) -> list[str]:
    """The command line that starts one of a bridge's child processes."""
    return [sys.executable, "-m", module, model, json.dumps(asdict(settings))]


def read_arguments(argv: Sequence[str]) -> tuple[str, BridgeSettings]:
    """The model and the settings, in such a child."""
    return argv[1], BridgeSettings(**json.loads(argv[2]))
