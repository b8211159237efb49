"""Exact rasterising of rays and polygons.

Coordinates are (column, row) in cells from the grid's corner, so cell [r, c] spans c to c + 1 and
r to r + 1. Anything may lie outside the grid, but the time taken grows with its length.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

TOP_LAYER = 62
"""The highest layer that :func:`trace` records."""


@numba.njit(cache=True, nogil=True)
def trace(starts: NDArray[np.float64], ends: NDArray[np.float64], side: int) -> NDArray[np.uint64]:
    """For each cell, one bit for every layer in which a segment touches it.

    Rows are (column, row, layer). Anything below layer 0 counts as layer 0.
    """
    bits = np.zeros((side, side), dtype=np.uint64)
    one = np.uint64(1)
    for i in range(len(starts)):
        x, y, z = starts[i, 0], starts[i, 1], starts[i, 2]
        dx, dy, dz = ends[i, 0] - x, ends[i, 1] - y, ends[i, 2] - z
        column, row = math.floor(x), math.floor(y)
        # The fractions of the segment at which it next crosses a column and a row boundary.
        next_x = (column + (dx > 0.0) - x) / dx if dx != 0.0 else np.inf
        next_y = (row + (dy > 0.0) - y) / dy if dy != 0.0 else np.inf
        across_x, across_y = 1.0 / max(abs(dx), 1e-300), 1.0 / max(abs(dy), 1e-300)
        entered, flat = 0.0, z == 0.0 and dz == 0.0
        while True:
            left = min(next_x, next_y, 1.0)
            inside = 0 <= column < side and 0 <= row < side
            if inside and flat:
                bits[row, column] |= one
            elif inside:
                a, b = z + dz * entered, z + dz * left
                low, high = int(max(min(a, b), 0.0)), min(int(max(a, b, 0.0)), TOP_LAYER)
                if low <= high:
                    bits[row, column] |= (one << np.uint64(high + 1)) - (one << np.uint64(low))
            if left >= 1.0:
                break
            entered = left
            if next_x < next_y:
                column += 1 if dx > 0.0 else -1
                next_x += across_x
            else:
                row += 1 if dy > 0.0 else -1
                next_y += across_y
    return bits


def touched(starts: NDArray[np.float64], ends: NDArray[np.float64], side: int) -> NDArray[np.bool_]:
    """The cells that any of the plane segments passes through."""
    segments = np.zeros((2, len(starts), 3))
    segments[0, :, :2], segments[1, :, :2] = starts, ends
    return trace(segments[0], segments[1], side) != 0


def outline(polygon: NDArray[np.float64], side: int) -> NDArray[np.bool_]:
    """The cells that the edges of a closed polygon pass through."""
    return touched(polygon, np.concatenate((polygon[1:], polygon[:1])), side)


@numba.njit(cache=True, nogil=True)
def interior(polygon: NDArray[np.float64], side: int) -> NDArray[np.bool_]:
    """The cells whose centre is inside a closed polygon, by the even-odd rule."""
    inside = np.zeros((side, side), dtype=np.bool_)
    for i in range(len(polygon)):
        x0, y0, x1, y1 = polygon[i - 1, 0], polygon[i - 1, 1], polygon[i, 0], polygon[i, 1]
        first, last = math.ceil(min(y0, y1) - 0.5), math.ceil(max(y0, y1) - 0.5)
        for row in range(max(first, 0), min(last, side)):
            column = max(math.ceil(x0 + (row + 0.5 - y0) * (x1 - x0) / (y1 - y0) - 0.5), 0)
            if column < side:
                inside[row, column] = not inside[row, column]
    for row in range(side):
        for column in range(1, side):
            inside[row, column] ^= inside[row, column - 1]
    return inside
