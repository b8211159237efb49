"""Balls and boxes in a walled room, in 2-D or 3-D, with exact distances."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...control.high_order.series import Array
from ...maps.geometry import GridGeometry
from ...maps.occupancy import OccupancyMap


@dataclass(frozen=True)
class Clutter:
    """A cube of that ``side`` with a corner at the origin.

    Each obstacle is an upright box with half-sides ``halves``, grown by its entry of ``radii``:
    a ball has no half-sides, and a sharp box no radius.
    """

    side: float
    centres: Array
    halves: Array
    radii: Array

    @classmethod
    def random(cls, seed: int, ndim: int, count: int, side: float = 3.0) -> "Clutter":
        rng = np.random.default_rng(seed)
        ball = np.arange(count) % 2 == 0
        centres = rng.uniform(0.15 * side, 0.85 * side, (count, ndim))
        halves = rng.uniform(0.03 * side, 0.1 * side, (count, ndim)) * ~ball[:, None]
        return cls(side, centres, halves, rng.uniform(0.05 * side, 0.11 * side, count) * ball)

    def distance(self, points: ArrayLike) -> Array:
        """Metres from each point to the nearest obstacle or wall; not positive inside one."""
        at = np.asarray(points, dtype=np.float64)
        return np.minimum(np.minimum(at, self.side - at).min(axis=-1), self._gap(at, 0.0))

    def occupancy(self, resolution: float) -> OccupancyMap:
        """Every cell that holds any part of an obstacle."""
        ndim = self.centres.shape[1]
        shape = (int(self.side / resolution + 1e-6),) * ndim
        centres = GridGeometry(shape, resolution, (0.0,) * (ndim + 1)).centres()
        return OccupancyMap(self._gap(centres, resolution / 2) <= 0.0, resolution)

    def _gap(self, points: Array, half_side: float) -> Array:
        """The distance to the nearest obstacle from a cube about each point."""
        gap = np.full(points.shape[:-1], np.inf)
        for centre, half, radius in zip(self.centres, self.halves, self.radii, strict=True):
            beyond = np.maximum(np.abs(points - centre) - half - half_side, 0.0)
            gap = np.minimum(gap, np.linalg.norm(beyond, axis=-1) - radius)
        return gap
