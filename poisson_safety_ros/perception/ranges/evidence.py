"""What is remembered of each cell, and how returns and passing rays change it.

Rays are ``[(column, row, height), n]``: cells from the window's corner, and metres above the floor.
A sweep is :func:`mark`, then :func:`trace` for a cloud, then :func:`weigh` and :func:`hide`.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiled import inlined, kernel, part

Singles = NDArray[np.float32]
Mask = NDArray[np.bool_]
Cells = Any  # an array [y, x] of CELL

CELL = np.dtype(
    [
        ("first", "f8"),  # the stamp of the obstacle's first return
        ("last", "f8"),  # and of its last
        ("seen", "f8"),  # when a ray last showed the cell to be free
        ("swept", "f8"),  # when one last did so along the floor
        ("kept", "f8"),  # from when the free cell ages
        ("density", "f4"),  # of all recent returns, those put down to noise included
        ("low", "f4"),  # the heights of the obstacle's returns
        ("high", "f4"),
        ("away_x", "f4"),  # the direction of the ray of its last return
        ("away_y", "f4"),
        ("count", "i4"),  # its returns
        ("hits", "i4"),  # those of this sweep
        ("through", "u1"),  # see THROUGH
        ("belief", "u1"),
    ],
    align=True,
)
STAMPS = ("first", "last", "seen", "swept", "kept")
BLANK = np.zeros((), dtype=CELL)
BLANK["seen"] = BLANK["swept"] = BLANK["kept"] = -np.inf

EMPTY, LONE, GROUP, CONFIRMED = range(4)
"""Beliefs: no return, one that nothing supports, several in one sweep, and several over time."""

THROUGH = 0b111111
"""Where rays have passed since a cell's last return: in each third of its width, under the top of
its returns and over their bottom. Rays over a box, under a bar or beside a pole leave bits unset.
"""
_UNDER = 0b000111

_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0  # its multiples do not lock on to a lidar's rings
_AREA_A_RAY = 1e-4  # m²; all of n rays are followed from the range whose square is n times this
_SUPPORT = 3  # returns that are more than a stray
_NEAR = 0.1  # m within which returns support each other
_STRIDE = 0.25  # m that a walker moves between two sweeps
_SETTLED = 0.5  # s; a walker crosses a cell in less
_LONE_LIFE = 1.0  # s
_DROPOUT = 0.25  # s; two sweeps without an echo
_PEAK = 3.0  # times as many returns as its neighbour make a cell the source of that one's
_SLACK, _BRACKET = 0.05, 0.2  # m; the error of a height, and how far off a ray still counts


@kernel
def mark(
    cells: Cells,
    eyes: Singles,
    ends: Singles,
    standing: NDArray[np.int64],
    own: Mask,
    noise: float,
    resolution: float,
    stamp: float,
) -> None:
    """Record the ``standing`` returns, but for those that range noise has spread from a surface.

    Such a return has, within three deviations along its ray, a cell with far more of them.
    """
    side = len(cells)
    for i in standing:
        if not own[i] and _inside(ends[0, i], ends[1, i], side):
            _at(cells, ends[0, i], ends[1, i]).density += 1.0
    for i in standing:
        x, y, z = ends[0, i], ends[1, i], ends[2, i]
        if not _inside(x, y, side):
            continue
        cell = _at(cells, x, y)
        if own[i]:  # it may be something that came in from outside the footprint
            if cell.belief == CONFIRMED and cell.low - _BRACKET < z < cell.high + _BRACKET:
                cell.last, cell.through = stamp, 0
            continue
        dx, dy, dz = x - eyes[0, i], y - eyes[1, i], (z - eyes[2, i]) / resolution
        deviation = noise / (resolution * math.sqrt(dx * dx + dy * dy + dz * dz + 1e-12))
        spread = False
        for step in (1.5, -1.5, 3.0, -3.0):
            u, v = x + step * deviation * dx, y + step * deviation * dy
            spread |= _inside(u, v, side) and _at(cells, u, v).density >= _PEAK * cell.density
        if spread:
            continue
        if cell.belief == EMPTY:
            cell.belief, cell.first, cell.low, cell.high, cell.count = LONE, stamp, z, z, 0
        cell.low, cell.high = min(cell.low, z), max(cell.high, z)
        cell.last, cell.through, cell.away_x, cell.away_y = stamp, 0, dx, dy
        cell.count, cell.hits = min(cell.count + 1, _SUPPORT), cell.hits + 1


@kernel
def trace(
    cells: Cells,
    taken: Mask,
    eyes: Singles,
    ends: Singles,
    own: Mask,
    short: float,
    resolution: float,
    floor: float,
    top: float,
    lowest: NDArray[np.float32],
) -> None:
    """Follow the rays to ``short`` metres before their ends, and under ``top``.

    ``lowest`` gets the height of the lowest ray over each cell, and the cells that are ``taken``
    their ``through``. Both arrays are flat. A ray takes one cell for each step along its main axis.
    Near the sensor, rays are far denser than a cell needs, so there most are left out.
    """
    side, flat, count = len(cells), cells.reshape(-1), len(own)
    share = 0.0
    for i in range(count):
        share += _GOLDEN - (share + _GOLDEN >= 1.0)
        x, y, z = eyes[0, i], eyes[1, i], eyes[2, i]
        dx, dy, dz = ends[0, i] - x, ends[1, i] - y, ends[2, i] - z
        inverse = 1.0 / math.sqrt((dx * dx + dy * dy) * resolution**2 + dz * dz + 1e-12)
        begin, end = math.sqrt(share * count * _AREA_A_RAY) * inverse, 1.0 - short * inverse
        if own[i] or begin >= end or min(z + begin * dz, z + end * dz) > top + _BRACKET:
            continue
        upright = abs(dy) > abs(dx)
        u, v, du, dv = (y, x, dy, dx) if upright else (x, y, dx, dy)
        begin, end = _clip(u, du, 0.0, side, begin, end)
        begin, end = _clip(v, dv, 1e-3, side - 1e-3, begin, end)
        begin, end = _clip(z, dz, -1e9, top + _BRACKET, begin, end)
        if begin >= end or abs(du) < 1e-3:
            continue
        first = math.ceil(min(u + begin * du, u + end * du) - 0.5)
        last = math.floor(max(u + begin * du, u + end * du) - 0.5)
        sideways, climb = float(dv) / du, np.float32(dz / du)
        aside, height = v + (first + 0.5 - u) * sideways, np.float32(z + (first + 0.5 - u) * climb)
        along, across = (side, 1) if upright else (1, side)
        for step in range(first, last + 1):
            k = np.uint64(step * along + int(aside) * across)
            lowest[k] = min(lowest[k], height)
            if taken[k]:
                cell = flat[k]
                under = (cell.low - _BRACKET < height) & (height < max(cell.high - _SLACK, floor))
                over = (cell.low + _SLACK < height) & (height < cell.high + _BRACKET)
                cell.through |= (under + 8 * over) << int(3.0 * (aside - int(aside)))
            aside, height = aside + sideways, height + climb


@kernel
def weigh(
    cells: Cells, stamp: float, fading: float, memory: float, resolution: float, occupied: Mask
) -> None:
    """Raise the belief in cells that were hit, and drop obstacles that have been seen through."""
    side = len(cells)
    for row in range(side):
        for column in range(side):
            cell = cells[row, column]
            if cell.hits and cell.belief != CONFIRMED:
                cell.belief = max(cell.belief, _support(cells, row, column, stamp, resolution))
    for row in range(side):
        for column in range(side):
            cell = cells[row, column]
            cell.density = cell.density * fading if cell.density > 0.01 else 0.0
            if cell.belief == EMPTY:
                continue
            if cell.hits and cell.belief != LONE:
                cell.through = 0
            quiet, stood = stamp - cell.last, cell.last - cell.first
            fresh, through = stood < _SETTLED, cell.through == THROUGH
            under = cell.through & _UNDER != 0
            if cell.belief == CONFIRMED:
                gone = through and quiet > min(stood, memory)
                gone |= fresh and under and quiet > memory
            else:
                gone = through or (quiet > _LONE_LIFE and not _beside_obstacle(cells, row, column))
            doubted = under if fresh else through and quiet > _DROPOUT
            occupied[row, column] = cell.belief == CONFIRMED and not (gone or doubted)
            cell.hits = 0
            if gone:
                cell.belief, cell.density = EMPTY, 0.0


@part
def _support(cells: Cells, row: int, column: int, stamp: float, resolution: float) -> int:
    """The belief that a cell has earned. What has long stood beside it does not support it."""
    cell = cells[row, column]
    now, ever = 0, 0
    rows, columns = _around(row, column, _NEAR / resolution, len(cells))
    for y in range(*rows):
        for x in range(*columns):
            other = cells[y, x]
            settled = other.belief == CONFIRMED and stamp - other.first >= _SETTLED
            if other.belief != EMPTY and not settled:
                now, ever = now + other.hits, ever + other.count
    passed = cell.through & _UNDER != 0 and cell.through > _UNDER
    if ever < _SUPPORT or (now < _SUPPORT and passed):
        return LONE
    if cell.seen == -np.inf:  # nothing has ever said that it is free
        return CONFIRMED
    rows, columns = _around(row, column, _STRIDE / resolution, len(cells))
    for y in range(*rows):
        for x in range(*columns):
            if cells[y, x].belief != EMPTY and cells[y, x].first < stamp:
                return CONFIRMED
    return GROUP


@part
def _beside_obstacle(cells: Cells, row: int, column: int) -> bool:
    rows, columns = _around(row, column, 1.0, len(cells))
    for y in range(*rows):
        for x in range(*columns):
            if cells[y, x].belief == CONFIRMED:
                return True
    return False


@kernel
def hide(cells: Cells, depth: float, clearing: float, hidden: Mask) -> None:
    """Mark the floor within ``depth`` cells behind each obstacle, unless seen since that came.

    The rest of the obstacle may stand there. If it is lower than ``clearing``, rays may have
    passed over it, so only one along the floor counts.
    """
    side = len(cells)
    for row in range(side):
        for column in range(side):
            cell = cells[row, column]
            if cell.belief < GROUP:
                continue
            length = math.sqrt(cell.away_x**2 + cell.away_y**2) + 1e-9
            for step in range(1, int(depth) + 1, 2):
                u = column + 0.5 + step * cell.away_x / length
                v = row + 0.5 + step * cell.away_y / length
                if not _inside(u, v, side):
                    break
                rows, columns = _around(int(v), int(u), 1.0, side)
                wide = step > 1  # at the first step that would reach in front of the obstacle
                for y in range(*rows) if wide else range(int(v), int(v) + 1):
                    for x in range(*columns) if wide else range(int(u), int(u) + 1):
                        seen = cells[y, x].swept if cell.high < clearing else cells[y, x].seen
                        hidden[y, x] |= seen < cell.first


@inlined
def _at(cells: Cells, x: float, y: float) -> Any:
    return cells[np.uint32(y), np.uint32(x)]


@inlined
def _inside(x: float, y: float, side: int) -> bool:
    return 0.0 <= x < side and 0.0 <= y < side


@inlined
def _around(row: int, column: int, by: float, side: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """The rows and the columns within about ``by`` cells, and at least one, as ranges."""
    n = max(int(by + 0.5), 1)
    return (max(row - n, 0), min(row + n + 1, side)), (
        max(column - n, 0),
        min(column + n + 1, side),
    )


@inlined
def _clip(
    start: float, step: float, low: float, high: float, begin: float, end: float
) -> tuple[float, float]:
    """The part from ``begin`` to ``end`` of ``start + t step`` that is from ``low`` to ``high``."""
    inverse = 1.0 / (step if step else 1e-30)
    a, b = (low - start) * inverse, (high - start) * inverse
    return max(begin, min(a, b)), min(end, max(a, b))
