"""The cheapest route to the goal for one footprint disc, over floor seen and unseen."""

import functools
import math
from collections.abc import Iterable

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from ...maps.geometry import GridGeometry
from ..records import Floats
from .memory import Chart, Point
from .trajectory import CLOSED, SPACING, price

Obstruction = tuple[float, float, float]
"""(x, y) of a place that the body could not pass, and the metres of detour that it is worth."""

_UNSEEN = 0.5  # extra price of a metre of floor that walking there will show
_UNMAPPED = 100.0  # the same on a fixed map, where it may never be shown
_KEPT = 0.8  # of its price is what the last route costs, so a new one must be clearly better
_STRAIGHT = 60  # cells of the route that may be replaced by a straight line
_STEPS = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y])


class Routes:
    """Dijkstra's tree from the goal, on cells of about a third of ``width``.

    ``width`` is the distance that a disc's centre keeps from obstacles. Each cell has the room of
    the best point in it, so that coarse cells close no gap.
    """

    def __init__(
        self,
        chart: Chart,
        position: Point,
        goal: Point,
        width: float,
        last: Floats,
        obstructions: Iterable[Obstruction],
    ) -> None:
        self.start, self._goal, self._width = position, goal, width
        fine = chart.geometry
        factor = max(min(round(width / 3 / fine.resolution), min(fine.shape)), 1)
        room = snug = _sampled(chart.distance, factor) - width
        if chart.clear is not chart.distance:
            snug = np.minimum(room, np.maximum(_sampled(chart.clear, factor) - width, 0.0))
        self._geometry = GridGeometry(room.shape, factor * fine.resolution, fine.origin)
        self._unseen = ~_pooled(~chart.unseen, factor)

        prices = price(snug) + self._unseen * (_UNSEEN if chart.rolling else _UNMAPPED)
        for x, y, detour in obstructions:
            prices[self._around((x, y), width / 2)] += detour / width
        prices[room < CLOSED] = prices[[0, -1]] = prices[:, [0, -1]] = np.inf
        self._prices, favoured = prices, prices.copy()
        favoured[self._index(last)] *= _KEPT

        self._end = self._nearest(self._towards_goal(position))
        if self._end is not None:
            neighbours, starts = _lattice(room.shape)
            weights = favoured.ravel()[:, None] * np.hypot(*_STEPS.T)
            graph = sparse.csr_matrix((weights.ravel(), neighbours, starts), (room.size,) * 2)
            self._cost, self._next = csgraph.dijkstra(
                graph, indices=self._end, return_predecessors=True, limit=1e15
            )

    @property
    def size(self) -> int:
        """The number of cells searched."""
        return self._prices.size

    def path(self, position: Point) -> Floats | None:
        """World points from ``position`` to the goal, if a way exists.

        They are ``SPACING`` apart, except that a goal beyond the chart is one step from its edge.
        """
        node = self._nearest(position)
        if node is None or self._end is None or math.isinf(self._cost[node]):
            return None
        nodes = [node]
        while nodes[-1] != self._end:
            nodes.append(self._next[nodes[-1]])
        rows, columns = np.unravel_index(nodes, self._prices.shape)
        points = self._geometry.to_world(np.column_stack((columns, rows)))
        beyond = math.dist(points[-1], self._goal) > 2.0 * self._width
        points = np.vstack((position, points[1:-1], points[-1] if beyond else self._goal))
        points = _smoothed(self._straightened(points), self._width / 2)
        return np.vstack((points, self._goal)) if beyond else points

    def unseen(self, path: Floats) -> float:
        """The metres of ``path`` that cross unseen floor."""
        return float(np.hypot(*np.diff(path, axis=0).T) @ self._unseen[self._index(path[1:])])

    def _straightened(self, points: Floats) -> Floats:
        """Steps on a grid have eight directions, so begin with a straight line if it is cheaper."""
        head = points[:_STRAIGHT]
        steps = np.hypot(*np.diff(head, axis=0).T)
        along = np.cumsum(steps * np.minimum(self._prices[self._index(head[1:])], 1e6))
        lines = head[0] + (head[1:] - head[0])[:, None] * np.linspace(0, 1, _STRAIGHT)[1:, None]
        direct = self._prices[self._index(lines)].mean(axis=1) * np.hypot(*(head[1:] - head[0]).T)
        return np.vstack((points[0], points[np.flatnonzero(direct <= along).max(initial=0) + 1 :]))

    def _towards_goal(self, position: Point) -> Point:
        """The goal, or the point where the straight line to it leaves the chart."""
        if self._geometry.contains(self._goal):
            return self._goal
        start, end = self._geometry.to_cells([position, self._goal])
        inside = np.clip(end, 1, np.subtract(self._prices.shape[::-1], 2))
        share = min((inside - start)[inside != end] / (end - start)[inside != end])
        x, y = self._geometry.to_world(start + share * (end - start))
        return x, y

    def _nearest(self, point: Point) -> int | None:
        """The open cell nearest ``point``, but none so far off that a wall could lie between."""
        rows, columns = self._around(point, max(self._width, 1.5 * self._geometry.resolution))
        x, y = self._geometry.to_cells(point)
        gaps = np.hypot(columns - x, rows - y) + np.isinf(self._prices[rows, columns]) * 1e9
        if gaps.min(initial=1e9) >= 1e9:
            return None
        return int((rows * self._prices.shape[1] + columns)[gaps.argmin()])

    def _around(self, point: Point, metres: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows and columns of the cells within ``metres`` of ``point``."""
        at, reach = self._geometry.to_cells(point), metres / self._geometry.resolution
        (x0, y0), (x1, y1) = np.clip((at - reach, at + reach + 1), 0, self._geometry.shape[::-1])
        rows, columns = np.mgrid[int(y0) : int(y1), int(x0) : int(x1)]
        near = np.hypot(columns - at[0], rows - at[1]) <= reach
        return rows[near], columns[near]

    def _index(self, points: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        cells, (rows, columns) = self._geometry.to_cells(points) + 0.5, self._geometry.shape
        return (
            cells[..., 1].clip(0, rows - 1).astype(np.intp),
            cells[..., 0].clip(0, columns - 1).astype(np.intp),
        )


def _sampled(distance: NDArray, factor: int) -> Floats:
    """The best distance in each square of ``factor`` cells, as the filter's spline gives it."""
    taps = np.array((1, 4, 1), dtype=np.float32) / 6
    return _pooled(cv2.sepFilter2D(distance, -1, taps, taps), factor).astype(np.float64)


def _pooled(cells: NDArray, factor: int) -> NDArray:
    """The largest value in each square of ``factor`` cells."""
    rows, columns = (side - side % factor for side in cells.shape)
    parts = (cells[y:rows:factor, x:columns:factor] for y, x in np.ndindex(factor, factor))
    return functools.reduce(np.maximum, parts)


def _lattice(shape: tuple[int, ...]) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Each cell's eight neighbours as CSR indices. Those of the closed outer ring mean nothing."""
    count, offsets = math.prod(shape), (_STEPS @ (1, shape[1])).astype(np.int32)
    neighbours = (np.arange(count, dtype=np.int32)[:, None] + offsets).clip(0, count - 1)
    return neighbours.ravel(), np.arange(count + 1, dtype=np.int32) * len(offsets)


def _smoothed(points: Floats, metres: float) -> Floats:
    """Points ``SPACING`` apart with the same ends, and corners rounded over ``metres``."""
    along = np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    even = np.linspace(0.0, along[-1], round(along[-1] / SPACING) + 2)
    points = np.column_stack([np.interp(even, along, axis) for axis in points.T])
    pad = math.ceil(4.0 * metres / SPACING)
    mirrored = np.pad(points, ((pad, pad), (0, 0)), mode="reflect", reflect_type="odd")
    rounded = ndimage.gaussian_filter1d(mirrored, metres / SPACING, axis=0)[pad:-pad]
    rounded[[0, -1]] = points[[0, -1]]
    return rounded
