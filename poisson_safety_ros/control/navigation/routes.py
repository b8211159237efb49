"""Shortest paths to one goal from everywhere in a field's safe set."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from ...field.safety_field import SafetyField
from ...maps.distance import distance_to_cells
from ...robot import Robot

_ROOM = 0.25  # m from the boundary at which a metre of path costs double
_TIGHT = 0.05  # m: with less room than this a gap is a last resort


class Routes:
    """Dijkstra's tree over the safe cells, with steps near the boundary costing more."""

    def __init__(self, field: SafetyField, goal: tuple[float, float], robot: Robot) -> None:
        self._geometry, self._goal, self._h = field.geometry, goal, field.h
        self._safe = safe = _safe_cells(field)
        self._cells = np.argwhere(safe)[:, ::-1]
        self._number = np.full(safe.shape, -1, dtype=np.int32)
        self._number[safe] = np.arange(len(self._cells))
        self._search = robot.radius + robot.margin
        self._last: tuple[int, NDArray[np.float64]] | None = None

        distance = field.distance if field.signed_distance is None else field.signed_distance
        if distance is None:
            room = distance_to_cells(~safe, walled=True)[safe] * field.resolution
        else:
            room = np.maximum(distance[safe] - robot.radius - robot.margin, 0.005)
        price = 1.0 + _ROOM / room + 50.0 * (room < _TIGHT)
        self._end = self._nearest(goal)
        if self._end is not None:
            self._cost, self._next = csgraph.dijkstra(
                self._graph(price), directed=False, indices=self._end, return_predecessors=True
            )

    def serves(self, field: SafetyField, goal: tuple[float, float]) -> bool:
        """Whether these routes hold for this field and goal too."""
        if goal != self._goal or field.geometry != self._geometry:
            return False
        if field.h is not self._h and np.array_equal(_safe_cells(field), self._safe):
            self._h = field.h
        return field.h is self._h

    def path(self, position: tuple[float, float]) -> NDArray[np.float64] | None:
        """World points from the safe cell nearest ``position`` to the goal, if a way exists."""
        node = self._nearest(position)
        if node is None or self._end is None or math.isinf(self._cost[node]):
            return None
        if self._last is None or self._last[0] != node:
            nodes = [node]
            while nodes[-1] != self._end:
                nodes.append(self._next[nodes[-1]])
            points = self._geometry.to_world(self._cells[nodes])
            points[-1] = self._goal
            self._last = (node, points)
        return self._last[1]

    def _nearest(self, point: tuple[float, float]) -> int | None:
        """The safe cell nearest ``point``, but none so far off that a wall could lie between."""
        at = self._geometry.to_cells(point)
        reach = max(self._search / self._geometry.resolution, 1.5)
        x, y = np.maximum(np.floor(at - reach), 0).astype(int)
        side = 2 * math.ceil(reach) + 2
        nodes = self._number[y : y + side, x : x + side]
        nodes = nodes[nodes >= 0]
        gaps = np.hypot(*(self._cells[nodes] - at).T)
        return int(nodes[gaps.argmin()]) if len(nodes) and gaps.min() <= reach else None

    def _graph(self, price: NDArray[np.float32]) -> sparse.csr_matrix:
        padded = np.pad(self._number, 1, constant_values=-1)
        column, row = self._cells.T + 1
        edges = []
        for dx, dy in ((1, 0), (0, 1), (1, 1), (-1, 1)):
            other = padded[row + dy, column + dx]
            # A diagonal step needs a safe cell beside it, or the way may be closed between them.
            beside = np.maximum(padded[row, column + dx], padded[row + dy, column])
            one = np.flatnonzero((other >= 0) & (beside >= 0))
            edges.append((one, other[one], (price[one] + price[other[one]]) * math.hypot(dx, dy)))
        one, other, cost = (np.concatenate(part) for part in zip(*edges, strict=True))
        return sparse.csr_matrix((cost, (one, other)), shape=(len(price),) * 2)


def _safe_cells(field: SafetyField) -> NDArray[np.bool_]:
    """Cells where the sampled h is positive at the centre, and not just the cell's own value."""
    taps = (1 / 6, 2 / 3, 1 / 6)
    return ndimage.convolve1d(ndimage.convolve1d(field.h, taps, 0), taps, 1) > 0.0
