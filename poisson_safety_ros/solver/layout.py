"""Where the CPU kernels keep their numbers, and the stencil on that layout.

A level of the grid is stored by the parity of its coordinates. Cell (z, y, x) has

    colour  (x + y + z) % 2           red is 0, black is 1
    kind    y % 2 + 2 (z % 2)         two kinds of row in 2-D, four in 3-D
    index   of (z // 2, y // 2, x // 2) in a padded *plane*

A *slot* holds one quantity for one colour, as a plane for each kind. So all the neighbours of
eight consecutive cells are again consecutive, in the other colour's slot, and a plane is laid out
as the next coarser grid, whose cells are the red ones of kind 0.

A *block* is eight consecutive indices, in every plane. Kernels visit only blocks that hold a free
cell. All else, padding included, stays zero, which is the boundary condition of a correction.

Everything is float32 in one array, `memory`. `shape` is passed around because its length is a
compile-time constant that unrolls the loops over kinds.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ..compiled import inlined, part
from ..errors import InputError
from .lanes import LANES, largest, load

# Constants that kernels pass on are numpy integers: numba compiles anew for each Python literal.
RED, BLACK, FINEST = np.array([0, 1, 0], np.int64)

# Slots. An equation is u = LOAD + WEIGHT * (sum of neighbours), so WEIGHT is 1 / diagonal on free
# cells and 0 on fixed ones. These three are pairs, red then black.
WEIGHT, VALUE, LOAD = np.array([0, 2, 4], np.int64)
# GATHER is one plane, at the end of a level: the coarse WEIGHT times the restriction's scale. The
# other two are red, and lie before the start of the finest level alone.
GATHER, DIRECTION, CORRECTION = np.array([6, -1, -2], np.int64)
NONE = np.int64(-3)

# Columns of `levels`. A level's blocks are rows FIRST to LAST of `blocks`.
BASE, PLANE, ROW, SLAB, FIRST, LAST, DEPTH, HEIGHT, WIDTH = range(9)

# Columns of `blocks`: the index, and where the block's even and odd cells lie on the next level.
INDEX, EVEN, ODD = range(3)

# Columns of `runs`, which ties the caller's arrays to the finest level. A run is eight cells along
# x, one of them free: its flat index, EVEN and ODD as above, and its coordinates.
X, Y = 3, 4

_MAX_NUMBERS = 2**31 - 1


class Grid(NamedTuple):
    """Every level of one domain."""

    memory: np.ndarray
    levels: np.ndarray
    blocks: np.ndarray
    shape: tuple[int, ...]


def allocate(shape: tuple[int, ...]) -> Grid:
    """Zeroed memory for a grid and its coarser levels."""
    levels, numbers, blocks = _arrange(shape)
    memory = np.zeros(numbers + LANES, np.float32)
    aligned = memory[-memory.ctypes.data // 4 % LANES :]
    return Grid(aligned, levels.copy(), np.empty((blocks, 3), np.int32), shape)


@functools.lru_cache(maxsize=64)
def _arrange(shape: tuple[int, ...]) -> tuple[np.ndarray, int, int]:
    """The levels, down to one cell a plane, and the most numbers and blocks that they need."""
    kinds = len(shape) * 2 - 2
    depth, height, width = (1, *shape)[-3:]
    rows: list[tuple[int, ...]] = []
    numbers = blocks = 0
    while not rows or math.prod(rows[-1][DEPTH:]) > 1:
        depth, height, width = (depth + 1) // 2, (height + 1) // 2, (width + 1) // 2
        row = (width // LANES + 1) * LANES
        slab = row * (height + 1)
        guard = slab if len(shape) == 3 else 0
        # An odd number of cache lines, so that planes do not compete for the same cache sets.
        plane = ((slab * depth + guard) // 16 + 1 | 1) * 16
        base = numbers + guard + 2 * row + (0 if rows else -int(CORRECTION) * kinds * plane)
        rows.append((base, plane, row, slab, 0, 0, depth, height, width))
        numbers = base + (int(GATHER) * kinds + 1) * plane
        blocks += depth * height * row // LANES
    if numbers > _MAX_NUMBERS:
        raise InputError(f"free has shape {shape}, too large once padded; put its long axis last")
    return np.array(rows, np.int64), numbers, blocks


@inlined
def place(levels: Any, level: int, z: int, y: int, x: int, shape: Any) -> tuple[int, int]:
    """Where a cell of even x and the cell after it lie within a pair of slots."""
    plane = levels[level, PLANE]
    slot = plane * (len(shape) * 2 - 2)
    at = (y % 2 + z % 2 * 2) * plane + z // 2 * levels[level, SLAB] + y // 2 * levels[level, ROW]
    colour = (y + z) % 2
    return at + x // 2 + colour * slot, at + x // 2 + (1 - colour) * slot


@inlined
def start(levels: Any, level: int, slot: int, shape: Any) -> int:
    """Where a slot begins in `memory`."""
    return levels[level, BASE] + slot * levels[level, PLANE] * (len(shape) * 2 - 2)


@part
def list_blocks(grid: Any, level: int) -> None:
    """Find a level's blocks from its weights, once those of the finer levels are known."""
    memory, levels, blocks, shape = grid
    weight = start(levels, level, WEIGHT, shape)
    count = levels[level, FIRST] = levels[level - 1, LAST] if level else 0
    for z in range(levels[level, DEPTH]):
        for y in range(levels[level, HEIGHT]):
            for x in range(0, levels[level, WIDTH], LANES):
                index = z * levels[level, SLAB] + y * levels[level, ROW] + x
                weights = load(memory, weight + index)
                for plane in range(1, len(shape) * 4 - 4):
                    weights += load(memory, weight + index + plane * levels[level, PLANE])
                if largest(weights) > 0:
                    even, odd = place(levels, min(level + 1, len(levels) - 1), z, y, x, shape)
                    blocks[count, INDEX], blocks[count, EVEN], blocks[count, ODD] = index, even, odd
                    count += 1
    levels[level, LAST] = count
