"""Which marked cells have lasted. Only those are occupied, and can make the filter move the robot.

A mark inherits the age of the oldest one that it could have walked from since the last frame. So a
walker stays confirmed, while what flickers up on open floor starts from zero each time.
"""

import math

import cv2
import numpy as np

from ..masks import OBSTACLE_SPEED
from .columns import Mask

_LASTING = 0.15  # s, which is the third frame at 10 Hz
_LONGEST_PAUSE = 1.0  # s without a frame, after which nothing can be said to be new


class Lasting:
    """Give it each frame's marked cells, which are ``resolution`` metres wide."""

    def __init__(self, resolution: float) -> None:
        self._resolution = resolution
        self._ages: np.ndarray = np.empty(0, dtype=np.float32)
        self._stamp = -math.inf

    def update(self, marked: Mask, stamp: float) -> Mask:
        """Those of ``marked`` that have lasted. What is there at the start may have done so."""
        elapsed, self._stamp = stamp - self._stamp, stamp
        if 0.0 <= elapsed <= _LONGEST_PAUSE:
            side = 2 * math.ceil(OBSTACLE_SPEED * elapsed / self._resolution) + 3
            oldest = cv2.dilate(self._ages, np.ones((side, side), dtype=np.uint8))
            ages = np.maximum(oldest + np.float32(elapsed), np.float32(0.0))
        else:
            ages = np.full(marked.shape, _LASTING, dtype=np.float32)
        self._ages = np.where(marked, ages, np.float32(-2.0 * _LONGEST_PAUSE))
        return self._ages >= np.float32(_LASTING)
