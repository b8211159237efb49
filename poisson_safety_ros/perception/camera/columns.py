"""From a mask of pixels to the cells that it could stand on or hang over.

One camera cannot tell how far along its ray a thing is: a table top appears well outside its
footprint. So a cell is judged by the whole column of space above it, up to a set height. Whatever
is in that column covers some of the column's pixels, wherever it touches the floor.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from ...compiled import inlined, kernel
from ...maps.geometry import GridGeometry
from .model import Camera

Mask = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

_MAX_SLICES = 48
_MAX_BOXES = 6_000_000


class Columns:
    """The pixels of every cell's column, as a stack of rectangles that together contain it.

    Attributes:
        in_view: The cells whose whole column is inside the image.
    """

    def __init__(self, camera: Camera, geometry: GridGeometry, height: float) -> None:
        rows, columns = geometry.shape
        lattice = np.stack(np.meshgrid(np.arange(columns + 1), np.arange(rows + 1)), axis=-1)
        corners = geometry.to_world(lattice - 0.5)

        # A slice whose top is displaced by about a cell fits its rectangle tightly.
        reach = np.linalg.norm(corners - camera.position[:2], axis=-1).max()
        lean = reach * height / max(camera.position[2] - height, 0.1) / geometry.resolution
        slices = int(np.clip(lean, 1, min(_MAX_SLICES, _MAX_BOXES // (rows * columns))))

        size = np.array([camera.intrinsics.width, camera.intrinsics.height])
        boxes = np.empty((rows, columns, slices, 4), dtype=np.int16)
        self.in_view: Mask = np.ones(geometry.shape, dtype=bool)
        below = _cell_bounds(camera, corners, 0.0)
        for index, level in enumerate(np.linspace(0.0, height, slices + 1)[1:]):
            above = _cell_bounds(camera, corners, level)
            first = np.floor(np.minimum(below[0], above[0]) + 0.5)
            beyond = np.floor(np.maximum(below[1], above[1]) + 1.5)
            self.in_view &= np.all((first >= 0) & (beyond <= size), axis=-1)
            box = np.concatenate([first, beyond], axis=-1)
            box[np.isnan(box).any(axis=-1)] = 0
            boxes[:, :, index] = np.clip(box, 0, np.tile(size, 2))
            below = above
        self._boxes = boxes.reshape(-1, slices, 4)
        self._hulls = np.hstack(
            [self._boxes[..., :2].min(axis=1), self._boxes[..., 2:].max(axis=1)]
        )

    def region(self, border: int) -> tuple[slice, slice]:
        """The rows and columns of the image that hold every column, and ``border`` more."""
        hulls = self._hulls[(self._hulls[:, 2:] > self._hulls[:, :2]).all(axis=1)].astype(int)
        x0, y0 = np.maximum(hulls[:, :2].min(axis=0) - border, 0)
        x1, y1 = hulls[:, 2:].max(axis=0) + border
        return np.s_[y0:y1, x0:x1]

    def touching(self, mask: Mask) -> Mask:
        """The cells whose column holds any pixel of ``mask``."""
        touched = np.zeros(self.in_view.shape, dtype=bool)
        x, y, width, height = cv2.boundingRect(mask.view(np.uint8))
        if width:
            part = mask[y : y + height, x : x + width].view(np.uint8)
            sums = cv2.integral(part, sdepth=cv2.CV_32S)
            _touching(sums, (x, y), self._hulls, self._boxes, touched.ravel())
        return touched


def _cell_bounds(
    camera: Camera, corners: NDArray[np.float64], level: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The least and greatest pixel coordinates of each cell's square at one height."""
    pixels = camera.project(np.dstack([corners, np.full(corners.shape[:2], level)]))
    four = np.stack([pixels[:-1, :-1], pixels[:-1, 1:], pixels[1:, :-1], pixels[1:, 1:]])
    return four.min(axis=0), four.max(axis=0)


@inlined
def _holds(sums: NDArray[np.int32], corner: tuple[int, int], box: NDArray[np.int16]) -> bool:
    x0, x1 = max(box[0] - corner[0], 0), min(box[2] - corner[0], sums.shape[1] - 1)
    y0, y1 = max(box[1] - corner[1], 0), min(box[3] - corner[1], sums.shape[0] - 1)
    return x0 < x1 and y0 < y1 and sums[y1, x1] - sums[y0, x1] != sums[y1, x0] - sums[y0, x0]


@kernel
def _touching(
    sums: NDArray[np.int32],
    corner: tuple[int, int],
    hulls: NDArray[np.int16],
    boxes: NDArray[np.int16],
    touched: Mask,
) -> None:
    """``sums`` is the integral image of the part of the mask that is set, from ``corner`` on.

    A rectangle is x0, y0, x1, y1, its ends exclusive.
    """
    x0, y0 = corner
    x1, y1 = x0 + sums.shape[1] - 1, y0 + sums.shape[0] - 1
    for i in range(len(hulls)):
        apart = (
            (hulls[i, 0] >= x1) | (hulls[i, 1] >= y1) | (hulls[i, 2] <= x0) | (hulls[i, 3] <= y0)
        )
        if not apart and _holds(sums, corner, hulls[i]):
            for k in range(boxes.shape[1]):
                if _holds(sums, corner, boxes[i, k]):
                    touched[i] = True
                    break
