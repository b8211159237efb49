"""Groups of occupied cells that may each be one moving thing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..maps.occupancy import OccupancyMap

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Labels = NDArray[np.intp]

_LARGEST_OBJECT = 1.2  # m; of anything longer, such as a wall, only the new cells can be a mover
_LONGEST_PERSON = 0.8  # m, in mid stride; a longer blob is a group
_LEG_GAP = 0.3  # m between two parts of one person
_TOUCHING = np.ones((3, 3), dtype=bool)


class Blobs(NamedTuple):
    """One row a blob, in the world frame."""

    centres: Floats
    radii: Floats
    cells: Labels  # how many it has
    entered: Mask  # whether it stands on floor that was open a moment ago


def find_blobs(grid: OccupancyMap, entered: Mask, expected: Floats) -> Blobs:
    """Join legs into people, and split groups: first between the ``expected`` centres in them."""
    side = grid.resolution
    pieces, count = ndimage.label(grid.occupied, _TOUCHING)
    cells = np.flatnonzero(grid.occupied)
    points = grid.geometry.to_world(np.column_stack(np.divmod(cells, grid.shape[1])[::-1]))
    piece = pieces.flat[cells] - 1
    keep = (_Shapes(points, piece, count).lengths <= _LARGEST_OBJECT)[piece] | entered.flat[cells]
    cells, points = cells[keep], points[keep]

    candidates = np.zeros(grid.shape, dtype=np.uint8)
    candidates.flat[cells] = 1
    joined = ndimage.maximum_filter(candidates, max(round(_LEG_GAP / side), 1))
    labels, count = ndimage.label(joined)
    blob = labels.flat[cells].astype(np.intp) - 1

    shapes = _Shapes(points, blob, count)
    for split in (_by_track, _by_length, _by_length):
        if (group := (shapes.lengths > _LONGEST_PERSON)[blob]).any():
            part = np.zeros_like(blob)
            part[group] = split(points[group], blob[group], shapes, expected)
            _, blob = np.unique(blob * (part.max() + 1) + part, return_inverse=True)
            shapes = _Shapes(points, blob, blob.max() + 1)

    radii = np.zeros(len(shapes.cells))
    np.maximum.at(radii, blob, np.hypot(*(points - shapes.centres[blob]).T))
    new = np.bincount(blob, entered.flat[cells], len(radii)) > 0
    return Blobs(shapes.centres, radii + side / 2, shapes.cells, new)


class _Shapes:
    """Each label's centre, and its length and direction as a bar with the same second moment."""

    def __init__(self, points: Floats, labels: Labels, count: int) -> None:
        self.cells = np.bincount(labels, minlength=count)
        x, y = (np.bincount(labels, values, count) / self.cells for values in points.T)
        dx, dy = points[:, 0] - x[labels], points[:, 1] - y[labels]
        xx, yy, xy = (
            np.bincount(labels, values, count) / self.cells
            for values in (dx * dx, dy * dy, dx * dy)
        )
        self.centres = np.column_stack((x, y))
        self.lengths = np.sqrt(6.0 * (xx + yy + np.hypot(xx - yy, 2.0 * xy)))
        self.angles = np.arctan2(2.0 * xy, xx - yy) / 2.0


def _by_track(points: Floats, blob: Labels, shapes: _Shapes, expected: Floats) -> Labels:
    """The number of the expected centre that each point is near, or 0 for none."""
    if not len(expected):
        return np.zeros_like(blob)
    apart = np.abs((points @ (1.0, 1j))[:, None] - expected @ (1.0, 1j))
    return (apart.argmin(axis=1) + 1) * (apart.min(axis=1) < 0.7 * _LONGEST_PERSON)


def _by_length(points: Floats, blob: Labels, shapes: _Shapes, expected: Floats) -> Labels:
    """Equal slices across each blob, none longer than a person."""
    offsets, angles, lengths = points - shapes.centres[blob], shapes.angles[blob], shapes.lengths
    along = offsets[:, 0] * np.cos(angles) + offsets[:, 1] * np.sin(angles)
    slices = np.ceil(lengths / _LONGEST_PERSON)[blob]
    return np.clip((along / lengths[blob] + 0.5) * slices, 0, slices - 1).astype(np.intp)
