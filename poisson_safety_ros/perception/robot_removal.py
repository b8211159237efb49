"""Taking the robot out of the picture without erasing what it hides.

Nothing inside the robot's silhouette is believed. Each pixel there keeps what it showed when it
was last outside: floor, obstacle, or nothing yet. Something can only get behind the robot by
crossing the silhouette's edge, so when an obstacle moves in at that edge, the remembered floor is
forgotten.

A cell whose column has a pixel with nothing known is unknown, with one exception that lets the
robot stand and set off: a cell near the footprint that was free stays free, unless an obstacle is
seen beside it. At the start those cells are presumed to have been free.

While the pose is wrong, the robot itself is seen as an obstacle. So when the pose jumps back to
where it was lost, what was learnt in between is dropped. A jump to elsewhere is a new start.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from ..robot import Robot
from .camera import Camera
from .camera_settings import CameraSettings
from .columns import Columns, Mask

_CIRCLE = np.exp(2j * np.pi * np.arange(24) / 24) / math.cos(math.pi / 24)  # circumscribed
_MOTION_WINDOW = 2.0  # s over which an obstacle must gain 3 pixels to count as moving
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
        self._x, self._y = np.moveaxis(self._geometry.centres(), -1, 0).astype(np.float32)
        self._shape = (camera.intrinsics.height, camera.intrinsics.width)
        self.reset()

    def reset(self) -> None:
        """Forget everything. The next frame is a new start."""
        self._last: _Memory | None = None
        self._tracked: _Memory | None = None  # when the pose last changed
        self._left: _Memory | None = None  # that, before the last jump away
        self._floors: deque[tuple[float, Mask]] = deque(maxlen=64)

    def silhouette(self, pose: Sequence[float], doubt: float = 0.0) -> Mask:
        """Every pixel that the robot may cover, if ``pose`` is up to ``doubt`` seconds off."""
        robot, padding = self._robot, self._settings.silhouette_padding
        radius = robot.radius + padding + doubt * robot.max_speed
        rims = self._discs(pose)[:, None, None] + radius * _CIRCLE
        levels = np.linspace(0.0, robot.height + padding, 5)[:, None]
        points = np.stack(np.broadcast_arrays(rims.real, rims.imag, levels), axis=-1)
        covered = np.zeros(self._shape, dtype=np.uint8)
        for pixels in np.round(self._camera.project(points, clamp=True)).astype(np.int32):
            for storey in range(len(levels) - 1):  # a lens bends the upright edges
                hull = cv2.convexHull(pixels[storey : storey + 2].reshape(-1, 2))
                cv2.fillConvexPoly(covered, hull, (1,))
        return _grown(covered.view(bool), 1)

    def update(
        self, mask: Mask, hidden: Mask, pose: Sequence[float], stamp: float
    ) -> tuple[Mask, Mask]:
        """The occupied and the unknown cells, from the obstacle mask and the silhouette."""
        discs, seen = self._discs(pose), mask & ~hidden
        before = self._recall(discs, stamp)
        floor = ~(mask | hidden)
        if not (self._is_entered(seen, hidden, stamp) or stamp > before.stamp + _LONGEST_PAUSE):
            floor |= before.floor & hidden
        obstacle = seen | (before.obstacle & hidden)

        occupied = self._columns.touching(obstacle)
        unseen = self._columns.touching(~(floor | obstacle))
        presumed = before.free & self._near_footprint(discs, occupied)
        unknown = ~self._columns.in_view | (unseen & ~presumed)

        memory = _Memory(discs, stamp, floor, obstacle, ~(occupied | unknown))
        if self._last is None or (discs != self._last.discs).any():
            self._tracked = memory
        self._last = memory
        self._floors.append((stamp, floor))
        return occupied, unknown

    def _recall(self, discs: NDArray[np.complex128], stamp: float) -> _Memory:
        """The memory that this frame continues."""
        if self._last is not None and stamp < self._last.stamp - _LONGEST_PAUSE:
            self.reset()
        if self._last is not None:
            stride = 1.5 * self._robot.max_speed * abs(stamp - self._last.stamp) + 0.02
            if np.abs(discs - self._last.discs).max() <= stride:
                return self._last
            for memory in (self._tracked, self._left):
                if memory is not None and np.abs(discs - memory.discs).max() < stride + _SAME_PLACE:
                    self._left = None if memory is self._left else self._left
                    return memory
            if self._left is None or stamp > self._left.stamp + _LONGEST_LOSS:
                self._left = self._tracked
        nothing = np.zeros(self._shape, dtype=bool)
        return _Memory(discs, stamp, nothing, nothing, np.ones(self._geometry.shape, dtype=bool))

    def _is_entered(self, seen: Mask, hidden: Mask, stamp: float) -> bool:
        """Whether an obstacle at the silhouette's edge is where floor was a moment ago."""
        while len(self._floors) > 1 and self._floors[0][0] < stamp - _MOTION_WINDOW:
            self._floors.popleft()
        x, y, width, height = cv2.boundingRect(hidden.view(np.uint8))
        near = np.s_[max(y - 8, 0) : y + height + 8, max(x - 8, 0) : x + width + 8]
        edge = seen[near] & _grown(hidden[near], 4)
        if not (edge.any() and self._floors):
            return False
        # An edge that stands still flickers by a pixel, so only floor well clear of it counts.
        return any((edge & ~_grown(~floor[near], 2)).any() for _, floor in self._floors)

    def _near_footprint(self, discs: NDArray[np.complex128], occupied: Mask) -> Mask:
        """The cells under the discs, and those around them that have no obstacle beside them."""
        squares = [(self._x - c.real) ** 2 + (self._y - c.imag) ** 2 for c in discs.tolist()]
        gap = np.sqrt(np.min(squares, axis=0)) - self._robot.radius
        reach, cell = self._settings.start_clearance, self._geometry.resolution
        cells_away = cv2.distanceTransform((~occupied).view(np.uint8), cv2.DIST_L2, 3)
        alone = cells_away > reach / cell + 1.0
        return (gap <= 0.0) | ((gap <= reach) & alone)

    def _discs(self, pose: Sequence[float]) -> NDArray[np.complex128]:
        """The disc centres in the fixed frame, as x + iy."""
        centres = np.array(self._robot.centres) @ (1.0, 1.0j)
        return centres * np.exp(1j * pose[2]) + complex(pose[0], pose[1])


def _grown(mask: Mask, pixels: int) -> Mask:
    square = np.ones((2 * pixels + 1,) * 2, dtype=np.uint8)
    return cv2.dilate(mask.view(np.uint8), square).view(bool)
