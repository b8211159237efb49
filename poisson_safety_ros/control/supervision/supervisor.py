"""Everything between the filter node's subscriptions and its publishers, without ROS.

Feed it inputs as they arrive, and call :meth:`Supervisor.step` after each nominal command and at
least once every ``FilterSettings.period``. Time is an argument, so replay drives the same object.
"""

import dataclasses
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...field.safety_field import SafetyField
from ...pose.clocks import AgeLimit
from ...pose.faults import Cause, Fault
from ...pose.frozen import FreezeWatch
from ...pose.monitor import PoseCheckSettings, PoseMonitor
from ...pose.readings import PoseReading
from ...robot import STOP, Command, Robot
from ..decision import Decision, Status
from ..filter import SafetyFilter
from ..settings import FilterSettings
from .settings import SUPERVISOR_SETTINGS, SupervisorSettings

TIMER_SHARE = 0.8
"""Of the period: a timer that fires this often stays within it despite jitter."""

_ROUNDING = 1e-3  # m
_STREAM, _STREAM_SPAN = 20, 4.0  # so many fields within so many seconds come from no fixed map
_STALLED = Decision.stop(Status.STALE_COMMAND, "the filter was stalled; check the load")
_STATUSES = {
    Cause.MISSING: Status.NO_POSE,
    Cause.INVALID: Status.BAD_POSE,
    Cause.JUMP: Status.POSE_JUMP,
    Cause.BAD_CLOCK: Status.BAD_CLOCK,
}


@dataclass(frozen=True)
class Output:
    """One step's result.

    Attributes:
        decision: The safe command, and why.
        nominal: The command that was asked for; zero if there is no usable one.
        command: What to publish: the decision's, the nominal under ``report_only``, or None once
            the zeros have ended.
    """

    decision: Decision
    nominal: Command
    command: Command | None


@dataclass(frozen=True)
class _Held:
    """The newest value of an input, or the reason why the newest message was unusable."""

    value: Any = None
    stamp: float = -math.inf
    arrival: float = -math.inf
    frame: str = ""
    problem: str = ""


class Supervisor:
    """Holds the newest field, pose and nominal command, and filters only when all are valid.

    ``values`` are parameters by name, as a parameter file has them; other names are ignored.

    Attributes:
        streamed: Whether fields have ever come at a sensor's rate.
    """

    SETTINGS = SUPERVISOR_SETTINGS

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        values = values or {}
        self.robot = Robot.from_parameters(values)
        self.poses = PoseMonitor(self.robot, PoseCheckSettings())
        self._filter = SafetyFilter(self.robot)
        self._field = _Held()
        self._arrivals = deque([-math.inf], maxlen=_STREAM)
        self.streamed = False
        self._now = -math.inf
        self._stepped_at: float | None = None
        self._ticked = (math.nan, 0.0)  # the clock's last reading, and the real time it came
        self.configure(values)
        self.reset()

    @property
    def field(self) -> SafetyField | None:
        """The newest field, fresh or not."""
        return self._field.value

    @property
    def frame(self) -> str:
        """That field's frame."""
        return self._field.frame

    def configure(self, values: Mapping[str, Any]) -> None:
        """Change the settings, but for the robot."""
        self.settings = SupervisorSettings.pick(values)
        self.filter_settings = FilterSettings.pick(values)
        self.poses.configure(PoseCheckSettings.pick(values))
        limits = self.filter_settings
        self._field_age = AgeLimit(
            "safety field", "field_timeout", limits.field_timeout, limits.clock_tolerance
        )
        self._nominal_age = AgeLimit(
            "nominal command",
            "nominal_timeout",
            self.settings.nominal_timeout,
            limits.clock_tolerance,
        )
        self._filter.configure(self.filter_settings)
        self._filter.pose_timeout = self.poses.checks.pose_timeout

    def warm_up(self) -> None:
        """Compile and load what the first step would."""
        self._filter.warm_up()

    def reset(self) -> None:
        """Forget every input. A static map is sent only once, so it is kept."""
        if not self.filter_settings.static_map:
            self._field = _Held()
        self._nominal = _Held()
        self._zeros: tuple[Status, float] | None = None  # their cause, and when they began
        self._freeze = FreezeWatch(self.robot.reach)
        self._woke_at = -math.inf
        self.poses.reset()
        self._filter.reset()

    def on_field(self, field: SafetyField, frame: str, now: float) -> None:
        """Take a field, unless a newer one is held and still good."""
        self._advance(now)
        if (stamp := self.poses.clocks.derived(field.stamp, now)) != field.stamp:
            field = field.restamped(stamp)
        self._arrivals.append(now)
        self.streamed |= 0.0 < now - self._arrivals[0] < _STREAM_SPAN
        held = self._field
        outdated = field.stamp < held.stamp and not self._field_age.check(
            held.stamp, held.arrival, now
        )
        if self.filter_settings.static_map or not outdated:
            self._field = _Held(field, field.stamp, now, frame, self._misfit(field))

    def on_pose(self, reading: PoseReading, now: float) -> None:
        """Take a pose."""
        self._advance(now)
        self.poses.update(reading, now)

    def on_nominal(self, command: Command, now: float, stamp: float | None = None) -> None:
        """Take a nominal command. One without a stamp dates from its arrival."""
        self._advance(now)
        held = self._nominal
        if not all(map(math.isfinite, command)):
            self.reject_nominal(f"the command {command} is not finite")
        elif (
            stamp is None
            or stamp >= held.stamp
            or held.stamp > now
            or now - held.stamp > self.settings.nominal_timeout
        ):
            if held.value in (None, STOP) and tuple(command) != STOP:
                self._zeros = None  # a new request gets an answer, even if that is zero
            self._nominal = _Held(tuple(command), now if stamp is None else stamp, now)

    def reject_field(self, reason: str) -> None:
        """Note an unreadable field. A static map is kept; else the robot stops until the next."""
        kept = self._field if self.filter_settings.static_map else _Held()
        self._field = _Held(problem=reason) if kept.value is None else kept

    def reject_pose(self, reason: str) -> None:
        """Note an unreadable pose."""
        self.poses.reject(reason)

    def reject_nominal(self, reason: str) -> None:
        """Note an unreadable nominal command."""
        self._nominal = _Held(problem=reason)

    def step(self, now: float, steady: float | None = None) -> Output:
        """Decide what to publish. ``steady`` is a clock of real time, where there is one."""
        self._advance(now)
        fault = self._check_clock(now, steady)
        unwanted = fault or self._check_nominal(now, steady)
        nominal = STOP if unwanted else self._nominal.value
        fault = fault or self._check_field(now) or self._check_pose(now) or self._check_frames()
        if fault:
            decision = fault
        else:
            decision = self._filtered(nominal, now)
            if unwanted and not decision.status.stopped:
                decision = dataclasses.replace(unwanted, h=decision.h, clearance=decision.clearance)
        command = nominal if self.settings.report_only else decision.command
        self._freeze.record(command)
        if decision.status.stopped or command != decision.command:
            self._filter.record(command, now)
        ended = self._zeros_ended(command, decision.status, now if steady is None else steady)
        return Output(decision, nominal, None if ended else command)

    def overdue(self, output: Output, now: float) -> Output:
        """What to publish in place of a step's output that was held up for too long."""
        self.record(STOP, now)
        return Output(_STALLED, STOP, None if output.command is None else STOP)

    def record(self, command: Command, now: float) -> None:
        """Note that ``command`` went to the robot, whatever the last step returned."""
        self._freeze.record(command)
        self._filter.record(command, now)

    def _filtered(self, nominal: Command, now: float) -> Decision:
        poses = self.poses
        assert poses.pose is not None and poses.reading is not None
        stamp = poses.reading.stamp
        self._freeze.observe(poses.changes, stamp, nominal, now, poses.checks.frozen_timeout)
        if self._freeze.frozen:
            return Decision.stop(
                Status.FROZEN_POSE,
                "the pose repeats exactly although the robot was told to move; check that it is "
                "tracked and that its bridge is armed",
            )
        allowed = self._freeze.allowed(nominal)
        decision = self._filter.step(self.field, poses.pose, allowed, now, pose_stamp=stamp)
        if allowed != nominal and decision.status is Status.PASS:
            reason = "taking a short step to see whether the pose is still frozen"
            return dataclasses.replace(decision, status=Status.LIMITED, reason=reason)
        return decision

    def _advance(self, now: float) -> None:
        if math.isfinite(now):
            if now < self._now:
                self.reset()
            self._now = now

    def _check_clock(self, now: float, steady: float | None) -> Decision | None:
        if not math.isfinite(now):
            return Decision.stop(Status.BAD_CLOCK, f"the time is {now}")
        if steady is None:
            return None
        if self._stepped_at is not None and (
            steady - self._stepped_at > self.settings.nominal_timeout + self.filter_settings.period
        ):
            self._woke_at = steady
        self._stepped_at = steady
        if now != self._ticked[0]:
            self._ticked = (now, steady)
        if steady - self._ticked[1] <= self.settings.clock_timeout:
            return None
        state = "has not started" if now == 0.0 else "is paused"
        return Decision.stop(
            Status.BAD_CLOCK, f"the clock {state}; under use_sim_time, /clock must be published"
        )

    def _check_nominal(self, now: float, steady: float | None) -> Decision | None:
        # A Twist has no stamp, so one that waited while this process was stalled would look new.
        if steady is not None and steady - self._woke_at <= self.filter_settings.period:
            self._nominal = dataclasses.replace(self._nominal, value=None)
            return _STALLED
        held = self._nominal
        if held.problem:
            return Decision.stop(Status.BAD_COMMAND, held.problem)
        if held.value is None:
            return Decision.stop(Status.NO_COMMAND, "no nominal command has arrived")
        if fault := self._nominal_age.check(held.stamp, held.arrival, now):
            self._nominal = dataclasses.replace(held, value=STOP)
        return _stop(fault, Status.STALE_COMMAND)

    def _check_pose(self, now: float) -> Decision | None:
        return _stop(self.poses.check(now), Status.STALE_POSE)

    def _check_field(self, now: float) -> Decision | None:
        held = self._field
        if held.problem:
            return Decision.stop(Status.BAD_FIELD, held.problem)
        if held.value is None:
            return Decision.stop(Status.NO_FIELD, "no safety field has arrived")
        if self.filter_settings.static_map:
            return None
        return _stop(self._field_age.check(held.stamp, held.arrival, now), Status.STALE_FIELD)

    def _misfit(self, field: SafetyField) -> str:
        """The field comes from another process, which may have been given another robot."""
        if field.distance is None:
            return ""
        buffer = field.distance.min(where=field.h > 0.0, initial=math.inf)
        if buffer >= self.robot.radius - _ROUNDING:
            return ""
        return (
            f"the safety field keeps {buffer:.2f} m from obstacles, but robot_radius is "
            f"{self.robot.radius:g} m; give poisson_node the same robot"
        )

    def _check_frames(self) -> Decision | None:
        reading = self.poses.reading
        if reading is None or reading.frame == self.frame:
            return None
        return Decision.stop(
            Status.WRONG_FRAME,
            f"the pose is in frame {reading.frame!r} but the safety field is in {self.frame!r}; "
            "publish both in one frame, or set pose_frame if they are the same",
        )

    def _zeros_ended(self, command: Command, status: Status, time: float) -> bool:
        """Each new fault is announced by zeros of its own."""
        if command != STOP:
            self._zeros = None
            return False
        idle = not status.stopped or status in (Status.NO_COMMAND, Status.STALE_COMMAND)
        cause = Status.PASS if idle else status
        if self._zeros is None or cause not in (Status.PASS, self._zeros[0]):
            self._zeros = (cause, time)
        return time - self._zeros[1] > self.settings.stop_pub_timeout


def _stop(fault: Fault | None, stale: Status) -> Decision | None:
    """The stop for a fault of the pose, or of the age of the input whose status is ``stale``."""
    return Decision.stop(_STATUSES.get(fault.cause, stale), fault.reason) if fault else None
