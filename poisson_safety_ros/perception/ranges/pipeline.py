"""From a range sensor's sweep to an occupancy map. The node and replay both drive this."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...maps.occupancy import OccupancyMap
from ...pose.history import PoseHistory
from ...pose.jumps import JumpSettings
from ...robot import Robot
from .mapper import RangeMapper
from .returns import Returns
from .settings import RangeSettings

Lookup = Callable[[str, str, float], NDArray[np.float64] | None]
"""TF: (target, source, stamp) to a 4 x 4 matrix, or None if nothing joins the frames."""


class RangePipeline:
    """Places each sweep by the poses while it was taken, and the sensor's mounting.

    Attributes:
        poses: Takes the body's (x, y, yaw, roll, pitch).
        from_tf: Whether TF gave the last sweep's mounting, and not ``sensor_mount``.
        doubt: What had to be assumed, or suggests a wrong setting; empty if nothing.
    """

    def __init__(
        self,
        robot: Robot,
        settings: RangeSettings,
        body_frame: str,
        jumps: JumpSettings | None = None,
    ) -> None:
        self.mapper, self.poses = RangeMapper(robot, settings), PoseHistory(robot, jumps)
        self.from_tf, self.doubt, self._assumed = False, "", ""
        self._body, self._shifts = body_frame.lstrip("/"), 0

    def update(
        self,
        returns: Returns,
        stamp: float,
        frame: str,
        lookup: Lookup | None = None,
        in_world: bool = False,
    ) -> OccupancyMap:
        """The map after a sweep in ``frame``. ``lookup`` is None where there is no TF at all.

        Raises:
            InputError: The sweep cannot be placed or holds nothing. There is then no new map.
        """
        pose, _ = self.poses.at(stamp)
        mounting = None if in_world else self._mounting(frame, stamp, lookup)
        if self.poses.shifts != self._shifts:
            self._shifts = self.poses.shifts
            self.mapper.forget()
        grid = self.mapper.update(
            returns,
            pose[:3],
            stamp,
            mounting,
            tilt=pose[3:],
            in_world=in_world,
            pose_at=lambda time: self.poses.at(time)[0],
        )
        self.doubt = self._assumed or self.mapper.doubt
        return grid

    def _mounting(
        self, frame: str, stamp: float, lookup: Lookup | None
    ) -> NDArray[np.float64] | None:
        """The sensor in the body frame by TF, or None to use ``sensor_mount``."""
        apart = frame != self._body
        found = lookup(self._body, frame, stamp) if lookup and apart else None
        unplaced = apart and found is None and not any(self.mapper.settings.sensor_mount)
        if unplaced and lookup:
            raise InputError(
                f"TF does not join {frame!r} to {self._body!r}; publish that transform, or set "
                "body_frame or sensor_mount"
            )
        self.from_tf = found is not None
        self._assumed = unplaced * (
            f"with no TF, {frame!r} is taken to be at the body's origin, facing forwards; set "
            "sensor_mount if it is not"
        )
        return found
