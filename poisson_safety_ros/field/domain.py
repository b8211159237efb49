"""The domain Ω: where a footprint disc may have its centre.

The sign promise starts here. A sample of h averages the cells around a point y with weights w
whose mean is y and whose variance is V. If d is the distance to the nearest obstacle, Jensen's
inequality gives Σ w d ≤ sqrt(d(y)² + V). So if the cells under one sample obey

    h ≤ K (d - P)   for some K > 0,   with P = sqrt(radius² + V),

then h(y) ≥ 0 implies d(y) ≥ radius. The boundary of Ω lies ``slack`` beyond P, and
:mod:`.interior` makes the cells outside Ω negative enough. Nothing in this depends on the
solver's accuracy.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..compiled import kernel
from ..maps.distance import distance_to_cells
from ..maps.geometry import GridGeometry
from ..robot import Robot

Cells = NDArray[np.float32]

_LEAST_SLACK = 0.25  # cells
_LEAST_BUFFER = 1.5  # cells: Ω stays two cells from the array's edge, so kernels check no bounds
_LEAST_LEVEL = 0.02  # cells: a centre nearer the boundary than this counts as on it


@dataclass(frozen=True, eq=False)
class Domain:
    """Ω on a grid, with its boundary placed between cell centres.

    Attributes:
        distance: Metres to the nearest obstacle.
        level: Cells to the boundary; positive inside Ω.
        slack: Cells by which the boundary is further out than the sign promise needs.
        free: The cells of Ω.
        absorption: What the solver adds to its diagonal to put h = 0 on the true boundary.
        rim: Flat indices of the cells of Ω that have a neighbour outside it.
        normals: ``[axis, rim]``: the direction into Ω there, along the grid's x, y, z.
        contact: ``[rim]``: how strongly each is tied to the boundary, Σ 1 / (cells to it).
        area: ``[rim]``: each one's share of the boundary, in cells or cells squared.
        wide_buffer: Whether the map's own buffer reaches beyond ours, and so bounds Ω.
    """

    geometry: GridGeometry
    distance: Cells
    level: Cells
    slack: float
    free: NDArray[np.bool_]
    absorption: Cells
    rim: NDArray[np.intp]
    normals: Cells
    contact: Cells
    area: Cells
    wide_buffer: bool = False

    @classmethod
    def around(
        cls,
        obstacles: NDArray[np.bool_],
        buffer: NDArray[np.bool_],
        geometry: GridGeometry,
        robot: Robot,
        variance: float,
    ) -> "Domain":
        """Buffer ``obstacles`` and the map's edge; ``variance`` is V, in cells squared."""
        resolution = geometry.resolution
        promise = math.sqrt((robot.radius / resolution) ** 2 + variance)
        wanted = (robot.radius + robot.margin) / resolution
        width = max(wanted, promise + _LEAST_SLACK, _LEAST_BUFFER)

        distance = distance_to_cells(obstacles, walled=True)
        level = distance - np.float32(width)
        if wide := bool((buffer & (level > 0.0)).any()):
            # Someone else's buffer is wider than ours: keep centres out of it, and add nothing.
            beyond = distance_to_cells(buffer, walled=False) + (promise - math.sqrt(variance))
            np.minimum(level, beyond - np.float32(width), out=level)
        free = level > _LEAST_LEVEL
        distance *= np.float32(resolution)
        return cls(geometry, distance, level, width - promise, free, *boundary(level, free), wide)


def strides(shape: tuple[int, ...]) -> NDArray[np.int64]:
    """The steps of a flat index along x, y and, in a volume, z."""
    return np.array((1, shape[-1], shape[-1] * shape[-2])[: len(shape)], dtype=np.int64)


def boundary(
    level: Cells, free: NDArray[np.bool_]
) -> tuple[Cells, NDArray[np.intp], Cells, Cells, Cells]:
    """Absorption, rim, normals, contact and area of a region that avoids the array's edge."""
    steps, flat = strides(level.shape), free.ravel()
    inner = flat.copy()
    for step in steps:
        inner[step:] &= flat[:-step]
        inner[:-step] &= flat[step:]
    rim = np.flatnonzero(flat & ~inner)
    absorption = np.zeros(level.shape, dtype=np.float32)
    normals = np.empty((level.ndim, len(rim)), dtype=np.float32)
    contact, area = np.zeros((2, len(rim)), dtype=np.float32)
    _cut_cells(level.ravel(), flat, steps, rim, absorption.ravel(), normals, contact, area)
    return absorption, rim, normals, contact, area


@kernel
def _cut_cells(
    level: Cells,
    free: NDArray[np.bool_],
    steps: NDArray[np.int64],
    rim: NDArray[np.intp],
    absorption: Cells,
    normals: Cells,
    contact: Cells,
    area: Cells,
) -> None:
    """Gibou's symmetric cut-cell stencil, on flat arrays.

    Where the boundary is a fraction θ of the way to a neighbour, the diagonal gains 1/θ - 1. A
    staircase boundary would turn the gradient by up to 45 degrees from one cell to the next.
    """
    for k, cell in enumerate(rim):
        for axis, step in enumerate(steps):
            normals[axis, k] = (level[cell + step] - level[cell - step]) / 2
            for other in (cell - step, cell + step):
                if not free[other]:
                    drop = level[cell] - level[other]
                    tie = max(drop / level[cell], 1.0)
                    absorption[cell] += tie - 1.0
                    contact[k] += tie
                    area[k] += drop
