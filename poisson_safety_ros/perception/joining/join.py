"""The newest data of several sensors as one grid. The node and replay both drive this.

    cameras        Each removes the others' shadows, as :mod:`.shadows` describes.
    range sensor   It adds obstacles, and frees floor that no camera can see. It never clears what
                   a camera marks, because its rays may pass under a table top.
    map            It adds obstacles and unexplored cells, and frees nothing.

A silent sensor is taken to show the worst that it could. For a camera that is something anywhere
in its view, which only another camera can clear. For the range sensor it is something anywhere,
which nothing can clear, so there is no grid.
"""

import math
from collections import deque
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ...errors import InputError, SettingError
from ...maps.geometry import GridGeometry
from ...maps.map_server import load_map
from ...maps.occupancy import OccupancyMap
from ...robot import Robot
from ..camera.columns import Mask
from ..camera.settings import CameraSettings
from ..camera.sight import Sight, with_berth
from ..onboard import ODOMETRY_FRAME
from .regrid import Regrid
from .settings import JoinSettings
from .shadows import Overlap, overlap

_MAP_FRAME = "map"
_KEPT = 16  # frames of each camera, among which those taken together are looked for


class Stamped(NamedTuple):
    """A grid, and the stamp of the oldest data in it."""

    grid: OccupancyMap
    stamp: float


class Join:
    """Give it each sensor's data as it comes, from one thread at a time.

    Args:
        views: The cells that each camera can see, by its name.
        ranges: The name of the range sensor, if there is one.
        level: Whether that sees only a plane.

    Attributes:
        problems: What is wrong with each sensor that is silent or contradicted, by its name.
    """

    def __init__(
        self,
        robot: Robot,
        settings: JoinSettings,
        floor: CameraSettings,
        views: Mapping[str, Mask],
        ranges: str = "",
        level: bool = True,
    ) -> None:
        self._geometry, self._berth = floor.geometry, robot.radius + floor.person_berth
        self._ranges, self._level = ranges, level
        self._several = len(views) + bool(ranges) > 1
        self._timeout = settings.sensor_timeout if self._several else math.inf
        self._views = views
        self._sights: dict[str, deque[Sight]] = {name: deque(maxlen=_KEPT) for name in views}
        self._sweep: Stamped | None = None
        self._used: dict[str, Sight] = {}
        self._disputed: Mapping[str, Mask] = {}
        self._stamp = -math.inf
        self._regrid: Regrid | None = None
        self._map = load_map(settings.joined_map) if settings.joined_map else None
        self._map_cells: tuple[GridGeometry, Mask, Mask] | None = None
        if self._map and views and not Regrid(self._map.geometry, self._geometry).inside.any():
            raise SettingError(
                f"joined_map {settings.joined_map} does not reach floor_area; both must be in the "
                "frame of the pose"
            )
        self.problems: dict[str, str] = {}

    def check_frame(self, frame: str) -> None:
        """Refuse to join in ``frame``, the pose's, what cannot be in that frame."""
        if self._map and frame != _MAP_FRAME:
            raise InputError(
                f"joined_map is in frame {_MAP_FRAME!r} but the pose is in {frame!r}; give a pose "
                f"in that frame, or set pose_frame to {_MAP_FRAME} if they are the same"
            )
        if self._ranges and self._sights and frame == ODOMETRY_FRAME:
            raise InputError(
                f"the pose is in frame {frame!r}, which drifts away from fixed cameras; give a "
                "pose in the frame of their calibration, or set pose_frame if they are the same"
            )

    def add_sight(self, name: str, sight: Sight, now: float) -> Stamped | None:
        """Take a camera's frame. The result is a new grid, if this completes one."""
        sights = self._sights[name]
        if sights and sight.stamp < sights[-1].stamp:
            sights.clear()
            self._stamp = -math.inf
        sights.append(sight)
        return self._joined(now)

    def add_sweep(self, grid: OccupancyMap, stamp: float, now: float) -> Stamped | None:
        """The same for the range sensor's map."""
        self._sweep = Stamped(grid, stamp)
        return self._joined(now) if self._sights else Stamped(self._with_map(grid), stamp)

    def _joined(self, now: float) -> Stamped | None:
        stamps = {name: kept[-1].stamp if kept else None for name, kept in self._sights.items()}
        if self._ranges:
            stamps[self._ranges] = self._sweep.stamp if self._sweep else None
        live = {
            n: at for n, at in stamps.items() if at is not None and abs(now - at) <= self._timeout
        }
        silent = {name: _silence(name, at, now) for name, at in stamps.items() if name not in live}
        self.problems = {**self.problems, **silent}
        if not live or self._ranges in silent:
            return None

        # The frames nearest in time to the newest one of the camera that is furthest behind.
        cameras = [name for name in self._sights if name in live]
        moment = min((live[name] for name in cameras), default=now)
        chosen = {
            name: min(reversed(self._sights[name]), key=lambda sight: abs(sight.stamp - moment))
            for name in cameras
        }
        stamp = min([*(sight.stamp for sight in chosen.values()), live.get(self._ranges, math.inf)])
        repeats = any(sight is self._used.get(name) for name, sight in chosen.items())
        if repeats or (stamp == self._stamp and self._several):
            return None

        self._used, self._stamp = {**self._used, **chosen}, stamp
        held = {name: self._disputed[name] for name in self._used if name not in chosen}
        cells = overlap(self._used, held, self._geometry)
        self._disputed = cells.disputed
        self.problems = {**self._disputes(cells), **silent}
        return Stamped(self._grid(cells, silent), stamp)

    def _grid(self, cells: Overlap, silent: Collection[str]) -> OccupancyMap:
        geometry, occupied, free = self._geometry, cells.occupied, cells.free
        if self._sweep:
            swept = self._sweep.grid
            if not self._regrid or self._regrid.source != swept.geometry:
                self._regrid = Regrid(swept.geometry, geometry)
            occupied = occupied | self._regrid.any(swept.occupied)
            passed = self._regrid.inside & ~self._regrid.any(swept.unknown)
            for name, view in self._views.items():
                if self._level or name in silent:  # only a cloud may look behind the robot
                    passed &= ~view
            free = free | (passed & ~cells.marked)
        grid = OccupancyMap(occupied, geometry.resolution, geometry.origin, ~free)
        people = np.zeros_like(free)
        for name, sight in self._used.items():
            people |= sight.people & (cells.occupied | cells.disputed[name])
        return with_berth(self._with_map(grid), people, self._berth)

    def _with_map(self, grid: OccupancyMap) -> OccupancyMap:
        if self._map is None:
            return grid
        if not self._map_cells or self._map_cells[0] != grid.geometry:
            regrid = Regrid(self._map.geometry, grid.geometry)
            layers = regrid.any(self._map.occupied), regrid.any(self._map.unknown)
            self._map_cells = (grid.geometry, *layers)
        _, occupied, unknown = self._map_cells
        return OccupancyMap(
            grid.occupied | occupied, grid.resolution, grid.origin, grid.unknown | unknown
        )

    def _disputes(self, cells: Overlap) -> dict[str, str]:
        found = {}
        for name, disputed in cells.disputed.items():
            rows, columns = np.nonzero(disputed & self._used[name].occupied)
            if len(rows):
                x, y = self._geometry.to_world((columns.mean(), rows.mean()))
                found[name] = (
                    f"{name} shows something near ({x:.1f}, {y:.1f}) where another camera sees "
                    "none, so it is unknown; if that lasts, calibrate all cameras in one frame"
                )
        return found


def _silence(name: str, stamp: float | None, now: float) -> str:
    if stamp is None:
        return f"{name} has given no usable data yet"
    if stamp > now:
        return f"{name} is stamped {stamp - now:.1f} s in the future; check its clock"
    return f"{name} is silent: its newest usable data is {now - stamp:.1f} s old"
