"""Scenes with exact geometry, so that a run is judged by distances and not by h."""

import abc
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..maps.geometry import GridGeometry
from ..maps.occupancy import OccupancyMap
from ..robot import Robot

Floats = NDArray[np.float64]

_TOUCH = 1e-9  # m: a shape that only touches a cell does not occupy it


@dataclass(frozen=True)
class Obstacle:
    """An upright box or cylinder between the heights ``bottom`` and ``top``.

    It stands at ``centre + velocity * t + swing * sin(2π t / period)``.
    """

    centre: tuple[float, float]
    size: tuple[float, float]
    yaw: float = 0.0
    round: bool = False
    velocity: tuple[float, float] = (0.0, 0.0)
    swing: tuple[float, float] = (0.0, 0.0)
    period: float = 10.0
    bottom: float = 0.0
    top: float = 0.5

    @classmethod
    def disc(cls, centre: Sequence[float], radius: float, **options: Any) -> "Obstacle":
        return cls((centre[0], centre[1]), (2 * radius, 2 * radius), round=True, **options)

    @classmethod
    def box(
        cls, centre: Sequence[float], size: Sequence[float], yaw: float = 0.0, **options: Any
    ) -> "Obstacle":
        return cls((centre[0], centre[1]), (size[0], size[1]), yaw, **options)

    @property
    def moves(self) -> bool:
        return any(self.velocity) or any(self.swing)

    def position(self, t: float = 0.0) -> Floats:
        phase = math.sin(math.tau * t / self.period)
        parts = zip(self.centre, self.velocity, self.swing, strict=True)
        return np.array([at + speed * t + swing * phase for at, speed, swing in parts])

    def outline(self, t: float = 0.0) -> Floats:
        """The footprint as an anticlockwise polygon."""
        if self.round:
            angles = np.linspace(0.0, math.tau, 48, endpoint=False)
            unit = np.column_stack([np.cos(angles), np.sin(angles)])
        else:
            unit = np.array([(1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0)])
        return (unit * self.size / 2) @ _turn(self.yaw).T + self.position(t)

    def distance(self, points: ArrayLike, t: float = 0.0) -> Floats:
        """Signed distance from each point to the footprint, negative inside."""
        offset = np.asarray(points, dtype=np.float64) - self.position(t)
        if self.round:
            return np.hypot(offset[..., 0], offset[..., 1]) - self.size[0] / 2
        return _box_distance(offset @ _turn(self.yaw), np.divide(self.size, 2))

    def overlaps(self, centres: Floats, side: float, t: float = 0.0) -> NDArray[np.bool_]:
        """Which axis-aligned squares of this side share any area with the footprint."""
        offset = centres - self.position(t)
        cell, half = np.full(2, side / 2 - _TOUCH), np.divide(self.size, 2)
        if self.round:
            return _box_distance(offset, cell) < half[0]
        turn = _turn(self.yaw)  # separating axes: the cell's two, then the box's two
        return np.all(np.abs(offset) < cell + np.abs(turn) @ half, axis=-1) & np.all(
            np.abs(offset @ turn) < half + cell @ np.abs(turn), axis=-1
        )


class World(abc.ABC):
    """Anything that can be mapped and measured exactly."""

    moves: bool = False

    @abc.abstractmethod
    def occupancy(self, resolution: float, t: float = 0.0) -> OccupancyMap:
        """Every cell that holds any part of an obstacle at time ``t``."""

    @abc.abstractmethod
    def distance(self, points: ArrayLike, t: float = 0.0) -> Floats:
        """Metres from each point to the nearest obstacle or wall; not positive inside one."""

    def clearance(self, robot: Robot, pose: Sequence[float], t: float = 0.0) -> float:
        """Metres between the robot's discs and the nearest obstacle; negative in a collision."""
        return float(self.clearances(robot, [pose], [t])[0])

    def clearances(self, robot: Robot, poses: ArrayLike, times: ArrayLike) -> Floats:
        """:meth:`clearance` along a whole run."""
        x, y, yaw = np.asarray(poses, dtype=np.float64).T[..., None]
        discs = x + 1j * y + np.exp(1j * yaw) * (np.array(robot.centres) @ (1.0, 1j))
        centres = np.stack([discs.real, discs.imag], axis=-1)
        if self.moves:
            pairs = zip(centres, np.asarray(times), strict=True)
            return np.array([self.distance(at, t).min() for at, t in pairs]) - robot.radius
        return self.distance(centres).min(axis=1) - robot.radius


class Scene(World):
    """Obstacles in a walled rectangle of ``size`` metres, with a corner at (0, 0)."""

    def __init__(self, size: Sequence[float], obstacles: Sequence[Obstacle] = ()) -> None:
        self.size = (float(size[0]), float(size[1]))
        self.obstacles = tuple(obstacles)
        self.moves = any(obstacle.moves for obstacle in self.obstacles)

    def occupancy(self, resolution: float, t: float = 0.0) -> OccupancyMap:
        columns, rows = (int(side / resolution + 1e-6) for side in self.size)
        geometry = GridGeometry((rows, columns), resolution, (0.0, 0.0, 0.0))
        occupied = np.zeros(geometry.shape, dtype=bool)
        for obstacle in self.obstacles:
            corners = geometry.to_cells(obstacle.outline(t))
            x0, y0 = np.clip(corners.min(axis=0) - 1, 0, (columns, rows)).astype(int)
            x1, y1 = np.clip(corners.max(axis=0) + 3, 0, (columns, rows)).astype(int)
            cells = np.stack(np.meshgrid(np.arange(x0, x1), np.arange(y0, y1)), axis=-1)
            occupied[y0:y1, x0:x1] |= obstacle.overlaps(geometry.to_world(cells), resolution, t)
        return OccupancyMap(occupied, resolution)

    def distance(self, points: ArrayLike, t: float = 0.0) -> Floats:
        half = np.divide(self.size, 2)
        nearest = -_box_distance(np.asarray(points, dtype=np.float64) - half, half)
        for obstacle in self.obstacles:
            nearest = np.minimum(nearest, obstacle.distance(points, t))
        return nearest


class MapScene(World):
    """A planar map taken as the truth: each occupied or unknown cell is a solid square."""

    def __init__(self, grid: OccupancyMap) -> None:
        self.grid = grid
        self._solid = np.pad(grid.occupied | grid.unknown, 1, constant_values=True)
        from scipy import ndimage, spatial  # slow, and every node's settings import this file

        rim = self._solid & ~ndimage.binary_erosion(self._solid)
        self._rim = spatial.KDTree(np.argwhere(rim)[:, ::-1] - 1.0)

    def occupancy(self, resolution: float = 0.0, t: float = 0.0) -> OccupancyMap:
        """The map itself, at its own resolution."""
        return self.grid

    def distance(self, points: ArrayLike, t: float = 0.0) -> Floats:
        given = self.grid.geometry.to_cells(points)
        cells = given.reshape(-1, 2)
        column, row = np.clip(np.round(cells) + 1, 0, np.subtract(self._solid.shape[::-1], 1)).T
        metres, free = np.zeros(len(cells)), ~self._solid[row.astype(int), column.astype(int)]
        if len(at := cells[free]):
            # The nearest square's centre is at most half a diagonal beyond the nearest centre.
            near = self._rim.query_ball_point(at, self._rim.query(at)[0] + math.sqrt(0.5))
            counts = np.array([len(each) for each in near])
            offsets = self._rim.data[np.concatenate(near)] - at.repeat(counts, axis=0)
            gaps = _box_distance(offsets, np.full(2, 0.5)) * self.grid.resolution
            metres[free] = np.minimum.reduceat(gaps, counts.cumsum() - counts)
        return metres.reshape(given.shape[:-1])


def _turn(yaw: float) -> Floats:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([(cos, -sin), (sin, cos)])


def _box_distance(offset: Floats, half: Floats) -> Floats:
    x, y = np.abs(offset[..., 0]) - half[0], np.abs(offset[..., 1]) - half[1]
    return np.hypot(np.maximum(x, 0.0), np.maximum(y, 0.0)) + np.minimum(np.maximum(x, y), 0.0)
