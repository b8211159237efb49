"""The process that holds the Unitree SDK, and stops the robot when the node cannot.

The SDK's Cyclone DDS cannot share a process with rmw_cyclonedds, and a process apart outlives a
node that is killed or frozen. Its standard input is a socket to the node.
"""

import dataclasses
import os
import queue
import select
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from ..errors import PoissonSafetyError
from .clients import Client, connect
from .link import Call, Link, Request
from .orders import Action, Channel, Order, Report
from .settings import BridgeSettings, child_arguments, read_arguments

LAST_STOP_TIMEOUT = 3.0  # s spent on a robot that does not confirm its stop at exit
_TICK = 0.01  # s
_REPORT_PERIOD = 0.05  # s
_MODE_PERIOD = 1.0  # s
_SDK_FAILED = 3001


def command_line(model: str, settings: BridgeSettings) -> list[str]:
    """The arguments that start this process."""
    return child_arguments(f"{__package__}.worker", model, settings)


class Worker:
    """Runs a :class:`Link` against a client, with a thread for each call in flight."""

    def __init__(self, client: Client, settings: BridgeSettings) -> None:
        self._client = client
        self._link = Link(settings)
        self._mode: int | None = None
        self._outcomes: queue.SimpleQueue[tuple[Call, int]] = queue.SimpleQueue()
        # Threads start on demand. There are enough for every call to block for its whole timeout.
        self._threads = ThreadPoolExecutor(max_workers=round(600 * settings.link_timeout))

    def serve(self, node: Channel) -> None:
        """Obey the node until it goes or a signal comes. However this ends, stop the robot."""
        signals: list[int] = []
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda caught, _: signals.append(caught))
        next_report = next_mode = 0.0
        try:
            while node.open and not signals:
                select.select([node.socket], [], [], _TICK / 5 if self._link.holding else _TICK)
                for order in node.receive():
                    self._link.obey(order, time.monotonic())
                now = self._step()
                if now >= next_report:
                    next_report = now + _REPORT_PERIOD
                    node.send(dataclasses.replace(self._link.report(now), mode=self._mode))
                if now >= next_mode and self._link.moving:
                    next_mode = now + _MODE_PERIOD
                    self._threads.submit(self._ask_mode)
        finally:
            self._last_stop()

    def _ask_mode(self) -> None:
        self._mode = self._client.mode()

    def _last_stop(self) -> None:
        began = time.monotonic()
        self._link.obey(Order(Action.DRIVE, began), began)
        while not self._link.at_rest and self._step() < began + LAST_STOP_TIMEOUT:
            time.sleep(_TICK)
        if not self._link.at_rest:
            print("the robot did not confirm its stop; use the remote", file=sys.stderr)

    def _step(self) -> float:
        now = time.monotonic()
        while not self._outcomes.empty():
            self._link.finished(*self._outcomes.get(), now)
        for call in self._link.due(now):
            self._threads.submit(self._make, call)
        return now

    def _make(self, call: Call) -> None:
        code = _SDK_FAILED
        try:
            if call.request is Request.MOVE:
                code = self._client.move(call.command)
            elif call.request is Request.STOP:
                code = self._client.stop()
            elif call.request is Request.HALT:
                code = self._client.halt()
            else:
                code = self._client.ping()
        finally:
            self._outcomes.put((call, code))


def main() -> int:
    node = Channel(socket.socket(fileno=sys.stdin.fileno()))
    model, settings = read_arguments(sys.argv)
    try:
        client = connect(model, settings)
    except PoissonSafetyError as error:
        node.send(Report(False, str(error)))
        return 2
    Worker(client, settings).serve(node)
    return 0


if __name__ == "__main__":
    # DDS threads go on calling into Python, which an orderly shutdown takes apart under them.
    os._exit(main())
