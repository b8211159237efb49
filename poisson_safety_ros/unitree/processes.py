"""The node's side of its child processes: starting them, watching them and replacing them."""

import contextlib
import math
import os
import signal
import socket
import subprocess
from collections.abc import Sequence

from ..robot import STOP
from .orders import Action, Channel, Order, Report
from .worker import LAST_STOP_TIMEOUT

_START_TIMEOUT = 60.0  # s
_RESTART_PERIOD = 2.0  # s
_RELAY_TIMEOUT = 3.0  # s
_LONGEST_POLL = 0.1  # s; a longer gap means that we were stalled, and is not held against a child


class _Child:
    def __init__(self, command_line: Sequence[str]) -> None:
        ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with theirs:
            # The SDK prints every failed call. In its own session, it is out of reach of Ctrl-Z
            # and of whatever kills the node's process group.
            self.process = subprocess.Popen(
                command_line,
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            )
        self.channel = Channel(ours)
        self.report: Report | None = None
        self.silence = 0.0

    def alive(self, elapsed: float, timeout: float) -> bool:
        """Read its reports, and say whether it is still at work."""
        self.silence += elapsed
        for report in self.channel.receive():
            self.report, self.silence = report, 0.0
        return self.channel.open and self.silence < (timeout if self.report else _START_TIMEOUT)

    def doom(self) -> None:
        """Kill it and its own children, without waiting for their end."""
        if self.process.returncode is None:  # until it is reaped, the group's id is still its own
            os.killpg(self.process.pid, signal.SIGKILL)

    def kill(self) -> None:
        self.doom()
        self.process.wait()
        self.channel.socket.close()


class SdkProcesses:
    """The SDK's process, and a spare that stops the robot if the first dies or hangs.

    A new process takes longer to connect than a Go2 holds its last command, hence the spare.
    """

    def __init__(self, command_line: Sequence[str], timeout: float) -> None:
        self._command_line = command_line
        self._timeout = timeout
        self._children: list[_Child] = []  # the first is in charge
        self._polled = self._next_start = -math.inf
        self._problem = "the SDK is starting"
        self._handover: Action | None = None  # what a successor must do first
        self.replaced = 0

    @property
    def pid(self) -> int | None:
        """The process in charge."""
        return self._children[0].process.pid if self._children else None

    def send(self, order: Order) -> None:
        """Pass an order on, without ever waiting."""
        if order.action is Action.HALT:
            self._handover = Action.HALT
        elif order.command != STOP:
            self._handover = Action.STOP
        if self._children and not self._children[0].channel.send(order):
            self._children[0].channel.open = False  # it missed an order: replace it

    def poll(self, now: float) -> Report:
        """Replace what has failed, and return the newest word on the link."""
        elapsed, self._polled = min(now - self._polled, _LONGEST_POLL), now
        in_charge = self.pid
        for child in [each for each in self._children if not each.alive(elapsed, self._timeout)]:
            self._retire(child)
        if len(self._children) < 2 and now >= self._next_start and self._needs_another():
            self._start(now)
        if self.pid != in_charge and self._children and self._handover is not None:
            self._children[0].channel.send(Order(self._handover, now))
        report = self._children[0].report if self._children else None
        return report or Report(False, self._problem)

    def close(self) -> None:
        """Hang up, which makes the process in charge stop the robot, and wait for that."""
        for child in self._children:
            child.channel.socket.close()
        for child in self._children[:1]:
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.process.wait(LAST_STOP_TIMEOUT + 1.0)
        while self._children:
            self._children.pop().kill()

    def _needs_another(self) -> bool:
        return not self._children or self._children[0].report is not None

    def _start(self, now: float) -> None:
        self._next_start = now + _RESTART_PERIOD
        try:
            self._children.append(_Child(self._command_line))
        except OSError as error:
            self._problem = f"the SDK's process did not start: {error}"

    def _retire(self, child: _Child) -> None:
        self.replaced += 1
        self._children.remove(child)
        child.kill()
        if child.report and not child.report.linked:
            self._problem = child.report.problem
        else:
            self._problem = "the SDK's process died or hung, and is being replaced"


class RelayProcess:
    """The process that relays the robot's sensors. Watching it never waits for it."""

    def __init__(self, command_line: Sequence[str]) -> None:
        self._command_line = command_line
        self._child: _Child | None = None
        self._polled = self._next_start = -math.inf
        self._absence = "the sensor relay is starting"
        self.replaced = 0

    @property
    def problem(self) -> str:
        """Why a sensor is not being relayed; empty when all is well."""
        child = self._child
        return child.report.problem if child and child.report else self._absence

    def poll(self, now: float) -> None:
        """Start it, and start it again if it has died or hung."""
        elapsed, self._polled = min(now - self._polled, _LONGEST_POLL), now
        if self._child is None and now >= self._next_start:
            self._next_start = now + _RESTART_PERIOD
            try:
                self._child = _Child(self._command_line)
            except OSError as error:
                self._absence = f"the sensor relay did not start: {error}"
        elif self._child is not None and not self._child.alive(elapsed, _RELAY_TIMEOUT):
            self._absence = "the sensor relay died or hung, and is being replaced"
            self._child.report, self._child.channel.open = None, False
            self._child.doom()
            if self._child.process.poll() is not None:
                self._child.kill()
                self._child, self.replaced = None, self.replaced + 1

    def close(self) -> None:
        """Hang up, which lets it leave the ROS graph in good order."""
        if self._child is not None:
            self._child.channel.socket.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.process.wait(1.0)
            self._child.kill()
