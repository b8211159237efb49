"""Morphology on masks of pixels or cells."""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

OBSTACLE_SPEED = 2.0
"""Metres a second that an obstacle may go between two frames: a brisk walk."""

_LARGE = 65_000  # from this size on, it pays to look for the rows that are set


def grown(mask: NDArray[np.bool_], by: int = 1) -> NDArray[np.bool_]:
    """``mask`` and everything within ``by`` rows and columns of it."""
    return _morphed(cv2.dilate, mask, by)


def eroded(mask: NDArray[np.bool_], by: int = 1) -> NDArray[np.bool_]:
    """The part of ``mask`` that has nothing else within ``by`` rows and columns."""
    return _morphed(cv2.erode, mask, by)


def _morphed(operation: Callable[..., Any], mask: NDArray[np.bool_], by: int) -> NDArray[np.bool_]:
    square, cells = np.ones((2 * by + 1,) * 2, dtype=np.uint8), mask.view(np.uint8)
    if mask.size < _LARGE:
        return operation(cells, square).view(bool)
    result, rows = np.zeros(mask.shape, dtype=np.uint8), np.flatnonzero(mask.any(axis=1))
    if len(rows):
        band = np.s_[max(rows[0] - by, 0) : rows[-1] + by + 1]
        operation(cells[band], square, dst=result[band])
    return result.view(bool)
