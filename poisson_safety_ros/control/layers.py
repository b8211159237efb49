"""A safety field as the filter's kernels read it."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..compiled import kernel, part, read_only
from ..field.safety_field import Mover, SafetyField
from ..field.spline import cubic
from ..maps.distance import depth_in_cells, distance_to_cells
from ..maps.geometry import GridGeometry
from ..robot import Pose, Robot
from .records import Floats, record, record_type, turned

Cells = NDArray[np.float32]

RIDGE = 0.5
"""Where the slope of a distance is less, the point lies between two obstacles."""


class Frame(NamedTuple):
    """Where a grid lies: the centre of its first cell, its turn, and the side of a cell."""

    x: float
    y: float
    cos: float
    sin: float
    resolution: float


class Layers:
    """The field's layers, with a stand-in for each that its maker left out.

    Attributes:
        signed: Signed metres to whatever a disc must keep out of.
        solid: Signed metres to occupied cells. The same array, if that is no different.
        movers: A table of :class:`Mover`.
    """

    def __init__(self, field: SafetyField, robot: Robot, static: bool) -> None:
        self.field, self.h, self.dh_dt = field, field.h, field.dh_dt
        self.frame = frame_of(field.geometry)
        self.signed = _signed(field, robot)
        self.solid = self.signed if field.solid_distance is None else field.solid_distance
        self.distance = self.signed if field.distance is None else field.distance
        self.movers = np.array([] if static else list(field.movers or ()), record_type(Mover))
        if static:
            self.dh_dt = _zeros(field.h.shape)


def frame_of(geometry: GridGeometry, first: ArrayLike = (0, 0)) -> Frame:
    """The frame of a grid, or of the part of it that begins at the cell ``first``."""
    (x, y), yaw = geometry.to_world(first), geometry.origin[2]
    return record(Frame(x, y, math.cos(yaw), math.sin(yaw), geometry.resolution))


def _signed(field: SafetyField, robot: Robot) -> Cells:
    if field.signed_distance is not None:
        return field.signed_distance
    if field.distance is not None:
        return read_only(field.distance - field.resolution * depth_in_cells(field.distance <= 0.0))
    # The sign of h places the boundary to about a cell, so this errs on the lenient side.
    unsafe = field.h < 0.0
    cells = distance_to_cells(unsafe, walled=False) - depth_in_cells(unsafe) + 1.0
    return read_only(cells * field.resolution + robot.radius + robot.margin)


@functools.lru_cache(maxsize=1)
def _zeros(shape: tuple[int, ...]) -> Cells:
    return read_only(np.zeros(shape))


@part
def to_cells(frame: Frame, x: float, y: float) -> tuple[float, float]:
    dx, dy = (x - frame.x) / frame.resolution, (y - frame.y) / frame.resolution
    return frame.cos * dx + frame.sin * dy, frame.cos * dy - frame.sin * dx


@part
def sample(layer: Cells, frame: Frame, x: float, y: float) -> tuple[float, float, float]:
    """The value and the gradient of ``layer`` at a point, all in the world frame."""
    column, row = to_cells(frame, x, y)
    value, along, across = cubic(layer, column, row)
    cos, sin = frame.cos / frame.resolution, frame.sin / frame.resolution
    return value, cos * along - sin * across, sin * along + cos * across


@kernel
def locate(
    h: Cells, distance: Cells, frame: Frame, discs: Floats, pose: Pose
) -> tuple[float, float]:
    """The least h and distance to an obstacle over the discs; NaN if one is off the map."""
    least_h = nearest = math.inf
    for k in range(len(discs)):
        x, y = turned(discs[k, 0], discs[k, 1], pose[2])
        column, row = to_cells(frame, pose[0] + x, pose[1] + y)
        if not (-0.5 <= column <= h.shape[1] - 0.5 and -0.5 <= row <= h.shape[0] - 0.5):
            return math.nan, math.nan
        least_h = min(least_h, cubic(h, column, row)[0])
        nearest = min(nearest, cubic(distance, column, row)[0])
    return least_h, nearest
