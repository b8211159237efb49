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

import math
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .compiled import inlined, part
from .lanes import LANES, largest, load

# Constants that kernels pass on are numpy integers: numba compiles anew for each Python literal.
NONE, RED, BLACK, FINEST = np.int64(-1), np.int64(0), np.int64(1), np.int64(0)

# Slots. An equation is u = LOAD + WEIGHT * (sum of neighbours), so WEIGHT is 1 / diagonal on free
# cells and 0 on fixed ones. These three are pairs, red then black.
WEIGHT, VALUE, LOAD = np.arange(0, 6, 2)
# Red only. SPREAD is the weight that interpolates a cell from four coarse ones. GATHER (kind 0) is
# the coarse WEIGHT times the restriction's scale. The last two exist on the finest level alone.
SPREAD, GATHER, DIRECTION, CORRECTION = np.arange(6, 10)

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
    """Zeroed memory for a grid and its coarser levels, down to one cell."""
    kinds = len(shape) * 2 - 2
    depth, height, width = (1, *shape)[-3:]
    rows: list[tuple[int, ...]] = []
    used = block_count = 0
    while not rows or math.prod(rows[-1][DEPTH:]) > 1:
        slots = int(GATHER if rows else CORRECTION) + 1
        depth, height, width = (depth + 1) // 2, (height + 1) // 2, (width + 1) // 2
        row = (width // LANES + 1) * LANES
        slab = row * (height + 1)
        guard = slab if len(shape) == 3 else 0
        # An odd number of cache lines, so that planes do not compete for the same cache sets.
        plane = ((slab * depth + guard) // 16 + 1 | 1) * 16
        base = used + guard + 2 * row
        rows.append((base, plane, row, slab, 0, 0, depth, height, width))
        used = base + slots * kinds * plane
        block_count += depth * height * row // LANES
    if used > _MAX_NUMBERS:
        raise InputError(f"free has shape {shape}, too large once padded; put its long axis last")
    memory = np.zeros(used + LANES, np.float32)
    aligned = memory[-memory.__array_interface__["data"][0] // 4 % LANES :]
    return Grid(aligned, np.array(rows, np.int64), np.empty((block_count, 3), np.int32), shape)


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


@inlined
def neighbours(memory: Any, at: int, colour: int, kind: int, strides: Any, shape: Any) -> Any:
    """The sum round eight cells of a colour and kind. `at` is their index in the other colour's
    slot, as if they were of kind 0."""
    plane, row, slab = strides
    x, y = at + kind * plane, at + (kind ^ 1) * plane
    odd = (colour ^ kind ^ (kind >> 1)) & 1
    result = load(memory, x) + load(memory, x + 2 * odd - 1)
    result += load(memory, y) + load(memory, y + (row if kind & 1 else -row))
    if len(shape) == 3:
        z = at + (kind ^ 2) * plane
        result += load(memory, z) + load(memory, z + (slab if kind & 2 else -slab))
    return result


@part
def list_blocks(memory: Any, levels: Any, blocks: Any, shape: Any, level: int) -> None:
    """Find a level's blocks from its weights, once those of the finer levels are known."""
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
