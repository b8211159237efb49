"""The first stage: given where the movers will be, which velocity should the robot aim for?

Each candidate velocity is held for a few seconds, with the robot's lag and footprint, and slowed by
walls as the later stages would slow it. Its cost is its distance from the nominal command and from
the last choice, plus its risk: how far it comes inside a berth round each mover that widens with
the doubt about where that will be. Nothing here is trusted; the guard has the last word.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..compiled import kernel, part
from ..maps.distance import distance_to_cells
from ..robot import Command, Pose, Robot
from .layers import Cells, Frame, Layers, read_only, sample, to_cells
from .motion import CONFIGURED
from .records import Model, State, Table, load, record

_TICK, _TICKS = 0.2, 13  # s; the horizon is their product
_SPEEDS = 9  # candidates along each axis, before the best is refined
_REFINEMENTS = 3
_MEMORY = 0.5  # s without a dodge, after which the next is chosen afresh


class Tune(NamedTuple):
    berth: float = 0.12
    growth: float = 0.05
    spread: float = 0.5
    weight: float = 4.0
    fade: float = 1.0
    loyalty: float = 0.3
    lane: float = 0.3
    into: float = 2.0
    walls: float = 0.0


TUNE = Tune()


class Body(NamedTuple):
    """The footprint as a capsule in the body frame, and the limits of vx and vy."""

    tail_x: float
    tail_y: float
    head_x: float
    head_y: float
    radius: float
    least_vx: float
    least_vy: float
    most_vx: float
    most_vy: float


class LookAhead:
    """With ``sidestep`` false it may only slow the nominal command down."""

    def __init__(self, robot: Robot, sidestep: bool) -> None:
        self._body, self._sidestep = record(_body(robot)), sidestep
        self._horizon = math.sqrt(2.0) * robot.max_speed * _TICK * _TICKS + robot.reach + 1.0
        self._tune = record(TUNE)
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

        It is ``nominal`` itself if no mover comes near that.
        """
        if not len(layers.movers):
            return nominal, True
        if self._walls is None or self._walls[0] is not layers:
            self._walls = (layers, *_walls(layers, pose, self._horizon))
        last = self._last if now - self._chosen_at < _MEMORY else (math.nan, math.nan)
        (vx, vy), clear = _choose(
            *(self._walls[1], self._walls[2], layers.movers, age),
            *(self._body, model, self._tune, ahead, nominal[:2], last, self._sidestep),
        )
        if (vx, vy) == nominal[:2]:
            return nominal, clear
        self._last, self._chosen_at = (vx, vy), now
        return (vx, vy, nominal[2]), clear


def _body(robot: Robot) -> Body:
    centres = [complex(*centre) for centre in robot.centres]
    tail, head = max(itertools.product(centres, centres), key=lambda pair: abs(pair[0] - pair[1]))
    axis = (head - tail) / (abs(head - tail) or 1.0)
    width = max(abs(((centre - tail) * axis.conjugate()).imag) for centre in centres)
    low, high = robot.limits
    return Body(
        tail.real, tail.imag, head.real, head.imag, robot.radius + width, *low[:2], *high[:2]
    )


def _walls(layers: Layers, pose: Pose, horizon: float) -> tuple[Cells, Frame]:
    """Metres to what will still be there once the movers have gone, near the robot."""
    geometry, side = layers.field.geometry, layers.field.resolution
    centre = geometry.to_cells(pose[:2])
    first = np.maximum(centre - horizon / side, 0).astype(int)
    last = np.maximum(centre + horizon / side, first + 1).astype(int) + 1
    blocked = (layers.signed if TUNE.walls else layers.solid)[
        first[1] : last[1], first[0] : last[0]
    ] < 0.0
    x, y = geometry.to_world(first)
    yaw = geometry.origin[2]
    frame = record(Frame(x, y, math.cos(yaw), math.sin(yaw), side))
    _erase(blocked, frame, layers.movers)
    return read_only(side * distance_to_cells(blocked, walled=True)), frame


@kernel
def _erase(blocked: Table, frame: Frame, movers: Table) -> None:
    rows, columns = blocked.shape
    for mover in movers:
        x, y = to_cells(frame, mover.x, mover.y)
        reach = mover.radius / frame.resolution + 2.0
        for row in range(int(max(y - reach, 0.0)), int(min(y + reach + 1.0, rows))):
            for column in range(int(max(x - reach, 0.0)), int(min(x + reach + 1.0, columns))):
                if (column - x) ** 2 + (row - y) ** 2 <= reach**2:
                    blocked[row, column] = False


@kernel
def _choose(
    walls: Cells,
    frame: Frame,
    movers: Table,
    age: float,
    body: Body,
    model: Model,
    tune: Tune,
    ahead: Table,
    nominal: tuple[float, float],
    last: tuple[float, float],
    sidestep: bool,
) -> tuple[tuple[float, float], bool]:
    """The cheapest (vx, vy), and whether it is clear."""
    scene = (walls, frame, movers, age + model.delay, body, model, tune, load(ahead[CONFIGURED]))
    if _risk(scene, nominal, nominal, math.inf, 0.0)[0] == 0.0:
        return nominal, True
    best = _cheaper(scene, nominal, last, (math.inf, nominal, True), nominal)
    if not sidestep:
        for step in range(_SPEEDS):
            slower = (nominal[0] * step / _SPEEDS, nominal[1] * step / _SPEEDS)
            best = _cheaper(scene, nominal, last, best, slower)
        return best[1:]

    if not math.isnan(last[0]):
        best = _cheaper(scene, nominal, last, best, last)
    across_x = (body.most_vx - body.least_vx) / (_SPEEDS - 1)
    across_y = (body.most_vy - body.least_vy) / (_SPEEDS - 1)
    for i in range(_SPEEDS):
        for j in range(_SPEEDS):
            candidate = (body.least_vx + i * across_x, body.least_vy + j * across_y)
            best = _cheaper(scene, nominal, last, best, candidate)
    for _ in range(_REFINEMENTS):
        across_x, across_y, (vx, vy) = across_x / 2, across_y / 2, best[1]
        for i, j in ((-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)):
            candidate = (
                min(max(vx + i * across_x, body.least_vx), body.most_vx),
                min(max(vy + j * across_y, body.least_vy), body.most_vy),
            )
            best = _cheaper(scene, nominal, last, best, candidate)
    return best[1:]


Scene = tuple[Cells, Frame, Table, float, Body, Model, Tune, State]
Choice = tuple[float, tuple[float, float], bool]  # cost, velocity, and whether it is clear


@part
def _cheaper(
    scene: Scene,
    nominal: tuple[float, float],
    last: tuple[float, float],
    best: Choice,
    candidate: tuple[float, float],
) -> Choice:
    tune = scene[6]
    cost = (candidate[0] - nominal[0]) ** 2 + (candidate[1] - nominal[1]) ** 2
    if not math.isnan(last[0]):
        cost += tune.loyalty * ((candidate[0] - last[0]) ** 2 + (candidate[1] - last[1]) ** 2)
    if cost >= best[0]:
        return best
    risk, clear = _risk(scene, candidate, nominal, best[0] - cost, tune.lane)
    return (cost + risk, candidate, clear) if cost + risk < best[0] else best


@part
def _risk(
    scene: Scene,
    candidate: tuple[float, float],
    nominal: tuple[float, float],
    enough: float,
    lane: float,
) -> tuple[float, bool]:
    """The risk of ``candidate`` in (m/s)², up to ``enough``, and whether its first second is clear.

    All is in the frame of the body at the start, whose heading is taken to stay as it is.
    """
    walls, frame, movers, age, body, model, tune, start = scene
    cos, sin = math.cos(start.yaw), math.sin(start.yaw)
    left = math.exp(-_TICK / model.lag) if model.lag > 0.0 else 0.0
    slip = model.lag * (1.0 - left)
    x = y = risk = open_floor = 0.0
    vx, vy, clear = start.vx, start.vy, True
    for tick in range(_TICKS):
        ux, uy = candidate
        if open_floor <= math.sqrt(ux * ux + uy * uy) / model.gamma:
            open_floor = math.inf
            for end_x, end_y in ((body.tail_x, body.tail_y), (body.head_x, body.head_y)):
                px, py = x + model.lag * vx + end_x, y + model.lag * vy + end_y
                wx, wy = start.x + cos * px - sin * py, start.y + sin * px + cos * py
                metres, gx, gy = sample(walls, frame, wx, wy)
                room = max(metres - body.radius - model.margin, 0.0)
                nx, ny = cos * gx + sin * gy, cos * gy - sin * gx
                excess = max(-model.gamma * room - nx * ux - ny * uy, 0.0)
                ux, uy, open_floor = ux + excess * nx, uy + excess * ny, min(open_floor, room)
        dx, dy = ux * _TICK + (vx - ux) * slip, uy * _TICK + (vy - uy) * slip
        open_floor -= math.sqrt(dx * dx + dy * dy)
        time = tick * _TICK
        weight = tune.weight * _TICK / (1.0 + time / tune.fade) ** 2
        for mover in movers:
            ox = mover.x + mover.vx * (age + time) - start.x
            oy = mover.y + mover.vy * (age + time) - start.y
            rx, ry = cos * ox + sin * oy - x, cos * oy - sin * ox - y
            berth = (
                model.margin
                + tune.berth
                + (tune.growth + tune.spread * mover.spread) * (age + time)
            )
            reach = berth + mover.radius + body.radius + model.arm
            mx, my = cos * mover.vx + sin * mover.vy, cos * mover.vy - sin * mover.vx
            sx, sy = mx * _TICK - dx, my * _TICK - dy
            final = tick == _TICKS - 1 and lane > 0.0
            if not final and rx * rx + ry * ry > 2.0 * (reach * reach + sx * sx + sy * sy):
                continue
            gap, towards_x, towards_y = _gap(body, rx, ry, sx, sy, 1.0)
            gap -= mover.radius
            if gap < berth:
                clear &= gap > 0.0 or time >= 1.0
                into = max(dx * towards_x + dy * towards_y, 0.0) / _TICK
                risk += weight * (1.0 - gap / berth) ** 2 * (1.0 + tune.into * into)
            if final:
                # Backing away from a mover only puts the meeting off.
                gap = _gap(body, rx, ry, mx - nominal[0], my - nominal[1], 10.0)[0] - mover.radius
                risk += (
                    lane
                    * min(max(1.0 - gap / berth, 0.0), 2.0) ** 2
                    * math.exp(-math.hypot(rx, ry) / 2)
                )
        if risk >= enough:
            break
        x, y, vx, vy = x + dx, y + dy, ux + (vx - ux) * left, uy + (vy - uy) * left
    return risk, clear


@part
def _gap(
    body: Body, x: float, y: float, dx: float, dy: float, most: float
) -> tuple[float, float, float]:
    """How near (x, y) comes to the body in up to ``most`` steps (dx, dy), and from where."""
    middle_x, middle_y = (body.tail_x + body.head_x) / 2, (body.tail_y + body.head_y) / 2
    steps = ((middle_x - x) * dx + (middle_y - y) * dy) / (dx * dx + dy * dy + 1e-12)
    steps = min(max(steps, 0.0), most)
    x, y = x + steps * dx - body.tail_x, y + steps * dy - body.tail_y
    axis_x, axis_y = body.head_x - body.tail_x, body.head_y - body.tail_y
    along = min(max((x * axis_x + y * axis_y) / (axis_x**2 + axis_y**2 + 1e-12), 0.0), 1.0)
    x, y = x - along * axis_x, y - along * axis_y
    apart = math.sqrt(x * x + y * y) + 1e-12
    return apart - body.radius, x / apart, y / apart
