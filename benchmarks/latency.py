"""Latency on the live graph beside bare rclpy relays, and how well large messages arrive.

Every node and relay is a process of its own on a private loopback domain. A latency is the time
from publishing a message to receiving its answer, and ours and the relay's are taken in turn.
"""

import argparse
import itertools
import random
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from poisson_safety_ros import Robot
from poisson_safety_ros.field.synthesizer import Synthesizer
from poisson_safety_ros.messages.commands import command_type, write_command
from poisson_safety_ros.messages.fields import FIELD_TYPE, write_field
from poisson_safety_ros.messages.images import IMAGE_TYPE, write_image
from poisson_safety_ros.messages.poses import POSE_TYPES, write_pose
from poisson_safety_ros.nodes.graph.observer import Observer
from poisson_safety_ros.nodes.graph.processes import ProcessGroup
from poisson_safety_ros.nodes.runtime.factory import make, message_class
from poisson_safety_ros.nodes.runtime.inputs import newest_only
from poisson_safety_ros.perception.camera.model import Camera
from poisson_safety_ros.sim.arena import ARENA, START
from poisson_safety_ros.sim.camera import DEFAULT_FRAME, Renderer

TWIST = command_type(False)
ROBOT = Robot.preset("go2")
PATIENCE = 0.5  # s after which an answer counts as lost


class Link:
    """A topic into the graph, and the topic on which the answer comes out."""

    def __init__(self, observer: Observer, kinds: tuple[str, str], topics: tuple[str, str]) -> None:
        self._observer, node = observer, observer.node
        sent, answered = map(message_class, kinds)
        self.publisher = node.create_publisher(sent, topics[0], newest_only(True))
        node.create_subscription(answered, topics[1], self._hear, newest_only(True))
        self.answer: Any = None

    def _hear(self, message: Any) -> None:
        self.answer = message

    def ping(self, message: Any) -> float:
        """Seconds until the answer, or infinity."""
        self.answer, start = None, time.perf_counter()
        self.publisher.publish(message)
        while time.perf_counter() - start < PATIENCE:
            self._observer.spin_once()
            stamped = hasattr(message, "header") and self.answer is not None
            if self.answer and (not stamped or self.answer.header.stamp == message.header.stamp):
                return time.perf_counter() - start
        return np.inf

    def connect(self, build: Callable[[], Any]) -> None:
        """Ping until an answer comes, and a little longer, for the graph to settle."""
        if not any(np.isfinite(self.ping(build())) for _ in range(240)):
            raise SystemExit(f"no answer to {self.publisher.topic_name}")
        for _ in range(10):
            self.ping(build())
            idle(self._observer, 0.05)


def idle(observer: Observer, seconds: float) -> None:
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        observer.spin_once()


def start_relay(group: ProcessGroup, kind: str, source: str, target: str, reliable: bool) -> Any:
    remap = {"in": source, "out": target, "__node": f"relay_{target}"}
    return group.start("benchmarks.relay", {"type": kind, "reliable": reliable}, remap)


def compare(
    observer: Observer, links: tuple[Link, Link], build: Callable[[], Any], count: int, gap: float
) -> str:
    """A table row's figures. The gaps are random, so that no ping keeps step with a timer."""
    seconds, chance = np.empty((count, 2)), random.Random(0)
    for row, column in itertools.product(range(count), range(2)):
        idle(observer, gap * chance.uniform(0.5, 1.5))
        seconds[row, column] = links[column].ping(build())
    ours, relay = np.percentile(1e3 * seconds, (50, 99), axis=0, method="nearest").T
    cells = [f"{value:.2f}" for value in (*ours, *relay, *(ours / relay))]
    return " | ".join([*cells, f"{np.isinf(seconds[:, 0]).sum()} of {count}"])


def latencies(group: ProcessGroup, observer: Observer, count: int) -> None:
    for name in ("perception_node", "poisson_node", "filter_node"):
        group.start(name)
    start_relay(group, TWIST, "twist", "twist_relayed", False)
    start_relay(group, IMAGE_TYPE, "frame", "frame_halfway", True)
    start_relay(group, IMAGE_TYPE, "frame_halfway", "frame_relayed", True)
    renderer, noise = Renderer(Camera.overhead()), np.random.default_rng(0)
    images = itertools.cycle([renderer.render(ARENA, i / 10, ROBOT, START) for i in range(100)])
    kind = POSE_TYPES["pose_stamped"]
    poses = observer.node.create_publisher(message_class(kind), "pose", newest_only(True))

    def track() -> None:
        poses.publish(write_pose(make, noise.normal(START, 1e-4), time.time(), "map"))

    def frame() -> Any:
        return write_image(make, next(images), time.time(), DEFAULT_FRAME)

    def at_the_wall() -> Any:
        return write_command(make, (0.0, -0.8, 0.0))

    observer.node.create_timer(0.01, track)
    frames = (
        Link(observer, (IMAGE_TYPE, FIELD_TYPE), ("image", "safety_field")),
        Link(observer, (IMAGE_TYPE, IMAGE_TYPE), ("frame", "frame_relayed")),
    )
    commands = (
        Link(observer, (TWIST, TWIST), ("cmd_vel_nominal", "cmd_vel")),
        Link(observer, (TWIST, TWIST), ("twist", "twist_relayed")),
    )
    print("| Latency (ms) | p50 | p99 | Relay p50 | Relay p99 | Ratio p50 | Ratio p99 | Lost |")
    print("|---|---|---|---|---|---|---|---|")
    for link in frames:
        link.connect(frame)
    figures = compare(observer, frames, frame, count, 0.04)
    print(f"| 480 x 480 frame to 120 x 120 field, beside two relays | {figures} |")
    observer.node.create_timer(0.1, lambda: frames[0].publisher.publish(frame()))
    for link in commands:
        link.connect(at_the_wall)
    figures = compare(observer, commands, at_the_wall, 3 * count, 0.005)
    if not -0.8 < commands[0].answer.linear.y < 0.0:
        raise SystemExit("the filter was not braking, so its latency is not the one wanted")
    print(f"| Nominal to safe command, constraint active, beside one relay | {figures} |")


def delivery(group: ProcessGroup, observer: Observer, count: int) -> None:
    field = Synthesizer(ROBOT).update(ARENA.occupancy(0.025))

    def image(height: int, width: int) -> Callable[[], Any]:
        pixels = np.zeros((height, width, 3), np.uint8)
        return lambda: write_image(make, pixels, time.time(), "camera")

    loads = {
        "120 x 120 field": (
            FIELD_TYPE,
            lambda: write_field(make, field.restamped(time.time()), ""),
        ),
        "480 x 480 frame": (IMAGE_TYPE, image(480, 480)),
        "1280 x 720 frame": (IMAGE_TYPE, image(720, 1280)),
    }
    print(f"\n| Relayed within {PATIENCE:g} s | Best-effort subscriber | Reliable subscriber |")
    print("|---|---|---|")
    for number, (name, (kind, build)) in enumerate(loads.items()):
        cells = []
        for reliable in (False, True):
            topics = (f"load_{number}_{reliable}", f"load_{number}_{reliable}_relayed")
            relay = start_relay(group, kind, *topics, reliable)
            link = Link(observer, (kind, kind), topics)
            # A large frame may never arrive, so connect with a small one.
            link.connect(build if kind == FIELD_TYPE else image(8, 8))
            arrived = sum(np.isfinite(link.ping(build())) for _ in range(count))
            cells.append(f"{arrived} of {count}")
            relay.terminate()
        print(f"| {name} | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    count = 30 if parser.parse_args().quick else 300
    for measure, number in ((latencies, count), (delivery, count // 3)):
        with tempfile.TemporaryDirectory() as folder, ProcessGroup(Path(folder)) as group:
            observer = Observer("benchmark", group.environment)
            try:
                measure(group, observer, number)
            finally:
                observer.close()


if __name__ == "__main__":
    main()
