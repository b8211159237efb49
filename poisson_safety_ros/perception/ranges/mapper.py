"""From laser scans and point clouds to an occupancy map around the robot.

A cell is occupied where returns have confirmed an obstacle, free where rays have shown it to be
empty, and otherwise unknown. The one thing assumed is that what the sensor cannot see of the floor
within ``blind_radius`` of the starting point is clear; without that the robot could never set off.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...maps.occupancy import OccupancyMap
from ...pose.history import SAME_RUN
from ...robot import Robot
from ..masks import grown
from . import evidence, footing, passing, rays
from .placement import move, rigid_transform
from .returns import Returns
from .rolling_grid import RollingGrid
from .settings import RangeSettings
from .sweep import Sweep, SweepReader

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_JUMP = 0.25  # m further than the robot could walk; the map is then checked against the sweep
_SHORTEST, _FASTEST_TURN = 0.01, 4.0  # s and rad/s, between sweeps that give a velocity
_RECENT = 1.0  # s over which returns add to a cell's density


@dataclass(frozen=True, eq=False)
class _Last:
    """The last sweep's stamp and map, and the body's (x, y, yaw) and their rates then."""

    stamp: float
    grid: OccupancyMap
    pose: Floats
    velocity: Floats


class RangeMapper:
    """Weighs one sensor's sweeps over time, in a window that follows the robot.

    Attributes:
        settings: Those given, completed by their ``lidar``.
    """

    def __init__(self, robot: Robot, settings: RangeSettings | None = None) -> None:
        self.robot = Robot.given(robot)
        self.settings = RangeSettings.given(settings or RangeSettings()).with_lidar()
        self.reset()

    @property
    def doubt(self) -> str:
        """What in the last sweep suggests a wrong setting, and which; empty if nothing does."""
        return self._reader.doubt

    def reset(self) -> None:
        """Forget everything. The next sweep is a new start."""
        self._reader = SweepReader(self.robot, self.settings)
        self._last: _Last | None = None
        self._cell = self.settings.cell()
        self.forget()

    def forget(self) -> None:
        """Drop a map that no longer fits the pose.

        This is no new start. Only the lane ahead of and behind the robot stays free, as far as it
        was, so that a robot with a blind zone can walk on.
        """
        self._grid = RollingGrid(self.settings.range_window, self._cell, evidence.BLANK)
        self._forgotten = True

    def warm_up(self) -> None:
        """Compile the kernels, so that the first sweep is not late."""
        mapper = RangeMapper(self.robot, RangeSettings(body_height=1.0))
        x, y = np.mgrid[-2.0:2.0:0.2, -2.0:2.0:0.2].reshape(2, -1)
        for z in (0.0, -1.0):
            mapper.update(Returns(np.column_stack((x, y, np.full_like(x, z)))), (0, 0, 0), 0.0)

    def update(
        self,
        returns: Returns,
        pose: Sequence[float],
        stamp: float,
        mounting: NDArray[np.float64] | None = None,
        *,
        tilt: Sequence[float] = (0.0, 0.0),
        in_world: bool = False,
        pose_at: Callable[[float], Sequence[float]] | None = None,
    ) -> OccupancyMap:
        """Add one sweep and return the map, in the frame of ``pose``.

        Args:
            returns: The sweep.
            pose: The body's (x, y, yaw) at ``stamp``.
            stamp: The sweep's time. Going back by over a second, with the robot elsewhere, is a
                looped bag and starts afresh.
            mounting: The sensor in the body frame as a 4 x 4 matrix; else ``sensor_mount``.
            tilt: The body's roll and pitch at ``stamp``.
            in_world: The points are already in the frame of ``pose``.
            pose_at: A time to the body's (x, y, yaw, roll, pitch), for points that have times.
                Without it, the body is taken to move on as it has since the last sweep.

        Raises:
            InputError: The sweep cannot be placed or holds nothing. The map is unchanged.
        """
        mount = rigid_transform(*self.settings.sensor_mount) if mounting is None else mounting
        mount = np.array(mount, dtype=np.float64)
        numbers = (*pose, *tilt, *mount.ravel().tolist())
        if not (all(abs(number) < 1e7 for number in numbers) and math.isfinite(stamp)):
            raise InputError("the pose, stamp or sensor mounting of a sweep is not finite")
        here, stamp = np.array(pose[:3], dtype=np.float64), float(stamp)
        self._follow_clock(here, stamp)
        elapsed = max(stamp - self._last.stamp, 0.0) if self._last else 0.0
        velocity, jumped = self._motion(here, elapsed)

        def body_at(time: float) -> Sequence[float]:
            return pose_at(stamp + time) if pose_at and time else (*(here + velocity * time), *tilt)

        sweep = self._reader.read(returns, body_at, mount, elapsed, in_world)
        if not self._last:
            self._cell = self.settings.cell(sweep.level)
            self.forget()
        elif jumped and not footing.fits(self._last.grid, here, sweep):
            self.forget()
        grid = self._add(sweep, returns.min_range, here, stamp, elapsed)
        self._last, self._forgotten = _Last(stamp, grid, here, velocity), False
        return grid

    def _follow_clock(self, here: Floats, stamp: float) -> None:
        last = self._last
        if last and stamp < last.stamp - 1.0:
            if math.dist(here[:2], last.pose[:2]) > SAME_RUN:
                self.reset()
            else:  # only the clock stepped, so every cell keeps its age
                for name in evidence.STAMPS:
                    self._grid.cells[name] += stamp - last.stamp
                self._last = _Last(stamp, last.grid, last.pose, last.velocity)

    def _motion(self, here: Floats, elapsed: float) -> tuple[Floats, bool]:
        """The velocity since the last sweep, and whether the position jumped instead."""
        if not self._last or self._forgotten:
            return np.zeros(3), False
        step = here - self._last.pose
        jumped = math.hypot(*step[:2]) > _JUMP + math.sqrt(2.0) * self.robot.max_speed * elapsed
        step[2] = math.remainder(step[2], math.tau)
        walked = not jumped and elapsed > _SHORTEST and abs(step[2]) < _FASTEST_TURN * elapsed
        return step / elapsed if walked else np.zeros(3), jumped

    def _add(
        self, sweep: Sweep, min_range: float, here: Floats, stamp: float, elapsed: float
    ) -> OccupancyMap:
        grid, settings = self._grid, self.settings
        grid.follow(here[:2])
        cells, resolution = grid.cells, grid.resolution
        eye = sweep.eyes[:2, 0] + here[:2]
        to_cells = np.diag((1.0 / resolution, 1.0 / resolution, 1.0, 1.0))
        to_cells[:2, 3] = grid.to_cells(here)
        move(sweep.eyes, to_cells)
        move(sweep.ends, to_cells)

        struck = sweep.eyes, sweep.ends, np.flatnonzero(sweep.standing), sweep.own
        evidence.mark(cells, *struck, sweep.noise, resolution, stamp)
        shown = self._pass_beams(sweep, min_range) if sweep.level else self._pass_rays(sweep, stamp)
        layers = np.zeros((4, *cells.shape), dtype=bool)
        free, taken, occupied, hidden = layers
        fading = math.exp(-elapsed / _RECENT)
        limits = settings.obstacle_memory, settings.clearing_height, resolution
        evidence.weigh(cells, stamp, fading, *limits, occupied)
        if not self._last:  # what is there at the start may have stood for long
            cells["first"][occupied] -= settings.obstacle_memory

        assumed = self._assumed(here, eye, occupied, elapsed)
        blind = grid.within(here[None], settings.blind_radius)
        times = stamp, stamp - elapsed, settings.free_memory
        evidence.refresh(cells, np.array(shown) | assumed, blind, *times, layers[:2])
        depth = settings.obstacle_depth / resolution
        evidence.hide(cells, depth, sweep.clearing, hidden, occupied)
        free = free if sweep.level else self._between_rays(free, taken)
        cells["opened"] |= free & ~taken
        return OccupancyMap(occupied, resolution, grid.origin, unknown=~free | taken | hidden)

    def _assumed(self, here: Floats, eye: Floats, occupied: Mask, elapsed: float) -> Mask:
        """The cells that are free without a ray: under the robot, and where it sets off from."""
        grid, robot, radius, last = self._grid, self.robot, self.settings.blind_radius, self._last
        free = grid.within(footing.to_world(np.array(robot.centres), here), robot.radius)
        if not last:
            free |= footing.open_floor(grid, here, radius, eye, occupied)
        elif self._forgotten:
            drift = last.velocity[:2] * min(elapsed, 1.0)
            free |= footing.lane(grid, here, radius, robot, last.grid, last.pose, drift)
        return free

    def _pass_beams(self, sweep: Sweep, min_range: float) -> tuple[Mask, Mask]:
        """A scan shows the cells that lie wholly between passing beams, at every height."""
        grid, outside = self._grid, np.flatnonzero(sweep.passing)
        eye = sweep.eyes[:2, 0].astype(np.float64)
        beams = sweep.ends[:2].T.take(outside, axis=0) - eye
        order = np.argsort(np.arctan2(beams[:, 1], beams[:, 0]), kind="stable")
        blind = np.where(outside[order] >= sweep.hits, min_range / grid.resolution, 0.0)
        gap = self.settings.max_ray_gap / grid.resolution
        seen = rays.wedges(eye, beams.take(order, axis=0), blind, gap, grid.side)
        grid.cells["through"][seen] = evidence.THROUGH
        return seen, seen

    def _pass_rays(self, sweep: Sweep, stamp: float) -> tuple[Mask, Mask]:
        """The cells that a cloud's rays cross low enough to clear them, and along the floor."""
        grid, floor = self._grid, self.settings.floor_tolerance
        lowest = passing.trace(grid.cells, sweep, grid.resolution, floor, stamp)
        return lowest <= sweep.clearing, lowest <= min(floor, sweep.clearing)

    def _between_rays(self, crossed: Mask, taken: Mask) -> Mask:
        """Bridge narrow gaps between rays, then give up the rim, which rays only grazed."""
        width = int(self.settings.max_ray_gap / self._grid.resolution / 2.0 + 1e-9) * 2 + 1
        kernel = np.ones((width, width), dtype=np.uint8)
        closed = cv2.morphologyEx(crossed.view(np.uint8), cv2.MORPH_CLOSE, kernel, borderValue=0)
        bridged = crossed | closed.view(bool) & ~grown(taken)  # a gap may be an obstacle's corner
        return bridged & ~grown(~bridged & ~taken)
