"""The safety function h on a grid, and its smooth samples."""

import copy
import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..maps.geometry import GridGeometry, as_volume
from . import spline

Cells = NDArray[np.float32]
Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Sample:
    """h, its gradient and Hessian in the world frame, and ∂h/∂t, at one point."""

    value: float
    gradient: Floats
    hessian: Floats
    rate: float


class Mover(NamedTuple):
    """Something that moves, as a disc at the field's stamp, in the field's frame.

    Attributes:
        x, y: Its centre, in metres.
        vx, vy: Its velocity, in m/s.
        radius: Metres from the centre that cover what was seen of it.
        spread: The standard deviation of each component of the velocity, in m/s.
        track: A number that stays the same while it is followed.
    """

    x: float
    y: float
    vx: float
    vy: float
    radius: float
    spread: float = 0.0
    track: int = 0


OPTIONAL_LAYERS = ("distance", "distance_rate", "signed_distance", "solid_distance")
"""The layers of a field that may be None."""


@dataclass(frozen=True, init=False, eq=False)
class SafetyField:
    """An immutable safety function: h ≥ 0 where a footprint disc may have its centre.

    Attributes:
        h: Values at cell centres, ``[y, x]`` or ``[z, y, x]``.
        geometry: Where those cells lie.
        stamp: When the sensor saw this, in seconds.
        dh_dt: ∂h/∂t at fixed points of the world, per second.
        distance: Metres to the nearest obstacle, or None if the field's maker gave none.
        distance_rate: Its rate in m/s, or None; negative where an obstacle comes nearer.
        degree: The degree of the spline that samples h.
        signed_distance: Metres to whatever a disc must keep out of, negative inside: occupied and
            unknown cells, the map's edge, and a wide buffer less the disc's radius. Or None.
        solid_distance: The same for occupied cells and the edge alone. None if no different.
        movers: What moves, or None if the field's maker did not look for it.
    """

    h: Cells
    geometry: GridGeometry
    stamp: float
    dh_dt: Cells
    distance: Cells | None
    distance_rate: Cells | None
    degree: int
    signed_distance: Cells | None
    solid_distance: Cells | None
    movers: tuple[Mover, ...] | None

    def __init__(
        self,
        h: ArrayLike,
        geometry: GridGeometry,
        stamp: float,
        dh_dt: ArrayLike | None = None,
        distance: ArrayLike | None = None,
        distance_rate: ArrayLike | None = None,
        degree: int = 3,
        signed_distance: ArrayLike | None = None,
        solid_distance: ArrayLike | None = None,
        movers: Iterable[Sequence[float]] | None = None,
    ) -> None:
        if degree not in (3, 5):
            raise InputError(f"degree is {degree!r}, but must be 3 or 5")
        layers = {
            "h": h,
            "dh_dt": np.zeros(geometry.shape, np.float32) if dh_dt is None else dh_dt,
            "distance": distance,
            "distance_rate": distance_rate,
            "signed_distance": signed_distance,
            "solid_distance": solid_distance,
        }
        for name, layer in layers.items():
            frozen = None if layer is None else _frozen(name, layer, geometry.shape)
            object.__setattr__(self, name, frozen)
        object.__setattr__(self, "geometry", geometry)
        object.__setattr__(self, "stamp", checked_stamp(stamp))
        object.__setattr__(self, "degree", int(degree))
        object.__setattr__(self, "movers", None if movers is None else _checked_movers(movers))

    @property
    def resolution(self) -> float:
        return self.geometry.resolution

    @property
    def origin(self) -> tuple[float, ...]:
        return self.geometry.origin

    @functools.cached_property
    def peak(self) -> float:
        """The largest h of any cell. It is negative when the robot fits nowhere."""
        return float(self.h.max())

    def restamped(self, stamp: float) -> "SafetyField":
        """The same field with another stamp, for a map that is declared static."""
        field = copy.copy(self)
        object.__setattr__(field, "stamp", checked_stamp(stamp))
        return field

    def sample(self, point: ArrayLike) -> Sample:
        """h and its derivatives at a world point. Off the map, h is negative."""
        value, gradient, hessian = self.derivatives(point, 2)
        rate = self._partials(self.dh_dt, point, 0).item()
        return Sample(float(value), gradient, hessian, rate)

    def derivatives(self, point: ArrayLike, order: int) -> list[Floats]:
        """``[h, Dh, D²h, ...]`` up to ``order``, as world-frame tensors of rank 0, 1, 2, ..."""
        if not 0 <= order <= self.degree:
            raise InputError(
                f"a spline of degree {self.degree} has no derivative of order {order}; "
                "spline_degree can be 3 or 5"
            )
        if np.ndim(point) != 1:
            raise InputError(f"expected one point, not an array of shape {np.shape(point)}")
        mixed = self._partials(self.h, point, order)[0]
        to_world = self.geometry.rotation.T / self.resolution
        tensors = []
        for rank in range(order + 1):
            tensor = mixed[_tensor_index(self.geometry.ndim, rank)]
            for axis in range(rank):
                tensor = (tensor.swapaxes(axis, -1) @ to_world).swapaxes(axis, -1)
            tensors.append(tensor)
        return tensors

    def values(self, points: ArrayLike) -> Floats:
        """h at many world points ``[..., (x, y)]``."""
        return self._partials(self.h, points, 0).reshape(np.shape(points)[:-1])

    def _partials(self, layer: Cells, points: ArrayLike, order: int) -> Floats:
        ndim = self.geometry.ndim
        try:
            world = np.asarray(points, dtype=np.float64)
        except (TypeError, ValueError):
            world = np.empty(0)
        if world.shape[-1:] != (ndim,) or not (np.abs(world) < 1e100).all():
            raise InputError(f"a point of this field is {ndim} finite numbers, not {points!r}")
        cells = self.geometry.to_cells(world).reshape(-1, ndim)
        return spline.partials(as_volume(layer), cells, spline.basis(self.degree)[: order + 1])


def checked_stamp(stamp: float) -> float:
    """``stamp`` as a finite float."""
    try:
        if math.isfinite(stamp):
            return float(stamp)
    except TypeError:
        pass
    raise InputError(f"stamp is {stamp!r}, but must be a finite number of seconds")


def _checked_movers(movers: Iterable[Sequence[float]]) -> tuple[Mover, ...]:
    try:
        given = [Mover(*mover) for mover in movers]  # type: ignore[arg-type]
        table = np.array(given, dtype=np.float64).reshape(-1, len(Mover._fields))
    except (TypeError, ValueError):
        raise InputError(f"each of movers must be the numbers {', '.join(Mover._fields)}") from None
    if not (np.abs(table) < 1e8).all() or (table[:, 4:] < 0.0).any():
        raise InputError("movers holds values that are not finite, or a negative radius or spread")
    return tuple(Mover._make((*numbers, int(track))) for *numbers, track in table.tolist())


def _frozen(name: str, layer: ArrayLike, shape: tuple[int, ...]) -> Cells:
    with np.errstate(over="ignore"):
        cells = np.array(layer, dtype=np.float32, order="C")
    if cells.shape != shape:
        raise InputError(f"{name} has shape {cells.shape}, but the grid has {shape}")
    if not np.isfinite(cells).all():
        raise InputError(f"{name} holds values that are not finite")
    cells.flags.writeable = False
    return cells


@functools.cache
def _tensor_index(ndim: int, rank: int) -> tuple[NDArray[np.intp], ...]:
    """For each entry of a derivative tensor, how often it differentiates along z, y and x."""
    axes = np.indices((ndim,) * rank)
    return tuple((axes == axis).sum(axis=0) for axis in (2, 1, 0))
