"""The node that both bridges share: ``cmd_vel`` and four services in, the robot's service out.

With ``relay_sensors`` it also brings the robot's lidar and odometry into ROS.
"""

import math
import time
from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ..messages.commands import command_stamp, command_type, read_command
from ..robot import Robot
from ..unitree.causes import SYMPTOMS, explain
from ..unitree.clients import check_interface
from ..unitree.gate import Gate, State, speed_limits
from ..unitree.processes import RelayProcess, SdkProcesses
from ..unitree.settings import BridgeSettings
from ..unitree.worker import command_line
from . import relay
from .interface.settings import CommandSettings
from .runtime.base import BaseNode
from .runtime.factory import message_class
from .runtime.health import Health, Level

_POLL_PERIOD = 0.02  # s
_SYMPTOM_SHOWN = 3.0  # s; so that a brief one outlasts a heartbeat
_LEVELS = {
    State.DRIVING: Level.OK,
    State.IDLE: Level.OK,
    State.LIMITED: Level.WARN,
    State.DISARMED: Level.WARN,
}


class BridgeNode(BaseNode):
    """Drives a ``go2`` or a ``g1``. The SDK itself runs in a child process."""

    def __init__(self, model: str) -> None:
        super().__init__(f"{model}_bridge", (BridgeSettings, CommandSettings, Robot), preset=model)
        settings = self.settings[BridgeSettings]
        check_interface(settings.network_interface)
        self._sdk = SdkProcesses(command_line(model, settings), settings.link_timeout)
        self._relay: RelayProcess | None = None
        if settings.relay_sensors:
            self._relay = RelayProcess(relay.command_line(model, settings, self))
        self._gate = Gate(settings, speed_limits(model, self.robot), self._sdk.send)
        self._commands = self.subscribe(
            command_type(self.settings[CommandSettings].enable_stamped_cmd_vel),
            "cmd_vel",
            self._on_command,
            remedy="set enable_stamped_cmd_vel to match",
        )
        self._symptom, self._symptom_until = "", -math.inf
        self._mode: int | None = None
        self.subscribe("diagnostic_msgs/msg/DiagnosticStatus", "filter_state", self._on_state)
        gate = self._gate
        for request in (gate.arm, gate.disarm, gate.emergency_stop, gate.release):
            self._offer(request)
        self.every(_POLL_PERIOD, self._poll)

    def health(self) -> Health:
        state, reason = self._gate.state(time.monotonic())
        health = Health(
            _LEVELS.get(state, Level.ERROR),
            f"{state}: {reason}" if reason else str(state),
            {
                "state": state,
                "armed": self._gate.armed,
                "sdk_pid": self._sdk.pid,
                "sdk_restarts": self._sdk.replaced,
                **({"relay_restarts": self._relay.replaced} if self._relay else {}),
            },
        )
        if time.monotonic() < self._symptom_until:
            health = health.adding(Level.WARN, self._symptom)
        if self._relay and self._relay.problem and state is not State.NO_LINK:
            health = health.adding(Level.ERROR, self._relay.problem)
        if self.count_publishers(self._commands.topic) > 1:
            bypass = "has several publishers, and only the filter's commands are filtered"
            health = health.adding(Level.WARN, f"{self._commands.topic} {bypass}")
        return health

    def stop(self) -> None:
        self._sdk.close()
        if self._relay:
            self._relay.close()

    def _poll(self) -> None:
        now = time.monotonic()
        report = self._sdk.poll(now)
        self._gate.update(report, now)
        self._mode = report.mode
        if self._relay:
            self._relay.poll(now)

    def _on_command(self, message: Any) -> None:
        try:
            command, stamp = read_command(message), command_stamp(message)
        except InputError as error:
            self._gate.reject(str(error), time.monotonic())
            self.report()
        else:
            age = 0.0 if stamp is None else self.now() - stamp
            self._gate.receive(command, time.monotonic(), age)

    def _on_state(self, message: Any) -> None:
        if message.message in SYMPTOMS:
            now = time.monotonic()
            self._symptom = explain(message.message, self._gate.state(now)[0], self._mode)
            self._symptom_until = now + _SYMPTOM_SHOWN

    def _offer(self, request: Callable[[float], tuple[bool, str]]) -> None:
        def serve(_: Any, response: Any) -> Any:
            response.success, response.message = request(time.monotonic())
            self.get_logger().info(f"{request.__name__}: {response.message}")
            self.report()
            return response

        self.create_service(message_class("std_srvs/srv/Trigger"), f"~/{request.__name__}", serve)
