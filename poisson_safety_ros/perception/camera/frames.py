"""Preparing a frame to be segmented. One that shows nothing is a fault, never an empty room."""

import cv2
import numpy as np

from ...errors import InputError
from .columns import Bytes


def check_frame(frame: Bytes) -> None:
    """Refuse anything but an RGB array."""
    if not (isinstance(frame, np.ndarray) and frame.dtype == np.uint8 and frame.shape[2:] == (3,)):
        raise InputError("a frame must be a uint8 array of shape (height, width, 3)")


def check_exposure(frame: Bytes) -> None:
    """Refuse an RGB image that is black, blown out or blank."""
    grey = cv2.cvtColor(frame[::4], cv2.COLOR_RGB2GRAY)[:, ::4].copy()
    if np.count_nonzero(grey < 20) > 0.9 * grey.size:
        raise InputError("the image is black; check the lights, the lens cap and the exposure")
    if np.count_nonzero(grey >= 250) > 0.3 * grey.size:
        raise InputError("the image is blown out; lower the camera's exposure")
    if grey.min() == grey.max():
        raise InputError("the image is one flat colour; check the camera and its driver")


def working_size(width: int, height: int, longest: int) -> tuple[int, int]:
    """The (width, height) of a frame that is shrunk until no side is over ``longest``."""
    scale = min(longest / max(width, height), 1.0)
    return max(round(width * scale), 1), max(round(height * scale), 1)


def shrunk(image: Bytes, size: tuple[int, int]) -> Bytes:
    """A copy of ``image`` at ``size``."""
    # Averaging by area is slow for a fractional factor, and needless for one under two.
    method = cv2.INTER_AREA if image.shape[1] >= 2 * size[0] else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(image, size, interpolation=method))


def smoothed(image: Bytes) -> Bytes:
    """``image`` without the noise of single pixels."""
    return np.asarray(cv2.GaussianBlur(image, (3, 3), 0.0))
