"""Taking the robot out of the image without erasing what it hides.

Nothing inside the robot's silhouette is believed. Each pixel there keeps what it showed when it
was last outside: floor, obstacle, or nothing yet. Something can only get behind the robot by
crossing the silhouette's edge. So while a moving obstacle is at that edge, nothing is known of
any pixel inside that does not look like floor; and if it vanishes there, all the remembered floor
is forgotten.

A cell whose column has a pixel with nothing known is unknown, with one exception that lets the
robot stand and set off: a cell near the footprint that was free stays free, unless an obstacle
beside it reaches into the silhouette. At the start those cells are presumed to have been free.
After an interruption, anything may have come near: then a cell stays free only if its column
looks like floor, or if the robot needs it to stand.

While the pose is wrong, the robot itself is seen as an obstacle. So when the pose jumps back to
where it was lost, what was learnt in between is dropped. A jump to elsewhere is an interruption.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from ...pose.history import SAME_RUN
from ...robot import Robot
from ..masks import grown
from .columns import Columns, Mask
from .model import Camera
from .settings import CameraSettings

_CIRCLE = np.exp(2j * np.pi * np.arange(24) / 24) / math.cos(math.pi / 24)  # circumscribed
_APPROACH = 8  # pixels from the silhouette within which a moving obstacle is followed
_TRACKING_RANGE = 20  # pixels that an obstacle is followed for between two frames
_HIDDEN_EXTENT = 0.15  # m that an obstacle still partly seen is taken to reach past the silhouette
_MOTION_PERIOD = 1.0  # s; an obstacle that gains 3 pixels in this time counts as moving
_LONGEST_PAUSE = 1.0  # s without a frame in which something could cross the edge unseen
_LONGEST_LOSS = 30.0  # s for which a pose that jumps about may still come back
_SAME_PLACE = 0.5  # m that a robot may go on after its pose is lost


@dataclass(frozen=True)
class _Memory:
    """What was known after one frame. ``floor`` and ``obstacle`` are pixels, ``free`` is cells."""

    discs: NDArray[np.complex128]
    stamp: float
    floor: Mask
    obstacle: Mask
    free: Mask


class RobotRemoval:
    """Turns masks that show the robot into cells that do not."""

    def __init__(
        self, camera: Camera, columns: Columns, robot: Robot, settings: CameraSettings
    ) -> None:
        self._camera, self._columns, self._robot = camera, columns, robot
        self._settings = settings
        self._geometry = settings.geometry
        self._x, self._y = np.moveaxis(self._geometry.centres(), -1, 0).astype(np.float32, "C")
        self._shape = (camera.intrinsics.height, camera.intrinsics.width)
        self.reset()

    def reset(self) -> None:
        """Forget everything. The next frame is a new start."""
        self._last: _Memory | None = None
        self._tracked: _Memory | None = None  # when the pose last changed
        self._left: _Memory | None = None  # that, before the last jump away
        # Pixels that were well inside the floor during the last period, and during this one.
        self._was_floor = [np.zeros(self._shape, dtype=bool) for _ in range(2)]
        self._period_began = -math.inf
        self._mover: Mask | None = None

    def silhouette(self, pose: Sequence[float], pose_age: float = 0.0) -> Mask:
        """Every pixel that the robot may cover, if ``pose`` is up to ``pose_age`` seconds off."""
        robot, padding = self._robot, self._settings.silhouette_padding
        radius = robot.radius + padding + pose_age * robot.max_speed
        rims = self._discs(pose)[:, None, None] + radius * _CIRCLE
        levels = np.linspace(0.0, robot.height + padding, 5)[:, None]
        points = np.stack(np.broadcast_arrays(rims.real, rims.imag, levels), axis=-1)
        covered = np.zeros(self._shape, dtype=np.uint8)
        for pixels in np.round(self._camera.project(points, clamp=True)).astype(np.int32):
            for storey in range(len(levels) - 1):  # a lens bends the upright edges
                hull = cv2.convexHull(pixels[storey : storey + 2].reshape(-1, 2))
                cv2.fillConvexPoly(covered, hull, (1,))
        return grown(covered.view(bool), 1)

    def update(
        self, mask: Mask, hidden: Mask, pose: Sequence[float], stamp: float
    ) -> tuple[Mask, Mask]:
        """The occupied and the unknown cells, from the obstacle mask and the silhouette."""
        discs, seen = self._discs(pose), mask & ~hidden
        before, starting = self._recall(discs, stamp)
        paused = abs(stamp - before.stamp) > _LONGEST_PAUSE
        interrupted = paused or (starting and self._last is not None)
        vanished_at = self._follow_mover(seen, hidden)
        floor = ~(mask | hidden)
        if vanished_at is None and not paused:
            floor |= before.floor & hidden
        obstacle = seen | (before.obstacle & hidden)
        unseen = ~(floor | obstacle)
        if self._mover is not None and (self._mover & grown(hidden, 1)).any():
            unseen |= mask & ~obstacle

        occupied = self._columns.touching(obstacle)
        unknown = ~self._columns.in_view
        if unseen.any():
            # What is still coming in has not got far. What stood there from the start, or is
            # completely hidden, may be anywhere along the robot.
            anywhere = self._settings.start_clearance + self._robot.reach
            extent = anywhere if starting or vanished_at is not None else _HIDDEN_EXTENT
            cut_off = (obstacle if vanished_at is None else obstacle | vanished_at) & grown(
                unseen, 1
            )
            near = self._near_footprint(
                discs, cut_off, extent, mask & unseen if interrupted else None
            )
            unknown |= self._columns.touching(unseen) & ~(before.free & near)

        memory = _Memory(discs, stamp, floor, obstacle, ~(occupied | unknown))
        if self._last is None or (discs != self._last.discs).any():
            self._tracked = memory
        self._last = memory
        self._note_floor(floor, stamp)
        return occupied, unknown

    def _recall(self, discs: NDArray[np.complex128], stamp: float) -> tuple[_Memory, bool]:
        """The memory that this frame continues, and whether that is a blank one."""
        if self._last is not None and stamp < self._last.stamp - _LONGEST_PAUSE:
            if np.abs(discs - self._last.discs).min() > SAME_RUN:
                self.reset()
            self._left, self._period_began = None, -math.inf
        if self._last is not None:
            max_step = 1.5 * self._robot.max_speed * abs(stamp - self._last.stamp) + 0.02
            if np.abs(discs - self._last.discs).max() <= max_step:
                return self._last, False
            for memory in (self._tracked, self._left):
                if (
                    memory is not None
                    and np.abs(discs - memory.discs).max() < max_step + _SAME_PLACE
                ):
                    self._left = None if memory is self._left else self._left
                    return memory, False
            if self._left is None or stamp > self._left.stamp + _LONGEST_LOSS:
                self._left = self._tracked
        nothing = np.zeros(self._shape, dtype=bool)
        everywhere = np.ones(self._geometry.shape, dtype=bool)
        return _Memory(discs, stamp, nothing, nothing, everywhere), True

    def _follow_mover(self, seen: Mask, hidden: Mask) -> Mask | None:
        """Follow what has moved up to the silhouette. If it vanished there, its last pixels."""
        moved, last = seen & (self._was_floor[0] | self._was_floor[1]), self._mover
        if last is None and not moved.any():
            return None
        edge = grown(hidden, _APPROACH)
        mover, vanished = moved & edge, False
        if mover.any():
            mover = moved & grown(mover, _TRACKING_RANGE)
        if last is not None:
            remains = (seen & last) | (moved & grown(last, _TRACKING_RANGE))
            mover, vanished = mover | remains, not remains.any()
        self._mover = mover if (mover & edge).any() else None
        return last if vanished else None

    def _note_floor(self, floor: Mask, stamp: float) -> None:
        if stamp >= self._period_began + _MOTION_PERIOD:
            self._was_floor = [self._was_floor[1], np.zeros_like(floor)]
            self._period_began = stamp
        self._was_floor[1] |= ~grown(~floor, 2)  # an edge that stands still flickers by a pixel

    def _near_footprint(
        self, discs: NDArray[np.complex128], cut_off: Mask, extent: float, suspect: Mask | None
    ) -> Mask:
        """Cells under the discs, or near them and ``extent`` from a partly hidden obstacle.

        Beyond the robot's margin, a cell's column must also be clear of ``suspect`` pixels.
        """
        squares = [(self._x - c.real) ** 2 + (self._y - c.imag) ** 2 for c in discs.tolist()]
        gap = np.sqrt(np.min(squares, axis=0)) - self._robot.radius
        near = gap <= self._settings.start_clearance
        if suspect is not None:
            needed = gap <= self._robot.margin + 2.0 * self._geometry.resolution
            near &= needed | ~self._columns.touching(suspect)
        if cut_off.any():
            clear = ~self._columns.touching(cut_off)
            cells_away = cv2.distanceTransform(clear.view(np.uint8), cv2.DIST_L2, 3)
            near &= cells_away > extent / self._geometry.resolution + 1.0
        return near | (gap <= 0.0)

    def _discs(self, pose: Sequence[float]) -> NDArray[np.complex128]:
        """The disc centres in the fixed frame, as x + iy."""
        centres = np.array(self._robot.centres) @ (1.0, 1.0j)
        return centres * np.exp(1j * pose[2]) + complex(pose[0], pose[1])
