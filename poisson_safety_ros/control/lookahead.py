"""The first stage: given where the movers will be, which velocity should the robot aim for?

It takes the cheapest of a lattice of velocities, and refines that. The cost is the distance from
the nominal command and from the last choice, plus the risk that :mod:`.encounters` gives. Nothing
here is trusted; the guard has the last word.
"""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from ..compiled import Table, kernel, part, read_only
from ..maps.distance import distance_to_cells
from ..robot import Command, Pose, Robot
from .encounters import HORIZON, Body, Surroundings, Velocity, body_of, nearby, risk
from .layers import Cells, Frame, Layers, frame_of, to_cells
from .motion import CONFIGURED
from .records import Model, load, record

_SPEEDS = 9  # candidates along each axis
_REFINEMENTS = 3
_ASIDE = 0.5  # the cost of stepping aside, over that of losing as much speed along the way
_STEADINESS = 1.0  # the cost of leaving the last choice, likewise
_MEMORY = 0.5  # s without a dodge, after which the next is chosen afresh
_SHADOW = 0.7  # m round a mover, within which unknown cells are taken to go with it
_LARGEST_GROUP = 2.0  # m; anything longer that stands is taken for a wall
_NEGLIGIBLE = 0.05  # risk from bystanders

Choice = tuple[float, Velocity, bool]
"""A cost, its velocity, and whether that is expected to avoid contact."""


class LookAhead:
    """With ``sidestep`` false it may only slow down, or back away along a mover's path."""

    def __init__(self, robot: Robot, sidestep: bool) -> None:
        self._body, self._sidestep = record(body_of(robot)), sidestep
        self._max_speed = robot.max_speed
        self._range = math.sqrt(2.0) * robot.max_speed * HORIZON + robot.reach + 1.0
        self._walls: tuple[Layers, Cells, Cells, Frame] | None = None
        self.reset()

    def reset(self) -> None:
        self._last, self._chosen_at = (0.0, 0.0), -math.inf

    def aim(
        self,
        layers: Layers,
        model: Model,
        ahead: Table,
        age: float,
        pose: Pose,
        nominal: Command,
        now: float,
    ) -> tuple[Command, bool]:
        """The velocity to aim for, and whether it is expected to avoid contact.

        It is ``nominal`` itself if no mover comes near that. ``age`` is the field's.
        """
        if not len(layers.movers):
            return nominal, True
        if news := self._walls is None or self._walls[0] is not layers:
            self._walls = (layers, *_walls(layers, pose, self._range))
        assert self._walls is not None
        last = self._last if now - self._chosen_at < _MEMORY else (math.nan, math.nan)
        _, (vx, vy), clear = _choose(
            *(*self._walls[1:], layers.movers, layers.movers.copy(), age, self._body, model, ahead),
            *(nominal[:2], last, self._sidestep, news),
        )
        if (vx, vy) == nominal[:2]:
            return nominal, clear
        self._last, self._chosen_at = (vx, vy), now
        # The choice assumes this heading. Turning could swing a long body back into the way.
        dodge = min(math.dist((vx, vy), nominal[:2]) / self._max_speed, 1.0)
        return (vx, vy, (1.0 - dodge) * nominal[2]), clear


def _walls(layers: Layers, pose: Pose, reach: float) -> tuple[Cells, Cells, Frame]:
    """Metres to what will still block the way once the movers have gone, and to bystanders."""
    geometry, side = layers.field.geometry, layers.field.resolution
    centre = geometry.to_cells(pose[:2])
    first = np.maximum(centre - reach / side, 0).astype(int)
    last = np.maximum(centre + reach / side, first).astype(int) + 1
    cut, frame = np.s_[first[1] : last[1], first[0] : last[0]], frame_of(geometry, first)
    blocked, solid = layers.signed[cut] < 0.0, layers.solid[cut] < 0.0
    _erase(blocked, frame, layers.movers, _SHADOW)
    _erase(solid, frame, layers.movers, 2.0 * side)
    walls = side * distance_to_cells(blocked | solid, walled=True)
    return read_only(walls), read_only(side * _to_bystanders(solid, side)), frame


def _to_bystanders(solid: NDArray[np.bool_], side: float) -> Cells:
    """Cells to each thing that is no larger than a group. Among walkers, it may walk off too."""
    joined = cv2.dilate(solid.view(np.uint8), np.ones((3, 3), np.uint8))
    _, labels, shapes, _ = cv2.connectedComponentsWithStats(joined)
    large = shapes[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1) * side > _LARGEST_GROUP
    others = large.take(labels) | ~solid
    return np.minimum(cv2.distanceTransform(others.view(np.uint8), cv2.DIST_L2, 3), 1e3) - 0.5


@kernel
def _erase(cells: NDArray[np.bool_], frame: Frame, movers: Table, beyond: float) -> None:
    rows = len(cells)
    for mover in movers:
        x, y = to_cells(frame, mover.x, mover.y)
        reach = (mover.radius + beyond) / frame.resolution
        for row in range(int(max(y - reach, 0.0)), int(min(y + reach + 1.0, rows))):
            half = math.sqrt(max(reach**2 - (row - y) ** 2, 0.0))
            cells[row, int(max(x - half + 1.0, 0.0)) : int(max(x + half + 1.0, 0.0))] = False


@kernel
def _choose(
    walls: Cells,
    bystanders: Cells,
    frame: Frame,
    movers: Table,
    scratch: Table,
    age: float,
    body: Body,
    model: Model,
    ahead: Table,
    nominal: Velocity,
    last: Velocity,
    sidestep: bool,
    news: bool,
) -> Choice:
    """``last`` is NaN if there is no last choice. ``scratch`` is like ``movers``.

    Without ``news`` of the movers, the last choice is only refined.
    """
    start, lead = load(ahead[CONFIGURED]), age + model.delay
    near = scratch[: nearby(movers, start, lead, body, scratch)]
    around = Surroundings(walls, bystanders, frame, near, lead, body, model, start, nominal)
    ahead_of_it = risk(around, nominal, math.inf)
    if ahead_of_it.movers == 0.0 and (ahead_of_it.bystanders < _NEGLIGIBLE or not len(near)):
        return 0.0, nominal, True
    best = _cheaper(around, last, (math.inf, nominal, True), nominal)
    if not sidestep:
        for step in range(_SPEEDS):
            slower = (nominal[0] * step / _SPEEDS, nominal[1] * step / _SPEEDS)
            best = _cheaper(around, last, best, slower)
            for mover in near:
                share = 2.0 * (step + 1) / _SPEEDS
                away = _limited(body, share * mover.vx, share * mover.vy)
                best = _cheaper(around, last, best, away)
        return best

    if not math.isnan(last[0]):
        best = _cheaper(around, last, best, last)
    step_x = (body.most_vx - body.least_vx) / (_SPEEDS - 1)
    step_y = (body.most_vy - body.least_vy) / (_SPEEDS - 1)
    afresh = news or math.isnan(last[0])
    for k in range(_SPEEDS**2 * afresh):
        candidate = (body.most_vx - k // _SPEEDS * step_x, body.least_vy + k % _SPEEDS * step_y)
        best = _cheaper(around, last, best, candidate)
    for level in range(1 if afresh else _REFINEMENTS, _REFINEMENTS + 1):
        dx, dy, (vx, vy) = step_x / 2**level, step_y / 2**level, best[1]
        for i, j in ((-1, 0), (1, 0), (0, -1), (0, 1)):
            best = _cheaper(around, last, best, _limited(body, vx + i * dx, vy + j * dy))
    cost, (vx, vy), clear = best
    if ahead_of_it.movers == 0.0:  # only a dodge may be faster than the command
        share = min(math.hypot(*nominal) / (math.hypot(vx, vy) + 1e-12), 1.0)
        return cost, (share * vx, share * vy), clear
    return best


@part
def _limited(body: Body, vx: float, vy: float) -> Velocity:
    return min(max(vx, body.least_vx), body.most_vx), min(max(vy, body.least_vy), body.most_vy)


@part
def _cheaper(around: Surroundings, last: Velocity, best: Choice, candidate: Velocity) -> Choice:
    (nx, ny), (vx, vy) = around.nominal, candidate
    along = ((vx - nx) * nx + (vy - ny) * ny) ** 2 / (nx * nx + ny * ny + 1e-4)
    cost = _ASIDE * ((vx - nx) ** 2 + (vy - ny) ** 2) + (1.0 - _ASIDE) * along
    if not math.isnan(last[0]):
        cost += _STEADINESS * ((vx - last[0]) ** 2 + (vy - last[1]) ** 2)
    if cost >= best[0]:
        return best
    movers, bystanders, later, clear = risk(around, candidate, best[0] - cost)
    cost += movers + bystanders + later
    return (cost, candidate, clear) if cost < best[0] else best
