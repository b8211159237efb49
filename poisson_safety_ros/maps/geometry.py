"""Where a grid lies in the world."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError

T = TypeVar("T", bound=np.generic)

MAX_CELLS = 64_000_000
"""The largest grid accepted: 8000 x 8000, or 400 m square at 5 cm."""


def check_grid_size(shape: Sequence[int]) -> None:
    """Refuse an empty or oversized grid. Call it before allocating one."""
    if min(shape, default=1) >= 1 and math.prod(map(int, shape)) <= MAX_CELLS:
        return
    size = " x ".join(str(n) for n in reversed(shape))
    if min(shape) < 1:
        raise InputError(f"the grid is empty ({size} cells)")
    raise InputError(
        f"the grid has {size} cells, over the limit of {MAX_CELLS:,}; crop it or use larger cells"
    )


def as_volume(cells: NDArray[T]) -> NDArray[T]:
    """A ``[z, y, x]`` view, so that one kernel serves planes and volumes."""
    return cells.reshape(-1, *cells.shape[-2:])


@dataclass(frozen=True)
class GridGeometry:
    """The shape and placement of a grid of square or cubic cells.

    Arrays are ``[y, x]`` or ``[z, y, x]``. ``origin`` is the outer corner of the first cell and
    the grid's turn about z: (x, y, yaw) for a plane, (x, y, z, yaw) for a volume.
    """

    shape: tuple[int, ...]
    resolution: float
    origin: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.shape) not in (2, 3):
            raise InputError(f"a grid has 2 or 3 dimensions, not {len(self.shape)}")
        check_grid_size(self.shape)
        try:
            resolution, origin = float(self.resolution), tuple(float(v) for v in self.origin)
        except (TypeError, ValueError):
            raise InputError(
                f"resolution {self.resolution!r} and origin {self.origin!r} must be numbers"
            ) from None
        if not 1e-4 <= resolution <= 100.0:
            raise InputError(f"resolution is {resolution:g}, but must be 0.0001 to 100 m")
        if len(origin) != len(self.shape) + 1 or not all(abs(v) < 1e8 for v in origin):
            wanted = "x, y, yaw" if len(self.shape) == 2 else "x, y, z, yaw"
            raise InputError(f"origin is {origin}, but must be finite ({wanted})")
        object.__setattr__(self, "shape", tuple(int(n) for n in self.shape))
        object.__setattr__(self, "resolution", resolution)
        object.__setattr__(self, "origin", origin)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def rotation(self) -> NDArray[np.float64]:
        """The matrix that turns a vector along the grid's axes into the world's."""
        cos, sin = math.cos(self.origin[-1]), math.sin(self.origin[-1])
        matrix = np.eye(self.ndim)
        matrix[:2, :2] = ((cos, -sin), (sin, cos))
        return matrix

    def to_cells(self, points: ArrayLike) -> NDArray[np.float64]:
        """World points ``[..., (x, y)]`` as fractional (column, row); whole at cell centres."""
        offset = np.asarray(points, dtype=np.float64) - self.origin[:-1]
        return offset @ self.rotation / self.resolution - 0.5

    def to_world(self, cells: ArrayLike) -> NDArray[np.float64]:
        """The inverse of :meth:`to_cells`."""
        local = (np.asarray(cells, dtype=np.float64) + 0.5) * self.resolution
        return local @ self.rotation.T + self.origin[:-1]

    def centres(self) -> NDArray[np.float64]:
        """The world position of every cell centre, with shape ``(*shape, ndim)``."""
        return self.to_world(np.moveaxis(np.indices(self.shape)[::-1], 0, -1))

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Which world points lie on the grid."""
        cells = self.to_cells(points) + 0.5
        return np.all((cells >= 0.0) & (cells <= self.shape[::-1]), axis=-1)
