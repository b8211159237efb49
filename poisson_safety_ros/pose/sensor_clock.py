"""Stamps from a sensor's own clock, moved onto ours.

A message's delay, arrival − stamp, is the offset between the clocks plus its time in transit.
Transit is never negative, so the least delay is the best estimate of the offset (Olson, "A passive
solution to the sensor synchronization problem", 2010). Whatever a later message takes beyond that
still shows as age. The transit time of the quickest message cannot be seen.
"""

import dataclasses
import math
from collections import deque
from typing import NamedTuple

from ..errors import InputError
from ..settings import Settings, setting
from .clocks import OTHER_CLOCK
from .readings import PoseReading

MAX_DRIFT = 1e-3
"""Seconds a second by which a sensor's clock may run slow. Real ones reach a third of this."""

TRANSIT = 0.15
"""Seconds that a healthy message may take. A delay that has grown by more is a backlog."""

_LEAP = 1.0  # s; a stamp this much too new may be corrupt, so it needs a second one
_REMEMBERED = 10  # messages


def sensor_clock_setting() -> str:
    """Declares ``sensor_clock``, which perception and the pose's checks both have."""
    return setting(
        "shared",
        "shared: the pose and the sensor are stamped by this computer's clock, or a synchronised "
        "one. own: each has its own, whose offset is tracked. A constant delay is then not seen.",
        choices=("shared", "own"),
    )


@dataclasses.dataclass(frozen=True)
class ClockSettings(Settings):
    """Whose clock stamps the inputs."""

    sensor_clock: str = sensor_clock_setting()


class InputClocks:
    """Puts the stamps of a pose and a sensor on our clock. Shared ones are there already."""

    def __init__(self, sensor_clock: str) -> None:
        self.own = sensor_clock == "own"
        self._pose, self._sensor = SensorClock(), SensorClock()

    def pose(self, reading: PoseReading, now: float) -> PoseReading | None:
        """A reading that arrives ``now``, or None if it is to be dropped."""
        if not self.own:
            return reading
        stamp = self._pose.local(reading.stamp, now)
        return None if stamp is None else dataclasses.replace(reading, stamp=stamp)

    def sensor(self, stamp: float, now: float, span: float = 0.0) -> float:
        """The stamp of a frame, or of a sweep that lasted ``span`` seconds beyond it."""
        local = self._sensor.local(stamp, now, span, self._pose) if self.own else stamp
        if local is None:
            raise InputError("a stamp is out of order, or the sensor's clock has just stepped")
        return local

    def derived(self, stamp: float, now: float) -> float:
        """The stamp of a grid or a field, which is on our clock or on the pose's.

        It gets no offset of its own, which would hide the time that it took to compute.
        """
        offset = self._pose.offset
        if offset is None or 0.0 <= offset <= OTHER_CLOCK:  # a delay could look the same
            return stamp
        return stamp + offset if abs(now - stamp - offset) < abs(now - stamp) else stamp


class _Message(NamedTuple):
    stamp: float
    arrival: float
    delay: float


class SensorClock:
    """The clock of one topic.

    Attributes:
        offset: Seconds by which our clock is ahead of it. None before the first message.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the offset."""
        self.offset: float | None = None
        self._last = _Message(-math.inf, -math.inf, 0.0)
        self._stray: _Message | None = None
        self._backlogs: deque[float] = deque(maxlen=_REMEMBERED)
        self._given = -math.inf

    def local(
        self, stamp: float, now: float, span: float = 0.0, beside: "SensorClock | None" = None
    ) -> float | None:
        """``stamp`` on our clock, for a message that arrives ``now``. Results never decrease.

        Args:
            stamp: The message's own. Zero means that it has none, so it dates from its arrival.
            now: Our time.
            span: How long after its stamp the measurement ended, as for a lidar's sweep.
            beside: The clock of the pose that this message will be matched with.

        Returns:
            None for a message to drop: it is out of order, or the first after a step of the clock.
        """
        if not math.isfinite(stamp + now + span):
            return None
        if stamp == 0.0:
            return now - span
        if now < self._last.arrival:
            self.reset()
        message = _Message(stamp, now, now - stamp - span)
        offset = self._offset_after(message)
        if offset is None:
            self._stray = message
            return None
        self.offset, self._last, self._stray = offset, message, None
        self._backlogs.append(message.delay - offset)
        if beside is not None and beside.offset is not None:
            offset -= _transit_in(offset - beside.offset)
        self._given = max(min(stamp + offset, now), self._given)
        return self._given

    def _offset_after(self, message: _Message) -> float | None:
        last, stray, delay = self._last, self._stray, message.delay
        if self.offset is None:
            return delay
        if (
            stray is not None
            and message.stamp > stray.stamp
            and abs(delay - stray.delay) < abs(delay - last.delay)
        ):
            return min(delay, stray.delay) - min(self._backlogs)  # a step does not end a backlog
        # A queue can delay stamps, but it cannot turn them back.
        if message.stamp < last.stamp or delay < self.offset - _LEAP:
            return None
        drifted = self.offset + MAX_DRIFT * (message.arrival - last.arrival)
        return min(delay, drifted) if delay - drifted <= TRANSIT else self.offset


def _transit_in(difference: float) -> float:
    """How much of the difference between two topics' offsets is transit, and not their clocks.

    Offsets within TRANSIT of each other come from one clock, whose stamps already agree. The
    answer fades to zero beyond that, so that a drifting difference causes no jump.
    """
    size = abs(difference)
    return math.copysign(max(min(size, 2.0 * TRANSIT - size), 0.0), difference)
