"""Poses for the whole body along the next stretch of a route.

A route is planned for one disc, but a long body must also line up with a gap, swing wide of a
corner, and back out of where it cannot turn. So each station of the route has a table of sideways
offsets and headings, and dynamic programming finds the cheapest way through the tables. Arrays are
``[station, offset, heading]``.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiled import array_kernel, inlined
from ...robot import Pose, Robot
from ..layers import Cells, Frame, Layers, to_cells
from ..records import Floats
from .memory import obstacle_distance

SPACING = 0.06
"""Metres between the points of a route."""

CLOSED = -0.02
"""The room, in metres, under which a gap is closed. A little is lost in coarse sampling."""

_OFFSETS = np.linspace(-0.225, 0.225, 19)  # m to the left of the route
_HEADINGS = np.arange(48) * math.tau / 48
_BEHIND = 6  # stations by which the robot may back up
_GLANCE = 6  # stations ahead at which it looks
_PARKING = 0.4  # m from the goal, within which it need not face forwards
_TURN = 0.3  # m that a radian of turning costs
_ASKANCE = 0.8  # extra price of a metre, for each radian that it does not face forwards
_OPEN = 0.3  # m of room beyond which more is worth nothing
_SLOWEST, _ROOMY = 0.4, 0.15  # share of the speed with no room, and metres of room for all of it


def price(room: Any) -> Any:
    """The cost of a metre with ``room`` metres to spare: 1 in the open, and 8 with none."""
    spare = np.minimum(np.maximum(room, 0.0), _OPEN)
    return 1.0 + 2.0 * (_OPEN - spare) / (spare + 0.085) + 1000.0 * np.maximum(-room, 0.0)


_price = inlined(price)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One entry for each pose.

    Attributes:
        poses: (x, y, yaw), with a yaw that does not wrap.
        times: Seconds from the first, within the robot's limits.
        room: Metres that the discs have to spare towards obstacles.
        seen_room: The same towards unseen floor too.
    """

    poses: Floats
    times: Floats
    room: Floats
    seen_room: Floats

    def time_at(self, pose: Pose) -> float:
        """The time at which it comes nearest to ``pose``."""
        return float(_time_at(self.poses, self.times, pose))

    def pose_at(self, time: float) -> Pose:
        x, y, yaw = (float(np.interp(time, self.times, axis)) for axis in self.poses.T)
        return x, y, yaw


def plan(
    layers: Layers, robot: Robot, width: float, pose: Pose, route: Floats, stations: int
) -> Trajectory:
    """From ``pose``, which is beside the start of ``route``, along ``stations`` of its points."""
    line = route[: stations + _GLANCE] @ (1.0, 1j)
    tangents = np.exp(1j * np.angle(np.gradient(line)))
    count, arrives = min(len(line), stations), len(route) <= stations
    facing = np.angle(line[np.minimum(np.arange(count) + _GLANCE, len(line) - 1)] - line[:count])
    weights = _ASKANCE * (np.abs(line[:count] - complex(*route[-1])) > _PARKING)
    if robot.reach == robot.radius and layers.solid is layers.signed:
        weights[:] = 0.0  # a round robot that sees everything has no reason to turn
    line = np.append(line[0] - SPACING * tangents[0] * np.arange(_BEHIND, 0, -1), line[:count])
    stretched = np.arange(-_BEHIND, count).clip(0)
    places = line[:, None] + 1j * tangents[stretched, None] * _OFFSETS

    (_, _, clockwise), (_, _, anticlockwise) = robot.limits
    headings = _HEADINGS if anticlockwise or clockwise else np.array(pose[2:])
    turned = np.exp(1j * (headings - layers.field.origin[2])) / layers.field.resolution
    discs = turned[:, None] * (np.array(robot.centres) @ (1.0, 1j))
    rooms = _rooms(obstacle_distance(layers), layers.signed, layers.frame, places, discs, width)
    askance = weights[stretched, None] * _apart(headings, facing[stretched, None])
    offset = int(np.abs(places[_BEHIND] - complex(*pose[:2])).argmin())
    start = (_BEHIND, offset, int(_apart(headings, pose[2]).argmin()))
    station, side, heading = _cheapest(rooms, askance, arrives, start).T

    points, yaws = places[station, side], np.unwrap(headings[heading])
    room, seen_room = rooms[:, station, side, heading]
    speeds = robot.max_speed * np.interp(room[1:], (0.0, _ROOMY), (_SLOWEST, 1.0))
    # A turn of one step is made while walking, and a longer one on the spot.
    turning = np.abs(np.diff(yaws)) / max(anticlockwise, -clockwise, 1e-9)
    turning[1:] *= np.where(turning[:-1] > 0.0, 1.0, 0.2)
    times = np.append(0.0, np.cumsum(np.abs(np.diff(points)) / speeds + turning))
    return Trajectory(np.column_stack((points.real, points.imag, yaws)), times, room, seen_room)


def _apart(one: Any, other: Any) -> Any:
    return np.abs((one - other + math.pi) % math.tau - math.pi)


@array_kernel
def _time_at(poses: Floats, times: Floats, pose: Pose) -> float:
    least, time = 1e30, 0.0
    for k in range(len(poses) - 1):
        x, y = pose[0] - poses[k, 0], pose[1] - poses[k, 1]
        turn = _TURN * ((pose[2] - poses[k, 2] + math.pi) % math.tau - math.pi)
        dx, dy = poses[k + 1, 0] - poses[k, 0], poses[k + 1, 1] - poses[k, 1]
        dturn = _TURN * (poses[k + 1, 2] - poses[k, 2])
        share = (x * dx + y * dy + turn * dturn) / (dx * dx + dy * dy + dturn * dturn + 1e-18)
        share = min(max(share, 0.0), 1.0)
        apart = (x - share * dx) ** 2 + (y - share * dy) ** 2 + (turn - share * dturn) ** 2
        if apart < least:
            least, time = apart, times[k] + share * (times[k + 1] - times[k])
    return time


@array_kernel
def _rooms(
    solid: Cells,
    signed: Cells,
    frame: Frame,
    places: NDArray[np.complex128],
    discs: NDArray[np.complex128],
    width: float,
) -> NDArray[np.float32]:
    """The room of each pose in the two layers. ``discs`` is ``[heading, disc]``, in cells."""
    rooms = np.full((2, *places.shape, len(discs)), _OPEN, dtype=np.float32)
    arm = np.abs(discs[0]).max() * frame.resolution
    for station, side in np.ndindex(places.shape):
        x, y = to_cells(frame, places[station, side].real, places[station, side].imag)
        if _between(signed, x, y) - arm - width > _OPEN:
            continue
        for heading in range(len(discs)):
            to_solid = to_any = width + _OPEN
            for disc in discs[heading]:
                to_solid = min(to_solid, _between(solid, x + disc.real, y + disc.imag))
                to_any = min(to_any, _between(signed, x + disc.real, y + disc.imag))
            rooms[0, station, side, heading] = to_solid - width
            rooms[1, station, side, heading] = to_any - width
    return rooms


@inlined
def _between(layer: Cells, x: float, y: float) -> float:
    x, y = min(max(x, 0.0), layer.shape[1] - 1.001), min(max(y, 0.0), layer.shape[0] - 1.001)
    column, row, one = np.uint32(x), np.uint32(y), np.uint32(1)
    u, v = x - column, y - row
    low = layer[row, column] + u * (layer[row, column + one] - layer[row, column])
    high = layer[row + one, column] + u * (
        layer[row + one, column + one] - layer[row + one, column]
    )
    return low + v * (high - low)


@array_kernel
def _cheapest(
    rooms: NDArray[np.float32], askance: Floats, arrives: bool, start: tuple[int, int, int]
) -> NDArray[np.int64]:
    """The (station, offset, heading) of each pose from ``start`` to the last station."""
    stations, sides, headings = rooms.shape[1:]
    prices = np.empty((stations, sides, headings))
    for k, j, i in np.ndindex(prices.shape):
        # Unseen floor may prove to be free, so it costs no more than a gap with no room.
        room = min(rooms[0, k, j, i], max(rooms[1, k, j, i], 0.0))
        prices[k, j, i] = _price(room) - min(rooms[1, k, j, i], 0.0) / _OPEN + askance[k, i]
    costs, moves = np.full(prices.shape, 1e30), np.zeros(prices.shape, dtype=np.uint8)
    for j in range(sides):
        if not arrives or j == sides // 2:
            costs[-1, j] = 0.0
    for k in range(stations - 1, -1, -1):
        _sweep(costs, prices, moves, k, _FORWARDS if k < stations - 1 else _STAY)
    for k in range(1, start[0] + 1):
        _sweep(costs, prices, moves, k, _BACKWARDS)

    states = [start]
    k, j, i = start
    while moves[k, j, i] != _STAY:
        step = _MOVES[moves[k, j, i]]
        k, j, i = k + step[0], j + step[1], (i + step[2]) % headings
        states.append((k, j, i))
    return np.array(states)


_MOVES = np.array(
    [(0, 0, 0), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)], dtype=np.int64
)
_STAY, _FORWARDS, _BACKWARDS, _LEFT, _RIGHT, _ANTICLOCKWISE, _CLOCKWISE = range(7)


@inlined
def _sweep(costs: Floats, prices: Floats, moves: NDArray[np.uint8], k: int, move: int) -> None:
    """Lower the costs of station ``k``: by ``move`` to the next, then by steps and turns."""
    _, sides, headings = costs.shape
    tables, aside, turn = (costs, prices, moves), _OFFSETS[1] - _OFFSETS[0], _TURN * _HEADINGS[1]
    for j in range(sides):
        for i in range(headings):
            _relax(tables, (k, j, i), (k + _MOVES[move, 0], j, i), SPACING, move)
    for lap in range(headings + headings // 2):
        i, before = lap % headings, (lap - 1) % headings
        for j in range(sides):
            _relax(tables, (k, j, i), (k, j, before), turn, _CLOCKWISE)
            _relax(
                tables,
                (k, j, headings - 1 - i),
                (k, j, headings - 1 - before),
                turn,
                _ANTICLOCKWISE,
            )
    for j in range(1, sides):
        for i in range(headings):
            _relax(tables, (k, j, i), (k, j - 1, i), aside, _RIGHT)
            _relax(tables, (k, sides - 1 - j, i), (k, sides - j, i), aside, _LEFT)


@inlined
def _relax(
    tables: tuple[Floats, Floats, NDArray[np.uint8]],
    state: tuple[int, int, int],
    to: tuple[int, int, int],
    length: float,
    move: int,
) -> None:
    costs, prices, moves = tables
    cost = costs[to] + length * prices[to]
    if cost < costs[state]:
        costs[state], moves[state] = cost, move
