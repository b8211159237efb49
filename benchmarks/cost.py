"""What the live lidar graph costs a robot's computer: start-up, memory, CPU and latency.

Each graph gets the same recorded walk of a simulated Go2: odometry at 150 Hz, its lidar's sweeps,
and a nominal command at 20 Hz. The peers are the first release's three nodes, taken from git, and
a bare rclpy relay. They all run in turn, several times over, and the medians are printed.
"""

import argparse
import itertools
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from poisson_safety_ros.messages.commands import command_type, read_command, write_command
from poisson_safety_ros.messages.fields import FIELD_TYPE
from poisson_safety_ros.messages.header import write_header
from poisson_safety_ros.messages.onboard import (
    CLOUD_TYPE,
    ODOMETRY_TYPE,
    write_cloud,
    write_odometry,
)
from poisson_safety_ros.nodes.graph.observer import Observer
from poisson_safety_ros.nodes.graph.processes import ProcessGroup
from poisson_safety_ros.nodes.runtime.factory import make, message_class
from poisson_safety_ros.nodes.runtime.inputs import newest_only
from poisson_safety_ros.perception.lidars import LIDARS
from poisson_safety_ros.robot import STOP
from poisson_safety_ros.sim.room import BUSY_ROOM, START
from poisson_safety_ros.sim.telemetry import Telemetry

RELEASE = "e0d5f2e"
CHECKOUT = Path(__file__).resolve().parents[1]
THREE_NODES = ("perception_node", "poisson_node", "filter_node")
TWIST = command_type(False)
POSE_RATE, COMMAND_RATE = 150.0, 20.0  # Hz
LAP, STRIDE = 12.0, 0.4  # s and m of the walk to and fro
RESPONSE = 0.3  # s by which the robot follows its command


class Walk:
    """Messages made beforehand, so that the simulator does not compete with what is measured."""

    def __init__(self, lidar: str) -> None:
        self.parameters = {
            "source": "points",
            "pose_type": "odometry",
            "fixed_frame": "odom",
            "sensor_mount": LIDARS[lidar].sensor_mount,
            "body_height": LIDARS[lidar].body_height,
        }
        self.standing, self.walking = self._record(lidar, 0.0, 2.0), self._record(lidar, 1.0, LAP)
        self.span = np.median([age for due in self.walking for _, _, age in due if age])

    @staticmethod
    def _record(lidar: str, pace: float, seconds: float) -> list[list[tuple[str, Any, float]]]:
        """For each tick, the messages that are due: their topic, themselves, and their age."""
        telemetry, ticks, rate = Telemetry(lidar, BUSY_ROOM, lambda: 0.0), [], math.tau / LAP
        for tick in range(round(seconds * POSE_RATE)):
            now = tick / POSE_RATE
            phase = pace * rate * now
            pose = (START[0] + STRIDE * (1.0 - math.cos(phase)), *START[1:])
            velocity = (STRIDE * rate * math.sin(phase), 0.0, 0.0)
            seen = telemetry.measure(now, pace * now, pose, velocity, 0.001)
            odometry = write_odometry(make, seen.position, seen.orientation, velocity, 0.0)
            ticks.append([("pose", odometry, 0.0)])
            if seen.cloud is not None:
                cloud = write_cloud(make, seen.cloud, 0.0, telemetry.lidar.frame)
                ticks[-1].append(("points", cloud, seen.stamp - seen.cloud_stamp))
            if tick * COMMAND_RATE % POSE_RATE < COMMAND_RATE:
                wanted = (STRIDE * rate * math.sin(phase + rate * RESPONSE), 0.0, 0.0)
                ticks[-1].append(("cmd_vel_nominal", write_command(make, wanted), 0.0))
        return ticks


class Rig:
    """Plays a walk to a private graph, and times what comes back."""

    def __init__(self, walk: Walk, group: ProcessGroup) -> None:
        self.observer = Observer("benchmark", group.environment)
        kinds = {"pose": ODOMETRY_TYPE, "points": CLOUD_TYPE, "cmd_vel_nominal": TWIST}
        self._publishers = {
            topic: self.observer.node.create_publisher(message_class(k), topic, newest_only(True))
            for topic, k in kinds.items()
        }
        standing = itertools.takewhile(
            lambda _: not any(self.moving), itertools.cycle(walk.standing)
        )
        self._ticks = itertools.chain(standing, itertools.cycle(walk.walking))
        self._next = time.time()
        self._sent: dict[tuple[int, int], float] = {}
        self.moving: list[bool] = []
        self.latencies: list[float] = []
        self.ages: list[float] = []
        self.listen("diagnostic_msgs/msg/DiagnosticArray", "/diagnostics", self._on_diagnostics)
        self.listen(TWIST, "cmd_vel", lambda m: self.moving.append(read_command(m) != STOP))

    def listen(self, kind: str, topic: str, callback: Any) -> None:
        node = self.observer.node
        node.create_subscription(message_class(kind), topic, callback, newest_only(True))

    def _on_diagnostics(self, message: Any) -> None:
        """The age of ``safety_node``'s field as its filter gets it, which no topic shows."""
        pairs = message.status[0].values
        self.ages += [float(p.value) for p in pairs if p.key == "solve_age_when_published"]

    def answered(self, message: Any) -> None:
        """Take a field, or a relayed sweep. A stamp may be rounded on its way."""
        stamp = message.header.stamp
        if (sent := self._sent.get((stamp.sec, round(stamp.nanosec, -6)))) is not None:
            self.latencies.append(time.time() - sent)

    def play(self, seconds: float, done: Any = lambda: False) -> None:
        end = time.time() + seconds
        while (now := time.time()) < end and not done():
            if now < self._next:
                self.observer.spin_once(self._next - now)
                continue
            self._next = max(self._next + 1.0 / POSE_RATE, now - 0.02)
            for topic, message, age in next(self._ticks):
                if hasattr(message, "header"):
                    stamp = write_header(make, round(now - age, 3), "").stamp
                    message.header.stamp = stamp
                if topic == "points":
                    self._sent[stamp.sec, round(stamp.nanosec, -6)] = time.time()
                self._publishers[topic].publish(message)


def usage(processes: list[Any]) -> np.ndarray:
    """Their CPU seconds, and their proportional and resident memory in MB."""
    total = np.zeros(3)
    for process in processes:
        folder = Path(f"/proc/{process.pid}")
        ticks = (folder / "stat").read_text().rpartition(")")[2].split()[11:13]
        lines = map(str.split, (folder / "smaps_rollup").read_text().splitlines()[1:])
        sizes = {words[0]: int(words[1]) / 1024 for words in lines}
        total += (sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), sizes["Pss:"], sizes["Rss:"])
    return total


def measure(walk: Walk, tree: Path, executables: tuple[str, ...], seconds: float) -> list[float]:
    """Start (s), its CPU (s), PSS and RSS (MB), cores, two latencies (ms), and the moving share.

    No executables means the bare relay: first of the command, then of the sweep.
    """
    with tempfile.TemporaryDirectory() as folder, ProcessGroup(Path(folder)) as group:
        group.environment |= {"PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1"}
        rig = Rig(walk, group)
        try:
            os.chdir(tree)  # python -m looks here first
            rig.play(0.5)
            began = time.time()
            processes = [group.start(name, walk.parameters) for name in executables] or [
                relay(group, TWIST, "cmd_vel_nominal", "cmd_vel")
            ]
            rig.play(300.0, lambda: any(rig.moving))
            if not any(rig.moving):
                raise SystemExit("\n".join(map(group.log, processes)))
            start = [time.time() - began, usage(processes)[0]]
            rig.play(2.0)
            before, rig.moving = usage(processes), []
            rig.play(seconds)
            after, moving = usage(processes), np.mean(rig.moving)
            inside = 1e3 * (np.median(rig.ages[-round(seconds) :] or [np.nan]) - walk.span)
            if not executables:
                relay(group, CLOUD_TYPE, "points", "safety_field")
            rig.listen(FIELD_TYPE, "safety_field", rig.answered)
            rig.play(60.0, lambda: len(rig.latencies) > 5 * seconds + 10)
        finally:
            os.chdir(CHECKOUT)
            rig.observer.close()
    latency = 1e3 * np.median(rig.latencies[10:])
    return [*start, *after[1:], (after[0] - before[0]) / seconds, latency, inside, moving]


def relay(group: ProcessGroup, kind: str, source: str, target: str) -> Any:
    remap = {"in": source, "out": target, "__node": f"relay_{target}"}
    return group.start("benchmarks.relay", {"type": kind}, remap)


def released_tree() -> Path:
    """Kept between runs, with its compiled kernels."""
    tree = Path(tempfile.gettempdir(), f"poisson-safety-{RELEASE}-{os.getuid()}")
    if not (tree / "setup.py").exists():
        tree.mkdir(mode=0o700)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    if tree.stat().st_uid != os.getuid():
        sys.exit(f"{tree} belongs to another user; set TMPDIR")
    return tree


def table(lidar: str, rounds: int, seconds: float) -> Iterator[str]:
    graphs = {
        "Bare rclpy relay": (CHECKOUT, ()),
        "First release, three nodes": (released_tree(), THREE_NODES),
        "Three nodes": (CHECKOUT, THREE_NODES),
        "`safety_node`": (CHECKOUT, ("safety_node",)),
    }
    walk = Walk(lidar)
    runs = [[measure(walk, *graph, seconds) for graph in graphs.values()] for _ in range(rounds)]
    figures = np.median(runs, axis=0)
    bare, release = figures[:2]
    yield (
        f"| `{lidar}` | First command (s) | Its CPU (s) | PSS (MB) | RSS (MB) | Cores | "
        "Sweep to field topic (ms) | Sweep to filter (ms) | Commands not zero |\n"
        + "|---" * 9
        + "|"
    )
    peers = (bare[0], bare[1], release[2], release[3], release[4], bare[5], bare[5])
    for name, row in zip(graphs, figures, strict=True):
        cells = [f"{x:.3g} ({x / peer:.2f})" for x, peer in zip(row, peers, strict=False)]
        yield f"| {name} | {' | '.join(cells).replace('nan (nan)', '')} | {row[7]:.0%} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    rounds, seconds = (1, 6.0) if parser.parse_args().quick else (3, LAP)
    print("In brackets: times the relay's start and latency, and the release's memory and CPU.")
    for lidar in ("go2_l1", "go2_mid360"):
        print("", *table(lidar, rounds, seconds), sep="\n", flush=True)


if __name__ == "__main__":
    main()
