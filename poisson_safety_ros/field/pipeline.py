"""Everything between the poisson node's subscriptions and its publishers, without ROS.

Feed it inputs as they arrive, and publish whatever field a call returns. Time is an argument, so
replay drives the same object.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import SettingError
from ..maps.occupancy import OccupancyMap
from ..robot import Robot
from .safety_field import SafetyField
from .settings import PipelineSettings, SynthesisSettings
from .synthesizer import Synthesizer

_REORDERING = 1.0  # s; a stamp that falls back further than this is a new clock, not a late grid


class FieldPipeline:
    """Turns the newest grid, or the window of it around the robot, into a field.

    ``values`` are parameters by name, as a parameter file has them; other names are ignored.

    Attributes:
        frame: The frame of the newest grid, and of the fields made from it.
        waiting: Why the newest grid has no field yet; empty if it has one.
    """

    SETTINGS = (Robot, SynthesisSettings, PipelineSettings)

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        values = values or {}
        self.robot = Robot.from_parameters(values)
        self.settings = PipelineSettings.pick(values)
        if 0.0 < self.settings.solve_window < (least := 8.0 * self.robot.reach):
            raise SettingError(
                f"solve_window is {self.settings.solve_window:g}, but must be 0 or at least "
                f"{least:.1f} m for this robot"
            )
        self.synthesizer = Synthesizer(self.robot, settings=SynthesisSettings.pick(values))
        self.frame = ""
        self.waiting = "no grid has arrived"
        self._grid: OccupancyMap | None = None
        self._stamp = self._now = -math.inf
        self._position: tuple[Sequence[float], str] | None = None
        self._centre: Sequence[float] | None = None

    def configure(self, values: Mapping[str, Any]) -> None:
        """Change the synthesis. A static map is solved again at the next :meth:`refresh`."""
        self.synthesizer.configure(SynthesisSettings.pick(values))

    def on_grid(
        self, grid: OccupancyMap, stamp: float, frame: str, now: float
    ) -> SafetyField | None:
        """The field of a new grid, with the grid's stamp. None if it came late, or needs a pose."""
        late = self._stamp - _REORDERING < stamp < self._stamp <= now and now >= self._now
        self._now = now
        if late and not self.settings.static_map:
            return None
        if frame != self.frame or stamp < self._stamp:
            self.synthesizer.reset()
        self._grid, self._stamp, self.frame = grid, stamp, frame
        return self.refresh(now)

    def on_pose(self, position: Sequence[float], frame: str, now: float) -> SafetyField | None:
        """Take the robot's (x, y). A new field if a grid awaited it, or a static window moved."""
        self._position = (tuple(position[:2]), frame)
        moved = self.settings.static_map and self._centre is not None and self._has_strayed()
        awaited = self._grid is not None and self.waiting
        return self.refresh(now) if moved or awaited else None

    def refresh(self, now: float) -> SafetyField | None:
        """Solve the newest grid."""
        grid = None if self._grid is None else self._window(self._grid)
        if grid is None:
            return None
        self.waiting = ""
        if not self.settings.static_map:
            return self.synthesizer.update(grid, self._stamp)
        # Nothing moves on a static map: a new window or a new map must not look like motion.
        self.synthesizer.reset()
        return self.synthesizer.update(grid, now)

    def _window(self, grid: OccupancyMap) -> OccupancyMap | None:
        size = self.settings.solve_window
        if not 0.0 < size < max(grid.shape) * grid.resolution:
            self._centre = None
            return grid
        if self._position is None:
            self.waiting = "solve_window needs the robot's pose, and none has arrived"
            return None
        if self._position[1] != self.frame:
            self.waiting = (
                f"the pose is in frame {self._position[1]!r} but the grid is in {self.frame!r}; "
                "publish both in one frame, or set pose_frame if they are the same"
            )
            return None
        if self._centre is None or self._has_strayed():
            self._centre = self._position[0]
        return grid.window(self._centre, size)

    def _has_strayed(self) -> bool:
        """The window's edge is a wall to the solver, so it moves in steps, well ahead of time."""
        assert self._position is not None and self._centre is not None
        offset = np.subtract(self._position[0], self._centre)
        return bool(np.hypot(*offset) > self.settings.solve_window / 8.0)
