"""A square window of cells that follows the robot on a lattice fixed to the world."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..maps.geometry import check_grid_size
from . import rays


class RollingGrid:
    """What is remembered of each cell near the robot. Arrays are ``[y, x]``.

    The window moves by whole cells, so a wall stays in the same cells however the robot moves.

    Attributes:
        layers: One bit for each slice of height that holds an obstacle.
        hit_at: When a ray last ended in the cell.
        seen_at: When the cell was last seen to be empty.
    """

    def __init__(self, size: float, resolution: float) -> None:
        side = math.ceil(size / resolution - 1e-9)
        check_grid_size((side, side))
        self.resolution = resolution
        self.shape = (side, side)
        self.layers = np.zeros(self.shape, dtype=np.uint64)
        self.hit_at = np.full(self.shape, -np.inf)
        self.seen_at = np.full(self.shape, -np.inf)
        self._corner = np.zeros(2, dtype=np.int64)

    @property
    def origin(self) -> tuple[float, float, float]:
        x, y = self._corner * self.resolution
        return (float(x), float(y), 0.0)

    def follow(self, position: ArrayLike) -> None:
        """Centre the window on ``position``. Cells that leave it are forgotten."""
        corner = np.floor(np.divide(position, self.resolution)).astype(np.int64)
        corner -= self.shape[0] // 2
        columns, rows = corner - self._corner
        if columns or rows:
            self.layers = _shifted(self.layers, rows, columns, 0)
            self.hit_at = _shifted(self.hit_at, rows, columns, -np.inf)
            self.seen_at = _shifted(self.seen_at, rows, columns, -np.inf)
            self._corner = corner

    def to_cells(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """World points as (column, row), in cells from the window's corner."""
        return np.ascontiguousarray(points[..., :2] / self.resolution - self._corner)

    def locate(self, points: NDArray[np.float64]) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
        """Which world points are in the window, and the flat cell index of each of those."""
        columns, rows = np.floor(self.to_cells(points)).astype(np.int64).T
        side = self.shape[0]
        inside = (columns >= 0) & (columns < side) & (rows >= 0) & (rows < side)
        return inside, (rows * side + columns)[inside]

    def within(self, centres: NDArray[np.float64], radius: float) -> NDArray[np.bool_]:
        """The cells that lie wholly inside one of the discs about ``centres``."""
        return rays.discs(self.to_cells(centres), radius / self.resolution, self.shape[0])


def _shifted(cells: NDArray, rows: int, columns: int, fill: float) -> NDArray:
    moved = np.full_like(cells, fill)
    side = len(cells)
    if max(abs(rows), abs(columns)) < side:
        source = tuple(slice(max(n, 0), side + min(n, 0)) for n in (rows, columns))
        target = tuple(slice(max(-n, 0), side + min(-n, 0)) for n in (rows, columns))
        moved[target] = cells[source]
    return moved
