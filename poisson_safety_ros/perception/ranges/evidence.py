"""What is remembered of each cell, and how returns and passing rays change it.

Rays are ``[(column, row, height), n]``: cells from the window's corner, and metres above the floor.
A sweep is :func:`mark`, then its passing rays, then :func:`weigh`, :func:`refresh` and
:func:`hide`.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiled import inlined, kernel, part
from .placement import Singles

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
        ("opened", "?"),  # whether it has ever been free, if only in a gap between rays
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

BRACKET = 0.2
"""Metres under or over an obstacle's returns within which a ray says something of it."""

_SUPPORT = 3  # returns that are more than a stray
_NEAR = 0.1  # m within which returns support each other
_STRIDE = 0.25  # m that a walker moves between two sweeps
_SETTLED = 0.8  # s; a walker's foot rests for less
_LONE_LIFE = 1.0  # s
_MOMENT = 0.09  # s; under one sweep at 10 Hz
_DROPOUT = 0.25  # s; two sweeps without an echo
_PEAK = 3.0  # times as many returns as its neighbour make a cell the source of that one's
_SLACK = 0.05  # m; the error of a height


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
            if cell.belief == CONFIRMED and cell.low - BRACKET < z < cell.high + BRACKET:
                cell.last, cell.through = stamp, 0
            continue
        dx, dy, dz = x - eyes[0, i], y - eyes[1, i], (z - eyes[2, i]) / resolution
        if cell.hits < _SUPPORT:
            deviation = noise / (resolution * math.sqrt(dx * dx + dy * dy + dz * dz + 1e-12))
            if _has_peak(cells, x, y, deviation * dx, deviation * dy):
                continue
        if cell.belief == EMPTY:
            cell.belief, cell.first, cell.low, cell.high, cell.count = LONE, stamp, z, z, 0
        elif cell.belief == CONFIRMED and cell.last - cell.first < _SETTLED < stamp - cell.last:
            cell.first = stamp  # another passer-by
        cell.low, cell.high = min(cell.low, z), max(cell.high, z)
        cell.last, cell.through, cell.away_x, cell.away_y = stamp, 0, dx, dy
        cell.count, cell.hits = min(cell.count + 1, _SUPPORT), cell.hits + 1


@inlined
def _has_peak(cells: Cells, x: float, y: float, dx: float, dy: float) -> bool:
    least = _PEAK * _at(cells, x, y).density
    for step in (1.5, -1.5, 3.0, -3.0):
        u, v = x + step * dx, y + step * dy
        if _inside(u, v, len(cells)) and _at(cells, u, v).density >= least:
            return True
    return False


@inlined
def pass_through(cell: Any, third: int, height: float, floor: float) -> None:
    """Note a ray at ``height``, in one ``third`` of the cell's width."""
    under = (cell.low - BRACKET < height) & (height < max(cell.high - _SLACK, floor))
    over = (cell.low + _SLACK < height) & (height < cell.high + BRACKET)
    cell.through |= (under + 8 * over) << third


@kernel
def weigh(
    cells: Cells,
    stamp: float,
    fading: float,
    memory: float,
    clearing: float,
    resolution: float,
    occupied: Mask,
) -> None:
    """Raise the belief in cells that were hit, and drop obstacles that have been seen through.

    What has only just come on to free floor is occupied only while it returns rays. It may be a
    walker, who hides the cells that they have left when they come towards the sensor.
    """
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
            # What is left of a group that has moved on is a lone return again.
            left = (
                cell.count < _SUPPORT
                and cell.through != 0
                and not _beside_obstacle(cells, row, column)
            )
            if cell.belief == CONFIRMED and not left:
                gone = through and quiet > min(stood, memory)
                gone |= fresh and under and quiet > memory
                low = cell.high < clearing and stood > 0.0  # rays may always have passed over it
                came = cell.swept > -np.inf if low else cell.opened
                doubted = through and quiet > _DROPOUT
                doubted |= fresh and (under or (came and quiet > _MOMENT))
                occupied[row, column] = not (gone or doubted)
            else:
                expired = quiet > (_LONE_LIFE / 3.0 if under else _LONE_LIFE)
                gone = through or (expired and (under or not _beside_obstacle(cells, row, column)))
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
            if cells[y, x].belief == CONFIRMED and (y != row or x != column):
                return True
    return False


@kernel
def refresh(
    cells: Cells, shown: Mask, blind: Mask, stamp: float, before: float, memory: float, held: Mask
) -> None:
    """Date the cells that are ``shown[0]`` to be free, and ``shown[1]`` so along the floor.

    Free cells in the ``blind`` zone have not aged since the sweep ``before``. ``held[0]`` gets the
    cells that were free within ``memory`` seconds, and ``held[1]`` those that hold a return.
    """
    for row in range(len(cells)):
        for column in range(len(cells)):
            cell = cells[row, column]
            if shown[0, row, column]:
                cell.seen = cell.kept = stamp
            elif blind[row, column] and cell.kept >= before - memory:
                cell.kept = stamp
            if shown[1, row, column]:
                cell.swept = stamp
            held[0, row, column] = cell.kept >= stamp - memory
            held[1, row, column] = cell.belief != EMPTY


@kernel
def hide(cells: Cells, depth: float, clearing: float, hidden: Mask, occupied: Mask) -> None:
    """Mark the floor within ``depth`` cells behind each obstacle, unless seen since that came.

    The rest of the obstacle may stand there, up to the next older one. If it is lower than
    ``clearing``, rays may have passed over it, so only one along the floor counts.

    Behind what has come on to free floor, returns that did not last are its own trail. They are no
    longer ``occupied``, or someone who walks out of unseen floor would seem to stay there.
    """
    side = len(cells)
    for row in range(side):
        for column in range(side):
            cell = cells[row, column]
            if cell.belief < GROUP or cell.through & _UNDER:
                continue
            low, since = cell.high < clearing, cell.first
            length = math.sqrt(cell.away_x**2 + cell.away_y**2) + 1e-9
            for step in range(1, int(depth) + 1):
                u = column + 0.5 + step * cell.away_x / length
                v = row + 0.5 + step * cell.away_y / length
                if not _inside(u, v, side):
                    break
                behind = _at(cells, u, v)
                older = behind.belief == CONFIRMED and behind.first < since
                if older and not (cell.opened and _is_trail(behind, since)):
                    break
                if step % 2 == 0:
                    continue
                by = min(step - 1, 1)  # at the first step that would reach in front of the obstacle
                for y in range(max(int(v) - by, 0), min(int(v) + by + 1, side)):
                    for x in range(max(int(u) - by, 0), min(int(u) + by + 1, side)):
                        other = _at(cells, x, y)
                        if (other.swept if low else other.seen) < since:
                            hidden[y, x] = True
                            occupied[y, x] &= not (cell.opened and _is_trail(other, since))


@inlined
def _is_trail(cell: Any, since: float) -> bool:
    return cell.last - cell.first < _SETTLED and cell.last < since - _MOMENT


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
