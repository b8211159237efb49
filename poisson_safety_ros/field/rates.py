"""Rates of change between two fields, at fixed points of the world."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from ..compiled import array_kernel
from ..maps.geometry import GridGeometry
from .domain import Cells, Domain
from .safety_field import SafetyField
from .settings import SynthesisSettings

_LEAST_INTERVAL = 1e-4  # s: two maps nearer in time than this tell nothing of motion


def resample(layer: Cells, old: GridGeometry, new: GridGeometry) -> Cells:
    """``layer`` at the cell centres of ``new``; beyond ``old`` its edge cells repeat."""
    return layer if old == new else _resampler(old, new)(layer)


@functools.lru_cache(maxsize=1)
def _resampler(old: GridGeometry, new: GridGeometry) -> Callable[[Cells], Cells]:
    matrix = old.rotation.T @ new.rotation * (new.resolution / old.resolution)
    offset = old.to_cells(new.to_world(np.zeros(new.ndim)))
    shift = np.round(offset)
    if np.abs(matrix - np.eye(new.ndim)).max() > 1e-9 or np.abs(offset - shift).max() > 1e-3:
        return lambda layer: ndimage.affine_transform(
            layer, matrix[::-1, ::-1], offset[::-1], new.shape, order=1, mode="nearest"
        )
    picks = [np.arange(n) + int(cells) for n, cells in zip(new.shape, shift[::-1], strict=True)]

    def shifted(layer: Cells) -> Cells:
        for axis, pick in enumerate(picks):
            layer = layer.take(pick, axis=axis, mode="clip")
        return layer

    return shifted


def rates(
    before: SafetyField,
    h: Cells,
    domain: Domain,
    interval: float,
    history: float,
    settings: SynthesisSettings,
) -> tuple[Cells, Cells]:
    """Low-passed ∂h/∂t and ∂distance/∂t, ``interval`` seconds after ``before``.

    ``history`` is how long maps have been differenced, this interval included. The low-pass is a
    mean over that time alone, so an obstacle that moves from the start is not underestimated.
    """
    assert before.distance is not None and before.distance_rate is not None
    old, new = before.geometry, domain.geometry
    dh_dt, distance_rate = (resample(a, old, new) for a in (before.dh_dt, before.distance_rate))
    if interval < _LEAST_INTERVAL:
        return dh_dt, distance_rate

    was = resample(before.distance, old, new)
    rise, moved = h - resample(before.h, old, new), domain.distance - was
    if old != new:
        # A window's edge travels with the robot. It bounds the safe set, but it is no obstacle
        # on its way here, and what the window has just uncovered has no past.
        old_room = resample(_to_edge(old.shape, old.resolution), old, new)
        rise[old_room < old.resolution] = 0.0
        moved[was > old_room - old.resolution] = 0.0
        moved[domain.distance > _to_edge(new.shape, new.resolution) - new.resolution] = 0.0
    volume = (-1, *h.shape[-2:])
    stride = settings.max_obstacle_speed * interval + 1.5 * max(old.resolution, new.resolution)
    _drop_appearances(
        moved.reshape(volume),
        domain.distance.reshape(volume),
        np.array(was).reshape(volume),
        new.resolution,
        stride,
    )

    smoothing = max(settings.rate_smoothing, 1e-9)
    weight = math.expm1(-interval / smoothing) / math.expm1(-history / smoothing)
    keep, gain = np.float32(1.0 - weight), np.float32(weight / interval)
    # Rates decay towards zero on a still map, and subnormal floats are very slow.
    return _flushed(keep * dh_dt + gain * rise), _flushed(keep * distance_rate + gain * moved)


def _flushed(rate: Cells) -> Cells:
    rate *= np.abs(rate) > 1e-20
    return rate


@functools.lru_cache(maxsize=1)
def _to_edge(shape: tuple[int, ...], resolution: float) -> Cells:
    """Metres from each centre to the grid's edge."""
    indices = zip(np.indices(shape, sparse=True), shape, strict=True)
    cells = functools.reduce(np.minimum, (np.minimum(i + 0.5, n - 0.5 - i) for i, n in indices))
    return (cells * resolution).astype(np.float32)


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
