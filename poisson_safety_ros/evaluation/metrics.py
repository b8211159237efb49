"""The figures of one replay, kept in constant memory as its steps go by."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from ..control.decision import Decision, Status
from ..robot import Command, Pose

TOLERANCE = 0.05
"""A command matches the recorded one if it is within this many m/s and rad/s."""

_BINS_PER_E = 100  # quantiles come from logarithmic bins, so they are good to 1 %
_FINEST = 1e-9  # below this the bins are even, and so carry on through zero
_MAX_DIFFERENCE = 1e12  # differences are capped here, so that their sums stay finite
_LEAST_JUDGED = 0.5  # of the time; with less, the absence of a violation says little


@dataclass(frozen=True)
class Step:
    """One step of the filter, ``time`` seconds into the bag, when its clock read ``now``."""

    time: float
    now: float
    pose: Pose | None
    nominal: Command
    decision: Decision
    recorded: Command | None = None

    @property
    def change(self) -> tuple[float, float]:
        """How far the safe command is from the nominal one: in m/s, and in rad/s."""
        return _difference(self.nominal, self.decision.command)

    @property
    def intervenes(self) -> bool:
        """Whether a safety constraint changed the command."""
        status = self.decision.status
        return (status is Status.FILTERED or status.warns) and max(self.change) > 1e-6

    @property
    def violates(self) -> bool:
        """Whether the robot was outside the safe set, as it is when off the map."""
        return self.decision.h < 0.0 or self.decision.status is Status.OFF_MAP


class Histogram:
    """The mean, quantiles and largest of a stream of values."""

    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()
        self._count, self._sum = 0, 0.0
        self._largest = -math.inf

    def add(self, value: float) -> None:
        self._bins[round(math.asinh(value / _FINEST) * _BINS_PER_E)] += 1
        self._count += 1
        self._sum += value
        self._largest = max(self._largest, value)

    def summary(self) -> dict[str, float] | None:
        """None if there were no values."""
        if not self._count:
            return None
        return {
            "mean": self._sum / self._count,
            "median": self._quantile(0.5),
            "p95": self._quantile(0.95),
            "max": self._largest,
        }

    def _quantile(self, share: float) -> float:
        below = 0
        for index in sorted(self._bins):
            below += self._bins[index]
            if below >= share * self._count:
                break
        return min(math.sinh(index / _BINS_PER_E) * _FINEST, self._largest)


@dataclass
class InputTally:
    """How often one topic's messages came, how old they were, and how many were of no use."""

    topic: str
    count: int = 0
    rejected: int = 0
    reason: str = ""
    _first: float = 0.0
    _last: float = 0.0
    _longest_gap: float = 0.0
    _ages: Histogram = field(default_factory=Histogram)

    def arrived(self, time: float) -> None:
        if self.count:
            self._longest_gap = max(self._longest_gap, time - self._last)
        else:
            self._first = time
        self._last = time
        self.count += 1

    def aged(self, age: float) -> None:
        self._ages.add(age)

    def reject(self, reason: str) -> None:
        self.rejected += 1
        self.reason = reason

    def summary(self) -> dict[str, Any]:
        span = self._last - self._first
        return {
            "topic": self.topic,
            "messages": self.count,
            "rate_hz": (self.count - 1) / span if span > 0.0 else None,
            "longest_gap_s": self._longest_gap if self.count > 1 else None,
            "age_s": self._ages.summary(),
            "rejected": self.rejected,
            "last_rejection": self.reason or None,
        }


class Metrics:
    """Each step counts for the time until the next, as its command would be held that long."""

    def __init__(self) -> None:
        self._steps = 0
        self._previous: Step | None = None
        self._seconds: dict[str, float] = dict.fromkeys(
            ("all", "judged", "violating", "active", "intervening"), 0.0
        )
        self._statuses: dict[str, float] = {}
        self._stops: dict[str, dict[str, Any]] = {}
        self._least = {"h": (math.inf, 0.0), "clearance": (math.inf, 0.0)}
        self._violations = self._compared = self._matched = 0
        self._changes = (Histogram(), Histogram())
        self._errors = (Histogram(), Histogram())

    def add(self, step: Step) -> None:
        before, decision = self._previous, step.decision
        if before:
            self._count_time(before, max(step.time - before.time, 0.0))
        self._steps, self._previous = self._steps + 1, step
        for name, value in (("h", decision.h), ("clearance", decision.clearance)):
            if value < self._least[name][0]:
                self._least[name] = (value, step.time)
        self._violations += step.violates and not (before and before.violates)
        if decision.status.stopped and not (before and before.decision.status is decision.status):
            first = {"count": 0, "first_at_s": step.time, "first_reason": decision.reason}
            self._stops.setdefault(decision.status.value, first)["count"] += 1
        if step.intervenes:
            for histogram, value in zip(self._changes, step.change, strict=True):
                histogram.add(value)
        if step.recorded is not None:
            errors = _difference(step.recorded, decision.command)
            self._compared += 1
            self._matched += max(errors) <= TOLERANCE
            for histogram, value in zip(self._errors, errors, strict=True):
                histogram.add(value)

    def summary(self) -> dict[str, Any]:
        """The figures, as docs/replay.md describes them."""
        seconds = self._seconds
        judged = seconds["judged"] / seconds["all"] if seconds["all"] else 0.0
        unviolated = "safe" if judged >= _LEAST_JUDGED else "inconclusive"
        figures: dict[str, Any] = {
            "verdict": "violation" if self._violations else unviolated,
            "steps": self._steps,
            "judged_share": judged,
        }
        for name, unit in (("h", ""), ("clearance", "_m")):
            value, time = self._least[name]
            figures[f"least_{name}{unit}"] = value if math.isfinite(value) else None
            figures[f"least_{name}_at_s"] = time if math.isfinite(value) else None
        return figures | {
            "violations": self._violations,
            "violation_time_s": seconds["violating"],
            "interventions": {
                "share": seconds["intervening"] / seconds["active"] if seconds["active"] else None,
                "time_s": seconds["intervening"],
                **_by_axis(self._changes),
            },
            "status_time_s": dict(sorted(self._statuses.items())),
            "stops": {
                cause: {"time_s": self._statuses.get(cause, 0.0), **stop}
                for cause, stop in sorted(self._stops.items())
            },
            "against_recorded": self._against_recorded(),
        }

    def _against_recorded(self) -> dict[str, Any] | None:
        if not self._compared:
            return None
        return {"matching_share": self._matched / self._compared, **_by_axis(self._errors)}

    def _count_time(self, step: Step, held: float) -> None:
        status = step.decision.status
        self._statuses[status.value] = self._statuses.get(status.value, 0.0) + held
        for name, applies in (
            ("all", True),
            ("judged", step.violates or not math.isnan(step.decision.h)),
            ("violating", step.violates),
            ("active", not status.stopped),
            ("intervening", step.intervenes),
        ):
            self._seconds[name] += held * applies


def _difference(first: Command, second: Command) -> tuple[float, float]:
    return min(math.dist(first[:2], second[:2]), _MAX_DIFFERENCE), min(
        abs(first[2] - second[2]), _MAX_DIFFERENCE
    )


def _by_axis(histograms: tuple[Histogram, Histogram]) -> dict[str, Any]:
    return {"linear_m_s": histograms[0].summary(), "angular_rad_s": histograms[1].summary()}
