"""The signed distances that the guard works on. Unlike h they are in metres."""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from ..maps.distance import depth_in_cells, distance_to_cells
from ..maps.occupancy import OccupancyMap
from ..robot import Robot
from .domain import Cells, Domain

_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class SignedDistances(NamedTuple):
    """The ``signed_distance`` and ``solid_distance`` of a :class:`SafetyField`."""

    signed: Cells | None
    solid: Cells | None

    @property
    def to_solid(self) -> Cells | None:
        return self.signed if self.solid is None else self.solid


def signed_distances(
    grid: OccupancyMap, unknown: NDArray[np.bool_], domain: Domain, robot: Robot
) -> SignedDistances:
    """``unknown`` are the cells that ``domain`` avoids besides the occupied ones."""
    if grid.geometry.ndim != 2:
        return SignedDistances(None, None)
    side, solid = np.float32(grid.resolution), None
    depth = depth_in_cells(grid.occupied)
    if unknown.any():
        solid = side * (distance_to_cells(grid.occupied, walled=True) - depth)
        # The way out of unknown cells leads to floor that borders on them, not through a wall.
        frontier = cv2.dilate(unknown.view(np.uint8), _CROSS).view(bool) & ~(
            unknown | grid.occupied
        )
        np.copyto(depth, distance_to_cells(frontier, walled=False), where=unknown)
    signed = domain.distance - side * depth
    if domain.wide_buffer:
        # A buffer is for the disc's centre to keep out of, and not its edge.
        taken = grid.buffer | grid.occupied
        buffered = side * (distance_to_cells(taken, walled=False) - depth_in_cells(taken))
        solid = signed if solid is None else solid
        signed = np.minimum(signed, buffered + np.float32(robot.radius))
    return SignedDistances(signed, solid)
