"""A demo's run as arrays, judged by the true pose and exact geometry, never by h."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..control.decision import Status
from ..messages.header import stamp_of
from ..messages.poses import read_pose
from .plan import ARRIVED, Plan
from .recording import Recording

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Trace:
    """``poses`` and ``clearance`` go with ``times``; the filter's values with ``state_times``."""

    plan: Plan
    recording: Recording
    times: Floats
    poses: Floats
    clearance: Floats
    state_times: Floats
    h: Floats
    nominal: Floats
    safe: Floats
    statuses: list[Status]

    @classmethod
    def of(cls, plan: Plan, recording: Recording) -> "Trace":
        def since_start(topic: str) -> range:
            return range(recording.index_at(topic, 0.0), recording.count(topic))

        readings = [read_pose(recording.message("true_pose", i)) for i in since_start("true_pose")]
        times = np.array([max(reading.stamp - recording.start, 0.0) for reading in readings])
        poses = np.array([reading.pose for reading in readings])
        clearance = [
            plan.world.clearance(plan.robot, pose, time)
            for pose, time in zip(poses, times, strict=True)
        ]
        states = [recording.state(index) for index in since_start("filter_state")]

        def command(kind: str) -> Floats:
            axes = ("vx", "vy", "wz")
            return np.array([[float(state[f"{kind}_{axis}"]) for axis in axes] for state in states])

        return cls(
            plan,
            recording,
            times,
            poses,
            np.array(clearance),
            recording.times("filter_state")[-len(states) :],
            np.array([float(state["h"]) for state in states]),
            command("nominal"),
            command("safe"),
            [Status(state["status"]) for state in states],
        )

    @property
    def reached(self) -> int:
        """How many goals the robot came to while they were the goal."""
        goals = self.plan.goals
        ends = [goal[0] for goal in goals[1:]] + [np.inf]
        count = 0
        for (begin, *place), end in zip(goals, ends, strict=True):
            during = self.poses[(self.times >= begin) & (self.times <= end), :2]
            count += bool((np.linalg.norm(during - place, axis=1) < ARRIVED).any())
        return count

    @property
    def succeeded(self) -> bool:
        return bool(self.clearance.min() > 0.0) and self.reached == len(self.plan.goals)

    def summary(self) -> str:
        """The verdict, then the figures behind it."""
        plan, least = self.plan, int(self.clearance.argmin())
        verdict = "No collision" if self.clearance[least] > 0.0 else "COLLISION"
        length = np.linalg.norm(np.diff(self.poses[:, :2], axis=0), axis=1).sum()
        seconds: Counter[Status] = Counter()
        for status, span in zip(self.statuses, np.diff(self.state_times), strict=False):
            seconds[status] += span
        lines = {
            "Drive": f"{length:.1f} m in {self.times[-1]:.1f} s",
            "Least clearance": (
                f"{self.clearance[least]:.3f} m at {self.times[least]:.1f} s, by exact geometry"
            ),
            "Least h": f"{np.fmin.reduce(self.h):.3f}",
            "Filter status": ", ".join(f"{name} {s:.1f} s" for name, s in seconds.most_common()),
            "Safety field": self._describe_fields(),
        }
        if seconds[Status.STALE_FIELD] or seconds[Status.STALE_POSE]:
            lines["Note"] = "the filter stopped the robot for late input; is the computer busy?"
        if not self.succeeded:
            lines |= self.recording.complaints()
        heading = f"{verdict}; {self.reached} of {len(plan.goals)} goals reached ({plan.title})"
        return "\n".join([heading, *(f"  {name:<17}{text}" for name, text in lines.items())])

    def _describe_fields(self) -> str:
        recording = self.recording
        last = recording.message("safety_field", -1)
        size = f"{last.width} x {last.height} cells"
        sent = recording.times("safety_field")
        during = np.flatnonzero(sent >= 0.0)
        if self.plan.on_map or not len(during):
            return size
        stamps = [stamp_of(recording.message("safety_field", int(index))) for index in during]
        delay = np.median(sent[during] + recording.start - stamps)
        rate = len(during) / self.times[-1]
        cause = "sweep began" if self.plan.lidar else "frame"
        return f"{size} at {rate:.1f} Hz, {1e3 * delay:.0f} ms after its {cause} (median)"
