"""Conjugate gradients on the red cells, preconditioned by a geometric multigrid V-cycle.

A black cell has only red neighbours, so it follows from them and drops out of the system. Every
level has the same kind of equation as the finest, with unit links and its own diagonal. A coarse
diagonal is the Galerkin operator's row sum plus the links, so a wall too thin to hold a coarse
cell is still felt, at about the right distance. Conjugate gradients mend what that misses.

The layout is that of `layout.py`.
"""

from typing import Any

import numpy as np

from .compiled import inlined, kernel, part
from .lanes import (
    join,
    larger,
    largest,
    load,
    magnitude,
    repeat,
    split,
    store,
    total,
    where,
)
from .layout import (
    BLACK,
    CORRECTION,
    DIRECTION,
    EVEN,
    FINEST,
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
    SPREAD,
    VALUE,
    WEIGHT,
    list_blocks,
    neighbours,
    start,
)

# A cycle's step falls short of the error by as much as conjugate gradients have to stretch it.
# Until they have measured that, assume a stretch well above that of any ordinary map.
_MARGIN, _UNKNOWN_STRETCH = 1.5, 8.0


@inlined
def _span(levels: Any, level: int) -> Any:
    return range(np.uint64(levels[level, FIRST]), np.uint64(levels[level, LAST]))


@part
def relax(
    memory: Any, levels: Any, blocks: Any, shape: Any, level: int, colour: int, slots: Any
) -> None:
    """target = weight * (sum of neighbours in source) + extra, on one colour."""
    target, weight = start(levels, level, slots[0], shape), start(levels, level, slots[1], shape)
    source, extra = start(levels, level, slots[2], shape), start(levels, level, slots[3], shape)
    strides = levels[level, PLANE], levels[level, ROW], levels[level, SLAB]
    for block in _span(levels, level):
        index = blocks[block, INDEX]
        for kind in range(len(shape) * 2 - 2):
            at = index + kind * strides[0]
            result = neighbours(memory, source + index, colour, kind, strides, shape)
            result *= load(memory, weight + at)
            if slots[3] != NONE:
                result += load(memory, extra + at)
            store(memory, target + at, result)


@inlined
def _corners(memory: Any, at: int, kind: int, row: int, slab: int, step: int) -> Any:
    """The sum over a square along the two axes on which red cells of this kind are odd."""
    first, second = step * (row if kind == 3 else 1), step * (row if kind == 1 else slab)
    near = load(memory, at) + load(memory, at + first)
    return near + (load(memory, at + second) + load(memory, at + first + second))


@part
def _restrict(memory: Any, levels: Any, blocks: Any, shape: Any, level: int) -> None:
    """The next level's LOAD, from SPREAD * residual in the red VALUE."""
    source, gather = start(levels, level, VALUE, shape), start(levels, level, GATHER, shape)
    target = start(levels, level + 1, LOAD, shape)
    plane, row, slab = levels[level, PLANE], levels[level, ROW], levels[level, SLAB]
    for block in _span(levels, level):
        index = blocks[block, INDEX]
        result = load(memory, source + index)
        for kind in range(1, len(shape) * 2 - 2):
            result += _corners(memory, source + index + kind * plane, kind, row, slab, NONE)
        result *= load(memory, gather + index)
        split(memory, target + blocks[block, EVEN], target + blocks[block, ODD], result)


@part
def _interpolate(memory: Any, levels: Any, blocks: Any, shape: Any, level: int) -> None:
    """red VALUE = red LOAD + the next level's VALUE, interpolated. Uses the black VALUE."""
    source, plain = start(levels, level + 1, VALUE, shape), start(levels, level, VALUE + 1, shape)
    target, spread = start(levels, level, VALUE, shape), start(levels, level, SPREAD, shape)
    extra = start(levels, level, LOAD, shape)
    plane, row, slab = levels[level, PLANE], levels[level, ROW], levels[level, SLAB]
    for block in _span(levels, level):
        index = blocks[block, INDEX]
        coarse = join(memory, source + blocks[block, EVEN], source + blocks[block, ODD])
        store(memory, plain + index, coarse)
        store(memory, target + index, coarse + load(memory, extra + index))
    for block in _span(levels, level):
        index = blocks[block, INDEX]
        for kind in range(1, len(shape) * 2 - 2):
            at = index + kind * plane
            result = _corners(memory, plain + index, kind, row, slab, BLACK)
            store(
                memory, target + at, result * load(memory, spread + at) + load(memory, extra + at)
            )


@inlined
def _times_diagonal(lanes: Any, weight: Any) -> Any:
    return where(weight, lanes / weight, 0.0)


@kernel
def coarsen(memory: Any, levels: Any, blocks: Any, shape: Any) -> None:
    """Build every coarser level from the finest one's weights. The other slots must be zero."""
    links, one = 2.0 * len(shape), repeat(np.float32(1))
    scale = 1.0 if len(shape) == 2 else 0.5
    list_blocks(memory, levels, blocks, shape, FINEST)
    for level in range(len(levels) - 1):
        weight, value = start(levels, level, WEIGHT, shape), start(levels, level, VALUE, shape)
        spread, gather = start(levels, level, SPREAD, shape), start(levels, level, GATHER, shape)
        black, coarse = (
            start(levels, level, VALUE + 1, shape),
            start(levels, level + 1, WEIGHT, shape),
        )
        strides = plane, row, slab = levels[level, PLANE], levels[level, ROW], levels[level, SLAB]

        # Interpolate a coarse function that is one on every free cell ...
        for block in _span(levels, level):
            index = blocks[block, INDEX]
            free = where(load(memory, weight + index), one, 0.0)
            store(memory, spread + index, free)
            store(memory, value + index, free)
        for block in _span(levels, level):
            index = blocks[block, INDEX]
            for kind in range(1, len(shape) * 2 - 2):
                at = index + kind * plane
                own = load(memory, weight + at)
                # 1 / (4 + absorption): a cell that is nearly a wall takes nearly nothing.
                share = own / larger(own * (4.0 - links) + 1.0, one * 0.5)
                store(memory, spread + at, share)
                store(
                    memory,
                    value + at,
                    share * _corners(memory, spread + index, kind, row, slab, BLACK),
                )
        relax(memory, levels, blocks, shape, level, BLACK, (VALUE + 1, WEIGHT + 1, VALUE, NONE))

        # ... apply the operator to it ...
        for block in _span(levels, level):
            index = blocks[block, INDEX]
            for kind in range(len(shape) * 2 - 2):
                at = index + kind * plane
                image = _times_diagonal(load(memory, value + at), load(memory, weight + at))
                image -= neighbours(memory, black + index, RED, kind, strides, shape)
                store(memory, value + at, image * load(memory, spread + at))

        # ... and restrict the result, which is what each coarse cell loses to the walls.
        for block in _span(levels, level):
            index = blocks[block, INDEX]
            loss, at = load(memory, value + index), spread + index
            for kind in range(1, len(shape) * 2 - 2):
                loss += _corners(memory, value + index + kind * plane, kind, row, slab, NONE)
            linked = load(memory, at - 1) + load(memory, at + 1)
            linked += load(memory, at - row) + load(memory, at + row)
            if len(shape) == 3:
                linked += load(memory, at - slab) + load(memory, at + slab)
            # A row sum can be negative. The floor keeps the level positive definite.
            result = load(memory, at) / (linked + larger(loss * scale, (linked - links) * -0.25))
            store(memory, gather + index, result * scale)
            split(memory, coarse + blocks[block, EVEN], coarse + blocks[block, ODD], result)
        list_blocks(memory, levels, blocks, shape, level + 1)


@inlined
def _cycle(memory: Any, levels: Any, blocks: Any, shape: Any) -> None:
    """Leave an approximate solution for the finest red LOAD in the red VALUE, all but its last
    red relaxation. With that, the cycle is symmetric and positive definite."""
    coarsest = len(levels) - 1
    for level in range(coarsest + 1):
        if level:
            relax(memory, levels, blocks, shape, level, RED, (LOAD, WEIGHT, LOAD + 1, LOAD))
        # Relaxing red from zero gives LOAD itself, and its residual is then the black sum alone.
        relax(memory, levels, blocks, shape, level, BLACK, (VALUE + 1, WEIGHT + 1, LOAD, NONE))
        if level < coarsest:
            relax(memory, levels, blocks, shape, level, RED, (VALUE, SPREAD, VALUE + 1, NONE))
            _restrict(memory, levels, blocks, shape, level)
    for level in range(coarsest, -1, -1):
        if level < coarsest:
            _interpolate(memory, levels, blocks, shape, level)
            relax(memory, levels, blocks, shape, level, BLACK, (VALUE + 1, WEIGHT + 1, VALUE, NONE))
        if level:
            relax(memory, levels, blocks, shape, level, RED, (VALUE, WEIGHT, VALUE + 1, LOAD))
            relax(
                memory,
                levels,
                blocks,
                shape,
                level,
                BLACK,
                (VALUE + 1, WEIGHT + 1, VALUE, LOAD + 1),
            )


@kernel
def conjugate_gradients(
    memory: Any,
    levels: Any,
    blocks: Any,
    shape: Any,
    tolerance: float,
    start_peak: float,
    least_peak: float,
    resolution: float,
    limit: int,
) -> tuple[int, float]:
    """Solve for the finest LOAD into VALUE. Returns the cycles used and the estimated error.

    VALUE will be added to a start whose peak is `start_peak`, and the sum peaks at `least_peak` or
    more. Stops within `tolerance` of that sum's peak, or `resolution` of VALUE's own.
    """
    weight, value = start(levels, FINEST, WEIGHT, shape), start(levels, FINEST, VALUE, shape)
    black, residual = start(levels, FINEST, VALUE + 1, shape), start(levels, FINEST, LOAD, shape)
    direction = start(levels, FINEST, DIRECTION, shape)
    correction = start(levels, FINEST, CORRECTION, shape)
    strides = levels[0, PLANE], levels[0, ROW], levels[0, SLAB]
    zero = repeat(np.float32(0))
    relax(memory, levels, blocks, shape, FINEST, RED, (LOAD, WEIGHT, LOAD + 1, LOAD))
    cycles, previous, stretch, peak = 0, np.inf, 1.0, 0.0
    while True:
        _cycle(memory, levels, blocks, shape)
        cycles += 1
        sums = steps = zero
        for block in _span(levels, FINEST):
            index, partial = blocks[block, INDEX], zero
            for kind in range(len(shape) * 2 - 2):
                at = index + kind * strides[0]
                own, left = load(memory, weight + at), load(memory, residual + at)
                step = neighbours(memory, black + index, RED, kind, strides, shape) * own + left
                store(memory, value + at, step)
                partial += _times_diagonal(left, own) * step
                steps = larger(steps, magnitude(step))
            sums += partial
        product = total(sums)
        error = largest(steps) * _MARGIN * (stretch if cycles > 1 else _UNKNOWN_STRETCH)
        goal = max(tolerance * max(least_peak, abs(start_peak - peak)), resolution * peak)
        if error <= goal or cycles == limit or not product > 0:
            break

        for block in _span(levels, FINEST):
            for kind in range(len(shape) * 2 - 2):
                at = blocks[block, INDEX] + kind * strides[0]
                turned = load(memory, direction + at) * (product / previous)
                store(memory, direction + at, load(memory, value + at) + turned)
        relax(
            memory, levels, blocks, shape, FINEST, BLACK, (VALUE + 1, WEIGHT + 1, DIRECTION, NONE)
        )
        sums = zero
        for block in _span(levels, FINEST):
            index, partial = blocks[block, INDEX], zero
            for kind in range(len(shape) * 2 - 2):
                at = index + kind * strides[0]
                own, along = load(memory, weight + at), load(memory, direction + at)
                image = along - neighbours(memory, black + index, RED, kind, strides, shape) * own
                store(memory, value + at, image)
                partial += _times_diagonal(along, own) * image
            sums += partial
        previous, length, peaks = product, product / total(sums), zero
        for block in _span(levels, FINEST):
            for kind in range(len(shape) * 2 - 2):
                at = blocks[block, INDEX] + kind * strides[0]
                moved = load(memory, direction + at) * length
                if cycles > 1:
                    moved += load(memory, correction + at)
                store(memory, correction + at, moved)
                store(
                    memory,
                    residual + at,
                    load(memory, residual + at) - load(memory, value + at) * length,
                )
                peaks = larger(peaks, magnitude(moved))
        peak, stretch = largest(peaks), max(stretch, length)

    # The last cycle only measured the error. Adding its step is free, and lowers the error further.
    if cycles > 1:
        for block in _span(levels, FINEST):
            for kind in range(len(shape) * 2 - 2):
                at = blocks[block, INDEX] + kind * strides[0]
                store(memory, value + at, load(memory, value + at) + load(memory, correction + at))
    relax(memory, levels, blocks, shape, FINEST, BLACK, (VALUE + 1, WEIGHT + 1, VALUE, LOAD + 1))
    return cycles, error
