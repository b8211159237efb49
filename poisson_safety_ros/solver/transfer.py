"""Kernels between the caller's float64 arrays and the float32 planes of `layout.py`.

The caller's arrays are flat and in C order. One of length 1 stands for a scalar.
"""

from typing import Any

import numpy as np

from ..compiled import inlined, kernel
from .lanes import (
    LANES,
    before,
    double,
    join,
    larger,
    largest,
    magnitude,
    read,
    repeat,
    single,
    split,
    total,
    where,
    write,
)
from .layout import EVEN, FINEST, INDEX, LOAD, ODD, VALUE, WEIGHT, X, Y, place, start


@inlined
def _given(array: Any, index: int) -> Any:
    return repeat(array[0]) if len(array) == 1 else read(array, index)


@kernel
def peak_of(array: Any) -> float:
    """The largest magnitude, or NaN if any number is not finite."""
    peaks = poison = repeat(0.0)
    for index in range(0, len(array), LANES):
        values = read(array, index)
        peaks, poison = larger(peaks, magnitude(values)), poison + (values - values)
    return largest(peaks) + total(poison)


@kernel
def set_weights(memory: Any, levels: Any, shape: Any, runs: Any, free: Any, absorption: Any) -> int:
    """Fill the finest WEIGHT and list the runs. `free` is int8. Returns how many runs there are."""
    weight, count = start(levels, FINEST, WEIGHT, shape), 0
    height, width = shape[-2], shape[-1]
    for line in range(len(free) // width):
        z, y = line // height, line % height
        even, odd = place(levels, FINEST, z, y, FINEST, shape)
        for x in range(0, width, LANES):
            index = line * width + x
            inside = where(before(x, width), single(read(free, index)), 0.0)
            if largest(magnitude(inside)) > 0:
                diagonal = single(_given(absorption, index) + 2.0 * len(shape))
                weights = where(magnitude(inside), repeat(np.float32(1)) / diagonal, 0.0)
                split(memory, weight + even + x // 2, weight + odd + x // 2, weights)
                runs[count, INDEX], runs[count, X], runs[count, Y] = index, x, y
                runs[count, EVEN], runs[count, ODD] = even + x // 2, odd + x // 2
                count += 1
    return count


@kernel
def set_start(values: Any, free: Any, boundary: Any, initial: Any) -> tuple[float, float]:
    """values = initial where free, else boundary. Returns the peak of each part."""
    inner = outer = repeat(0.0)
    for index in range(0, len(values), LANES):
        inside = magnitude(single(read(free, index)))
        first = where(inside, _given(initial, index), 0.0)
        chosen = where(inside, first, _given(boundary, index))
        chosen = where(before(index, len(values)), chosen, 0.0)
        write(values, index, chosen)
        inner, outer = larger(inner, magnitude(first)), larger(outer, magnitude(chosen - first))
    return largest(inner), largest(outer)


@kernel
def set_load(
    memory: Any,
    levels: Any,
    shape: Any,
    runs: Any,
    values: Any,
    forcing: Any,
    absorption: Any,
    area: float,
    scale: float,
) -> float:
    """Put the residual of `values`, times `scale`, in the finest LOAD. Returns its true peak."""
    weight, target = start(levels, FINEST, WEIGHT, shape), start(levels, FINEST, LOAD, shape)
    height, width = shape[-2], shape[-1]
    peaks = repeat(0.0)
    for run in range(len(runs)):
        index, x, even, odd = runs[run, INDEX], runs[run, X], runs[run, EVEN], runs[run, ODD]
        # Along the slowest axis, beyond the grid is beyond the array, where `read` gives zero.
        left, right = read(values, index - 1), read(values, index + 1)
        if x == 0:
            left = where(before(x, 1), repeat(0.0), left)
        if x + LANES >= width:
            right = where(before(x + 1, width), right, 0.0)
        around = left + right
        if len(shape) == 2 or runs[run, Y] > 0:
            around += read(values, index - width)
        if len(shape) == 2 or runs[run, Y] < height - 1:
            around += read(values, index + width)
        if len(shape) == 3:
            around += read(values, index - height * width) + read(values, index + height * width)
        around -= read(values, index) * (_given(absorption, index) + 2.0 * len(shape))
        weights = join(memory, weight + even, weight + odd)
        residual = where(weights, around - _given(forcing, index) * area, 0.0)
        split(memory, target + even, target + odd, single(residual * scale) * weights)
        peaks = larger(peaks, magnitude(residual))
    return largest(peaks)


@kernel
def add_correction(
    memory: Any, levels: Any, shape: Any, runs: Any, values: Any, unit: float
) -> tuple[float, float]:
    """values += unit * the finest VALUE. Returns the peaks of the free cells and of VALUE."""
    weight, source = start(levels, FINEST, WEIGHT, shape), start(levels, FINEST, VALUE, shape)
    peaks, changes = repeat(0.0), repeat(np.float32(0))
    for run in range(len(runs)):
        index, even, odd = runs[run, INDEX], runs[run, EVEN], runs[run, ODD]
        change = join(memory, source + even, source + odd)
        changes = larger(changes, magnitude(change))
        result = read(values, index) + double(change) * unit
        write(values, index, result)
        peaks = larger(
            peaks, where(join(memory, weight + even, weight + odd), magnitude(result), 0.0)
        )
    return largest(peaks), largest(changes)
