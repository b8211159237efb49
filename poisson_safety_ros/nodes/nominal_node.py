"""``nominal_node``: a command towards a goal or along a sinusoid, for the filter to make safe."""

import math
import sys
from typing import Any

import numpy as np

from ..control.navigation.navigator import Navigator, Progress
from ..control.navigation.nominal import Sinusoid, go_to
from ..errors import InputError
from ..field.safety_field import SafetyField
from ..maps.geometry import GridGeometry
from ..messages.commands import command_type, write_command
from ..messages.fields import FIELD_TYPE, read_field
from ..messages.header import frame_of
from ..messages.poses import POSE_TYPES, write_path
from ..pose.monitor import PoseCheckSettings, PoseMonitor
from ..robot import STOP, Command, Pose
from .interface.loop_settings import NOMINAL_NODE, NominalSettings
from .interface.settings import CommandSettings
from .runtime.base import BaseNode
from .runtime.factory import make
from .runtime.health import Health, Level
from .runtime.pose_input import subscribe_pose
from .runtime.process import run

_PATH_PERIOD = 0.5  # s
_PATH_POINTS = 200
_NEAR = 0.1  # m
_LEVELS = {Progress.UNREACHABLE: Level.ERROR, Progress.NO_INPUT: Level.ERROR}


class NominalNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("nominal_node", NOMINAL_NODE)
        settings = self.settings[NominalSettings]
        self._poses = poses = PoseMonitor(self.robot, self.settings[PoseCheckSettings])
        self._navigator = Navigator(self.robot)
        self._field: SafetyField | None = None
        self._goal = settings.goal
        self._frames: dict[str, str] = {}
        self._swing: tuple[tuple[float, float], float] | None = None  # its centre and its start
        self._health = Health(Level.OK, "starting")
        self._driving = False
        self._stamped = self.settings[CommandSettings].enable_stamped_cmd_vel
        self._commands = self.publisher(command_type(self._stamped), "cmd_vel_nominal")
        self._paths = self.publisher("nav_msgs/msg/Path", "nominal_path")
        subscribe_pose(self, lambda reading: poses.update(reading, self.now()), poses.reject)
        self.subscribe(POSE_TYPES["pose_stamped"], "goal_pose", self._on_goal)
        if settings.nominal_mode == "navigate":
            self.subscribe(FIELD_TYPE, "safety_field", self._on_field, large=True)
            self.every(_PATH_PERIOD, self._show_path)
        self.every(1.0 / settings.nominal_rate, self._step)

    def warm_up(self) -> None:
        if self.settings[NominalSettings].nominal_mode == "navigate":
            room = SafetyField(np.ones((16, 16)), GridGeometry((16, 16), 0.25, (0, 0, 0)), 0.0)
            Navigator(self.robot).command(room, (1.0, 1.0, 0.0), (3.0, 3.0))

    def reconfigure(self) -> None:
        self._poses.configure(self.settings[PoseCheckSettings])
        if "goal" in self.changes:  # even to the value that it had, which ends a goal from rviz
            self._goal = self.settings[NominalSettings].goal
            self._frames.pop("goal", None)

    def health(self) -> Health:
        return self._health

    def stop(self) -> None:
        if self._driving:
            self._publish(STOP)
            self.flush(self._commands)

    def _on_goal(self, message: Any) -> None:
        point = message.pose.position
        self._goal = ()
        if not math.hypot(point.x, point.y) < 1e8:
            raise InputError(f"the goal ({point.x}, {point.y}) is not finite")
        self._goal, self._frames["goal"] = (point.x, point.y), frame_of(message)

    def _on_field(self, message: Any) -> None:
        self._field = None
        self._field, self._frames["safety field"] = read_field(message), frame_of(message)

    def _step(self) -> None:
        """With nothing to do it falls silent after one zero, and leaves the topic to others."""
        wanted = bool(self._goal) or self.settings[NominalSettings].nominal_mode == "sinusoid"
        command = STOP
        if not wanted:
            self._health = Health(Level.OK, "waiting for a goal")
        elif problem := self._problem():
            self._health = Health(Level.ERROR, problem)
        elif self._poses.pose is not None:
            command, self._health = self._command(self._poses.pose)
        if wanted or self._driving:
            self._publish(command)
        self._driving = wanted

    def _problem(self) -> str:
        if fault := self._poses.check(self.now()):
            return fault.reason
        own = self._poses.reading.frame if self._poses.reading else ""
        for what, frame in self._frames.items():
            if frame not in (own, ""):
                return f"the {what} is in frame {frame!r} but the pose is in {own!r}; use one frame"
        return ""

    def _command(self, pose: Pose) -> tuple[Command, Health]:
        settings, goal = self.settings[NominalSettings], self._goal
        if settings.nominal_mode == "sinusoid":
            self._swing = first, start = self._swing or (pose[:2], self.now())
            centre = (goal[0], goal[1]) if goal else first
            ax, ay = settings.sinusoid_amplitude
            sinusoid = Sinusoid(centre, (ax, ay), settings.sinusoid_period)
            command = sinusoid.command(self.robot, pose, self.now() - start)
            return command, Health(Level.OK, "tracking the sinusoid")
        values = {"distance_to_goal": math.dist(pose[:2], goal)}
        if settings.nominal_mode == "goal":
            progress = "arrived" if values["distance_to_goal"] < _NEAR else "driving"
            return go_to(self.robot, pose, goal), Health(Level.OK, progress, values)
        if self._field is None:
            return STOP, Health(Level.ERROR, "no safety field has arrived", values)
        command = self._navigator.command(self._field, pose, goal, self.now())
        status, reason = self._navigator.status, self._navigator.reason
        message = f"{status.name.lower()}: {reason}".rstrip(": ")
        values["route_length"] = self._navigator.remaining
        values["route_unseen"] = self._navigator.unseen
        level = _LEVELS.get(status, Level.WARN if reason else Level.OK)
        return command, Health(level, message, values)

    def _publish(self, command: Command) -> None:
        self._commands.publish(write_command(make, command, self.now() if self._stamped else None))

    def _show_path(self) -> None:
        path, frame = self._navigator.path, self._frames.get("safety field")
        if frame is not None and self._paths.get_subscription_count():
            # Counted from the goal, which may be one long step beyond the rest.
            points = path[:: -(len(path) // _PATH_POINTS + 1)][::-1] if self._goal else path[:0]
            self._paths.publish(write_path(make, points, self.now(), frame))


def main() -> int:
    return run(NominalNode)


if __name__ == "__main__":
    sys.exit(main())
