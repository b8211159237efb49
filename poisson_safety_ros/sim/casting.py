"""Exact ray casting against upright boxes and cylinders, the floor and a room's walls.

Rays are ``[(x, y, z), ray]`` in float32, so that each loop over them is one vector loop.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..compiled import array_kernel, inlined
from ..perception.ranges.placement import Singles
from .scene import Obstacle

NOTHING = np.float32(1e9)
"""The range of a ray that has met nothing."""

_ZERO, _ONE, _TINY = np.float32(0.0), np.float32(1.0), np.float32(1e-12)


def solids(obstacles: Sequence[Obstacle], start: float, end: float) -> Singles:
    """One row an obstacle, for :func:`cast`, as it moves from time ``start`` to ``end``."""
    rows = np.empty((len(obstacles), 11), dtype=np.float32)
    for row, obstacle in zip(rows, obstacles, strict=True):
        at = obstacle.position(start)
        travel = obstacle.position(end) - at if obstacle.moves else (0.0, 0.0)
        turn = math.cos(obstacle.yaw), math.sin(obstacle.yaw)
        half = obstacle.size[0] / 2, obstacle.size[1] / 2
        row[:] = (*at, *travel, *turn, *half, obstacle.bottom, obstacle.top, obstacle.round)
    return rows


@array_kernel
def cast(eyes: Singles, rays: Singles, shares: Singles, rows: Singles, ranges: Singles) -> None:
    """Shorten ``ranges`` to the first solid. Each ray leaves at its share of the solids' travel."""
    for k in range(len(rows)):
        x, y, dx, dy = rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3]
        cos, sin, a, b = rows[k, 4], rows[k, 5], rows[k, 6], rows[k, 7]
        bottom, top, is_round = rows[k, 8], rows[k, 9], rows[k, 10] > 0
        for i in range(len(ranges)):
            px, py = eyes[0, i] - x - dx * shares[i], eyes[1, i] - y - dy * shares[i]
            u, v = rays[0, i], rays[1, i]
            enter, leave = _slab(eyes[2, i], rays[2, i], bottom, top)
            if is_round:
                square, along = u * u + v * v + _TINY, -(px * u + py * v)
                aside = px * v - py * u
                inside = a * a * square - aside * aside
                chord = np.sqrt(max(inside, _ZERO))
                near, far = (along - chord) / square, (along + chord) / square
                far = far if inside > _ZERO else -_ONE
            else:
                near, far = _slab(cos * px + sin * py, cos * u + sin * v, -a, a)
                first, last = _slab(cos * py - sin * px, cos * v - sin * u, -b, b)
                near, far = max(near, first), min(far, last)
            enter, leave = max(enter, near), min(leave, far)
            ranges[i] = min(ranges[i], enter if (enter > _ZERO) & (enter <= leave) else NOTHING)


@array_kernel
def cast_room(eyes: Singles, rays: Singles, size: Singles, ranges: Singles) -> None:
    """Shorten ``ranges`` to the inside of the box from the origin to ``size``."""
    for axis in range(3):
        side = size[axis]
        for i in range(len(ranges)):
            ranges[i] = min(ranges[i], _slab(eyes[axis, i], rays[axis, i], _ZERO, side)[1])


@inlined
def _slab(start: float, step: float, low: float, high: float) -> tuple[float, float]:
    """The ranges at which a ray enters and leaves the interval from ``low`` to ``high``."""
    inverse = _ONE / (step if abs(step) > _TINY else _TINY)
    a, b = (low - start) * inverse, (high - start) * inverse
    return min(a, b), max(a, b)  # type: ignore[return-value]
