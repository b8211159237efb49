"""A nominal controller that leads to a goal through the safe set, and so out of dead ends."""

import enum
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...field.safety_field import SafetyField
from ...robot import STOP, Command, Robot
from ..decision import finite_triple
from .nominal import POSITION_GAIN, body_command
from .routes import Routes

_LOOKAHEAD = 0.7  # m along the path, where that much of it is in line of sight
_MIN_LOOKAHEAD = 0.15  # m
_HEADINGS = np.radians(np.arange(0.0, 360.0, 10.0))
_HEADING_DISTANCE = 0.4  # m from the goal, within which the robot stops turning


class Progress(str, enum.Enum):
    DRIVING = "driving"
    ARRIVED = "arrived"
    UNREACHABLE = "unreachable"
    NO_INPUT = "no_input"

    def __str__(self) -> str:
        return self.value


class Navigator:
    """Follows a short, wide path where h > 0. It is no safety device: filter its commands.

    Attributes:
        status: How the last :meth:`command` went.
        reason: Why, when the command was zero because there is no path or an input is missing.
        path: World points from the robot to the goal.
    """

    def __init__(self, robot: Robot, goal_tolerance: float = 0.05) -> None:
        self.robot, self.goal_tolerance = Robot.given(robot), goal_tolerance
        self.status, self.reason = Progress.NO_INPUT, "no goal yet"
        self.path: NDArray[np.float64] = np.empty((0, 2))
        self._routes: Routes | None = None

    def command(
        self,
        field: SafetyField | None,
        pose: Sequence[float] | None,
        goal: Sequence[float] | None,
    ) -> Command:
        """The nominal (vx, vy, wz) from ``pose`` (x, y, yaw) towards ``goal`` (x, y)."""
        place = finite_triple(pose)
        target = finite_triple((*np.ravel(np.array(goal, dtype=object))[:2], 0.0))
        planar = isinstance(field, SafetyField) and field.h.ndim == 2
        if field is None or not planar or place is None or target is None:
            return self._halt(Progress.NO_INPUT, "a planar field, a pose and a goal are needed")
        position, end = place[:2], target[:2]
        if math.dist(position, end) <= self.goal_tolerance:
            return self._halt(Progress.ARRIVED, "")
        if not field.geometry.contains(position):
            return self._halt(Progress.NO_INPUT, "the robot is off the map")
        named = f"the goal ({end[0]:.4g}, {end[1]:.4g})"
        if not field.geometry.contains(end):
            return self._halt(Progress.UNREACHABLE, f"{named} is off the map")
        discs = np.exp(1j * _HEADINGS)[:, None] * (np.array(self.robot.centres) @ (1.0, 1j))
        parked = np.stack([discs.real, discs.imag], axis=-1) + end
        fitting = _HEADINGS[(field.values(parked) > 0.0).all(axis=1)]
        if not len(fitting):
            return self._halt(Progress.UNREACHABLE, f"{named} is in or too near an obstacle")

        if self._routes is None or not self._routes.serves(field, end):
            self._routes = Routes(field, end, self.robot)
        path = self._routes.path(position)
        if path is None:
            return self._halt(Progress.UNREACHABLE, f"no path to {named} is wide enough")
        self.path, self.status, self.reason = path, Progress.DRIVING, ""
        return self._follow(field, place, path, fitting)

    def _follow(
        self,
        field: SafetyField,
        pose: tuple[float, float, float],
        path: NDArray[np.float64],
        fitting: NDArray[np.float64],
    ) -> Command:
        """``fitting`` are the headings at which the whole footprint has room at the goal."""
        position = np.array(pose[:2])
        near = path[: round(_LOOKAHEAD / field.resolution) + 2]
        lines = position + (near - position)[:, None] * np.linspace(0.2, 1.0, 9)[:, None]
        hidden = (field.values(lines) <= 0.0).any(axis=1)
        hidden &= np.hypot(*(near - position).T) > _MIN_LOOKAHEAD
        aim = near[max(hidden.argmax() - 1, 0) if hidden.any() else -1] - position

        remaining = max(np.hypot(*(path[-1] - position)), (len(path) - 2) * field.resolution)
        speed = min(self.robot.max_speed, POSITION_GAIN * remaining + 0.05)
        heading = None
        if len(fitting) < len(_HEADINGS) and remaining < _HEADING_DISTANCE + self.robot.reach:
            # Beside a wall, stop parallel to it: at the middle of the nearest headings that fit.
            turns = np.angle(np.exp(1j * (fitting - pose[2])))
            nearest = turns[np.abs(turns).argmin()]
            heading = pose[2] + turns[np.abs(turns - nearest) < 0.5].mean()
        elif len(self.robot.centres) > 1 and remaining > _HEADING_DISTANCE:
            # A long body fits through doors only lengthwise, so it turns before it speeds up.
            heading = math.atan2(*(near[-1] - position)[::-1])
            speed *= max(math.cos(heading - pose[2]), 0.25)
        return body_command(self.robot, pose[2], aim * speed / max(np.hypot(*aim), 1e-9), heading)

    def _halt(self, status: Progress, reason: str) -> Command:
        self.status, self.reason, self.path = status, reason, np.empty((0, 2))
        return STOP
