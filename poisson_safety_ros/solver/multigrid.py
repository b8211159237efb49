"""Conjugate gradients on the red cells, preconditioned by a geometric multigrid V-cycle.

A black cell has only red neighbours, so it follows from them and drops out of the system. On the
finest level of `layout.py` the red LOAD is the residual times WEIGHT, and the red VALUE is by turns
the cycle's step and the operator on DIRECTION.
"""

from typing import Any

import numpy as np

from ..compiled import inlined, kernel, part
from .lanes import larger, largest, magnitude, repeat, store, stream, total, where
from .layout import (
    BLACK,
    CORRECTION,
    DIRECTION,
    FINEST,
    INDEX,
    LOAD,
    NONE,
    RED,
    VALUE,
    WEIGHT,
    start,
)
from .stencil import (
    inject,
    interpolate,
    neighbours,
    relax,
    restrict,
    strides_of,
    strips,
    trailing,
    weigh_residual,
)

# A cycle's step falls short of the error by as much as conjugate gradients have to stretch it.
# A rough residual hides that for the first few cycles, so those are doubted more.
_MARGIN, _FIRST_STRETCH = 1.5, 8.0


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
    grid = memory, levels, blocks, shape
    cycles, previous, length, stretch = 0, np.inf, 0.0, 1.0
    while True:
        peak = product = step = curvature = 0.0
        for strip in strips(levels, FINEST, shape):
            spans = trailing(levels, FINEST, shape, strip)
            if cycles:
                peak = max(peak, _advance(grid, spans[0], length, cycles > 1))
            else:
                relax(grid, FINEST, spans[0], RED, (LOAD, LOAD + 1, LOAD))
            _descend(grid, FINEST, spans)
        _coarse_levels(grid)
        for strip in strips(levels, FINEST, shape):
            spans = trailing(levels, FINEST, shape, strip)
            _ascend(grid, FINEST, spans)
            share, size = _finish(grid, spans[3], LOAD, 1.0)
            product, step = product + share, max(step, size)
        cycles += 1

        error = step * _MARGIN * max(stretch, _FIRST_STRETCH / cycles)
        goal = max(tolerance * max(least_peak, abs(start_peak - peak)), resolution * peak)
        if error <= goal or cycles == limit or not product > 0:
            break
        for strip in strips(levels, FINEST, shape):
            spans = trailing(levels, FINEST, shape, strip)
            _combine(grid, spans[0], (DIRECTION, DIRECTION), product / previous)
            relax(grid, FINEST, spans[1], BLACK, (VALUE + 1, DIRECTION, NONE))
            curvature += _finish(grid, spans[2], DIRECTION, -1.0)[0]
        previous, length = product, product / curvature
        stretch = max(stretch, length)

    # The last cycle only measured the error. Adding its step is free, and lowers the error further.
    for strip in strips(levels, FINEST, shape):
        spans = trailing(levels, FINEST, shape, strip)
        if cycles > 1:
            _combine(grid, spans[0], (VALUE, CORRECTION), 1.0)
        relax(grid, FINEST, spans[1], BLACK, (VALUE + 1, VALUE, LOAD + 1))
    return cycles, error


@inlined
def _descend(grid: Any, level: int, spans: Any) -> None:
    """Passes 1 to 3 of a chain: relax from zero, which on red gives LOAD itself, and restrict."""
    relax(grid, level, spans[1], BLACK, (VALUE + 1, LOAD, NONE))
    if level + 1 < len(grid[1]):
        weigh_residual(grid, level, spans[2])
        restrict(grid, level, spans[3])


@inlined
def _ascend(grid: Any, level: int, spans: Any) -> None:
    """Passes 0 to 2 of a chain: add the coarse correction and relax black. Relaxing red after
    that makes the cycle symmetric and positive definite."""
    if level + 1 < len(grid[1]):
        inject(grid, level, spans[0])
        interpolate(grid, level, spans[1])
        relax(grid, level, spans[2], BLACK, (VALUE + 1, VALUE, NONE))


@inlined
def _coarse_levels(grid: Any) -> None:
    """The V-cycle below the finest level. Black loads are folded into red, and then back out."""
    _, levels, _, shape = grid
    for level in range(1, len(levels)):
        for strip in strips(levels, level, shape):
            spans = trailing(levels, level, shape, strip)
            relax(grid, level, spans[0], RED, (LOAD, LOAD + 1, LOAD))
            _descend(grid, level, spans)
    for level in range(len(levels) - 1, 0, -1):
        for strip in strips(levels, level, shape):
            spans = trailing(levels, level, shape, strip)
            _ascend(grid, level, spans)
            relax(grid, level, spans[3], RED, (VALUE, VALUE + 1, LOAD))
            relax(grid, level, spans[4], BLACK, (VALUE + 1, VALUE, LOAD + 1))


@part
def _finish(grid: Any, span: Any, slot: int, sign: float) -> tuple[float, float]:
    """red VALUE = slot + sign * WEIGHT * (sum of the black VALUE). Returns the sum of
    slot * VALUE / WEIGHT, and the peak of VALUE."""
    memory, levels, blocks, shape = grid
    red, black = start(levels, FINEST, VALUE, shape), start(levels, FINEST, VALUE + 1, shape)
    weight, source = start(levels, FINEST, WEIGHT, shape), start(levels, FINEST, slot, shape)
    strides = strides_of(levels, FINEST)
    sums = peaks = zero = repeat(np.float32(0))
    for block in range(*span):
        index, products, sizes = blocks[block, INDEX], zero, zero
        for kind in range(len(shape) * 2 - 2):
            at = index + kind * strides[0]
            own, given = stream(memory, weight + at), stream(memory, source + at)
            result = (
                neighbours(memory, black + index, RED, kind, strides, shape) * (own * sign) + given
            )
            store(memory, red + at, result)
            products += where(own, given / own, 0.0) * result
            sizes = larger(sizes, magnitude(result))
        sums, peaks = sums + products, larger(peaks, sizes)
    return total(sums), largest(peaks)


@part
def _combine(grid: Any, span: Any, slots: Any, factor: float) -> None:
    """target = red VALUE + factor * source, for these slots."""
    memory, levels, blocks, shape = grid
    target, source = start(levels, FINEST, slots[0], shape), start(levels, FINEST, slots[1], shape)
    value, plane = start(levels, FINEST, VALUE, shape), strides_of(levels, FINEST)[0]
    for block in range(*span):
        index = blocks[block, INDEX]
        for kind in range(len(shape) * 2 - 2):
            at = index + kind * plane
            store(
                memory,
                target + at,
                stream(memory, value + at) + stream(memory, source + at) * factor,
            )


@part
def _advance(grid: Any, span: Any, length: float, accumulate: bool) -> float:
    """Move CORRECTION along DIRECTION, and the residual with it. Returns CORRECTION's peak."""
    memory, levels, blocks, shape = grid
    image, residual = start(levels, FINEST, VALUE, shape), start(levels, FINEST, LOAD, shape)
    direction = start(levels, FINEST, DIRECTION, shape)
    correction, plane = start(levels, FINEST, CORRECTION, shape), strides_of(levels, FINEST)[0]
    peaks = repeat(np.float32(0))
    for block in range(*span):
        index = blocks[block, INDEX]
        for kind in range(len(shape) * 2 - 2):
            at = index + kind * plane
            moved = stream(memory, direction + at) * length
            if accumulate:
                moved += stream(memory, correction + at)
            store(memory, correction + at, moved)
            left = stream(memory, residual + at) - stream(memory, image + at) * length
            store(memory, residual + at, left)
            peaks = larger(peaks, magnitude(moved))
    return largest(peaks)
