"""The occupancy map: what perception ends in and synthesis starts from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from .geometry import GridGeometry


@dataclass(frozen=True, init=False, eq=False)
class OccupancyMap:
    """An immutable grid of cells, ``[y, x]`` or ``[z, y, x]``, with row 0 at the origin.

    Attributes:
        occupied: Cells that hold an obstacle.
        unknown: Cells that nothing has seen. Disjoint from ``occupied``.
        buffer: Cells that someone has already marked as too near an obstacle (cost 99 in Nav2).
            Disc centres stay out of them, and they are not buffered again. Disjoint from both.
        geometry: Shape, resolution and origin.
    """

    occupied: NDArray[np.bool_]
    unknown: NDArray[np.bool_]
    buffer: NDArray[np.bool_]
    geometry: GridGeometry

    def __init__(
        self,
        occupied: ArrayLike,
        resolution: float,
        origin: Sequence[float] | None = None,
        unknown: ArrayLike | None = None,
        buffer: ArrayLike | None = None,
    ) -> None:
        """``origin`` is (x, y, yaw), or (x, y, z, yaw) for voxels; all zero by default."""
        cells = _as_array("occupied", occupied)
        place = (0.0,) * (cells.ndim + 1) if origin is None else origin
        geometry = GridGeometry(cells.shape, resolution, place)  # type: ignore[arg-type]
        object.__setattr__(self, "geometry", geometry)
        taken = np.zeros(cells.shape, dtype=bool)
        for name, given in (("occupied", cells), ("unknown", unknown), ("buffer", buffer)):
            mask = np.zeros_like(taken) if given is None else _mask(name, given, cells.shape)
            mask = mask & ~taken
            taken |= mask
            mask.flags.writeable = False
            object.__setattr__(self, name, mask)

    @property
    def resolution(self) -> float:
        """The side of a cell, in metres."""
        return self.geometry.resolution

    @property
    def origin(self) -> tuple[float, ...]:
        return self.geometry.origin

    @property
    def shape(self) -> tuple[int, ...]:
        return self.geometry.shape

    def window(self, centre: Sequence[float], size: float) -> "OccupancyMap":
        """The whole cells within a square (or cube) of side ``size`` metres about ``centre``.

        At the map's edge the window slides inwards, so its shape does not depend on ``centre``.
        """
        if not (np.isfinite(centre).all() and len(centre) == self.geometry.ndim and size > 0.0):
            raise InputError(f"cannot cut a window of {size} m around {tuple(centre)}")
        extent = np.array(self.shape[::-1])
        side = np.minimum(math.ceil(min(size / self.resolution, extent.max())), extent)
        first = np.clip(np.round(self.geometry.to_cells(centre) - (side - 1) / 2), 0, extent - side)
        cut = tuple(slice(int(a), int(a + n)) for a, n in zip(first, side, strict=True))[::-1]
        origin = (*self.geometry.to_world(first - 0.5), self.origin[-1])
        return OccupancyMap(
            self.occupied[cut], self.resolution, origin, self.unknown[cut], self.buffer[cut]
        )


def _as_array(name: str, cells: ArrayLike) -> NDArray[np.generic]:
    try:
        return np.asarray(cells)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array") from None


def _mask(name: str, cells: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    array = _as_array(name, cells)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but occupied has {shape}")
    if array.dtype != bool and not (array.dtype.kind in "iuf" and np.isin(array, (0, 1)).all()):
        raise InputError(f"{name} must hold booleans, not {array.dtype}; threshold it first")
    return array.astype(bool, copy=False)
