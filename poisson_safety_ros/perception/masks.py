"""Morphology on masks of pixels or cells."""

import cv2
import numpy as np
from numpy.typing import NDArray

OBSTACLE_SPEED = 2.0
"""Metres a second that an obstacle may go between two frames: a brisk walk."""


def grown(mask: NDArray[np.bool_], by: int = 1) -> NDArray[np.bool_]:
    """``mask`` and everything within ``by`` rows and columns of it."""
    square = np.ones((2 * by + 1,) * 2, dtype=np.uint8)
    return cv2.dilate(mask.view(np.uint8), square).view(bool)
