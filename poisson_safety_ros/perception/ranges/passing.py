"""What the rays of a cloud show of the cells that they pass. Rays are as in :mod:`.evidence`."""

import math

import numpy as np
from numpy.typing import NDArray

from ...compiled import array_kernel, inlined, kernel
from .evidence import BRACKET, EMPTY, Cells, pass_through
from .placement import Singles
from .sweep import Sweep

_SPARSE = 2000  # rays, all of which are followed all the way
_AREA_A_RAY = 1e-3  # m²; with n more, all are followed from the range whose square is n times this
_CORNER = math.sqrt(2.0) * math.radians(0.5)  # of the range; a spinning lidar's rays are that close
_RANKS = np.random.default_rng(0).random(2**15, dtype=np.float32)
_ONE, _TINY = np.float32(1.0), np.float32(1e-9)


def trace(cells: Cells, sweep: Sweep, resolution: float, floor: float, stamp: float) -> Singles:
    """The height of the lowest ray over each cell. Obstacles learn where rays went through them.

    A ray stops two deviations short of its end, which noise may have put inside an obstacle.
    Near the sensor, rays are far denser than a cell needs, so there most are left out: other ones
    at each ``stamp``.
    """
    ceiling = sweep.top + BRACKET
    area = _AREA_A_RAY * max(int(np.count_nonzero(sweep.ends[2] < ceiling)) - _SPARSE, 0)
    limits = np.array((len(cells), ceiling, resolution, area, 2.0 * sweep.noise), dtype=np.float32)
    ranks = np.resize(_RANKS[round(1e3 * stamp) % 1009 :], len(sweep.own))
    begins, stops = _spans(sweep.eyes, sweep.ends, limits, ranks)
    chosen = np.flatnonzero((begins < stops) & sweep.passing)
    lowest = np.full(cells.size, np.inf, dtype=np.float32)
    taken = (cells["belief"] != EMPTY).ravel()
    _walk(cells, taken, sweep.eyes, sweep.ends, begins, stops, chosen, floor, lowest)
    lowest, struck = lowest.reshape(cells.shape), np.flatnonzero(sweep.standing & ~sweep.own)
    _doubt_corners(sweep.eyes, sweep.ends, struck, sweep.noise / resolution, lowest)
    return lowest


@kernel
def _doubt_corners(
    eyes: Singles, ends: Singles, struck: NDArray[np.int64], noise: float, lowest: Singles
) -> None:
    """Forget the rays over each cell that a corner could reach unseen, between two of them.

    As far as ``noise`` goes, the obstacle's own returns already spread into those cells.
    """
    last = len(lowest) - 1
    for i in struck:
        x, y = ends[0, i], ends[1, i]
        if min(x, y) < -_CORNER * last or max(x, y) > (1.0 + _CORNER) * last + 1.0:
            continue
        reach = _CORNER * math.sqrt((x - eyes[0, i]) ** 2 + (y - eyes[1, i]) ** 2) - noise
        if reach > 0.0 and min(x, y) + reach > 0.0:
            for row in range(int(max(y - reach, 0.0)), int(min(y + reach, last)) + 1):
                for column in range(int(max(x - reach, 0.0)), int(min(x + reach, last)) + 1):
                    lowest[row, column] = np.inf


@array_kernel
def _spans(
    eyes: Singles, ends: Singles, limits: Singles, ranks: Singles
) -> tuple[Singles, Singles]:
    """The shares of each ray between which it is followed."""
    side, ceiling, resolution, area, short = limits
    rim = np.float32(0.01)  # keeps rounding from leaving the window
    begins, stops = np.empty_like(eyes[0]), np.empty_like(eyes[0])
    for i in range(len(begins)):
        x, y, z = eyes[0, i], eyes[1, i], eyes[2, i]
        dx, dy, dz = ends[0, i] - x, ends[1, i] - y, ends[2, i] - z
        inverse = _ONE / np.sqrt((dx * dx + dy * dy) * resolution * resolution + dz * dz + _TINY)
        begin, stop = np.sqrt(ranks[i] * area) * inverse, _ONE - short * inverse
        begin, stop = _clip(x, dx, rim, side - rim, begin, stop)
        begin, stop = _clip(y, dy, rim, side - rim, begin, stop)
        begins[i], stops[i] = _clip(z, dz, -side, ceiling, begin, stop)
    return begins, stops


@kernel
def _walk(
    cells: Cells,
    taken: NDArray[np.bool_],
    eyes: Singles,
    ends: Singles,
    begins: Singles,
    stops: Singles,
    chosen: NDArray[np.int64],
    floor: float,
    lowest: Singles,
) -> None:
    """``taken`` and ``lowest`` are flat. A ray takes one cell for each step along its main axis."""
    side, flat = len(cells), cells.reshape(-1)
    for i in chosen:
        main = int(abs(ends[1, i] - eyes[1, i]) > abs(ends[0, i] - eyes[0, i]))
        u, v, z = np.float64(eyes[main, i]), np.float64(eyes[1 - main, i]), eyes[2, i]
        du = ends[main, i] - u
        if abs(du) < 1e-3:
            continue
        a, b = u + begins[i] * du, u + stops[i] * du
        first, last = max(math.ceil(min(a, b) - 0.5), 0), min(math.floor(max(a, b) - 0.5), side - 1)
        sideways, climb = (ends[1 - main, i] - v) / du, np.float32((ends[2, i] - z) / du)
        height = np.float32(z + (first + 0.5 - u) * climb)
        # The other axis counts in 2⁻³² of a cell, which saves a conversion at every step.
        aside, drift = int((v + (first + 0.5 - u) * sideways) * 2.0**32), int(sideways * 2.0**32)
        if not (0 <= aside < side << 32 and 0 <= aside + (last - first) * drift < side << 32):
            continue  # rounding, for a ray from very far away
        along, across = (side, 1) if main else (1, side)
        for step in range(first, last + 1):
            k = np.uint64(step * along + (aside >> 32) * across)
            lowest[k] = height if height < lowest[k] else lowest[k]
            if taken[k]:
                pass_through(flat[k], (aside & 0xFFFFFFFF) * 3 >> 32, height, floor)
            aside, height = aside + drift, height + climb


@inlined
def _clip(
    start: float, step: float, low: float, high: float, begin: float, end: float
) -> tuple[float, float]:
    """The part from ``begin`` to ``end`` of ``start + t step`` that is from ``low`` to ``high``."""
    inverse = _ONE / (step if abs(step) > _TINY else _TINY)
    a, b = (low - start) * inverse, (high - start) * inverse
    return max(begin, min(a, b)), min(end, max(a, b))  # type: ignore[return-value]
