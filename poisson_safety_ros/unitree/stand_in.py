"""A stand-in for a robot's motion service, on the SDK's own server. It listens on loopback only.

    python -m poisson_safety_ros.unitree.stand_in go2 --domain 42

It prints a line of JSON for each request that it runs, and on request the pose of a simulated
robot that follows them. It is modelled on the SDK and on users' reports, not on the firmware.
"""

import argparse
import contextlib
import functools
import json
import math
import sys
import threading
import time
from typing import Any, TextIO

from ..errors import PoissonSafetyError
from ..robot import STOP, Command, Robot
from ..sim.plant import Plant
from .clients import join_network
from .settings import MODELS

GO2_STOP_MOVE, GO2_MOVE, G1_SET_VELOCITY = 1003, 1008, 7105
GO2_HOLD = 1.0  # s for which a Go2 follows its last command
_APIS = {"go2": range(1001, 2100), "g1": range(7001, 7200)}
_TICK = 0.02  # s


class StandIn:
    """A plant driven by requests. It logs those that it has no model for, too."""

    def __init__(self, plant: Plant, log: TextIO, refusal: int = 0) -> None:
        self._plant = plant
        self._log = log
        self._refusal = refusal
        self._held_until = math.inf
        self._began = time.monotonic()
        self._lock = threading.Lock()

    def handle(self, api: int, parameter: str) -> tuple[int, str]:
        """Run one request, and return its code and data."""
        with self._lock:
            now = self._advance()
            command, hold = _read_request(api, json.loads(parameter))
            self._write(time=now, api=api, command=command, hold=hold)
            if command is not None and not self._refusal:
                self._plant.send(command)
                self._held_until = now + hold
        return self._refusal, ""

    def tick(self, log_pose: bool) -> None:
        with self._lock:
            now = self._advance()
            if log_pose:
                self._write(time=now, pose=self._plant.pose, velocity=self._plant.velocity)

    def _advance(self) -> float:
        now = time.monotonic()
        if self._held_until <= now:
            self._plant.advance(self._held_until - self._began - self._plant.time)
            self._plant.send(STOP)
            self._held_until = math.inf
        self._plant.advance(now - self._began - self._plant.time)
        return now

    def _write(self, **entry: Any) -> None:
        print(json.dumps(entry), file=self._log, flush=True)


def _read_request(api: int, fields: dict[str, Any]) -> tuple[Command | None, float]:
    if api == GO2_MOVE:
        return (fields["x"], fields["y"], fields["z"]), GO2_HOLD
    if api == GO2_STOP_MOVE:
        return STOP, GO2_HOLD
    if api == G1_SET_VELOCITY:
        vx, vy, wz = fields["velocity"]
        return (vx, vy, wz), fields["duration"]
    return None, 0.0


def _serve(options: argparse.Namespace, log: TextIO) -> None:
    join_network("lo", options.domain)
    from unitree_sdk2py.rpc.server import Server

    robot = Robot.preset(options.robot)
    stand_in = StandIn(Plant(options.start, robot.lag, robot.delay), log, options.refuse)
    server = Server(options.service)
    server._SetApiVersion("stand-in")
    for api in _APIS[options.robot]:
        server._RegistHandler(api, functools.partial(stand_in.handle, api), False)
    if options.reply_delay:
        send = server._SendResponse
        server._SendResponse = lambda it: threading.Timer(options.reply_delay, send, [it]).start()
    server.Start()
    while True:
        stand_in.tick(options.poses)
        time.sleep(_TICK)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("robot", choices=MODELS)
    parser.add_argument("--domain", type=int, required=True, help="the bridge's sdk_domain")
    parser.add_argument("--service", default="sport", help="the bridge's service_name")
    parser.add_argument("--poses", action="store_true", help="print the robot's pose too")
    parser.add_argument(
        "--start", type=float, nargs=3, default=(0.0, 0.0, 0.0), metavar=("X", "Y", "YAW")
    )
    parser.add_argument("--refuse", type=int, default=0, metavar="CODE", help="reply with an error")
    parser.add_argument("--reply-delay", type=float, default=0.0, metavar="SECONDS")
    options, log = parser.parse_args(), sys.stdout
    try:
        with contextlib.redirect_stdout(sys.stderr):  # where the SDK's own prints go
            _serve(options, log)
    except PoissonSafetyError as error:
        print(f"stand_in: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        pass
    return 0


if __name__ == "__main__":
    sys.exit(main())
