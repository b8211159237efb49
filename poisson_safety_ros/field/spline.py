"""Uniform B-splines whose coefficients are the grid's values.

The spline approximates the values and does not pass through them. It therefore never overshoots:
each sample is an average of nearby cells, which is what the sign promise rests on. Positions are
in cells, whole at centres; beyond the grid the edge cells repeat.
"""

import functools
import math

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from ..compiled import array_kernel, kernel, part

Floats = NDArray[np.float64]


def variance(degree: int) -> float:
    """The spread of a sample's weights along one axis, in cells squared."""
    return (degree + 1) / 12


@functools.cache
def basis(degree: int) -> Floats:
    """``[derivative, tap, power]``: a tap's weight as a polynomial in the position's fraction."""
    table = np.zeros((degree + 1,) * 3)
    for tap in range(degree + 1):
        weight = Polynomial([0.0])
        for k in range(degree - tap + 1):
            weight += (
                (-1) ** k * math.comb(degree + 1, k) * Polynomial([degree - tap - k, 1]) ** degree
            )
        for order in range(degree + 1):
            powers = (weight.deriv(order) / math.factorial(degree)).coef
            table[order, tap, : len(powers)] = powers
    return table


@array_kernel
def partials(cells: NDArray[np.float32], points: Floats, table: Floats) -> Floats:
    """``[point, kz, ky, kx]``: mixed partial derivatives at each (x, y) or (x, y, z) of ``points``.

    ``cells`` is ``[z, y, x]``, one layer deep for a plane. ``table`` is the leading rows of
    :func:`basis`, one for each order wanted.
    """
    orders, taps, _ = table.shape
    ndim = points.shape[1]
    z_orders, z_taps = (orders, taps) if ndim == 3 else (1, 1)
    result = np.zeros((len(points), z_orders, orders, orders))
    weights = np.ones((3, orders, taps))
    index = np.zeros((3, taps), dtype=np.int64)
    for p in range(len(points)):
        for axis in range(ndim):
            size = cells.shape[2 - axis]
            at = min(max(points[p, axis], -taps), size + taps)
            whole = math.floor(at)
            for tap in range(taps):
                index[axis, tap] = min(max(whole + 1 - taps // 2 + tap, 0), size - 1)
                for order in range(orders):
                    weight = 0.0
                    for power in range(taps - 1, -1, -1):
                        weight = weight * (at - whole) + table[order, tap, power]
                    weights[axis, order, tap] = weight
        for k in range(z_taps):
            for j in range(taps):
                for kx in range(orders):
                    along = 0.0
                    for i in range(taps):
                        along += weights[0, kx, i] * cells[index[2, k], index[1, j], index[0, i]]
                    for kz in range(z_orders):
                        for ky in range(orders):
                            result[p, kz, ky, kx] += along * weights[2, kz, k] * weights[1, ky, j]
    return result


@part
def _cubic_weights(t: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    s = 1.0 - t
    return (
        (s * s * s / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t * t * t / 6),
        (-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2),
    )


@kernel
def cubic(cells: NDArray[np.float32], x: float, y: float) -> tuple[float, float, float]:
    """The planar cubic spline's value and slopes per cell, with no allocation, for kernels."""
    rows, columns = cells.shape
    x, y = min(max(-4.0, x), columns + 4.0), min(max(-4.0, y), rows + 4.0)
    column, row = math.floor(x), math.floor(y)
    wx, dx = _cubic_weights(x - column)
    wy, dy = _cubic_weights(y - row)
    value = slope_x = slope_y = 0.0
    for j in range(4):
        line = min(max(row + j - 1, 0), rows - 1)
        along = slope = 0.0
        for i in range(4):
            cell = cells[line, min(max(column + i - 1, 0), columns - 1)]
            along += wx[i] * cell
            slope += dx[i] * cell
        value += wy[j] * along
        slope_x += wy[j] * slope
        slope_y += dy[j] * along
    return value, slope_x, slope_y
