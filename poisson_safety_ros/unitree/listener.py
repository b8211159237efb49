"""The SDK process that reads the robot's cloud and odometry. It can send the robot nothing.

It is not the process that sends commands, so no flood of clouds and no crash on a bad one can hold
up a stop. Its standard input is a socket, on which it says that it is listening and then passes
each (topic, Draft).
"""

import contextlib
import os
import sys
import threading
import time
from multiprocessing.connection import Connection
from typing import Any

from ..errors import PoissonSafetyError
from .clients import join_network
from .settings import read_arguments
from .topics import Topic, read_sample, relayed_topics, sdk_class

_SPACING = 0.015  # s; every node reads the pose, and none gains from a G1's 500 Hz


def _subscribe(topic: Topic) -> Any:
    from unitree_sdk2py.core.channel import ChannelSubscriber

    subscriber = ChannelSubscriber(topic.name, sdk_class(topic.kind))
    subscriber.Init()
    return subscriber


def _follow(name: str, subscriber: Any, relay: Connection, lock: threading.Lock) -> None:
    """Pass on the newest sample, again and again. DDS drops the ones between, so none queues."""
    while True:
        sample = subscriber.Read()  # None if it could not be decoded
        due = time.monotonic() + _SPACING
        if sample is not None and sample.sample_info.valid_data:
            draft = read_sample(sample, 1e-9 * sample.sample_info.source_timestamp)
            with lock:
                relay.send((name, draft))
        time.sleep(max(due - time.monotonic(), 0.0))


def main() -> int:
    model, settings = read_arguments(sys.argv)
    relay, lock = Connection(sys.stdin.fileno()), threading.Lock()
    try:
        join_network(settings.network_interface, settings.sdk_domain)
    except PoissonSafetyError:
        return 2  # the process that sends commands reports the same fault
    threading.excepthook = _give_up
    # Before any thread starts: Cyclone DDS cannot describe two types at once.
    topics = relayed_topics(model, settings.sdk_cloud_topic)
    subscribers = {name: _subscribe(topic) for name, topic in topics.items()}
    relay.send("listening")
    for name, each in subscribers.items():
        threading.Thread(target=_follow, args=(name, each, relay, lock), daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        relay.recv()
    return 0


def _give_up(failure: threading.ExceptHookArgs) -> None:
    """End, so that the bridge starts a whole new relay."""
    if not isinstance(failure.exc_value, OSError):
        print(f"the robot's sensors could not be read: {failure.exc_value!r}", file=sys.stderr)
    os._exit(1)


if __name__ == "__main__":
    os._exit(main())  # as in the worker
