"""Buffering a map for the robot's size, as Nav2 marks it."""

from .distance import distance_to_cells
from .occupancy import OccupancyMap


def buffered(grid: OccupancyMap, radius: float) -> OccupancyMap:
    """Mark as ``buffer`` each free cell whose centre is within ``radius`` metres of an obstacle.

    The obstacles stay as they were, so buffering again by the same radius changes nothing.
    """
    near = distance_to_cells(grid.occupied, walled=False) < radius / grid.resolution
    return OccupancyMap(
        grid.occupied, grid.resolution, grid.origin, grid.unknown, grid.buffer | near
    )
