"""The live camera graph, driven for a long time: is memory flat, and is every miss reported?

An observer outside the nodes notes when each command and field was sent. A control cycle is missed
when `cmd_vel` pauses for more than twice `period`, and a field when the last one expires before
the next is sent. Each is then looked for in the counters on `/diagnostics`. The exit status is 1
if one is not there, or if memory grew, a node ended or the robot touched something.
Needs Jazzy or later, whose rclpy tells when a message was sent.
"""

import argparse
import bisect
import itertools
import math
import os
import statistics
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from poisson_safety_ros.control.decision import Status
from poisson_safety_ros.control.settings import FilterSettings
from poisson_safety_ros.control.supervision.supervisor import SupervisorSettings
from poisson_safety_ros.demo.plan import Plan, in_arena
from poisson_safety_ros.messages.commands import command_type, read_command
from poisson_safety_ros.messages.fields import FIELD_TYPE
from poisson_safety_ros.messages.header import stamp_of
from poisson_safety_ros.messages.poses import POSE_TYPES, read_pose, write_pose
from poisson_safety_ros.nodes.graph.observer import Observer
from poisson_safety_ros.nodes.graph.processes import ProcessGroup
from poisson_safety_ros.nodes.runtime.factory import make, message_class
from poisson_safety_ros.nodes.runtime.inputs import newest_only
from poisson_safety_ros.robot import STOP
from poisson_safety_ros.sim.arena import START

LIMITS = FilterSettings()
GOAL_PERIOD = 6.0  # s
GROWTH = 4.0  # MB, from the second fifth of the run to the last
REPORT_DELAY = 2.0  # s; a diagnostic comes at least once a second
START_UP = 300.0  # s

Span = tuple[float, float]


class Watch:
    """What an outsider sees of the graph. Times are the senders', so its own delays do not count.

    Attributes:
        missed: For each topic, the spans in which it was overdue.
        unheard: Messages that were sent but did not reach the observer.
        reports: The filter's diagnostics, as (time, values).
        closest: When and where the robot had its least ``clearance``, and the filter's status.
    """

    def __init__(self, observer: Observer, plan: Plan, start: float) -> None:
        self._plan, self.start = plan, start
        self.missed: dict[str, list[Span]] = defaultdict(list)
        self.heard: Counter[str] = Counter()
        self.unheard: Counter[str] = Counter()
        self.longest: dict[str, float] = defaultdict(float)
        self.reports: list[tuple[float, dict[str, str]]] = []
        self.clearance, self.closest, self.distance = math.inf, "", 0.0
        self._last: dict[str, tuple[int, float, float]] = {}
        self._position = START[:2]
        self._moved_at = -math.inf  # before the first goal the filter ends its zeros, by design
        subscriptions: dict[str, tuple[str, Callable[[Any, Mapping[str, Any]], None]]] = {
            "cmd_vel": (command_type(False), self._on_command),
            "safety_field": (FIELD_TYPE, self._on_field),
            "true_pose": (POSE_TYPES["pose_stamped"], self._on_pose),
            "/diagnostics": ("diagnostic_msgs/msg/DiagnosticArray", self._on_diagnostics),
        }
        for topic, (kind, callback) in subscriptions.items():
            qos = newest_only(True, depth=200)
            observer.node.create_subscription(message_class(kind), topic, callback, qos)

    def unreported(self, topic: str) -> list[Span]:
        """The misses of a topic that left no trace in the filter's diagnostics."""
        times = [at for at, _ in self.reports]

        def reported(begin: float, end: float) -> bool:
            first = max(bisect.bisect_left(times, begin) - 1, 0)
            around = [
                v for _, v in self.reports[first : bisect.bisect(times, end + REPORT_DELAY) + 1]
            ]
            if around[0]["missed_cycles"] != around[-1]["missed_cycles"]:
                return True  # a filter that missed a cycle itself could not see the field expire
            stopped = any(Status(values["status"]).stopped for values in around)
            return topic != "cmd_vel" and (stopped or around[0]["stops"] != around[-1]["stops"])

        return [span for span in self.missed[topic] if not reported(*span)]

    def _note(self, topic: str, info: Mapping[str, Any], next_due: float) -> None:
        number, sent = info["publication_sequence_number"], info["source_timestamp"] * 1e-9
        self.heard[topic] += 1
        if topic in self._last:
            last_number, last_sent, due = self._last[topic]
            self.unheard[topic] += number - last_number - 1
            if number == last_number + 1 and due < math.inf:
                self.longest[topic] = max(self.longest[topic], sent - last_sent)
                if sent > due:
                    self.missed[topic].append((last_sent, sent))
        self._last[topic] = (number, sent, next_due)

    def _on_command(self, message: Any, info: Mapping[str, Any]) -> None:
        sent = info["source_timestamp"] * 1e-9
        if read_command(message) != STOP:
            self._moved_at = sent
        may_fall_silent = (
            sent - self._moved_at > SupervisorSettings().stop_pub_timeout - LIMITS.period
        )
        self._note("cmd_vel", info, math.inf if may_fall_silent else sent + 2.0 * LIMITS.period)

    def _on_field(self, message: Any, info: Mapping[str, Any]) -> None:
        # The filter looks once a period, so it need not notice a shorter lapse.
        self._note("safety_field", info, stamp_of(message) + LIMITS.field_timeout + LIMITS.period)

    def _on_pose(self, message: Any, _: Mapping[str, Any]) -> None:
        reading, plan = read_pose(message), self._plan
        pose = reading.pose
        elapsed = max(reading.stamp - self.start, 0.0)
        clearance = plan.world.clearance(plan.robot, pose, elapsed)
        if clearance < self.clearance:
            status = self.reports[-1][1]["status"] if self.reports else "starting"
            self.clearance = clearance
            self.closest = f"after {elapsed:.1f} s, at ({pose[0]:.2f}, {pose[1]:.2f}), {status}"
        self.distance += math.dist(self._position, pose[:2])
        self._position = pose[:2]

    def _on_diagnostics(self, message: Any, info: Mapping[str, Any]) -> None:
        for status in message.status:
            if status.name.endswith("filter_node"):
                values = {pair.key: pair.value for pair in status.values}
                self.reports.append((info["source_timestamp"] * 1e-9, values))


def resident_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def drive(seconds: float, folder: Path) -> tuple[Watch, dict[str, list[float]], list[str]]:
    """The observer's notes, each node's memory by the second, and the nodes that ended."""
    plan = in_arena("go2", seconds)
    with ProcessGroup(folder) as group:
        held = {"sim_node": {"scene_start": 4e9}}
        nodes = {n: group.start(n, {**v, **held.get(n, {})}) for n, v in plan.nodes.items()}
        observer = Observer("endurance", group.environment)

        def spin(duration: float) -> list[str]:
            end = time.monotonic() + duration
            while time.monotonic() < end:
                observer.spin_once()
            return [name for name, node in nodes.items() if node.poll() is not None]

        give_up = time.monotonic() + START_UP
        while not all(map(group.is_ready, nodes.values())):
            if spin(0.2) or time.monotonic() > give_up:
                sys.exit("the nodes did not start:\n" + "".join(map(group.log, nodes.values())))
        start = time.time() + 3.0
        observer.set_parameter("sim_node", "scene_start", start)
        watch = Watch(observer, plan, start)
        kind = message_class(POSE_TYPES["pose_stamped"])
        goals = observer.node.create_publisher(kind, "goal_pose", newest_only(True))
        places = itertools.cycle([*(goal[1:] for goal in plan.goals), START[:2]])
        observer.node.create_timer(
            GOAL_PERIOD,
            lambda: goals.publish(write_pose(make, (*next(places), 0.0), time.time(), "map")),
        )
        memory: dict[str, list[float]] = {name: [] for name in nodes}
        while not (ended := spin(1.0)) and time.time() < start + seconds:
            for name, node in nodes.items():
                memory[name].append(resident_megabytes(node.pid))
        observer.close()
    return watch, memory, ended


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30.0)
    parser.add_argument("--quick", action="store_true", help="one minute")
    arguments = parser.parse_args()
    minutes = 1.0 if arguments.quick else arguments.minutes
    if not minutes >= 0.5:
        parser.error("--minutes must be at least 0.5")
    with tempfile.TemporaryDirectory() as folder:
        watch, memory, ended = drive(60.0 * minutes, Path(folder))
    if ended:
        sys.exit(f"FAILED: {', '.join(ended)} ended during the run")

    failures = []
    print("| Node | Memory, second fifth (MB) | Last fifth (MB) | Growth (MB) |\n|---|---|---|---|")
    for name, samples in memory.items():
        fifth = len(samples) // 5
        early, late = map(statistics.median, (samples[fifth : 2 * fifth], samples[-fifth:]))
        print(f"| {name} | {early:.1f} | {late:.1f} | {late - early:+.1f} |")
        failures += [f"{name} grew"] * (late - early > GROWTH)

    print("\n| Topic | Messages | Not heard | Longest gap (s) | Missed cycles | Unreported |")
    print("|---|---|---|---|---|---|")
    first, (last_at, last) = watch.reports[0][1], watch.reports[-1]
    for topic in ("cmd_vel", "safety_field"):
        unreported = [span for span in watch.unreported(topic) if span[1] < last_at]
        print(
            f"| {topic} | {watch.heard[topic]} | {watch.unheard[topic]} | "
            f"{watch.longest[topic]:.2f} | {len(watch.missed[topic])} | {len(unreported)} |"
        )
        for begin, end in unreported:
            gap = f"{end - begin:.2f} s, {begin - watch.start:+.1f} s from the start"
            failures.append(f"a gap on {topic} was not reported ({gap})")
        failures += [f"{topic} was mostly silent"] * (watch.heard[topic] < 60.0 * minutes)

    missed, stops = (int(last[key]) - int(first[key]) for key in ("missed_cycles", "stops"))
    print(
        f"\n{minutes:g} min, {watch.distance:.0f} m driven, least clearance "
        f"{watch.clearance:.3f} m ({watch.closest}). "
        f"The filter reported {missed} missed cycles and {stops} stops."
    )
    failures += ["the robot touched an obstacle"] * (watch.clearance <= 0.0)
    failures += ["the robot hardly moved"] * (watch.distance < minutes)
    for failure in failures:
        print(f"FAILED: {failure}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
