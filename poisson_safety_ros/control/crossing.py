"""Rows against crossing the boundary while one command is held.

The rows of :mod:`.barriers` are first order. They see nothing at a peak of h, and only one wall of
a corner. So each disc is walked through one period, and where it first gets too near, the tangent
there becomes one more row.
"""

import math

from ..compiled import kernel, part
from ..robot import Command, Pose
from .barriers import BOUND, FIRM, PENALTY, Tuning, along, least_distance
from .grid_frame import Cells, Floats, sample, to_grid, turned

_KEPT_SHARE = 0.1  # of h, at the end of one period
_ROUNDING = 1e-4  # m
_RIPPLE = 0.05  # cells by which the width of a slot varies along it


@kernel
def crossing_rows(
    h: Cells,
    distance: Cells,
    placement: Floats,
    discs: Floats,
    tuning: Tuning,
    pose: Pose,
    ahead: Floats,
    command: Command,
    table: Floats,
    count: int,
) -> int:
    """Append the rows that ``command`` calls for, up to two a disc. Returns the new count.

    The stopping point must keep h > 0, or where h < 0 already, its distance to obstacles. The disc
    itself must keep its margin, in case the robot obeys at once.
    """
    lag, delay, period, resolution = tuning.lag, tuning.delay, tuning.period, placement[3]
    keep = least_distance(tuning, resolution)
    x, y, yaw = to_grid(placement, ahead[0], ahead[1], ahead[2])
    vx, vy = turned(ahead[3], ahead[4], yaw)
    stopping = (x + lag * vx, y + lag * vy, yaw + lag * ahead[5], yaw)
    x, y, yaw = to_grid(placement, pose[0], pose[1], pose[2])
    present = (x, y, yaw, yaw)
    for k in range(len(discs)):
        disc = (discs[k, 0], discs[k, 1])
        layer, first = h, _start(h, resolution, stopping, disc)
        levels = (_KEPT_SHARE * first, 2.0 * _KEPT_SHARE * first)
        if first <= 0.0:
            layer, first = distance, _start(distance, resolution, stopping, disc)
            levels = (first - _RIPPLE * resolution, first)
        count = _walk(layer, resolution, stopping, disc, command, period, levels, table, count)
        if lag > 0.0 or delay > 0.0:
            first = min(_start(distance, resolution, present, disc), keep)
            levels = (first - _ROUNDING, first)
            count = _walk(
                distance, resolution, present, disc, command, period, levels, table, count
            )
    return count


@part
def _start(
    layer: Cells,
    resolution: float,
    body: tuple[float, float, float, float],
    disc: tuple[float, float],
) -> float:
    arm = turned(disc[0], disc[1], body[2])
    return sample(layer, resolution, body[0] + arm[0], body[1] + arm[1])[0]


@part
def _walk(
    layer: Cells,
    resolution: float,
    body: tuple[float, float, float, float],
    disc: tuple[float, float],
    command: Command,
    period: float,
    levels: tuple[float, float],
    table: Floats,
    count: int,
) -> int:
    """Where ``layer`` first falls under ``levels[0]``, append a row that asks for ``levels[1]``.

    ``body`` is x, y, the yaw that places the discs, and the yaw that turns the command.
    """
    x, y, yaw, heading = body
    ux, uy, uw = command
    travel = (math.hypot(ux, uy) + abs(uw) * math.hypot(disc[0], disc[1])) * period
    steps = min(int(2.0 * travel / resolution), 64) + 1
    for step in range(1, steps + 1):
        t = period * step / steps
        dx, dy = turned(ux * t, uy * t, heading + uw * t / 2)
        arm = turned(disc[0], disc[1], yaw + uw * t)
        value, nx, ny = sample(layer, resolution, x + dx + arm[0], y + dy + arm[1])
        if value < levels[0]:
            slope = max(math.hypot(nx, ny), 1e-30)
            ax, ay, aw = along((nx / slope, ny / slope), arm, heading + uw * t / 2)
            short = min(1.2 * (levels[1] - value) / (slope * t), 100.0)
            table[count, 0], table[count, 1], table[count, 2] = ax, ay, aw
            table[count, BOUND] = ax * ux + ay * uy + aw * uw + short
            table[count, PENALTY] = FIRM
            return count + 1
    return count
