"""A stand-in for a robot's motion service, on the SDK's own server. It listens on loopback only.

    python -m poisson_safety_ros.unitree.stand_in go2 --domain 42

It prints a line of JSON for each request that it runs, and on request the pose of a simulated
robot that follows them. With ``--lidar`` it stands in a room, and publishes that lidar and its
odometry as the robot would. It is modelled on the SDK and on users' reports, not on the firmware.
"""

import argparse
import contextlib
import functools
import json
import math
import sys
import threading
import time
from dataclasses import dataclass
from typing import Any, TextIO

from ..errors import PoissonSafetyError
from ..perception.lidars import BUILT_IN, LIDARS
from ..robot import STOP, Command, Pose, Robot
from ..sim import room
from ..sim.plant import Plant
from .clients import G1_GET_FSM_ID, join_network
from .settings import G1_WALKING_MODES, MODELS

GO2_STOP_MOVE, GO2_MOVE, G1_SET_VELOCITY = 1003, 1008, 7105
GO2_HOLD = 1.0  # s for which a Go2 follows its last command
_APIS = {"go2": range(1001, 2100), "g1": range(7001, 7200)}
_TICK = 0.02  # s


@dataclass(frozen=True)
class Gait:
    """A G1's FSM id, and the speed under which each axis of a command is ignored."""

    mode: int = 501
    dead_band: float = 0.0

    def follows(self, command: Command) -> Command:
        """What the legs make of a command that the service has accepted."""
        vx, vy, wz = (0.0 if abs(part) < self.dead_band else part for part in command)
        return (vx, vy, wz) if self.mode in G1_WALKING_MODES else STOP


class StandIn:
    """A plant driven by requests. It logs all but questions, even those it has no model for."""

    def __init__(
        self, plant: Plant, log: TextIO, refusal: int = 0, gait: Gait | None = None
    ) -> None:
        self._plant = plant
        self._gait = gait or Gait()
        self._log = log
        self._refusal = refusal
        self._held_until = math.inf
        self._began = time.monotonic()
        self._lock = threading.Lock()

    def handle(self, api: int, parameter: str) -> tuple[int, str]:
        """Run one request, and return its code and data."""
        if api == G1_GET_FSM_ID:
            return 0, json.dumps({"data": self._gait.mode})
        with self._lock:
            now = self._advance()
            command, hold = _read_request(api, json.loads(parameter))
            self._write(time=now, api=api, command=command, hold=hold)
            if command is not None and not self._refusal:
                self._plant.send(self._gait.follows(command))
                self._held_until = now + hold
        return self._refusal, ""

    def tick(self, log_pose: bool) -> tuple[float, Pose, Command]:
        """The seconds since the start, the pose, and the velocity in the world."""
        with self._lock:
            now = self._advance()
            if log_pose:
                self._write(time=now, pose=self._plant.pose, velocity=self._plant.velocity)
            return now - self._began, self._plant.pose, self._plant.velocity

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
    sensors, start = None, (0.0, 0.0, 0.0)
    if options.lidar is not None:
        from .stand_in_sensors import Sensors  # loads the ray caster

        sensors = Sensors(options.robot, options.lidar or BUILT_IN[options.robot])
        start = room.START
    plant = Plant(options.start or start, robot.lag, robot.delay)
    stand_in = StandIn(plant, log, options.refuse, Gait(options.mode, options.dead_band))
    server = Server(options.service)
    server._SetApiVersion("stand-in")
    for api in _APIS[options.robot]:
        server._RegistHandler(api, functools.partial(stand_in.handle, api), False)
    if options.reply_delay:
        send = server._SendResponse
        server._SendResponse = lambda it: threading.Timer(options.reply_delay, send, [it]).start()
    server.Start()
    while True:
        due, state = time.monotonic() + _TICK, stand_in.tick(options.poses)
        if sensors:
            sensors.publish(*state)
        time.sleep(max(due - time.monotonic(), 0.0))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("robot", choices=MODELS)
    parser.add_argument("--domain", type=int, required=True, help="the bridge's sdk_domain")
    parser.add_argument("--service", default="sport", help="the bridge's service_name")
    parser.add_argument("--poses", action="store_true", help="print the robot's pose too")
    parser.add_argument("--start", type=float, nargs=3, metavar=("X", "Y", "YAW"))
    parser.add_argument(
        "--lidar",
        nargs="?",
        const="",
        metavar="NAME",
        help=f"publish odometry and a lidar: the robot's own, or one of {', '.join(LIDARS)}",
    )
    parser.add_argument("--mode", type=int, default=Gait.mode, metavar="FSM", help="a G1's mode")
    parser.add_argument("--dead-band", type=float, default=0.0, metavar="SPEED")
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
