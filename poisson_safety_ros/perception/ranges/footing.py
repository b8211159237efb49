"""The floor that is taken to be free unseen, so that a robot with a blind zone can set off."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ...maps.occupancy import OccupancyMap
from ...robot import Robot
from ..masks import grown
from .rolling_grid import RollingGrid
from .sweep import Sweep

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_SECTORS = 120  # of the blind zone, each presumed clear up to its nearest obstacle
_LANE_SLACK = 3.0  # cells beside the margin, which rasterising and the free floor's rim take up


def to_world(points: Floats, pose: Floats) -> Floats:
    """Points ``[n, (x, y)]`` of a body that is at (x, y, yaw)."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return points @ np.array([(cos, sin), (-sin, cos)]) + pose[:2]


def open_floor(grid: RollingGrid, pose: Floats, radius: float, eye: Floats, solid: Mask) -> Mask:
    """The cells within ``radius`` of the start that no ``solid`` one hides from ``eye``."""
    centres = grid.centres(solid) - eye
    nearest = np.full(_SECTORS, np.inf)
    for corner in itertools.product((-grid.resolution / 2.0, grid.resolution / 2.0), repeat=2):
        for neighbour in (-1, 0, 1):
            sectors = (_sector(centres + corner) + neighbour) % _SECTORS
            np.minimum.at(nearest, sectors, np.hypot(*centres.T))
    clear = grid.within(pose[None], radius)
    centres = grid.centres(clear) - eye
    clear[clear] = np.hypot(*centres.T) < nearest[_sector(centres)]
    return clear


def lane(
    grid: RollingGrid,
    pose: Floats,
    radius: float,
    robot: Robot,
    before: OccupancyMap,
    pose_before: Floats,
    drift: Floats,
) -> Mask:
    """The cells straight ahead of and behind the robot that were free before its pose jumped.

    Meanwhile the robot may have moved by up to ``drift``.
    """
    clear = grid.within(pose[None], radius)
    offsets = to_world(grid.centres(clear) - pose[:2], np.array((0.0, 0.0, -pose[2])))
    width = max(abs(y) for _, y in robot.centres) + robot.radius + robot.margin
    kept = abs(offsets[:, 1]) < width + _LANE_SLACK * grid.resolution
    free = ~(before.occupied | before.unknown)
    for share in np.linspace(0.0, 1.0, int(math.hypot(*drift) / grid.resolution) + 2):
        kept &= _look_up(before, free, to_world(offsets, pose_before) + share * drift)
    clear[clear] = kept
    return clear


def fits(before: OccupancyMap, pose: Floats, sweep: Sweep) -> bool:
    """Whether the robot is on a map's free floor, and the sweep's obstacles mostly are not."""
    free = ~(grown(before.occupied) | before.unknown)
    obstacles = sweep.obstacles + pose[:2]
    obstacles = obstacles[before.geometry.contains(obstacles)]
    misplaced = _look_up(before, free, obstacles).sum()
    return bool(_look_up(before, free, pose[None, :2])[0] and misplaced <= len(obstacles) / 4)


def _look_up(grid: OccupancyMap, mask: Mask, points: Floats) -> Mask:
    """``mask`` at world points; False outside the grid."""
    cells = np.round(grid.geometry.to_cells(points)).astype(np.int64)
    column, row = np.clip(cells, 0, len(mask) - 1).T
    return mask[row, column] & grid.geometry.contains(points)


def _sector(offsets: Floats) -> NDArray[np.int64]:
    turns = np.arctan2(offsets[:, 1], offsets[:, 0]) / math.tau
    return np.floor(turns * _SECTORS).astype(np.int64) % _SECTORS
