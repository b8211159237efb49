"""Rates of change between two fields, at fixed points of the world."""

import cmath
import functools
import math

import numpy as np
import scipy  # its parts load on first use

from ..compiled import array_kernel, kernel, read_only
from ..maps.geometry import GridGeometry, as_volume
from .domain import Cells, Domain
from .safety_field import SafetyField
from .settings import SynthesisSettings

_FIRST_SPEED = 0.6  # m/s that one frame can show of an approach
_LEAST_INTERVAL = 1e-4  # s: two maps nearer in time than this tell nothing of motion


def resample(layer: Cells, old: GridGeometry, new: GridGeometry) -> Cells:
    """``layer`` at the cell centres of ``new``, read-only; beyond ``old`` its edge cells repeat."""
    if old == new:
        return layer
    if (shift := _whole_shift(old, new)) is None:
        matrix = old.rotation.T @ new.rotation * (new.resolution / old.resolution)
        offset = old.to_cells(new.to_world(np.zeros(new.ndim)))
        cells = scipy.ndimage.affine_transform(
            layer, matrix[::-1, ::-1], offset[::-1], new.shape, order=1, mode="nearest"
        )
    else:
        cells = np.empty(new.shape, dtype=np.float32)
        _shift(as_volume(layer), *shift, as_volume(cells))
    return read_only(cells)


@functools.lru_cache(maxsize=1)
def _whole_shift(old: GridGeometry, new: GridGeometry) -> tuple[int, ...] | None:
    """The cells from ``old`` to ``new`` along x, y and z, if the two share one lattice."""
    turn = cmath.rect(new.resolution / old.resolution, new.origin[-1] - old.origin[-1])
    x, y, *z = ((b - a) / old.resolution for a, b in zip(old.origin[:-1], new.origin, strict=False))
    plane = complex(x, y) * cmath.rect(1.0, -old.origin[-1])
    offset = (plane.real, plane.imag, z[0] if z else 0.0)
    if abs(turn - 1.0) > 1e-9 or any(abs(cells - round(cells)) > 1e-3 for cells in offset):
        return None
    return tuple(map(round, offset))


def rates(
    before: SafetyField,
    play: Cells,
    h: Cells,
    domain: Domain,
    interval: float,
    history: float,
    settings: SynthesisSettings,
) -> tuple[Cells, Cells, Cells]:
    """Low-passed ∂h/∂t and ∂distance/∂t ``interval`` s after ``before``, and the new ``play``.

    ``history`` is how long maps have been differenced, this interval included. The low-pass is a
    mean over that time alone, so an obstacle that moves from the start is not underestimated.

    The distance has backlash, like a gear: it must first fall by ``play``, which is a cell after
    any retreat. So a cell that flickers on a wall is no approach, however often it does.
    """
    assert before.distance is not None and before.distance_rate is not None
    old, new = before.geometry, domain.geometry
    dh_dt, distance_rate = (resample(a, old, new) for a in (before.dh_dt, before.distance_rate))
    play = resample(play, old, new)
    if interval < _LEAST_INTERVAL:
        return dh_dt, distance_rate, play

    was = resample(before.distance, old, new)
    rise, moved = h - resample(before.h, old, new), domain.distance - was
    if old != new:
        old_room = resample(_to_edge(old.shape, old.resolution), old, new)
        layers = (rise, moved, domain.distance, was, _to_edge(new.shape, new.resolution), old_room)
        sides = np.float32(new.resolution), np.float32(old.resolution)
        _drop_edges(*(layer.ravel() for layer in layers), *sides)
    stride = settings.max_obstacle_speed * interval + 1.5 * max(old.resolution, new.resolution)
    _drop_appearances(
        as_volume(moved), as_volume(domain.distance), as_volume(was), new.resolution, stride
    )

    left = np.empty_like(play)
    allowed = max(_FIRST_SPEED * interval, new.resolution)
    limits = (np.float32(value) for value in (new.resolution, allowed, 2.0 * interval))
    _discount(moved.ravel(), play.ravel(), distance_rate.ravel(), left.ravel(), *limits)

    smoothing = max(settings.rate_smoothing, 1e-9)
    weight = math.expm1(-interval / smoothing) / math.expm1(-history / smoothing)
    keep, gain = np.float32(1.0 - weight), np.float32(weight / interval)
    _low_pass(rise.ravel(), dh_dt.ravel(), keep, gain)
    _low_pass(moved.ravel(), distance_rate.ravel(), keep, gain)
    return rise, moved, read_only(left)


@functools.lru_cache(maxsize=1)
def _to_edge(shape: tuple[int, ...], resolution: float) -> Cells:
    """Metres from each centre to the grid's edge."""
    indices = zip(np.indices(shape, sparse=True), shape, strict=True)
    cells = functools.reduce(np.minimum, (np.minimum(i + 0.5, n - 0.5 - i) for i, n in indices))
    return read_only(cells * resolution)


@kernel
def _shift(layer: Cells, dx: int, dy: int, dz: int, out: Cells) -> None:
    """``out[z, y, x] = layer[z + dz, y + dy, x + dx]``, with each index held within the layer."""
    layers, rows, columns = layer.shape
    first = min(max(-dx, 0), out.shape[2])
    last = min(max(columns - dx, first), out.shape[2])
    for z in range(out.shape[0]):
        for y in range(out.shape[1]):
            k, j = min(max(z + dz, 0), layers - 1), min(max(y + dy, 0), rows - 1)
            for x in range(first):
                out[z, y, x] = layer[k, j, 0]
            for x in range(first, last):
                out[z, y, np.uint64(x)] = layer[k, j, np.uint64(x + dx)]
            for x in range(last, out.shape[2]):
                out[z, y, x] = layer[k, j, columns - 1]


@kernel
def _drop_edges(
    rise: Cells,
    moved: Cells,
    now: Cells,
    was: Cells,
    room: Cells,
    old_room: Cells,
    side: float,
    old_side: float,
) -> None:
    """Zero the changes that a moving window makes. Arrays are flat; a room is :func:`_to_edge`.

    A window's edge travels with the robot. It bounds the safe set, but it is no obstacle on its
    way here, and what the window has just uncovered has no past.
    """
    for cell in range(len(rise)):
        if old_room[cell] < old_side:
            rise[cell] = 0.0
        if (was[cell] > old_room[cell] - old_side) | (now[cell] > room[cell] - side):
            moved[cell] = 0.0


@kernel
def _discount(
    moved: Cells, play: Cells, rate: Cells, left: Cells, side: float, allowed: float, trust: float
) -> None:
    """Take the backlash out of the flat ``moved``, with the play that remains in ``left``.

    One frame proves little, so more than ``allowed`` is believed only as far as ``rate`` shows it.
    """
    zero = np.float32(0.0)
    for cell in range(len(moved)):
        left[cell] = min(max(play[cell] + moved[cell], zero), side)
        beyond = moved[cell] - (left[cell] - play[cell])
        moved[cell] = max(beyond, min(rate[cell], zero) * trust - allowed)


@kernel
def _low_pass(change: Cells, rate: Cells, keep: float, gain: float) -> None:
    """Turn the flat ``change`` into the rate that follows ``rate``."""
    for cell in range(len(change)):
        value = keep * rate[cell] + gain * change[cell]
        # Rates decay towards zero on a still map, and subnormal floats are very slow.
        change[cell] = value if abs(value) > np.float32(1e-20) else np.float32(0.0)


@array_kernel
def _drop_appearances(
    moved: Cells, now: Cells, was: Cells, resolution: float, stride: float
) -> None:
    """Zero ``moved`` where an obstacle came from nowhere or vanished. Arrays are ``[z, y, x]``.

    A cell's nearest obstacle lies its distance down the distance's slope. If that spot was more
    than ``stride`` from every obstacle before, nothing walked there.
    """
    layers, rows, columns = now.shape
    for z in range(layers):
        below, above = max(z - 1, 0), min(z + 1, layers - 1)
        for y in range(1, rows - 1):
            for x in range(1, columns - 1):
                if abs(moved[z, y, x]) > stride:
                    moved[z, y, x] = 0.0
                elif moved[z, y, x] < 0.0:
                    scale = now[z, y, x] / (2 * resolution * resolution)
                    k = int(z + 0.5 - scale * (now[above, y, x] - now[below, y, x]))
                    j = int(y + 0.5 - scale * (now[z, y + 1, x] - now[z, y - 1, x]))
                    i = int(x + 0.5 - scale * (now[z, y, x + 1] - now[z, y, x - 1]))
                    k, j = min(max(k, 0), layers - 1), min(max(j, 0), rows - 1)
                    if was[k, j, min(max(i, 0), columns - 1)] > stride:
                        moved[z, y, x] = 0.0
