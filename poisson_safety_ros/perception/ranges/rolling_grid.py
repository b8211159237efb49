"""A square window of cells that follows the robot on a lattice fixed to the world."""

import math

import numpy as np
from numpy.typing import NDArray

from ...maps.geometry import check_grid_size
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
        self._corner = (0, 0)

    @property
    def origin(self) -> tuple[float, float, float]:
        return (self._corner[0] * self.resolution, self._corner[1] * self.resolution, 0.0)

    def follow(self, position: NDArray[np.float64]) -> None:
        """Centre the window on ``position``. Cells that leave it are forgotten."""
        x, y = (math.floor(v / self.resolution) - self.shape[0] // 2 for v in position.tolist())
        columns, rows = x - self._corner[0], y - self._corner[1]
        if columns or rows:
            _shift(self.layers, rows, columns, 0)
            _shift(self.hit_at, rows, columns, -np.inf)
            _shift(self.seen_at, rows, columns, -np.inf)
            self._corner = (x, y)

    def to_cells(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """World points as (column, row), in cells from the window's corner."""
        cells = np.divide(points[..., :2], self.resolution, order="C")
        cells[..., 0] -= self._corner[0]
        cells[..., 1] -= self._corner[1]
        return cells

    def locate(self, points: NDArray[np.float64]) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
        """Which world points are in the window, and the flat cell index of each of those."""
        cells = rays.cells_at(self.to_cells(points), self.shape[0])
        inside = cells >= 0
        return inside, cells[inside]

    def within(self, centres: NDArray[np.float64], radius: float) -> NDArray[np.bool_]:
        """The cells that lie wholly inside one of the discs about ``centres``."""
        return rays.discs(self.to_cells(centres), radius / self.resolution, self.shape[0])


def _shift(cells: NDArray, rows: int, columns: int, fill: float) -> None:
    """``cells[y, x] = cells[y + rows, x + columns]`` in place, and ``fill`` where there is none."""
    side, flat = len(cells), cells.ravel()
    if max(abs(rows), abs(columns)) >= side:
        cells.fill(fill)
        return
    step = rows * side + columns  # one flat move; what wraps round a row's end is then filled
    flat[max(-step, 0) : flat.size - max(step, 0)] = flat[max(step, 0) : flat.size - max(-step, 0)]
    for lines, count in ((cells, rows), (cells.T, columns)):
        lines[slice(side - count, None) if count >= 0 else slice(-count)] = fill
