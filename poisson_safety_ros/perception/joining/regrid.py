"""A grid's cells on another grid, so that nothing is lost."""

import cv2
import numpy as np

from ...maps.geometry import GridGeometry
from ..camera.columns import Mask

_ROUNDING = 1e-3  # cells by which two edges that should meet may overlap


class Regrid:
    """Finds the rectangle of ``source`` cells that holds each cell of ``target``.

    Attributes:
        inside: The target's cells that lie wholly on the source.
    """

    def __init__(self, source: GridGeometry, target: GridGeometry) -> None:
        self.source, self.target = source, target
        turn = target.origin[-1] - source.origin[-1]
        half = (abs(np.cos(turn)) + abs(np.sin(turn))) * target.resolution / source.resolution / 2
        centres = np.moveaxis(source.to_cells(target.centres()) + 0.5, -1, 0)
        first, beyond = np.floor(centres - half + _ROUNDING), np.ceil(centres + half - _ROUNDING)
        size = np.reshape(source.shape[::-1], (2, 1, 1))
        self.inside: Mask = np.all((first >= 0) & (beyond <= size), axis=0)
        self._first, self._beyond = (np.clip(end, 0, size).astype(int) for end in (first, beyond))

    def any(self, cells: Mask) -> Mask:
        """The target's cells that overlap any of the source's ``cells``."""
        sums = cv2.integral(cells.astype(np.uint8), sdepth=cv2.CV_32S)
        (x0, y0), (x1, y1) = self._first, self._beyond
        return np.asarray(sums[y1, x1] - sums[y0, x1] - sums[y1, x0] + sums[y0, x0] > 0)
