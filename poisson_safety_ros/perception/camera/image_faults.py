"""Images that show nothing. Each is a fault, never an empty room."""

import cv2
import numpy as np
from numpy.typing import NDArray

from ...errors import InputError


def check_frame(frame: NDArray[np.uint8]) -> None:
    """Refuse anything but an RGB array."""
    if not (isinstance(frame, np.ndarray) and frame.dtype == np.uint8 and frame.shape[2:] == (3,)):
        raise InputError("a frame must be a uint8 array of shape (height, width, 3)")


def check_exposure(frame: NDArray[np.uint8]) -> None:
    """Refuse an RGB image that is black, blown out or blank."""
    grey = cv2.cvtColor(frame[::4], cv2.COLOR_RGB2GRAY)[:, ::4].copy()
    if np.count_nonzero(grey < 20) > 0.9 * grey.size:
        raise InputError("the image is black; check the lights, the lens cap and the exposure")
    if np.count_nonzero(grey >= 250) > 0.3 * grey.size:
        raise InputError("the image is blown out; lower the camera's exposure")
    if grey.min() == grey.max():
        raise InputError("the image is one flat colour; check the camera and its driver")
