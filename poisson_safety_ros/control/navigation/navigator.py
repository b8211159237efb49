"""A nominal controller that leads to a goal, seen or not, and so out of dead ends."""

import cmath
import enum
import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...field.safety_field import SafetyField
from ...robot import STOP, Command, Pose, Robot
from ..decision import finite_triple
from ..layers import Layers
from ..records import Floats
from . import trajectory
from .memory import Chart, MapMemory, Point
from .routes import Obstruction, Routes
from .trajectory import CLOSED, SPACING, Trajectory

_HEADINGS = np.radians(np.arange(0.0, 360.0, 10.0))
_HORIZON = 2.0  # m of the route for which the body's poses are planned
_ROUTE_PERIOD, _TRAJECTORY_PERIOD = 0.6, 0.29  # s between plans on a map that changes
_CELL_RATE = 20_000  # cells searched in a second, on average; a large map is searched less often
_ASTRAY = 0.2  # m from the route, or walked along a trajectory, at which it is planned again
_PATIENCE = 2.0  # s without progress, after which the way counts as obstructed
_PROGRESS = 0.03  # m
_SNUG = 0.1  # m of room, with more than which the filter does not hold the robot
_RETREAT = 1.5  # s of backing away from an obstruction
_DETOUR = 3.0  # m that an obstruction is worth, each time that it is met


class Progress(str, enum.Enum):
    DRIVING = "driving"
    ARRIVED = "arrived"
    UNREACHABLE = "unreachable"
    NO_INPUT = "no_input"

    def __str__(self) -> str:
        return self.value


class Navigator:
    """Follows a short, wide route, in the hope that unseen floor is free.

    It is no safety device: filter its commands.

    Attributes:
        status: How the last :meth:`command` went.
        reason: Why the command was zero, or why the robot is making no progress.
        path: World points from the robot to the goal.
        unseen: The metres of that path, when it was planned, that crossed unseen floor.
    """

    def __init__(self, robot: Robot, goal_tolerance: float = 0.05) -> None:
        self.robot, self.goal_tolerance = Robot.given(robot), goal_tolerance
        self.status: Progress
        self._memory = MapMemory()
        self._layers: Layers | None = None
        self._planned: tuple[Trajectory, float] | None = None  # and when
        self._progress: tuple[Pose, float] | None = None  # where and when some was last made
        self._now = self._routed_at = -math.inf
        self._set_goal(None)
        self._halt(Progress.NO_INPUT, "no goal yet")

    @property
    def remaining(self) -> float:
        """The length of ``path``, in metres."""
        return float(np.hypot(*np.diff(self.path, axis=0).T).sum())

    def command(
        self,
        field: SafetyField | None,
        pose: Sequence[float] | None,
        goal: Sequence[float] | None,
        now: float | None = None,
    ) -> Command:
        """The nominal (vx, vy, wz) from ``pose`` (x, y, yaw) towards ``goal`` (x, y).

        ``now`` is the field's stamp unless given. Give it with a static map, or the navigator
        cannot tell that the robot is stuck.
        """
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
        if end != self._goal:
            if self.status is Progress.UNREACHABLE:  # a door out of sight may have opened since
                self._memory.forget()
            self._set_goal(end)
        self._now = now if now is not None and math.isfinite(now) else field.stamp
        layers = self._observe(field, position, end)
        if closed := self._keep_route(layers, position, end):
            return self._halt(Progress.UNREACHABLE, closed)
        self.status = Progress.DRIVING
        planned = self._keep_trajectory(layers, place)
        self._watch(planned, place, self._now)
        if self._now < self._retreat_until:
            return self._retreat(place)
        return self._towards(place, planned.pose_at(planned.time_at(place) + self._response))

    def _set_goal(self, goal: Point | None) -> None:
        self._goal, self._closed = goal, ""
        self._routed: Layers | None = None
        self._routes: Routes | None = None
        self._obstructions: deque[Obstruction] = deque(maxlen=64)
        self._obstructed, self._retreat_until, self._progress = False, -math.inf, None
        self.path = np.empty((0, 2))

    def _observe(self, field: SafetyField, position: Point, goal: Point) -> Layers:
        if self._layers is None or self._layers.field is not field or self._routed is None:
            before, self._layers = self._layers, Layers(field, self.robot, static=False)
            if before and field.stamp < before.field.stamp:
                self._set_goal(goal)
            self._memory.add(self._layers, self._memory.rolls(self._layers, position, goal))
        return self._layers

    def _keep_route(self, layers: Layers, position: Point, goal: Point) -> str:
        """Bring ``path`` up to date. Returns why there is none, if so."""
        if self._route_is_due(layers, position):
            self._search(layers, position, goal)
            self.path = self.path[:0]
        if self._closed or self._routes is None:
            return self._closed
        if len(self.path):
            gaps = np.hypot(*(self.path[:-1][: round(_HORIZON / SPACING)] - position).T)
            if gaps.min() <= _ASTRAY:
                self.path = self.path[gaps.argmin() :]
                return ""
        path = self._routes.path(position)
        if path is None:
            return f"no path to {_named(goal)} is wide enough"
        self.path, self.unseen, self._planned = path, self._routes.unseen(path), None
        return ""

    def _route_is_due(self, layers: Layers, position: Point) -> bool:
        if self._routed is None:
            return True
        field, before = layers.field, self._routed.field
        period = _ROUTE_PERIOD
        if self._routes and not self._obstructed:
            if field.h is before.h:
                return False
            if math.dist(position, self._routes.start) < _HORIZON:
                period = max(period, self._routes.size / _CELL_RATE)
        waited = self._now - self._routed_at
        if 0.0 < waited < period - 1e-6 or (field is before and not waited):
            return False
        same = field.geometry == before.geometry and np.array_equal(field.h, before.h)
        if same and not self._obstructed:
            self._routed, self._routed_at = layers, self._now
        return self._obstructed or not same

    def _search(self, layers: Layers, position: Point, goal: Point) -> None:
        width, self._routed_at = self._width(layers), self._now
        chart = self._memory.chart(layers, position, goal, width)
        self._routed, self._routes, self._obstructed, self._closed = layers, None, False, ""
        if not (chart.rolling or chart.geometry.contains(goal)):
            self._closed = f"{_named(goal)} is off the map"
        elif chart.geometry.contains(goal) and not self._fits(chart, goal, width):
            self._closed = f"{_named(goal)} is in or too near an obstacle"
        else:
            self._routes = Routes(chart, position, goal, width, self.path, self._obstructions)

    def _fits(self, chart: Chart, goal: Point, width: float) -> bool:
        """Whether the footprint has room at the goal, at any heading."""
        discs = np.exp(1j * _HEADINGS)[:, None] * (np.array(self.robot.centres) @ (1.0, 1j))
        cells = chart.geometry.to_cells(np.stack([discs.real, discs.imag], axis=-1) + goal)
        metres = ndimage.map_coordinates(chart.distance, cells.T[::-1], order=1, mode="nearest")
        return bool((metres > width).all(axis=0).any())

    def _keep_trajectory(self, layers: Layers, pose: Pose) -> Trajectory:
        field = layers.field
        if self._planned:
            planned, stamp = self._planned
            fresh = 0.0 <= self._now - stamp < _TRAJECTORY_PERIOD
            if fresh and math.dist(pose[:2], planned.poses[0, :2]) < 2.0 * _ASTRAY:
                return planned
        # The edge of a small window must not look like a wall ahead.
        view = min(field.h.shape) * field.resolution / 2 - self.robot.reach - _ASTRAY
        stations = round(min(_HORIZON, max(view, _HORIZON / 4)) / SPACING)
        planned = trajectory.plan(
            layers, self.robot, self._width(layers), pose, self.path, stations
        )
        self._planned = (planned, self._now)
        tightest = int(planned.room.argmin())
        if planned.room[tightest] < min(planned.room[0], 0.0) + CLOSED and not len(layers.movers):
            self._obstruct(planned.poses[tightest], _DETOUR * _TRAJECTORY_PERIOD / _ROUTE_PERIOD)
        return planned

    def _watch(self, planned: Trajectory, pose: Pose, now: float) -> None:
        """Where the robot stays put in a tight place, back away and prefer another route."""
        if self._retreat_until - now > _RETREAT + 1e-6:  # time has run backwards
            self._retreat_until = -math.inf
        if now < self._retreat_until:
            return
        then, since = self._progress or (pose, math.inf)
        turned = abs(math.remainder(pose[2] - then[2], math.tau)) * self.robot.reach / 2
        if now < since or math.dist(pose[:2], then[:2]) + turned > _PROGRESS:
            self._progress, self.reason = (pose, now), ""
            return
        soon = np.flatnonzero(planned.times < planned.time_at(pose) + 1.0)
        # With room to spare it is not the map that holds the robot: it may simply be disarmed.
        if now - since > _PATIENCE and planned.seen_room[soon].min() < _SNUG:
            self._blocked = place = self.path[: round(self.robot.reach / SPACING) + 1][-1]
            self._obstruct(place, _DETOUR)
            self._progress, self._retreat_until = None, now + _RETREAT
            self.reason = f"the way is obstructed at ({place[0]:.3g}, {place[1]:.3g})"

    def _obstruct(self, place: Floats, detour: float) -> None:
        self._obstructions.append((place[0], place[1], detour))
        self._obstructed = True

    def _retreat(self, pose: Pose) -> Command:
        """Back away while facing the obstruction: a lidar cannot see the floor at its feet."""
        bearing = math.atan2(self._blocked[1] - pose[1], self._blocked[0] - pose[0])
        step = self.robot.max_speed / 2 * self._response
        back = pose[0] - step * math.cos(bearing), pose[1] - step * math.sin(bearing)
        return self._towards(pose, (*back, bearing))

    def _towards(self, pose: Pose, aim: Pose) -> Command:
        """The command that reaches ``aim`` in the response time, or slower within the limits."""
        step = complex(aim[0] - pose[0], aim[1] - pose[1]) * cmath.rect(1.0, -pose[2])
        turn = math.remainder(aim[2] - pose[2], math.tau)
        low, high = self.robot.limits
        if not (low[1] and high[1]):  # it cannot step sideways, so it steers
            turn = math.atan2(step.imag, step.real)
        velocity = step / max(self._response, abs(step) / self.robot.max_speed)
        return self.robot.limited((velocity.real, velocity.imag, turn / self._response))

    @property
    def _response(self) -> float:
        """Seconds ahead on the trajectory at which a robot this late can aim without overshoot."""
        return max(0.5, 1.8 * (self.robot.lag + self.robot.delay))

    def _width(self, layers: Layers) -> float:
        """Metres from obstacles at which h is zero."""
        return self.robot.radius + max(self.robot.margin, layers.field.resolution / 2)

    def _halt(self, status: Progress, reason: str) -> Command:
        self.status, self.reason, self.path, self.unseen = status, reason, np.empty((0, 2)), 0.0
        self._planned = self._progress = None
        return STOP


def _named(goal: Point) -> str:
    return f"the goal ({goal[0]:.4g}, {goal[1]:.4g})"
