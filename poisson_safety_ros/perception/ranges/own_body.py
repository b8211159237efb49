"""Telling the returns of the robot's own body from those of things beside it."""

import math

import numpy as np
from numpy.typing import NDArray

from ...compiled import array_kernel, inlined
from ...robot import Robot
from .placement import Floats, Singles
from .settings import RangeSettings

Mask = NDArray[np.bool_]

_SKIRT = 0.1  # m beyond the body to which noise, or a limb that sticks out, carries its returns
_BINS = 12  # of direction, in a quarter turn
_KEPT = 0.8  # of the counts, from one sweep to the next


class OwnBody:
    """A return is the robot's if it is inside the footprint or the ``self_mask``.

    So is one just outside, in a direction in which the sensor keeps seeing the robot: there at
    least a third of the near returns are inside. Something that stands beside the robot puts few
    of its returns inside, so it is seen however near it is.
    """

    def __init__(self, robot: Robot, settings: RangeSettings) -> None:
        self._discs = np.array(robot.centres, dtype=np.float32)
        self._radius = np.float32(robot.radius + settings.self_margin)
        self._boxes = np.array(settings.self_mask, dtype=np.float32).reshape(-1, 6)
        self._counts = np.zeros((2 * _BINS + 3, 4 * _BINS, 2))  # elevation, azimuth, is outside

    def among(self, points: Singles, eye: Floats, standing: Mask, low: Mask) -> Mask:
        """Which of the ``standing`` points are the robot's. All is in the body frame.

        The footprint holds only the ``low`` points, which are no higher than the robot.
        """
        self._counts *= _KEPT
        gaps = _gaps(points, low, self._discs, self._radius, self._boxes)
        near = np.flatnonzero(standing & (gaps < _SKIRT))
        own = np.zeros(len(gaps), dtype=bool)
        _sort(points, tuple(eye.tolist()), gaps, near, self._counts, own)
        return own


@array_kernel
def _gaps(
    points: Singles, low: Mask, discs: Singles, radius: np.float32, boxes: Singles
) -> Singles:
    """How far each point is outside the body; negative inside."""
    x, y, z = points[0], points[1], points[2]
    gaps = np.full(len(x), 1e9, dtype=np.float32)
    for k in range(len(discs)):
        u, v = discs[k, 0], discs[k, 1]
        for i in range(len(x)):
            gap = np.sqrt((x[i] - u) * (x[i] - u) + (y[i] - v) * (y[i] - v)) - radius
            gaps[i] = min(gaps[i], gap) if low[i] else gaps[i]
    for k in range(len(boxes)):
        x0, y0, z0, x1, y1, z1 = boxes[k]
        for i in range(len(x)):
            outside = max(x0 - x[i], y0 - y[i], z0 - z[i], x[i] - x1, y[i] - y1, z[i] - z1)
            gaps[i] = min(gaps[i], outside)
    return gaps


@array_kernel
def _sort(
    points: Singles,
    eye: tuple[float, float, float],
    gaps: Singles,
    near: NDArray[np.int64],
    counts: Floats,
    own: Mask,
) -> None:
    """Count the ``near`` points by direction, then judge each by its bin and those around it."""
    for i in near:
        row, column = _bin(points[0, i] - eye[0], points[1, i] - eye[1], points[2, i] - eye[2])
        counts[row, column, int(gaps[i] >= 0.0)] += 1.0
    for i in near:
        vote = 0.0
        if gaps[i] >= 0.0:
            row, column = _bin(points[0, i] - eye[0], points[1, i] - eye[1], points[2, i] - eye[2])
            for y in range(row - 1, row + 2):
                for x in range(column - 1, column + 2):
                    vote += 2.0 * counts[y, x % (4 * _BINS), 0] - counts[y, x % (4 * _BINS), 1]
        own[i] = vote >= 0.0


@inlined
def _bin(x: float, y: float, z: float) -> tuple[int, int]:
    """Of elevation and azimuth. a / (|a| + |b|) stands in for the angle, at a tenth of the cost."""
    turn = y / (abs(x) + abs(y) + 1e-9)
    rise = z / (abs(z) + math.sqrt(x * x + y * y) + 1e-9)
    quarters = 1.0 + turn if x > 0.0 else 3.0 - turn
    return int((1.0 + rise) * _BINS) + 1, int(quarters * _BINS) % (4 * _BINS)
