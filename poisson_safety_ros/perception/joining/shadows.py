"""Several cameras' cells as one: where a camera sees a column empty, another's mark is a shadow.

That holds only if both are right, so three things limit it. Only what is seen now clears a mark,
and not what is remembered behind the robot. A frame clears less the older it is than the newest,
because things move. And whatever a camera sees must stand somewhere: if the others see nothing at
the near end of its patch, one of them is wrong, and the patch stays in doubt.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from ...maps.distance import distance_to_cells
from ...maps.geometry import GridGeometry
from ..camera.columns import Mask
from ..camera.sight import Sight
from ..masks import OBSTACLE_SPEED, grown

_CALIBRATION_ERROR = 0.03  # m: the most that poisson-safety calibrate accepts by default
_FRONT = 0.2  # m of a patch; its very tip may be only the shadow of a foot


@dataclass(frozen=True, eq=False)
class Overlap:
    """The cameras' cells together.

    Attributes:
        marked: The marks that no camera clears, whether ``occupied`` or in doubt.
        disputed: For each camera, the marks that stay in doubt although another sees floor.
    """

    occupied: Mask
    marked: Mask
    free: Mask
    disputed: Mapping[str, Mask]


def overlap(
    sights: Mapping[str, Sight], held: Mapping[str, Mask], geometry: GridGeometry
) -> Overlap:
    """Join ``sights``. Those named in ``held`` are old, and keep the marks given there."""
    nothing = np.zeros(geometry.shape, dtype=bool)
    live = {name: sight for name, sight in sights.items() if name not in held}
    newest = max((sight.stamp for sight in live.values()), default=0.0)
    seen, cleared, free = nothing.copy(), nothing.copy(), nothing.copy()
    for sight in live.values():
        slack = _CALIBRATION_ERROR + OBSTACLE_SPEED * (newest - sight.stamp)
        cleared |= distance_to_cells(~sight.clear, walled=True) > slack / geometry.resolution
        seen |= sight.clear
        free |= sight.free

    disputed = {name: _baseless(sight, cleared, geometry) for name, sight in live.items()}
    if sum((cells & live[name].occupied).any() for name, cells in disputed.items()) > 1:
        # They contradict each other, as when they were calibrated in different frames.
        disputed = {name: sight.marked & seen for name, sight in live.items()}
    disputed.update(held)

    occupied, marked = nothing.copy(), nothing.copy()
    for name, sight in sights.items():
        occupied |= sight.occupied & ~seen
        marked |= sight.marked & (~cleared | disputed[name])
    return Overlap(occupied, marked, free & ~marked, disputed)


def _baseless(sight: Sight, cleared: Mask, geometry: GridGeometry) -> Mask:
    """The patches of marked cells whose foot is ``cleared`` over more than half its width.

    The ray to an object's foot enters the columns at their top, at the patch's nearest range r,
    and meets the floor at r z / (z - height) for a camera at z. The foot is between the two.
    """
    baseless = np.zeros_like(cleared)
    if not (sight.marked & cleared).any():
        return baseless
    count, patches = cv2.connectedComponents(sight.marked.view(np.uint8))
    rows, columns = np.nonzero(sight.marked)
    patch, (x, y) = patches[rows, columns].astype(np.intp), geometry.to_cells(sight.eye[:2])
    ranges = np.hypot(columns - x, rows - y)
    nearest = np.full(count, math.inf)
    np.minimum.at(nearest, patch, ranges)
    front = nearest[patch] + max(_FRONT / geometry.resolution, 1.0)
    # A number for each patch and bearing, in steps of a cell's width at the front.
    rays = np.round(np.arctan2(rows - y, columns - x) * front).astype(np.intp) * count + patch
    base = ranges <= front * sight.eye[2] / max(sight.eye[2] - sight.height, 1e-6)
    # Where the patch runs out of sight, its foot may be there.
    possible = (~cleared | grown(~(sight.clear | sight.marked)))[rows, columns]
    feet = np.unique(rays[ranges <= front])
    votes = np.where(np.isin(feet, rays[base & possible]), 1.0, -1.0)
    baseless[rows, columns] = np.bincount(feet % count, votes, count)[patch] < 0.0
    return baseless
