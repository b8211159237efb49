"""The passes over one level that multigrid is made of, on the layout of `layout.py`.

Each takes a `span` of the level's blocks. On a large grid, memory sets the pace, so a chain of
passes goes down the level together, strip by strip, while the strip is in the cache. Each pass
trails the one before by enough blocks that every neighbour it reads or overwrites is finished with.
"""

from typing import Any

import numpy as np

from ..compiled import inlined, part
from .lanes import LANES, join, load, split, store, stream
from .layout import (
    EVEN,
    FIRST,
    GATHER,
    INDEX,
    LAST,
    LOAD,
    NONE,
    ODD,
    PLANE,
    RED,
    ROW,
    SLAB,
    VALUE,
    WEIGHT,
    start,
)

_STRIP = 1024  # blocks


@inlined
def strides_of(levels: Any, level: int) -> tuple[int, int, int]:
    return levels[level, PLANE], levels[level, ROW], levels[level, SLAB]


@inlined
def whole(levels: Any, level: int) -> Any:
    return np.uint64(levels[level, FIRST]), np.uint64(levels[level, LAST])


@inlined
def _trail(levels: Any, level: int, shape: Any) -> int:
    return (levels[level, ROW] + levels[level, SLAB] * (len(shape) - 2)) // LANES + 1


@inlined
def strips(levels: Any, level: int, shape: Any) -> Any:
    """Where each strip begins, for a chain of up to five passes."""
    return range(
        levels[level, FIRST], levels[level, LAST] + 4 * _trail(levels, level, shape), _STRIP
    )


@inlined
def trailing(levels: Any, level: int, shape: Any, strip: int) -> Any:
    """A strip's span for each pass of a chain."""
    first, last, trail = levels[level, FIRST], levels[level, LAST], _trail(levels, level, shape)

    def span(begin):  # type: ignore[no-untyped-def]
        return np.uint64(max(begin, first)), np.uint64(max(min(begin + _STRIP, last), first))

    return (
        span(strip),
        span(strip - trail),
        span(strip - 2 * trail),
        span(strip - 3 * trail),
        span(strip - 4 * trail),
    )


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


@inlined
def corners(memory: Any, at: int, kind: int, strides: Any, forwards: bool) -> Any:
    """The sum over a square along the two axes on which red cells of this kind are odd. Forwards,
    that is the coarse cells round such a cell; backwards, such cells round a coarse one."""
    _, row, slab = strides
    first, second = row if kind == 3 else 1, row if kind == 1 else slab
    at = at if forwards else at - first - second
    near = load(memory, at) + load(memory, at + first)
    return near + (load(memory, at + second) + load(memory, at + first + second))


@part
def relax(grid: Any, level: int, span: Any, colour: int, slots: Any) -> None:
    """target = WEIGHT * (sum of neighbours in source) + extra, on one colour, for these slots."""
    memory, levels, blocks, shape = grid
    target, source = start(levels, level, slots[0], shape), start(levels, level, slots[1], shape)
    extra, weight = (
        start(levels, level, slots[2], shape),
        start(levels, level, WEIGHT + colour, shape),
    )
    strides = strides_of(levels, level)
    for block in range(*span):
        index = blocks[block, INDEX]
        for kind in range(len(shape) * 2 - 2):
            at = index + kind * strides[0]
            result = neighbours(memory, source + index, colour, kind, strides, shape)
            result *= stream(memory, weight + at)
            if slots[2] != NONE:
                result += stream(memory, extra + at)
            store(memory, target + at, result)


# A red cell between four coarse ones takes WEIGHT * ndim / 2 of each. That is a quarter in the
# open, and nearly nothing if the cell is nearly a wall. Restriction is the transpose.


@part
def weigh_residual(grid: Any, level: int, span: Any) -> None:
    """red VALUE = WEIGHT * residual between the coarse cells, after relaxing red and black once
    from zero. The residual is then just the sum of the black VALUE."""
    memory, levels, blocks, shape = grid
    target, source = start(levels, level, VALUE, shape), start(levels, level, VALUE + 1, shape)
    weight, strides = start(levels, level, WEIGHT, shape), strides_of(levels, level)
    for block in range(*span):
        index = blocks[block, INDEX]
        for kind in range(1, len(shape) * 2 - 2):
            at = index + kind * strides[0]
            residual = neighbours(memory, source + index, RED, kind, strides, shape)
            store(memory, target + at, residual * stream(memory, weight + at))


@part
def restrict(grid: Any, level: int, span: Any) -> None:
    """The next level's LOAD, after `weigh_residual`."""
    memory, levels, blocks, shape = grid
    red, black = start(levels, level, VALUE, shape), start(levels, level, VALUE + 1, shape)
    gather, target = start(levels, level, GATHER, shape), start(levels, level + 1, LOAD, shape)
    strides = strides_of(levels, level)
    for block in range(*span):
        index = blocks[block, INDEX]
        result = neighbours(memory, black + index, RED, RED, strides, shape)
        for kind in range(1, len(shape) * 2 - 2):
            around = corners(memory, red + index + kind * strides[0], kind, strides, False)
            result += around * (len(shape) / 2)
        result *= stream(memory, gather + index)
        split(memory, target + blocks[block, EVEN], target + blocks[block, ODD], result)


@part
def inject(grid: Any, level: int, span: Any) -> None:
    """Copy the next level's VALUE into the first plane of the black VALUE."""
    memory, levels, blocks, shape = grid
    source, target = start(levels, level + 1, VALUE, shape), start(levels, level, VALUE + 1, shape)
    for block in range(*span):
        coarse = join(memory, source + blocks[block, EVEN], source + blocks[block, ODD])
        store(memory, target + blocks[block, INDEX], coarse)


@part
def interpolate(grid: Any, level: int, span: Any) -> None:
    """red VALUE = red LOAD + the coarse function in the first plane of the black VALUE."""
    memory, levels, blocks, shape = grid
    target, source = start(levels, level, VALUE, shape), start(levels, level, VALUE + 1, shape)
    extra, weight = start(levels, level, LOAD, shape), start(levels, level, WEIGHT, shape)
    strides = strides_of(levels, level)
    for block in range(*span):
        index = blocks[block, INDEX]
        store(memory, target + index, load(memory, source + index) + stream(memory, extra + index))
        for kind in range(1, len(shape) * 2 - 2):
            at = index + kind * strides[0]
            around = corners(memory, source + index, kind, strides, True) * (len(shape) / 2)
            store(
                memory,
                target + at,
                around * stream(memory, weight + at) + stream(memory, extra + at),
            )
