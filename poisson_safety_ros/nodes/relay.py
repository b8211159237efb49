"""The bridge's child that publishes the robot's cloud and odometry on the user's ROS domain.

Publishing a cloud can wait for a slow network, so the bridge does not do it itself. The SDK cannot
share a process with every RMW, so it listens in a child of this one. Standard input is a socket to
the bridge, which gets a Report several times a second.
"""

import multiprocessing
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from multiprocessing.connection import Connection
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from ..messages.onboard import CLOUD_TYPE, ODOMETRY_TYPE
from ..unitree import listener
from ..unitree.orders import Channel, Report
from ..unitree.settings import BridgeSettings, child_arguments, read_arguments
from ..unitree.topics import Topic, relayed_topics
from .runtime.dead_ports import avoiding_dead_ports
from .runtime.factory import make, message_class
from .runtime.inputs import newest_only

_TYPES = {"points": CLOUD_TYPE, "pose": ODOMETRY_TYPE}
_REPORT_PERIOD = 0.1  # s
_SILENCE = 1.0  # s


def command_line(model: str, settings: BridgeSettings, bridge: Any) -> list[str]:
    """The arguments that start this process, in the namespace and with the topics of a bridge."""
    words = [*child_arguments(f"{__package__}.relay", model, settings), "--ros-args"]
    rules = {"__ns": bridge.get_namespace()} | {n: bridge.resolve_topic_name(n) for n in _TYPES}
    return words + [word for rule in rules.items() for word in ("-r", ":=".join(rule))]


def _relay(
    topics: Mapping[str, Topic], publishers: Mapping[str, Any], sdk: Connection, bridge: Channel
) -> None:
    sdk.recv()  # silence counts from when it listens
    heard = dict.fromkeys(publishers, time.monotonic())
    next_report = 0.0
    while bridge.open:
        if sdk.poll(_REPORT_PERIOD):
            name, draft = sdk.recv()
            publishers[name].publish(draft.build(make))
            heard[name] = time.monotonic()
        if (now := time.monotonic()) >= next_report:
            next_report = now + _REPORT_PERIOD
            # A Go2 that carries another lidar may have its own switched off.
            problems = [
                f"the robot sends nothing on {topic.name}; {topic.advice}"
                for name, topic in topics.items()
                if now - heard[name] > _SILENCE and publishers[name].get_subscription_count()
            ]
            bridge.send(Report(not problems, "; ".join(problems)))
            bridge.receive()


@avoiding_dead_ports()
def main() -> int:
    model, settings = read_arguments(sys.argv)
    bridge = Channel(socket.socket(fileno=sys.stdin.fileno()))
    ours, theirs = multiprocessing.Pipe()
    with theirs:
        words = child_arguments(listener.__name__, model, settings)
        sdk = subprocess.Popen(words, stdin=theirs.fileno())
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node(f"{model}_relay", start_parameter_services=False)
        publishers = {
            name: node.create_publisher(message_class(kind), name, newest_only(True))
            for name, kind in _TYPES.items()
        }
        _relay(relayed_topics(model, settings.sdk_cloud_topic), publishers, ours, bridge)
    except (EOFError, OSError):
        pass  # the listener has ended; the bridge will start both again
    finally:
        sdk.kill()
        rclpy.try_shutdown()
    return 0


if __name__ == "__main__":
    sys.exit(main())
