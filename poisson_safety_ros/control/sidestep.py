"""Stepping out of an approaching obstacle's way.

The nearest safe command only backs away, so an obstacle that comes head on pushes the robot ahead
of it and into the next wall. This moves the QP's target sideways, and leaves its rows alone.
"""

import math

import numpy as np

from ..compiled import kernel, part
from ..robot import Command
from .barriers import BOUND, CLOSING
from .grid_frame import Cells, Floats, sample, to_grid, turned

_SLOWEST = 0.08  # m/s: a slower approach may be a flickering cell. Twice this has full effect.
_PACE = 1.6  # sideways speed over the obstacle's
# A side scores, in m/s, for less approach there; for being the way that the robot already goes or
# chose, so that a choice lasts; and against each metre by which it is too narrow.
_LOYALTY = 1.0
_COMMITMENT = 20.0  # 1/s: each metre gone aside is one to go back, across the obstacle's path
_MEMORY = 0.7  # s without a sidestep, after which the next chooses afresh
_OFFSETS = (0.25, 0.5, 0.75, 1.0)  # m
_ASIDE, _DOWNSTREAM = 0.8, (0.0, 0.4, 0.8)  # m: where the robot may be as the obstacle passes
_CRAMPED = 2.0  # 1/s
# Where a wall is the nearest obstacle it hides the approach, so a tight side looks calm.
_COMFORT = 0.45  # m beyond the robot's needs, that a passage should have on each side
_STEP, _STEPS = 0.1, 20  # m, in the search for an obstacle and for the passage beside it


@kernel
def sidestep(
    distance: Cells,
    distance_rate: Cells,
    placement: Floats,
    ahead: Floats,
    table: Floats,
    count: int,
    width: float,
    course: Floats,
    now: float,
    nominal: Command,
    limited: Command,
) -> Command:
    """``nominal``, or ``limited`` moved aside by as much as it falls short of an approach row.

    ``width`` is the distance from obstacles that the robot needs, in metres. ``course`` keeps the
    world direction of the sidestep under way, when it was last used, and the (x, y) where it began.
    """
    urgency, worst = 0.0, 0
    for k in range(count):
        closing = table[k, CLOSING]
        if closing > _SLOWEST:
            reached = table[k, 0] * limited[0] + table[k, 1] * limited[1] + table[k, 2] * limited[2]
            share = min(2.0 * (table[k, BOUND] - reached) / closing, 1.0)
            share *= min(closing / _SLOWEST - 1.0, 1.0)
            if share > urgency:
                urgency, worst = share, k
    if urgency == 0.0:
        return nominal

    resolution = placement[3]
    x, y, yaw = to_grid(placement, ahead[0], ahead[1], ahead[2])
    left = (-table[worst, 1], table[worst, 0])
    dx, dy = turned(left[0], left[1], yaw)
    ox, oy = _within_obstacle(distance, resolution, x, y, -dy, dx)
    world = turned(left[0], left[1], ahead[2])
    chosen = (
        world[0] * course[0] + world[1] * course[1] if 0.0 <= now - course[2] < _MEMORY else 0.0
    )
    gone = max((ahead[0] - course[3]) * course[0] + (ahead[1] - course[4]) * course[1], 0.0)
    preference = left[0] * ahead[3] + left[1] * ahead[4]
    preference += (_LOYALTY + _COMMITMENT * gone) * np.sign(chosen)
    for side in (-1.0, 1.0):
        room = math.inf
        for offset in _OFFSETS:
            px, py = x + side * offset * dx, y + side * offset * dy
            rate = min(sample(distance_rate, resolution, px, py)[0], 0.0)
            room = min(room, sample(distance, resolution, px, py)[0])  # none beyond a wall
            preference += side * (rate - _CRAMPED * max(width - room, 0.0))
        for along in _DOWNSTREAM:
            px, py = x + side * _ASIDE * dx + along * dy, y + side * _ASIDE * dy - along * dx
            room = sample(distance, resolution, px, py)[0]
            preference -= side * _CRAMPED * max(width + _COMFORT - room, 0.0)
        passage = _passage(distance, resolution, ox, oy, side * dx, side * dy)
        preference -= side * _CRAMPED * len(_OFFSETS) * max(width + _COMFORT - passage, 0.0)

    side = 1.0 if preference >= 0.0 else -1.0
    if side * chosen > 0.0:
        urgency *= chosen * chosen  # once out of the way, do not go on round the obstacle
    else:
        course[0], course[1] = side * world[0], side * world[1]
        course[3], course[4] = ahead[0], ahead[1]
    course[2] = now
    already = side * (left[0] * limited[0] + left[1] * limited[1])
    more = side * urgency * max(_PACE * table[worst, CLOSING] - already, 0.0)
    return limited[0] + more * left[0], limited[1] + more * left[1], limited[2]


@part
def _within_obstacle(
    distance: Cells, resolution: float, x: float, y: float, dx: float, dy: float
) -> tuple[float, float]:
    """A point just inside the obstacle that lies from (x, y) along (dx, dy)."""
    nearing = False
    for _ in range(_STEPS):
        x, y = x + _STEP * dx, y + _STEP * dy
        metres, nx, ny = sample(distance, resolution, x, y)
        if metres < _STEP or (nearing and nx * dx + ny * dy > 0.0):  # there, or passing by it
            break
        nearing = nx * dx + ny * dy < 0.0
    return x - metres * nx + 3 * _STEP * dx, y - metres * ny + 3 * _STEP * dy


@part
def _passage(distance: Cells, resolution: float, x: float, y: float, dx: float, dy: float) -> float:
    """Half the width of the first opening from (x, y) along (dx, dy)."""
    least, widest = math.inf, 0.0
    for step in range(1, _STEPS):
        metres = sample(distance, resolution, x + step * _STEP * dx, y + step * _STEP * dy)[0]
        if metres < least and widest < least + _STEP:  # not yet past the obstacle
            least = widest = metres
        if metres < widest - _STEP:
            break
        widest = max(widest, metres)
    return widest
