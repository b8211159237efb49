"""What one frame says of each cell, in enough detail to be joined with other sensors."""

from dataclasses import dataclass

from ...maps.distance import distance_to_cells
from ...maps.occupancy import OccupancyMap
from .columns import Mask


@dataclass(frozen=True, eq=False)
class Sight:
    """One camera's cells at ``stamp``.

    Attributes:
        occupied: Something that has lasted covers part of their column.
        marked: Those, and the cells where something has only just appeared.
        free: Free in this camera's own grid, which includes what is remembered behind the robot.
        clear: The free cells whose whole column this very frame shows to be empty.
        people: The cells whose column meets a person's box.
        eye: The camera's x, y and z.
        height: That of the columns.
    """

    stamp: float
    occupied: Mask
    marked: Mask
    free: Mask
    clear: Mask
    people: Mask
    eye: tuple[float, ...]
    height: float


def with_berth(grid: OccupancyMap, people: Mask, metres: float) -> OccupancyMap:
    """``grid`` with a buffer, which disc centres keep out of, for ``metres`` around ``people``."""
    if not people.any():
        return grid
    near = distance_to_cells(people, walled=False) < metres / grid.resolution
    return OccupancyMap(
        grid.occupied, grid.resolution, grid.origin, grid.unknown, grid.buffer | near
    )
