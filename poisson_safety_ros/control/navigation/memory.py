"""What the navigator knows of the floor: a fixed map, or all that a rolling window has shown."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...compiled import read_only
from ...maps.distance import distance_to_cells
from ...maps.geometry import GridGeometry
from ..layers import Cells, Layers

Point = tuple[float, float]
Corner = NDArray[np.int64]

RANGE = 25.0
"""Metres to each side of a rolling window's centre within which obstacles are remembered."""

_CENTRED = 0.75  # m; a robot is never further from the centre of a window that follows it
_GROWTH = 2.0  # m by which the stored area is enlarged
_AHEAD = 4.0  # m towards the goal that a chart always covers

_UNSEEN, _FREE, _OCCUPIED, _REMEMBERED = range(4)


@dataclass(frozen=True, eq=False)
class Chart:
    """The floor on which a route is planned.

    Attributes:
        distance: Metres to the nearest obstacle that has been seen.
        unseen: The cells in which a disc would be on floor that has not.
        clear: The same distance, but also to unseen floor that walking up to it will not show.
        rolling: It comes from a window that follows the robot, so its edge is no wall, and walking
            up to unseen floor will show it.
    """

    geometry: GridGeometry
    distance: Cells
    unseen: NDArray[np.bool_]
    clear: Cells
    rolling: bool


def obstacle_distance(layers: Layers) -> Cells:
    """Signed metres to all that looking cannot remove: occupied cells, and a map's own buffer."""
    if layers.solid is layers.signed:
        return layers.solid
    buffered = (layers.signed < layers.distance) & (layers.distance > 0.0)
    if not buffered.any():
        return layers.solid
    return read_only(np.where(buffered, layers.signed, layers.solid))


class MapMemory:
    """Keeps the cells of a rolling window, until they are seen again or are out of range."""

    def __init__(self) -> None:
        self._last: GridGeometry | None = None
        self._has_rolled = False
        self.forget()

    def forget(self) -> None:
        self._cells = np.zeros((0, 0), dtype=np.uint8)
        self._corner: Corner = np.zeros(2, dtype=np.int64)  # (column, row) of the newest window

    def rolls(self, layers: Layers, position: Point, goal: Point) -> bool:
        """Whether the field is a window that follows the robot. Until it moves, that is a guess."""
        geometry = layers.field.geometry
        rows, columns = geometry.shape
        centre = geometry.to_world(((columns - 1) / 2, (rows - 1) / 2))
        partial = layers.solid is not layers.signed or not geometry.contains(goal)
        centred = rows == columns and math.dist(centre, position) < _CENTRED
        return self._has_rolled or (centred and partial)

    def add(self, layers: Layers, rolling: bool) -> None:
        """Take a new field. Only a ``rolling`` one, or one that has just moved, is stored."""
        geometry = layers.field.geometry
        self._follow(geometry)
        if not (rolling or self._has_rolled):
            self.forget()
            return
        self._make_room(geometry)
        window = self._window(geometry)
        known = np.where(window == _OCCUPIED, np.uint8(_UNSEEN), window)  # unless it still is
        known[layers.distance > 0.0] = _FREE
        occupied = obstacle_distance(layers) < 0.0
        for mover in layers.movers:  # it will be gone by the time that the robot is there
            column, row = geometry.to_cells((mover["x"], mover["y"]))
            rows, columns = np.ogrid[: geometry.shape[0], : geometry.shape[1]]
            reach = mover["radius"] / geometry.resolution + 1.0
            under = (rows - row) ** 2 + (columns - column) ** 2 <= reach**2
            occupied &= ~under | (window != _FREE)
        known[occupied] = _OCCUPIED
        window[:] = known

    def chart(self, layers: Layers, position: Point, goal: Point, width: float) -> Chart:
        """For discs that need ``width`` metres. A rolling chart has open floor all round."""
        geometry = layers.field.geometry
        if not self._cells.size:
            distance = obstacle_distance(layers)
            unseen = layers.signed < np.minimum(distance, width)
            return Chart(geometry, distance, unseen, layers.signed, False)
        side = geometry.resolution
        ahead = np.subtract(goal, position) * min(_AHEAD / math.dist(goal, position), 1.0)
        points = geometry.to_cells(np.outer((0.0, 1.0), ahead) + position).round() + self._corner
        solid = self._cells >= _OCCUPIED
        columns, rows = (
            np.append(np.flatnonzero(solid.any(axis=axis)), points[:, axis]) for axis in (0, 1)
        )
        border = math.ceil(3.0 * width / side)
        low = np.array((columns.min(), rows.min()), dtype=np.int64) - border
        high = np.array((columns.max(), rows.max()), dtype=np.int64) + border
        cells = _cut(self._cells, low, high)
        x, y = geometry.to_world(low - self._corner - 0.5)
        distance = distance_to_cells(cells >= _OCCUPIED, walled=False) * np.float32(side)
        placed = GridGeometry(cells.shape, side, (x, y, geometry.origin[2]))
        return Chart(placed, distance, cells == _UNSEEN, distance, True)

    def _follow(self, geometry: GridGeometry) -> None:
        last, self._last = self._last, geometry
        if last is None or last == geometry:
            return
        kinds = [(each.shape, each.resolution, each.origin[2]) for each in (last, geometry)]
        self._has_rolled = kinds[0] == kinds[1]
        shift = last.to_cells(geometry.origin[:2]) + 0.5
        # After a leap, of the pose or in time, the old cells may no longer fit.
        if not self._has_rolled or (np.abs(shift) > min(geometry.shape) / 2).any():
            self.forget()
        elif self._cells.size:
            corner = self._corner + shift.round().astype(np.int64)
            x, y = np.subtract(corner, self._corner)
            window = self._window(last)
            leaving = window == _OCCUPIED
            leaving[max(y, 0) : len(window) + y, max(x, 0) : window.shape[1] + x] = False
            window[leaving] = _REMEMBERED
            self._corner = corner

    def _make_room(self, geometry: GridGeometry) -> None:
        start, stored = self._corner, np.array(self._cells.shape[::-1])
        end = start + geometry.shape[::-1]
        if (start >= 0).all() and (end <= stored).all():
            return
        growth, most = (round(metres / geometry.resolution) for metres in (_GROWTH, RANGE))
        centre = (start + end) // 2
        low = np.minimum(np.maximum(centre - most, 0), start - growth)
        high = np.maximum(np.minimum(centre + most, stored), end + growth)
        self._cells, self._corner = _cut(self._cells, low, high), start - low

    def _window(self, geometry: GridGeometry) -> NDArray[np.uint8]:
        (x, y), (rows, columns) = self._corner, geometry.shape
        return self._cells[y : y + rows, x : x + columns]


def _cut(cells: NDArray[np.uint8], low: Corner, high: Corner) -> NDArray[np.uint8]:
    """A copy from (column, row) ``low`` up to ``high``, which may lie outside ``cells``."""
    part = np.full((high - low)[::-1], _UNSEEN, dtype=np.uint8)
    (x0, y0), (x1, y1) = np.clip((low, high), 0, cells.shape[::-1])
    if x1 > x0 and y1 > y0:
        part[y0 - low[1] : y1 - low[1], x0 - low[0] : x1 - low[0]] = cells[y0:y1, x0:x1]
    return part
