"""Where the robot was when a frame or a sweep was taken."""

import bisect
import math
import operator
import threading
from collections import deque
from collections.abc import Sequence

from ..errors import InputError
from ..robot import Robot
from .jumps import JumpSettings, JumpWatch
from .readings import PoseReading

MAX_GAP = 0.15
"""Seconds from the nearest pose beyond which the robot's place is not known."""

SAME_RUN = 1.0
"""Metres that a robot may go on while a clock steps back. Further away, a bag has looped."""

_TIME = operator.itemgetter(0)
_KEPT = 5.0  # s
_BASELINE = 0.05  # s; a velocity from poses closer together than this is mostly noise


class PoseHistory:
    """The last seconds of poses: x, y, yaw, then any more angles.

    After a jump it gives no pose until that has settled. One thread may add while another reads.
    """

    def __init__(self, robot: Robot, jumps: JumpSettings | None = None) -> None:
        self.jumps = JumpWatch(robot, jumps or JumpSettings())
        self._samples: deque[tuple[float, tuple[float, ...]]] = deque(maxlen=5000)
        self._lock = threading.Lock()

    @property
    def shifts(self) -> int:
        """How often the pose has jumped and not come back before it settled."""
        return self.jumps.shifts

    def update(self, reading: PoseReading) -> None:
        """Record a reading as (x, y, yaw, roll, pitch)."""
        self.add((*reading.pose, *reading.tilt), reading.stamp)

    def add(self, pose: Sequence[float], stamp: float) -> None:
        """Record a pose. A late one is dropped; one over a second late is a new run of time."""
        if not all(abs(value) < 1e7 for value in pose) or not math.isfinite(stamp):
            raise InputError(f"the pose {tuple(pose)} at {stamp} s is not finite")
        with self._lock:
            samples = self._samples
            if samples and stamp < samples[-1][0] - 1.0:
                samples.clear()
                self.jumps.reset()
            if not samples or stamp > samples[-1][0]:
                pose = tuple(map(float, pose))
                if self.jumps.observe(pose, stamp, stamp):
                    samples.clear()  # nothing may be interpolated across the jump
                samples.append((stamp, pose))
            while samples[0][0] < stamp - _KEPT:
                samples.popleft()

    def at(self, stamp: float) -> tuple[tuple[float, ...], float]:
        """The pose at ``stamp``, and the seconds to the nearest pose that was measured."""
        with self._lock:
            samples, jumps = list(self._samples), self.jumps
            if 0.0 < jumps.settled_at - stamp < _KEPT + jumps.settings.jump_settle:
                raise InputError(jumps.reason)
        if not samples:
            raise InputError("no pose has arrived, so the robot cannot be placed; check pose")
        after = bisect.bisect_left(samples, stamp, key=_TIME)
        gap = min(abs(stamp - time) for time, _ in samples[max(after - 1, 0) : after + 1])
        if not gap <= MAX_GAP:
            raise InputError(
                f"the nearest pose is {gap:.2f} s from the sensor's stamp; check that poses "
                "arrive, that both use one clock or sensor_clock is own, and use_sim_time"
            )
        if after == len(samples):
            earlier = samples[-1][0] - _BASELINE
            first, last = bisect.bisect_right(samples, earlier, key=_TIME) - 1, after - 1
        else:
            first, last = after - 1, after
        if first < 0:
            return samples[last][1], gap
        (start, a), (end, b) = samples[first], samples[last]
        share = (stamp - start) / (end - start)
        steps = [b[0] - a[0], b[1] - a[1]]
        steps += [math.remainder(q - p, math.tau) for p, q in zip(a[2:], b[2:], strict=True)]
        return tuple(p + share * step for p, step in zip(a, steps, strict=True)), gap
