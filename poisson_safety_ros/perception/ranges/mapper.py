"""From laser scans and point clouds to an occupancy map around the robot.

A cell is occupied where a ray ended, free where rays have shown it to be empty, and otherwise
unknown. The one thing assumed is that what the sensor cannot see of the floor within
``blind_radius`` of the starting point is clear; without that the robot could never set off.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...maps.occupancy import OccupancyMap
from ...pose.history import SAME_RUN
from ...robot import Robot
from ...settings import Settings, setting
from ..masks import grown
from . import rays
from .returns import Returns
from .rolling_grid import RollingGrid

Points = NDArray[np.float64]
Mask = NDArray[np.bool_]

_LEVEL = math.cos(math.radians(10.0))  # a scanner tilted further is treated as a cloud
_LAYER = 0.05  # m; a ray erases an obstacle only in the slice of height that it passes through
_MAX_CLEARING_RAYS = 20_000  # every hit is marked, but a denser cloud clears with a sample
_MAX_SHADOWS = 1000  # beyond this many hits, one shadow for each cell is faster
_SECTORS = 120  # of the blind zone, each presumed clear up to its nearest return
_DROP = np.uint64(1)  # layer 0 is the floor, so an obstacle in it is a hole


@dataclass(frozen=True)
class RangeSettings(Settings):
    """How returns become cells."""

    resolution: float = setting(0.05, "Side of a grid cell.", unit="m", low=0.005, high=1.0)
    range_window: float = setting(
        6.0, "Side of the square grid that follows the robot.", unit="m", low=1.0, high=200.0
    )
    sensor_mount: tuple[float, ...] = setting(
        (0.0,) * 6,
        "The range sensor in the body frame, where TF does not give it: x, y, z, roll, pitch, yaw.",
        unit="m, rad",
        length=6,
    )
    body_height: float = setting(
        0.0, "Height of the body frame above the floor.", unit="m", low=0.0, high=5.0
    )
    floor_tolerance: float = setting(
        0.08, "Points up to this height are floor, not obstacle.", unit="m", low=0.0, high=1.0
    )
    headroom: float = setting(
        0.15, "Points further than this above the robot are ignored.", unit="m", low=0.0, high=5.0
    )
    max_drop: float = setting(
        0.2, "Points further than this below the floor mark a hole.", unit="m", above=0.0
    )
    clearing_height: float = setting(
        0.25, "A cloud's ray frees a cell only if it passes below this.", unit="m", above=0.0
    )
    max_ray_gap: float = setting(
        0.1,
        "Space between rays is free where they are no further apart than this.",
        unit="m",
        above=0.0,
        high=1.0,
    )
    inf_is_free: bool = setting(True, "A beam with no echo (+inf) shows free space.")
    self_margin: float = setting(
        0.0,
        "Points within the footprint grown by this are the robot itself. May be negative.",
        unit="m",
        low=-10.0,
        high=1.0,
    )
    blind_radius: float = setting(
        1.0,
        "Unseen floor this near the starting point is taken to be clear.",
        unit="m",
        low=0.0,
        high=10.0,
    )
    obstacle_depth: float = setting(
        0.6, "Free floor this far behind a return becomes unknown.", unit="m", low=0.0, high=100.0
    )
    obstacle_memory: float = setting(
        1.0, "Rays erase an obstacle only this long after its last return.", unit="s", low=0.0
    )
    free_memory: float = setting(
        20.0,
        "Free floor beyond blind_radius becomes unknown after this long out of sight.",
        unit="s",
        low=0.0,
    )


def rigid_transform(
    x: float, y: float, z: float, roll: float, pitch: float, yaw: float
) -> NDArray[np.float64]:
    """The 4 x 4 matrix of a pose, with angles about the fixed x, y and z axes as in URDF."""
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(a), math.sin(a)) for a in (roll, pitch, yaw))
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, x],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, y],
            [-sp, cp * sr, cp * cr, z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


class RangeMapper:
    """Accumulates one sensor's sweeps in a window that follows the robot."""

    def __init__(self, robot: Robot, settings: RangeSettings | None = None) -> None:
        self.robot = robot
        self.settings = settings or RangeSettings()
        self.reset()

    def reset(self) -> None:
        """Forget everything. The next sweep is a new start."""
        self.forget()
        self._stamp: float | None = None
        self._position = np.zeros(2)

    def forget(self) -> None:
        """Drop a map that no longer fits the pose. This is no new start: nothing is presumed."""
        self._grid = RollingGrid(self.settings.range_window, self.settings.resolution)

    def warm_up(self) -> None:
        """Compile the kernels, so that the first sweep is not late."""
        points = np.eye(2)
        rays.wedges(points[0], points, points[0], 1.0, 2)
        rays.behind(points[0], points, 1.0, 2)
        rays.discs(points, 1.0, 2)
        rays.cells_at(points, 2)
        rays.trace(np.eye(3), np.eye(3), 2)

    def update(
        self,
        returns: Returns,
        pose: Sequence[float],
        stamp: float,
        mounting: NDArray[np.float64] | None = None,
        *,
        tilt: Sequence[float] = (0.0, 0.0),
        in_world: bool = False,
    ) -> OccupancyMap:
        """Add one sweep and return the map, in the frame of ``pose``.

        Args:
            returns: The sweep.
            pose: The body's (x, y, yaw) at ``stamp``.
            stamp: The sweep's time. Going back by over a second, with the robot elsewhere, is a
                looped bag and starts afresh.
            mounting: The sensor in the body frame as a 4 x 4 matrix; else ``sensor_mount``.
            tilt: The body's roll and pitch at ``stamp``.
            in_world: The points are already in the frame of ``pose``, whose floor is at z = 0.

        Raises:
            InputError: The sweep cannot be placed or holds nothing. The map is unchanged.
        """
        settings = self.settings
        mount = rigid_transform(*settings.sensor_mount) if mounting is None else mounting
        numbers = (*pose, *tilt, *mount.ravel().tolist())
        if not (all(abs(number) < 1e7 for number in numbers) and math.isfinite(stamp)):
            raise InputError("the pose, stamp or sensor mounting of a sweep is not finite")
        level = returns.flat if in_world else returns.planar and abs(mount[2, 2]) >= _LEVEL
        roll, pitch = (0.0, 0.0) if level else tilt
        body = rigid_transform(pose[0], pose[1], settings.body_height, roll, pitch, pose[2])
        sensor = body @ mount
        eye = sensor[:3, 3]
        if not level and eye[2] <= settings.floor_tolerance:
            raise InputError(
                f"the range sensor is {eye[2]:.2f} m above the floor; set sensor_mount or "
                "body_height to its true height"
            )
        hits = returns.hits if in_world else returns.hits @ sensor[:3, :3].T + eye
        misses = returns.misses[: None if settings.inf_is_free else 0] @ sensor[:3, :3].T + eye
        discs = np.array(self.robot.centres) @ body[:2, :2].T + body[:2, 3]
        own = self._is_own(hits, discs, level)
        if own.all() and not len(misses):
            raise InputError("the sweep has no usable return; is the sensor covered?")

        grid = self._advance(body[:2, 3], stamp)
        # Something that came in from outside the footprint is not the robot: keep it.
        if own.any():
            grid.hit_at.flat[grid.locate(hits[own])[1]] = stamp
            hits = hits[~own]
        if self._stamp is None:
            standing = hits if level else hits[self._in_band(hits)]
            self._presume_clear(body[:2, 3], eye, standing, stamp)
        add = self._add_scan if level else self._add_cloud
        shadow = add(eye, hits, misses, returns.min_range, stamp)
        grid.seen_at[grid.within(discs, self.robot.radius) & ~shadow] = stamp
        self._stamp = stamp

        occupied = grid.layers != 0
        free = grid.seen_at >= stamp - settings.free_memory
        if not level:
            free = self._between_rays(free, occupied | shadow)
        return OccupancyMap(occupied, grid.resolution, grid.origin, unknown=~free)

    def _is_own(self, hits: Points, discs: Points, level: bool) -> Mask:
        own = np.zeros(len(hits), dtype=bool)
        radius = max(self.robot.radius + self.settings.self_margin, 0.0)
        for x, y in discs.tolist():
            own |= (hits[:, 0] - x) ** 2 + (hits[:, 1] - y) ** 2 < radius**2
        return own if level else own & (hits[:, 2] <= self.robot.height + _LAYER)

    def _advance(self, position: Points, stamp: float) -> RollingGrid:
        """Move the window, and keep the blind zone's free floor from ageing."""
        if self._stamp is not None and stamp < self._stamp - 1.0:
            if math.dist(position, self._position) > SAME_RUN:
                self.reset()
            else:  # only the clock stepped, so every cell keeps its age
                self._grid.hit_at += stamp - self._stamp
                self._grid.seen_at += stamp - self._stamp
                self._stamp = stamp
        grid, self._position = self._grid, position
        grid.follow(position)
        if self._stamp is not None:
            near = grid.within(position[None], self.settings.blind_radius)
            grid.seen_at[near & (grid.seen_at >= self._stamp - self.settings.free_memory)] = stamp
        return grid

    def _presume_clear(self, position: Points, eye: Points, hits: Points, stamp: float) -> None:
        """Free the floor around the starting point, except behind a return."""
        grid = self._grid
        rows, columns = np.nonzero(grid.within(position[None], self.settings.blind_radius))
        cells = (np.column_stack((columns, rows)) + 0.5) * grid.resolution + grid.origin[:2]
        sectors, ranges = _polar(hits[:, :2] - eye[:2])
        nearest = np.full(_SECTORS, np.inf)
        for neighbour in (-1, 0, 1):
            np.minimum.at(nearest, (sectors + neighbour) % _SECTORS, ranges)
        sectors, ranges = _polar(cells - eye[:2])
        clear = ranges < nearest[sectors] - grid.resolution
        grid.seen_at[rows[clear], columns[clear]] = stamp

    def _in_band(self, hits: Points) -> Mask:
        top = self.robot.height + self.settings.headroom
        return (hits[:, 2] > self.settings.floor_tolerance) & (hits[:, 2] <= top)

    def _add_scan(
        self, eye: Points, hits: Points, misses: Points, min_range: float, stamp: float
    ) -> Mask:
        """Every return is an obstacle; a cell is free if it lies wholly between passing beams."""
        grid, settings = self._grid, self.settings
        centre = grid.to_cells(eye)
        beams = grid.to_cells(np.concatenate((hits, misses))) - centre
        order = np.argsort(np.arctan2(beams[:, 1], beams[:, 0]), kind="stable")
        blind = np.where(order >= len(hits), min_range / grid.resolution, 0.0)
        gap = settings.max_ray_gap / grid.resolution
        seen = rays.wedges(centre, beams.take(order, axis=0), blind, gap, grid.shape[0])

        shadow = grown(self._shadow(eye, hits)) & ~seen
        grid.layers[seen & (grid.hit_at <= stamp - settings.obstacle_memory)] = 0
        grid.seen_at[seen] = stamp
        grid.seen_at[shadow] = -np.inf
        self._mark(hits, np.ones(len(hits)), stamp)
        return shadow

    def _add_cloud(
        self, eye: Points, hits: Points, misses: Points, min_range: float, stamp: float
    ) -> Mask:
        """Returns in the height band are obstacles; a cell is free if a low ray crossed it."""
        grid, settings = self._grid, self.settings
        height = hits[:, 2]
        dropped = height < -settings.max_drop
        floor = ~dropped & (height <= settings.floor_tolerance)
        standing = self._in_band(hits)
        holes = eye + (hits[dropped] - eye) * (eye[2] / (eye[2] - height[dropped]))[:, None]

        ends = np.concatenate((_sample(hits[~dropped]), misses[misses[:, 2] > 0.0])) - eye
        lengths = np.maximum(np.linalg.norm(ends, axis=1, keepdims=True), 1e-9)
        begin = np.zeros_like(lengths)
        begin[len(ends) - np.count_nonzero(misses[:, 2] > 0.0) :] = min_range
        reach = np.minimum(lengths, settings.range_window)
        starts, stops = (eye + ends / lengths * r for r in (np.minimum(begin, reach), reach))
        crossed = rays.trace(self._to_layers(starts), self._to_layers(stops), grid.shape[0])

        low = np.uint64(2 ** int(np.clip(self._layer(settings.clearing_height), 1, 63)) - 1)
        grid.seen_at[(crossed & low) != 0] = stamp
        crossed &= ~_DROP
        crossed.flat[grid.locate(hits[floor])[1]] |= _DROP
        old = grid.hit_at <= stamp - settings.obstacle_memory
        grid.layers[old] &= ~crossed[old]
        self._mark(hits[standing], self._layer(height[standing]), stamp)
        self._mark(holes, np.zeros(len(holes)), stamp)
        shadow = self._shadow(eye, hits[standing])
        grid.seen_at[shadow] = -np.inf
        return shadow

    def _mark(self, points: Points, layers: NDArray[np.float64], stamp: float) -> None:
        inside, cells = self._grid.locate(points)
        bits = np.uint64(1) << layers[inside].astype(np.uint64)
        np.bitwise_or.at(self._grid.layers.reshape(-1), cells, bits)
        self._grid.hit_at.flat[cells] = stamp

    def _shadow(self, eye: Points, hits: Points) -> Mask:
        """The cells just behind the hits, where the rest of each obstacle may stand."""
        grid, settings = self._grid, self.settings
        inside, cells = grid.locate(hits)
        fronts = hits.compress(inside, axis=0)
        if len(fronts) > _MAX_SHADOWS:
            fronts = fronts[np.unique(cells, return_index=True)[1]]
        depth = settings.obstacle_depth / grid.resolution
        return rays.behind(grid.to_cells(eye), grid.to_cells(fronts), depth, grid.shape[0])

    def _between_rays(self, crossed: Mask, blocked: Mask) -> Mask:
        """Bridge narrow gaps between rays, then give up the rim, which rays only grazed."""
        width = int(self.settings.max_ray_gap / self._grid.resolution / 2.0 + 1e-9) * 2 + 1
        kernel = np.ones((width, width), dtype=np.uint8)
        bridged = cv2.morphologyEx(crossed.view(np.uint8), cv2.MORPH_CLOSE, kernel).view(bool)
        return ~grown(~bridged | blocked)

    def _layer(self, height: NDArray[np.float64] | float) -> NDArray[np.float64]:
        """Height in layers: the floor is below 1, and the band of obstacles ends by the top one."""
        band = self.robot.height + self.settings.headroom - self.settings.floor_tolerance
        thickness = max(_LAYER, band / (rays.TOP_LAYER - 1))
        return 1.0 + (np.asarray(height) - self.settings.floor_tolerance) / thickness

    def _to_layers(self, points: Points) -> Points:
        return np.column_stack((self._grid.to_cells(points), self._layer(points[:, 2])))


def _polar(offsets: Points) -> tuple[NDArray[np.int64], Points]:
    turns = np.arctan2(offsets[:, 1], offsets[:, 0]) / math.tau
    return np.floor(turns * _SECTORS).astype(np.int64) % _SECTORS, np.hypot(*offsets.T)


def _sample(points: Points) -> Points:
    """An even sample. The golden ratio keeps it from locking on to one ring of a lidar."""
    if len(points) <= _MAX_CLEARING_RAYS:
        return points
    fractions = np.arange(_MAX_CLEARING_RAYS) * (math.sqrt(5.0) - 1.0) / 2.0 % 1.0
    return points[(fractions * len(points)).astype(np.int64)]
