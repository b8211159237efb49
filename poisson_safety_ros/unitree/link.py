"""Which SDK calls to make, and when: the watchdog and the link check, with time as an argument."""

import enum
import math
from dataclasses import dataclass

from ..robot import STOP, Command
from .orders import Action, Order, Report
from .settings import BridgeSettings

# The SDK's own failures. Any other code came from the robot, and so proves the link.
_UNANSWERED = {
    3001: "the SDK failed",
    3102: "no such service was found",
    3104: "the service does not reply",
}
_PINGS_PER_TIMEOUT = 5
_COMMAND_SPACING = 0.005  # s; a flood would overflow the robot's request queue
_STOP_SPACING = 0.03  # s
_STOP_REPEATS = 3  # requests travel best effort
_REFUSAL_SHOWN = 2.0  # s


class Request(enum.Enum):
    PING = enum.auto()
    MOVE = enum.auto()
    STOP = enum.auto()
    HALT = enum.auto()


@dataclass(frozen=True)
class Call:
    """One SDK call. A stop ``settles`` the matter only if no move can still overtake it."""

    request: Request
    started: float
    command: Command = STOP
    settles: bool = False


class Link:
    """Turns orders into calls. No call waits for another to finish.

    A moving command is sent once, and only if it is fresh and was issued since the link came up.
    A stop is repeated until the robot has answered it, however long that takes: a stalled service
    runs its queued requests when it wakes, and the last of them must be a zero.
    """

    def __init__(self, settings: BridgeSettings) -> None:
        self._settings = settings
        self._waiting: Order | None = None
        self._moving_until: float | None = None
        self._moves_in_flight = 0
        self._stops_owed = 0
        self._halt_owed = False
        self._stopping_since = self._linked_since = self._replied = self._refused = -math.inf
        self._next_ping = self._next_move = self._next_stop = -math.inf
        self._silence = "waiting for the first reply"
        self._refusal = ""

    @property
    def at_rest(self) -> bool:
        """Whether the robot has confirmed a stop since we last moved it."""
        return self._moving_until is None and not self._stops_owed and not self._halt_owed

    @property
    def moving(self) -> bool:
        """Whether the robot should be following a command of ours."""
        return self._moving_until is not None

    @property
    def holding(self) -> bool:
        """Whether a command is waiting for its turn."""
        return self._waiting is not None

    def linked(self, now: float) -> bool:
        return now - self._replied < self._settings.link_timeout

    def report(self, now: float) -> Report:
        if not self.linked(now):
            return Report(
                False,
                f"no reply from the robot: {self._silence}; check the cable, network_interface "
                f"({self._settings.network_interface}), sdk_domain ({self._settings.sdk_domain}) "
                f"and service_name ({self._settings.service_name})",
            )
        return Report(True, self._refusal if now - self._refused < _REFUSAL_SHOWN else "")

    def obey(self, order: Order, now: float) -> None:
        """Take an order, in place of any command that has not gone out yet."""
        self._waiting = order if order.command != STOP else None
        if order.action is not Action.DRIVE:
            self._halt_owed |= order.action is Action.HALT
            self._stop(now)
        elif order.command == STOP and self._moving_until is not None:
            self._stop(now)

    def due(self, now: float) -> list[Call]:
        """The calls to start now. Pass the outcome of each to :meth:`finished`."""
        linked = self.linked(now)
        ping_period = self._settings.link_timeout / _PINGS_PER_TIMEOUT
        calls = self._move(now) if linked else []
        if not linked:
            self._waiting = None
        if self._moving_until is not None and (now >= self._moving_until or not linked):
            self._stop(now)
        if (self._stops_owed or self._halt_owed) and now >= self._next_stop:
            self._next_stop = now + (_STOP_SPACING if linked else ping_period)
            calls.append(Call(Request.STOP, now, settles=not self._moves_in_flight))
            if self._halt_owed:
                calls.append(Call(Request.HALT, now))
        if now >= self._next_ping:
            self._next_ping = now + ping_period
            calls.append(Call(Request.PING, now))
        return calls

    def finished(self, call: Call, code: int, now: float) -> None:
        """Take the SDK's return code for a call."""
        kind = call.request.name.lower()
        if call.request is Request.MOVE:
            self._moves_in_flight -= 1
        if code in _UNANSWERED:
            self._silence = f"{_UNANSWERED[code]} (code {code})"
            if call.request is not Request.PING and self.linked(now):
                self._refused, self._refusal = now, f"a {kind} failed: {self._silence}"
            return
        if call.request is Request.PING:
            # Only a ping proves the link: the Go2's Move returns 0 with nobody listening.
            if not self.linked(now):
                self._linked_since = self._next_stop = now
            self._replied = now
            return
        if code != 0:
            self._refused = now
            self._refusal = (
                f"the robot refused a {kind} (code {code}); "
                "put it in its walking mode with the remote"
            )
        if call.started < self._stopping_since:
            return
        if call.request is Request.HALT:
            self._halt_owed = False
        elif call.request is Request.STOP and call.settles:
            self._stops_owed = max(self._stops_owed - 1, 0)
        elif call.request is Request.MOVE and code != 0 and self._moving_until is not None:
            self._stop(now)  # it may still be following an earlier command

    def _move(self, now: float) -> list[Call]:
        if self._waiting is None or now < self._next_move:
            return []
        order, self._waiting = self._waiting, None
        expires = order.issued + self._settings.watchdog_timeout
        if now >= expires or order.issued < self._linked_since or self._halt_owed:
            return []
        self._moving_until = expires
        self._next_move = now + _COMMAND_SPACING
        self._moves_in_flight += 1
        self._stops_owed = 0
        return [Call(Request.MOVE, now, order.command)]

    def _stop(self, now: float) -> None:
        self._moving_until = None
        self._stops_owed = _STOP_REPEATS
        self._stopping_since = self._next_stop = now
