"""The first stage: given where the movers will be, which velocity should the robot aim for?

It takes the cheapest of a lattice of velocities, and refines that. The cost is the distance from
the nominal command and from the last choice, plus the risk that :mod:`.encounters` gives. Nothing
here is trusted; the guard has the last word.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import kernel, part
from ..maps.distance import distance_to_cells
from ..robot import Command, Pose, Robot
from .encounters import HORIZON, Body, Surroundings, Velocity, body_of, nearby, risk
from .layers import Cells, Frame, Layers, frame_of, read_only, to_cells
from .motion import CONFIGURED
from .records import Model, Table, load, record

_SPEEDS = 9  # candidates along each axis
_REFINEMENTS = 3
_ASIDE = 0.5  # the cost of stepping aside, over that of losing as much speed along the way
_STEADINESS = 1.0  # the cost of leaving the last choice, likewise
_MEMORY = 0.5  # s without a dodge, after which the next is chosen afresh
_SHADOW = 0.7  # m round a mover, within which unknown cells are taken to go with it

Choice = tuple[float, Velocity, bool]
"""A cost, its velocity, and whether that is expected to avoid contact."""


class LookAhead:
    """With ``sidestep`` false it may only slow down, or back away along a mover's path."""

    def __init__(self, robot: Robot, sidestep: bool) -> None:
        self._body, self._sidestep = record(body_of(robot)), sidestep
        self._max_speed = robot.max_speed
        self._range = math.sqrt(2.0) * robot.max_speed * HORIZON + robot.reach + 1.0
        self._walls: tuple[Layers, Cells, Frame] | None = None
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


def _walls(layers: Layers, pose: Pose, reach: float) -> tuple[Cells, Frame]:
    """Metres to what will still block the way once the movers have gone, near the robot."""
    geometry, side = layers.field.geometry, layers.field.resolution
    centre = geometry.to_cells(pose[:2])
    first = np.maximum(centre - reach / side, 0).astype(int)
    last = np.maximum(centre + reach / side, first).astype(int) + 1
    cut, frame = np.s_[first[1] : last[1], first[0] : last[0]], frame_of(geometry, first)
    blocked, solid = layers.signed[cut] < 0.0, layers.solid[cut] < 0.0
    _erase(blocked, frame, layers.movers, _SHADOW)
    _erase(solid, frame, layers.movers, 2.0 * side)
    return read_only(side * distance_to_cells(blocked | solid, walled=True)), frame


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
    around = Surroundings(walls, frame, near, lead, body, model, start, nominal)
    if risk(around, nominal, math.inf)[0] == 0.0:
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
    during, after, clear = risk(around, candidate, best[0] - cost)
    cost += during + after
    return (cost, candidate, clear) if cost < best[0] else best
