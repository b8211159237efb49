"""Exact rasterising of rays and polygons.

Coordinates are (column, row) in cells from the grid's corner, so cell [r, c] spans c to c + 1 and
r to r + 1. Anything may lie outside the grid, but the time taken grows with its length.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...compiled import kernel

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def touched(starts: Floats, ends: Floats, side: int) -> Mask:
    """The cells that any of the plane segments passes through."""
    mask = np.zeros((side, side), dtype=bool)
    _touch(starts, ends, mask)
    return mask


def wedges(eye: Floats, beams: Floats, blind: Floats, max_gap: float, side: int) -> Mask:
    """The cells that lie wholly in the space that a fan of beams shows to be empty.

    ``beams`` are vectors from ``eye``, sorted anticlockwise; each says nothing of its first
    ``blind`` cells. Two neighbours vouch for the wedge between them until they are ``max_gap``
    apart. A corner can reach into a wedge by about its width without being hit, so the wedge also
    ends that much short of the shorter beam.
    """
    far, near = np.empty((2, 2 * len(beams) + 1, 2))
    _outline_wedges(eye, beams, blind, max_gap, side, far, near)
    seen = interior(far, side) & ~touched(far[:-1], far[1:], side)
    if blind.any():
        seen &= ~(interior(near, side) | touched(near[:-1], near[1:], side))
    return seen


def discs(centres: Floats, radius: float, side: int) -> Mask:
    """The cells that lie wholly inside one of the discs."""
    mask = np.zeros((side, side), dtype=bool)
    _fill_discs(centres, radius - math.sqrt(0.5), mask)
    return mask


def interior(polygon: Floats, side: int) -> Mask:
    """The cells whose centre is inside a closed polygon, by the even-odd rule."""
    inside = np.zeros((side, side), dtype=bool)
    _fill_polygon(polygon, inside)
    return inside


@kernel
def _touch(starts: Floats, ends: Floats, mask: Mask) -> None:
    side = len(mask)
    for i in range(len(starts)):
        x, y = starts[i, 0], starts[i, 1]
        dx, dy = ends[i, 0] - x, ends[i, 1] - y
        column, row = math.floor(x), math.floor(y)
        # The fractions of the segment at which it next crosses a column and a row boundary.
        next_x = (column + (dx > 0.0) - x) / dx if dx != 0.0 else np.inf
        next_y = (row + (dy > 0.0) - y) / dy if dy != 0.0 else np.inf
        across_x, across_y = 1.0 / max(abs(dx), 1e-300), 1.0 / max(abs(dy), 1e-300)
        while True:
            if 0 <= column < side and 0 <= row < side:
                mask[row, column] = True
            if min(next_x, next_y) >= 1.0:
                break
            if next_x < next_y:
                column += 1 if dx > 0.0 else -1
                next_x += across_x
            else:
                row += 1 if dy > 0.0 else -1
                next_y += across_y


@kernel
def _outline_wedges(
    eye: Floats, beams: Floats, blind: Floats, max_gap: float, side: int, far: Floats, near: Floats
) -> None:
    """Fill two closed polygons, with two corners for each wedge: its outer and its inner end."""
    count = len(beams)
    for i in range(count):
        j = (i + 1) % count
        ax, ay, bx, by = beams[i, 0], beams[i, 1], beams[j, 0], beams[j, 1]
        a, b = max(math.hypot(ax, ay), 1e-9), max(math.hypot(bx, by), 1e-9)
        width = math.atan2(ax * by - ay * bx, ax * bx + ay * by)
        outer = min(min(a, b) * (1.0 - width), max_gap / max(width, 1e-9), float(side))
        outer = outer if -1e-9 < width < 1.0 and count > 1 else 0.0
        inner = min(outer, max(blind[i], blind[j]) / math.cos(width / 2.0))
        for axis in range(2):
            for corner, along in enumerate((beams[i, axis] / a, beams[j, axis] / b)):
                far[2 * i + corner, axis] = eye[axis] + outer * along
                near[2 * i + corner, axis] = eye[axis] + inner * along
    for axis in range(2):
        far[-1, axis], near[-1, axis] = far[0, axis], near[0, axis]


@kernel
def _fill_discs(centres: Floats, reach: float, mask: Mask) -> None:
    side = len(mask)
    for i in range(len(centres) if reach > 0.0 else 0):
        x, y = centres[i, 0], centres[i, 1]
        for row in range(max(int(y - reach), 0), min(int(y + reach) + 1, side)):
            for column in range(max(int(x - reach), 0), min(int(x + reach) + 1, side)):
                mask[row, column] |= (column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2 <= reach**2


@kernel
def _fill_polygon(polygon: Floats, inside: Mask) -> None:
    side = len(inside)
    for i in range(len(polygon)):
        x0, y0, x1, y1 = polygon[i - 1, 0], polygon[i - 1, 1], polygon[i, 0], polygon[i, 1]
        first, last = math.ceil(min(y0, y1) - 0.5), math.ceil(max(y0, y1) - 0.5)
        for row in range(max(first, 0), min(last, side)):
            column = max(math.ceil(x0 + (row + 0.5 - y0) * (x1 - x0) / (y1 - y0) - 0.5), 0)
            if column < side:
                inside[row, column] = not inside[row, column]
    for row in range(side):
        odd = False
        for column in range(side):
            odd ^= inside[row, column]
            inside[row, column] = odd
