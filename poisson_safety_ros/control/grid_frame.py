"""The frame of the filter's kernels: the grid's axes, in metres from cell (0, 0)'s centre."""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import part
from ..field.spline import cubic

Cells = NDArray[np.float32]
Floats = NDArray[np.float64]


@part
def to_grid(placement: Floats, x: float, y: float, yaw: float) -> tuple[float, float, float]:
    """A world pose in the grid's frame. ``placement`` is the origin's x, y, yaw, and resolution."""
    cos, sin = math.cos(placement[2]), math.sin(placement[2])
    dx, dy, half = x - placement[0], y - placement[1], placement[3] / 2
    return cos * dx + sin * dy - half, cos * dy - sin * dx - half, yaw - placement[2]


@part
def sample(cells: Cells, resolution: float, x: float, y: float) -> tuple[float, float, float]:
    value, slope_x, slope_y = cubic(cells, x / resolution, y / resolution)
    return value, slope_x / resolution, slope_y / resolution


@part
def turned(x: float, y: float, yaw: float) -> tuple[float, float]:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return cos * x - sin * y, sin * x + cos * y
