"""The safety filter: the command nearest the nominal one that keeps h ≥ 0."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import SolverError
from ..field.safety_field import Mover, SafetyField
from ..maps.geometry import GridGeometry
from ..pose.clocks import OTHER_CLOCK
from ..robot import STOP, Command, Pose, Robot
from .cbf import BarrierProgram
from .decision import Decision, Status, finite_triple
from .guard import guarded
from .layers import Layers, locate
from .lookahead import LookAhead
from .motion import MotionPredictor
from .obedience import Obedience
from .qp import QuadraticProgram
from .records import Model, record
from .settings import FilterSettings
from .shaping import Release, outside_deadband, single_axes
from .verdict import Verdict

_SLOWEST_LOOP = 0.6  # s between steps; a longer gap is a pause
_SAME_PACE = 0.005  # s of jitter in the interval between steps
_UNTRACKED_CLOSING = 2.0  # m/s, a brisk walk: the most that ∂h/∂t alone is believed
_DODGING_GAMMA = 3.0  # 1/s: a dodge cannot wait for the gentle approach of a lower gamma
_FAINT = 1e-3  # share of a command that asks for motion, but for none in particular
_WILD = 100.0  # m/s or rad/s; a larger velocity that a caller reports is taken as this


class SafetyFilter:
    """Passes each command through three stages.

    :mod:`.lookahead` picks a velocity that avoids whatever moves. :mod:`.cbf` solves the paper's
    QP for the nearest command that keeps h from falling too fast. :mod:`.guard` sends only as much
    of that as lets the robot stop clear of everything.

    Keyword arguments change single :class:`FilterSettings`.

    Attributes:
        pose_timeout: Stop when ``pose_stamp`` is more seconds old than this.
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
        self.pose_timeout = 1.0
        self._discs = np.array(robot.centres)
        self._motion, self._obedience = MotionPredictor(robot, 0.0), Obedience(robot)
        self._release, self._verdict = Release(robot), Verdict(robot)
        self._interval = 0.0
        self.configure(FilterSettings.given(settings or FilterSettings()).replace(**changes))
        self.reset()

    @property
    def problem(self) -> QuadraticProgram | None:
        """The last step's QP, or None if it needed none."""
        return self._program.problem

    def configure(self, settings: FilterSettings) -> None:
        """Use other settings from the next step on."""
        self.settings = settings
        self._motion.configure(settings.lag_tolerance)
        self._lookahead = LookAhead(self.robot, settings.sidestep)
        self._program = BarrierProgram(self.robot, settings)
        self._layers: Layers | None = None
        self._set_period(max(settings.period, self._interval))

    def reset(self) -> None:
        """Forget earlier poses and commands."""
        for part in (self._motion, self._obedience, self._lookahead, self._release, self._verdict):
            part.reset()
        self._now = self._stepped = -math.inf
        self._interval = 0.0

    def warm_up(self) -> None:
        """Compile or load the kernels and the QP solver now, so that the first step is on time."""
        side = self.robot.reach + 1.0
        geometry = GridGeometry((8, 8), side / 2, (-2 * side, -2 * side, 0.0))
        h, movers = np.tile(np.arange(8.0) - 3.5, (8, 1)), [Mover(side, side, 0.0, 1.0, 0.1)]
        for mode in ("paper", "predictive"):  # the mode may change on a running node
            spare = SafetyFilter(self.robot, settings=self.settings, mode=mode, static_map=False)
            field = SafetyField(h, geometry, 0.0, movers=movers)
            spare.step(field, (self.robot.reach, 0.0, 0.0), (-self.robot.max_speed, 0.0, 0.0), 0.0)
        self.reset()

    def record(self, command: Sequence[float], now: float) -> None:
        """Tell the filter that ``command`` went to the robot, and not the one that it returned."""
        sent = finite_triple(command)
        if sent is not None and finite_triple((now, now, now)):
            self._tick(float(now))
            self._motion.record(_tamed(sent), self._now)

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
        self._time_the_loop(now)
        try:
            field, age = self._checked_field(field, now)
            place = _checked("pose", pose, Status.NO_POSE, Status.BAD_POSE)
            nominal = _checked("command", command, Status.NO_COMMAND, Status.BAD_COMMAND)
            taken = None if pose_stamp is None else self._checked_stamp(stamp, now)
            measured = None
            if velocity is not None:
                measured = _tamed(_checked("velocity", velocity, Status.NO_POSE, Status.BAD_POSE))
            decision = self._decide(field, age, place, taken, measured, nominal)
        except _Fault as doubt:
            decision = Decision.stop(*doubt.args)
        except SolverError as error:
            decision = Decision.stop(Status.SOLVER_FAILED, str(error))
        if decision.status.stopped:
            self._release.reset()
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
        if self._layers is None or self._layers.field is not field:
            self._layers = Layers(field, self.robot, self.settings.static_map)
        layers, robot = self._layers, self.robot
        h, distance = locate(layers.h, layers.distance, layers.frame, self._discs, pose)
        if math.isnan(h):
            raise _Fault(
                Status.OFF_MAP, f"the robot at ({pose[0]:.4g}, {pose[1]:.4g}) is off the map"
            )
        if h < 0.0 and not field.peak > 0.0:
            raise _Fault(Status.BAD_FIELD, "the map has no free space large enough for the robot")
        clearance = distance - robot.radius

        if self.settings.mode == "paper":
            command, feasible = self._program.paper(layers, pose, nominal)
        else:
            smoothing, veer = self.settings.velocity_smoothing, self._obedience.doubt.veer
            self._motion.predict(self._model, pose, stamp, self._now, velocity, smoothing, veer)
            self._obedience.update(self._model, self._motion, pose, clearance)
            command, feasible = self._stages(layers, age, pose, robot.limited(nominal), h < 0.0)
        status, reason = self._verdict.on(
            *(command, feasible, nominal, pose, h, clearance),
            *(self._obedience, self._now, self.settings.stuck_time),
        )
        return Decision(command, status, h, clearance, reason)

    def _stages(
        self, layers: Layers, age: float, pose: Pose, nominal: Command, inside: bool
    ) -> tuple[Command, bool]:
        """The command, and whether it is expected to get away from everything that moves.

        ``inside`` tells whether h < 0 where the robot is.
        """
        model, ahead, doubt, now = self._model, self._motion.ahead, self._obedience.doubt, self._now
        aim, clear = self._lookahead.aim(layers, self._dodging, ahead, age, pose, nominal, now)
        target = self._release.target(aim, now)
        # Where movers are tracked the look-ahead answers them, and ∂h/∂t would only add noise.
        tracked = layers.field.movers is not None or self.settings.static_map
        closing = 0.0 if tracked else _UNTRACKED_CLOSING
        pace = model if aim == nominal else self._dodging
        wanted, feasible = self._program.predictive(
            layers, pace, ahead, age, closing, doubt.stray, target, inside
        )
        command = wanted if wanted == nominal else outside_deadband(self.robot, wanted, aim)
        command = self._guarded(layers, age, command)
        if inside and command == STOP != wanted:
            # So close to an obstacle only some directions pass. First try simply to back out.
            faint = (_FAINT * target[0], _FAINT * target[1], _FAINT * target[2])
            backing = self._program.predictive(
                layers, pace, ahead, age, closing, doubt.stray, faint, inside
            )[0]
            ways = (backing, *single_axes(wanted), *single_axes(backing))
            passed = (self._guarded(layers, age, way) for way in ways)
            command = next((way for way in passed if way != STOP), STOP)
        self._release.record(command)
        return command, clear and feasible

    def _guarded(self, layers: Layers, age: float, command: Command) -> Command:
        if command == STOP:
            return STOP
        return guarded(
            *((layers.signed, layers.distance, layers.solid), layers.frame, layers.movers, age),
            *(self._discs, self._model, self._motion.responses, self._motion.ahead),
            *(record(self._obedience.doubt), command),
        )

    def _time_the_loop(self, now: float) -> None:
        """Steps that come more slowly than ``period`` lengthen it."""
        if 0.0 < now - self._stepped <= _SLOWEST_LOOP:
            # It rises at once and falls slowly, since commands may come in bursts.
            self._interval = max(now - self._stepped, 0.9 * self._interval)
        self._stepped = now
        if abs((period := max(self.settings.period, self._interval)) - self._period) > _SAME_PACE:
            self._set_period(period)

    def _set_period(self, period: float) -> None:
        robot, settings, self._period = self.robot, self.settings, period
        model = Model(
            *(robot.radius, robot.margin, robot.reach - robot.radius, robot.lag, robot.delay),
            period,
            min(settings.gamma, 0.5 / period),  # one period may use up only part of the gap
            settings.recovery_speed,
            *robot.deadband_velocity,
        )
        self._model = record(model)
        quick = min(max(settings.gamma, _DODGING_GAMMA), 0.5 / period)
        self._dodging = record(model._replace(gamma=quick))

    def _tick(self, now: float) -> None:
        if now < self._now:
            self.reset()
        self._now = now

    def _checked_field(self, field: SafetyField | None, now: float) -> tuple[SafetyField, float]:
        """The field and its age in seconds."""
        if field is None:
            raise _Fault(Status.NO_FIELD, "no safety field has arrived")
        if not isinstance(field, SafetyField) or field.h.ndim != 2:
            raise _Fault(Status.BAD_FIELD, "the filter needs a planar SafetyField")
        if self.settings.static_map:
            return field, 0.0
        age, hint = now - field.stamp, "; check that the clocks agree, and use_sim_time"
        if age < -self.settings.clock_tolerance:
            raise _Fault(Status.BAD_CLOCK, f"the field is stamped {-age:.2f} s in the future{hint}")
        if age > self.settings.field_timeout:
            raise _Fault(
                Status.STALE_FIELD,
                f"the field is {age:.2f} s old, over field_timeout "
                f"({self.settings.field_timeout:g} s){hint if age > OTHER_CLOCK else ''}",
            )
        return field, max(age, 0.0)

    def _checked_stamp(self, stamp: float, now: float) -> float:
        if stamp - now > self.settings.clock_tolerance:
            raise _Fault(Status.BAD_CLOCK, f"the pose is stamped {stamp - now:.2f} s in the future")
        if now - stamp > self.pose_timeout:
            raise _Fault(Status.STALE_POSE, f"the pose is {now - stamp:.2f} s old")
        return min(stamp, now)


class _Fault(Exception):
    """(status, reason) of a stop."""


def _checked(
    name: str, given: Sequence[float] | None, missing: Status, bad: Status
) -> tuple[float, float, float]:
    if given is None:
        raise _Fault(missing, f"no {name} has arrived")
    triple = finite_triple(given)
    if triple is None:
        raise _Fault(bad, f"the {name} is {given!r}, which is not three finite numbers")
    return triple


def _tamed(velocity: Command) -> Command:
    vx, vy, wz = (min(max(part, -_WILD), _WILD) for part in velocity)
    return vx, vy, wz
