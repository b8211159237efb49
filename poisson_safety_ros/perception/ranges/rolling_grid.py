"""A square window of cells that follows the robot on a lattice fixed to the world."""

import math

import numpy as np
from numpy.typing import NDArray

from ...maps.geometry import check_grid_size
from . import rays


class RollingGrid:
    """One record for each cell near the robot, in ``cells[y, x]``. A new cell is ``blank``.

    The window moves by whole cells, so a wall stays in the same cells however the robot moves.
    """

    def __init__(self, size: float, resolution: float, blank: NDArray) -> None:
        side = math.ceil(size / resolution - 1e-9)
        check_grid_size((side, side))
        self.resolution, self.side = resolution, side
        self.cells = np.empty((side, side), dtype=blank.dtype)
        # Records are moved as plain bytes: numpy would copy them field by field.
        self._bytes = self.cells.view(np.uint8).reshape(side, side, -1)
        self._blank = np.frombuffer(blank.tobytes(), dtype=np.uint8)
        self._bytes[:] = self._blank
        self._corner = (0, 0)

    @property
    def origin(self) -> tuple[float, float, float]:
        return (self._corner[0] * self.resolution, self._corner[1] * self.resolution, 0.0)

    def follow(self, position: NDArray[np.float64]) -> None:
        """Centre the window on ``position``. Cells that leave it are forgotten."""
        x, y = (math.floor(v / self.resolution) - self.side // 2 for v in position.tolist())
        columns, rows = x - self._corner[0], y - self._corner[1]
        self._corner = (x, y)
        if max(abs(rows), abs(columns)) >= self.side:
            self._bytes[:] = self._blank
        elif rows or columns:
            # One flat move; what wraps round a row's end is then blanked.
            flat, step = self._bytes.reshape(-1), (rows * self.side + columns) * len(self._blank)
            ahead, back = max(step, 0), max(-step, 0)
            flat[back : flat.size - ahead] = flat[ahead : flat.size - back]
            for lines, count in ((self._bytes, rows), (self._bytes.swapaxes(0, 1), columns)):
                lines[slice(self.side - count, None) if count >= 0 else slice(-count)] = self._blank

    def to_cells(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """World points as (column, row), in cells from the window's corner."""
        return np.ascontiguousarray(points[..., :2] / self.resolution - self._corner)

    def centres(self, mask: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Where in the world the cells of ``mask`` are, in the order of ``cells[mask]``."""
        return (np.argwhere(mask)[:, ::-1] + 0.5 + self._corner) * self.resolution

    def within(self, centres: NDArray[np.float64], radius: float) -> NDArray[np.bool_]:
        """The cells that lie wholly inside one of the discs about ``centres``."""
        return rays.discs(self.to_cells(centres), radius / self.resolution, self.side)
