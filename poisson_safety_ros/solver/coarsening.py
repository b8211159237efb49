"""The equations of the coarser levels, on the layout of `layout.py`.

Every level has the same kind of equation as the finest: unit links, and a diagonal of its own. A
coarse cell is free if the fine cell under it is. Its diagonal is its links plus the row sum of the
Galerkin operator, so a wall too thin to hold a coarse cell is still felt, at about the right
distance. Conjugate gradients correct what that misses.
"""

from typing import Any

import numpy as np

from ..compiled import kernel, part
from .lanes import larger, load, repeat, split, store, where
from .layout import (
    BLACK,
    EVEN,
    FINEST,
    GATHER,
    INDEX,
    LOAD,
    NONE,
    ODD,
    RED,
    VALUE,
    WEIGHT,
    list_blocks,
    start,
)
from .stencil import corners, interpolate, neighbours, relax, strides_of, strips, trailing


@kernel
def coarsen(memory: Any, levels: Any, blocks: Any, shape: Any) -> None:
    """Build every level from the finest WEIGHT. All else must be zero."""
    grid = memory, levels, blocks, shape
    list_blocks(grid, FINEST)
    for level in range(len(levels) - 1):
        # A row sum is the restriction of the operator, applied to the interpolation of ones.
        for strip in strips(levels, level, shape):
            spans = trailing(levels, level, shape, strip)
            _mark_free(grid, level, spans[0])
            interpolate(grid, level, spans[1])
            relax(grid, level, spans[2], BLACK, (VALUE + 1, VALUE, NONE))
            _apply_operator(grid, level, spans[3])
            _set_weights(grid, level, spans[4])
        list_blocks(grid, level + 1)


@part
def _mark_free(grid: Any, level: int, span: Any) -> None:
    """One on the free coarse cells, in the first plane of the black VALUE and of the black LOAD."""
    memory, levels, blocks, shape = grid
    weight, value = start(levels, level, WEIGHT, shape), start(levels, level, VALUE + 1, shape)
    mask = start(levels, level, LOAD + 1, shape)
    for block in range(*span):
        index = blocks[block, INDEX]
        free = where(load(memory, weight + index), repeat(np.float32(1)), 0.0)
        store(memory, value + index, free)
        store(memory, mask + index, free)


@part
def _apply_operator(grid: Any, level: int, span: Any) -> None:
    """red VALUE = WEIGHT * (the operator on VALUE)."""
    memory, levels, blocks, shape = grid
    red, black = start(levels, level, VALUE, shape), start(levels, level, VALUE + 1, shape)
    weight, strides = start(levels, level, WEIGHT, shape), strides_of(levels, level)
    for block in range(*span):
        index = blocks[block, INDEX]
        for kind in range(len(shape) * 2 - 2):
            at = index + kind * strides[0]
            around = neighbours(memory, black + index, RED, kind, strides, shape)
            store(memory, red + at, load(memory, red + at) - around * load(memory, weight + at))


@part
def _set_weights(grid: Any, level: int, span: Any) -> None:
    """GATHER and the next level's WEIGHT, after `_apply_operator`."""
    memory, levels, blocks, shape = grid
    weight, red = start(levels, level, WEIGHT, shape), start(levels, level, VALUE, shape)
    mask, gather = start(levels, level, LOAD + 1, shape), start(levels, level, GATHER, shape)
    target = start(levels, level + 1, WEIGHT, shape)
    strides = plane, row, slab = strides_of(levels, level)
    scale = 1 / (len(shape) - 1)  # In 3-D the Galerkin operator's links are 2, not 1.
    for block in range(*span):
        index = blocks[block, INDEX]
        own, at = load(memory, weight + index), mask + index
        row_sum = load(memory, red + index) / own
        for kind in range(1, len(shape) * 2 - 2):
            around = corners(memory, red + index + kind * plane, kind, strides, False)
            row_sum += around * (len(shape) / 2)
        links = load(memory, at - 1) + load(memory, at + 1)
        links += load(memory, at - row) + load(memory, at + row)
        if len(shape) == 3:
            links += load(memory, at - slab) + load(memory, at + slab)
        # A row sum can be negative. A floor for each missing link keeps the level definite.
        diagonal = links + larger(row_sum * scale, (links - 2.0 * len(shape)) * -0.25)
        result = where(own, load(memory, at) / diagonal, 0.0)
        store(memory, gather + index, result * scale)
        split(memory, target + blocks[block, EVEN], target + blocks[block, ODD], result)
