"""The safety filter: the command nearest the nominal one that keeps h ≥ 0."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import SolverError
from ..field.safety_field import SafetyField
from ..maps.geometry import GridGeometry
from ..pose.clocks import OTHER_CLOCK
from ..robot import Command, Pose, Robot
from .constraints import Constraints
from .decision import Decision, Status, finite_triple
from .motion import MotionPredictor
from .qp import QuadraticProgram
from .settings import FilterSettings

_OLDEST_POSE = 1.0  # s: the model cannot carry an older pose to the present
_SLOWEST_LOOP = 0.6  # s between steps; a longer gap is a pause
_STUCK_DISTANCE = 0.04  # m that the footprint may shift and still be held in place
_LEAST_INTENT = 0.05  # m/s of nominal speed that count as wanting to move


class SafetyFilter:
    """A control barrier function QP over (vx, vy, wz), with the speed limits inside it.

    For each disc of the footprint, at the point q where it would come to rest::

        ∇h(q)·q̇(u) + ∂h/∂t ≥ -gamma h(q)

    :mod:`.barriers` states every row. Keyword arguments change single :class:`FilterSettings`.
    """

    def __init__(
        self,
        robot: Robot,
        gamma: float | None = None,
        settings: FilterSettings | None = None,
        **changes: Any,
    ) -> None:
        if gamma is not None:
            changes["gamma"] = gamma
        self.robot = Robot.given(robot)
        self._reach = robot.reach
        self._motion = MotionPredictor(robot)
        self.configure(FilterSettings.given(settings or FilterSettings()).replace(**changes))
        self.reset()

    @property
    def problem(self) -> QuadraticProgram | None:
        """The last step's QP, or None if it needed none."""
        return self._constraints.problem

    def configure(self, settings: FilterSettings) -> None:
        """Use other settings from the next step on."""
        self.settings = settings
        self._constraints = Constraints(self.robot, settings)

    def reset(self) -> None:
        """Forget earlier poses and commands."""
        self._motion.reset()
        self._now = self._stepped = -math.inf
        self._interval = 0.0
        self._held: tuple[Pose, float] | None = None

    def warm_up(self) -> None:
        """Compile or load the kernels and the QP solver now, so that the first step is on time."""
        side = self._reach + 1.0
        geometry = GridGeometry((8, 8), side / 2, (-2 * side, -2 * side, 0.0))
        slope = SafetyField(np.tile(np.arange(8.0) - 3.5, (8, 1)), geometry, 0.0)
        self.step(slope, (self._reach, 0.0, 0.0), (-self.robot.max_speed, 0.0, 0.0), 0.0)
        self.reset()

    def record(self, command: Sequence[float], now: float) -> None:
        """Tell the filter that ``command`` went to the robot, and not the one that it returned."""
        sent = finite_triple(command)
        if sent is not None and finite_triple((now, now, now)):
            self._tick(float(now))
            self._motion.record(self._constraints.limited(sent, 10.0), self._now)

    def step(
        self,
        field: SafetyField | None,
        pose: Sequence[float] | None,
        command: Sequence[float] | None,
        now: float,
        velocity: Sequence[float] | None = None,
        pose_stamp: float | None = None,
    ) -> Decision:
        """Filter one nominal command. Bad data never raises: it gives a zero command and a reason.

        Args:
            field: The newest safety function.
            pose: (x, y, yaw) in the field's frame.
            command: The nominal (vx, vy, wz) in the body frame.
            now: Seconds on the clock that stamped the field.
            velocity: The measured (vx, vy, wz) in the body frame; else estimated from the poses.
            pose_stamp: When the pose was taken, if earlier than ``now``.
        """
        times = finite_triple((now, now if pose_stamp is None else pose_stamp, 0.0))
        if times is None:
            return Decision.stop(
                Status.BAD_CLOCK, f"time {now} or stamp {pose_stamp} is not finite"
            )
        now, stamp, _ = times
        self._tick(now)
        if 0.0 < now - self._stepped <= _SLOWEST_LOOP:
            # It rises at once and falls slowly, since commands may come in bursts.
            self._interval = max(now - self._stepped, 0.9 * self._interval)
        self._stepped = now
        try:
            field, age = self._checked_field(field, now)
            place = _checked("pose", pose, Status.NO_POSE, Status.BAD_POSE)
            nominal = _checked("command", command, Status.NO_COMMAND, Status.BAD_COMMAND)
            taken = None if pose_stamp is None else self._checked_stamp(stamp, now)
            measured = None
            if velocity is not None:
                measured = _checked("velocity", velocity, Status.NO_POSE, Status.BAD_POSE)
            decision = self._decide(field, age, place, taken, measured, nominal)
        except _Doubt as doubt:
            decision = Decision.stop(*doubt.args)
        except SolverError as error:
            decision = Decision.stop(Status.SOLVER_FAILED, str(error))
        self._motion.record(decision.command, now)
        return decision

    def _decide(
        self,
        field: SafetyField,
        age: float,
        pose: Pose,
        stamp: float | None,
        velocity: Command | None,
        nominal: Command,
    ) -> Decision:
        constraints, settings = self._constraints, self.settings
        constraints.use(field, self._interval)
        h, clearance = constraints.locate(pose)
        if math.isnan(h):
            raise _Doubt(
                Status.OFF_MAP, f"the robot at ({pose[0]:.4g}, {pose[1]:.4g}) is off the map"
            )
        if h < 0.0 and not field.peak > 0.0:
            raise _Doubt(Status.BAD_FIELD, "the map has no free space large enough for the robot")

        if settings.mode == "paper":
            constraints.build_paper(pose)
        else:
            if velocity is not None:
                velocity = constraints.limited(velocity, 10.0)
            self._motion.predict(pose, stamp, self._now, velocity, settings.velocity_smoothing)
            constraints.build_predictive(pose, self._motion.ahead, age, h, clearance)
        command, feasible = constraints.nearest(nominal, self._now)

        status, reason = self._outcome(pose, nominal, command, feasible, h, clearance)
        return Decision(command, status, h, clearance, reason)

    def _tick(self, now: float) -> None:
        if now < self._now:
            self.reset()
        self._now = now

    def _checked_field(self, field: SafetyField | None, now: float) -> tuple[SafetyField, float]:
        """The field and its age in seconds."""
        if field is None:
            raise _Doubt(Status.NO_FIELD, "no safety field has arrived")
        if not isinstance(field, SafetyField) or field.h.ndim != 2:
            raise _Doubt(Status.BAD_FIELD, "the filter needs a planar SafetyField")
        if self.settings.static_map:
            return field, 0.0
        age, hint = now - field.stamp, "; check that the clocks agree, and use_sim_time"
        if age < -self.settings.clock_tolerance:
            raise _Doubt(Status.BAD_CLOCK, f"the field is stamped {-age:.2f} s in the future{hint}")
        if age > self.settings.field_timeout:
            raise _Doubt(
                Status.STALE_FIELD,
                f"the field is {age:.2f} s old, over field_timeout "
                f"({self.settings.field_timeout:g} s){hint if age > OTHER_CLOCK else ''}",
            )
        return field, max(age, 0.0)

    def _checked_stamp(self, stamp: float, now: float) -> float:
        if stamp - now > self.settings.clock_tolerance:
            raise _Doubt(Status.BAD_CLOCK, f"the pose is stamped {stamp - now:.2f} s in the future")
        if now - stamp > _OLDEST_POSE:
            raise _Doubt(Status.STALE_POSE, f"the pose is {now - stamp:.2f} s old")
        return min(stamp, now)

    def _outcome(
        self,
        pose: Pose,
        nominal: Command,
        command: Command,
        feasible: bool,
        h: float,
        clearance: float,
    ) -> tuple[Status, str]:
        changed = command != nominal and command != self._constraints.limited(nominal)
        stuck = self._held_in_place(pose, nominal, changed)
        if not feasible:
            return (
                Status.INFEASIBLE,
                "no command within the limits is safe; sending the least unsafe",
            )
        # Pressed against the boundary, h rests a hair to either side of zero.
        if h < 0.0 and not (stuck and clearance > self.robot.margin / 2):
            return Status.RECOVERING, "the robot is inside the buffer, and may only move out"
        if stuck:
            return Status.STUCK, "an obstacle blocks the commanded direction; steer round it"
        if changed:
            return Status.FILTERED, ""
        return (Status.PASS if command == nominal else Status.LIMITED), ""

    def _held_in_place(self, pose: Pose, nominal: Command, changed: bool) -> bool:
        if not changed or self._sweep(*nominal) < _LEAST_INTENT:
            self._held = None
            return False
        if self._held is not None:
            (x, y, yaw), since = self._held
            turn = math.remainder(pose[2] % math.tau - yaw % math.tau, math.tau)
            if self._sweep(pose[0] - x, pose[1] - y, turn) < _STUCK_DISTANCE:
                return self._now - since >= self.settings.stuck_time
        self._held = (pose, self._now)
        return False

    def _sweep(self, x: float, y: float, turn: float) -> float:
        """The most that a disc's centre moves in this shift and turn."""
        return math.hypot(x, y) + abs(turn) * (self._reach - self.robot.radius)


class _Doubt(Exception):
    """(status, reason) of a stop."""


def _checked(
    name: str, given: Sequence[float] | None, missing: Status, bad: Status
) -> tuple[float, float, float]:
    if given is None:
        raise _Doubt(missing, f"no {name} has arrived")
    triple = finite_triple(given)
    if triple is None:
        raise _Doubt(bad, f"the {name} is {given!r}, which is not three finite numbers")
    return triple
