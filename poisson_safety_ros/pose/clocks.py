"""The age of a message, and whether another clock stamped it."""

from dataclasses import dataclass

from ..settings import setting
from .faults import Cause, Fault

OTHER_CLOCK = 30.0
"""Seconds of age beyond which a message was not merely delayed, but stamped by another clock."""


def clock_tolerance_setting() -> float:
    """Declares ``clock_tolerance``, which the filter and the pose's checks both have."""
    return setting(0.1, "Stop when a stamp is further in the future.", unit="s", low=0.0, live=True)


@dataclass(frozen=True)
class AgeLimit:
    """How old the input ``what`` may be, and how far ahead its stamp. ``name`` sets the timeout."""

    what: str
    name: str
    timeout: float
    clock_tolerance: float

    def check(self, stamp: float, arrival: float, now: float) -> Fault | None:
        """The fault of the newest message, if any. It tells silence from a wrong clock."""
        latency, timeout = arrival - stamp, self.timeout
        # Against now, and not the arrival: a message may overtake the /clock tick of its stamp.
        if not (stamp - now <= self.clock_tolerance and latency <= max(timeout, OTHER_CLOCK)):
            side = "past" if latency > 0.0 else "future"
            side += f" (clock_tolerance is {self.clock_tolerance:g} s)" * (latency < 0.0)
            return Fault(
                Cause.BAD_CLOCK,
                f"the {self.what} is stamped {'zero, ' * (stamp == 0.0)}{abs(latency):.2f} s in "
                f"the {side}; synchronise the clocks and give every node the same use_sim_time, or "
                "for a robot's own clock set sensor_clock to own",
            )
        if now - min(stamp, arrival) <= timeout:
            return None
        limit = f"({self.name} is {timeout:g} s)"
        if latency <= timeout < now - arrival:
            return Fault(Cause.STALE, f"no {self.what} for {now - arrival:.2f} s {limit}")
        reason = f"the {self.what} is {now - stamp:.2f} s old {limit}"
        if latency > timeout:
            reason += " and arrived late; check the load, the clocks, sensor_clock and use_sim_time"
        return Fault(Cause.STALE, reason)
