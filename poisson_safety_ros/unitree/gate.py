"""Decides which commands may reach the robot: arming, the emergency stop, validity and limits."""

import enum
import math
from collections.abc import Callable

from ..robot import STOP, Command, Robot
from .orders import Action, Order, Report
from .settings import BridgeSettings

# What the Go2's Move is reported to accept in both directions: vx, vy, wz.
GO2_RANGE: Command = (2.5, 1.0, 4.0)
_ROUNDING = 1e-6

Limits = tuple[Command, Command]


class State(str, enum.Enum):
    """What the bridge is doing. Commands reach the robot only in the first three."""

    DRIVING = "driving"
    LIMITED = "limited"
    REFUSED = "refused"
    IDLE = "idle"
    DISARMED = "disarmed"
    BAD_COMMAND = "bad_command"
    NO_LINK = "no_link"
    EMERGENCY_STOP = "emergency_stop"

    def __str__(self) -> str:
        return self.value


def speed_limits(model: str, robot: Robot) -> Limits:
    """The lowest and the highest (vx, vy, wz) that a bridge passes on."""
    if model != "go2":
        return robot.limits
    lowest, highest = robot.limits
    back, right, clockwise = (max(a, -b) for a, b in zip(lowest, GO2_RANGE, strict=True))
    ahead, left, anticlockwise = map(min, highest, GO2_RANGE)
    return (back, right, clockwise), (ahead, left, anticlockwise)


class Gate:
    """Turns commands and the operator's requests into orders, which it passes to ``send``.

    Times are monotonic: a paused simulation clock must not pause a real robot's watchdog. Each
    request returns whether it succeeded, and what to tell the operator.
    """

    def __init__(
        self, settings: BridgeSettings, limits: Limits, send: Callable[[Order], None]
    ) -> None:
        self._settings = settings
        self._limits = limits
        self._send = send
        self.armed = settings.start_armed
        self._latched = False
        self._why_disarmed = "call the arm service to drive"
        self._link = Report(False, "the SDK is starting")
        self._last_linked = math.inf
        self._last_update = math.inf
        self._deaf_until = self._received = -math.inf
        self._verdict = (State.IDLE, "")

    def update(self, link: Report, now: float) -> None:
        """Take the newest word on the link. Call this several times per ``watchdog_timeout``."""
        self._notice_stall(now)
        self._link, self._last_update = link, now
        if link.linked:
            self._last_linked = now
        elif self.armed and now - self._last_linked >= self._settings.disarm_timeout:
            # Whoever has restarted the robot or changed its battery is standing beside it.
            self.disarm(now)
            self._why_disarmed = "the link was lost; call the arm service to drive again"

    def receive(self, command: Command, now: float, age: float = 0.0) -> None:
        """Take a command. ``age`` is that of its stamp, where it has one."""
        self._notice_stall(now)
        if not all(map(math.isfinite, command)):
            self.reject(f"the command {command} is not finite; fix its publisher", now)
        elif not abs(age) < self._settings.watchdog_timeout:
            self.reject(
                f"the command's stamp is {abs(age):.2f} s {'old' if age > 0 else 'in the future'}; "
                "synchronise the clocks and check use_sim_time",
                now,
            )
        elif now < self._deaf_until:
            self.reject("the bridge was stalled, so queued commands are dropped", now)
        else:
            self._received = now
            limited = self._limit(command)
            if self.armed and self._link.linked:
                self._send(Order(Action.DRIVE, now - max(age, 0.0), limited))

    def reject(self, reason: str, now: float) -> None:
        """Stop for a command that cannot be used. The next good one drives again."""
        self._received, self._verdict = now, (State.BAD_COMMAND, reason)
        if self.armed:
            self._send(Order(Action.DRIVE, now, STOP))

    def arm(self, now: float) -> tuple[bool, str]:
        if self._latched:
            return False, "the emergency stop is latched; call the release service first"
        if not self._link.linked:
            return False, self._link.problem
        self.armed = True
        return True, "armed: the next command moves the robot"

    def disarm(self, now: float) -> tuple[bool, str]:
        self.armed, self._why_disarmed = False, "call the arm service to drive"
        self._send(Order(Action.DRIVE, now, STOP))
        return True, "disarmed"

    def emergency_stop(self, now: float) -> tuple[bool, str]:
        self.armed, self._latched = False, True
        self._send(Order(Action.HALT, now))
        if not self._link.linked:
            return False, "latched, but the robot is not answering; use the remote"
        return True, "latched; to drive again, call release and then arm"

    def release(self, now: float) -> tuple[bool, str]:
        """Clear the latch. This never arms."""
        if not self._latched:
            return True, "the emergency stop was not latched"
        self._latched = False
        return True, "released, and still disarmed"

    def state(self, now: float) -> tuple[State, str]:
        """What the bridge is doing, and why."""
        if self._latched:
            unheard = "" if self._link.linked else f"; {self._link.problem}"
            return State.EMERGENCY_STOP, "call release and then arm to drive again" + unheard
        if not self._link.linked:
            return State.NO_LINK, self._link.problem
        if not self.armed:
            return State.DISARMED, self._why_disarmed
        if self._link.problem:
            return State.REFUSED, self._link.problem
        if now - self._received >= self._settings.watchdog_timeout:
            return State.IDLE, f"no command for {self._settings.watchdog_timeout:g} s"
        return self._verdict

    def _notice_stall(self, now: float) -> None:
        # A Twist has no stamp, so one that waited in a queue while we were frozen looks fresh.
        if now - self._last_update > self._settings.watchdog_timeout:
            self._deaf_until = now + self._settings.watchdog_timeout

    def _limit(self, command: Command) -> Command:
        """Drop each part whose limit is zero, and scale the rest down together.

        One factor keeps the path that the filter chose, where clipping would bend it. A limit of
        zero would make that factor zero, and a trace of sideways speed would stop the robot.
        """
        bounds = zip(command, *self._limits, strict=True)
        pairs = [(part, high if part > 0.0 else -low) for part, low, high in bounds]
        factor = min((most / abs(part) for part, most in pairs if abs(part) > most > 0), default=1)
        vx, vy, wz = (factor * part if most else 0.0 for part, most in pairs)
        self._verdict = (State.DRIVING, "")
        if math.dist(command, (vx, vy, wz)) > _ROUNDING:
            self._verdict = (
                State.LIMITED,
                f"commands exceed the limits, {self._limits[0]} to {self._limits[1]}, and are "
                "scaled down; give the filter and the bridge the same robot_max_speed, "
                "robot_max_yaw_rate, robot_max_velocity and robot_min_velocity",
            )
        return (vx, vy, wz)
