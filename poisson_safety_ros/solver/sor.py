"""Red-black successive over-relaxation, on the finest level of `layout.py`."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiled import kernel
from .lanes import load, store
from .layout import FINEST, INDEX, LAST, LOAD, VALUE, WEIGHT, list_blocks, start
from .stencil import neighbours, strides_of


class Plan(NamedTuple):
    """How to run SOR on a domain, on either back end."""

    omega: float
    sweeps: int  # between two looks at the residual
    reach: float  # no error exceeds this times the largest residual

    def error(self, residual: float, peak: float) -> float:
        """The bound on the error, as a share of the peak."""
        if residual == 0:
            return 0.0
        return self.reach * residual / peak if peak else math.inf


def plan(free: np.ndarray) -> Plan:
    """Choose from the box round the free cells, whose solutions bound those of the domain."""
    axes = range(free.ndim)
    used = [np.flatnonzero(free.any(tuple(a for a in axes if a != axis))) for axis in axes]
    spans = [int(cells[-1] - cells[0]) + 2 if len(cells) else 2 for cells in used]
    jacobi = sum(math.cos(math.pi / span) for span in spans) / free.ndim
    omega = 2 / (1 + math.sqrt(1 - jacobi**2))
    # The error shrinks by omega - 1 a sweep, so by about 50 times a round. By the maximum principle
    # it lies below the parabola across the box's shortest side.
    return Plan(omega, math.ceil(4 / (2 - omega)), min(spans) ** 2 / 8)


@kernel
def sweep(memory: Any, levels: Any, blocks: Any, shape: Any, omega: float, count: int) -> None:
    """Relax VALUE towards the solution for LOAD, from zero, `count` times."""
    list_blocks((memory, levels, blocks, shape), FINEST)
    strides = strides_of(levels, FINEST)
    memory[start(levels, FINEST, VALUE, shape) : start(levels, FINEST, LOAD, shape)] = 0
    for half in range(2 * count):
        colour = half % 2
        value = start(levels, FINEST, VALUE + colour, shape)
        other = start(levels, FINEST, VALUE + 1 - colour, shape)
        weight = start(levels, FINEST, WEIGHT + colour, shape)
        given = start(levels, FINEST, LOAD + colour, shape)
        for block in range(levels[0, LAST]):
            index = blocks[block, INDEX]
            for kind in range(len(shape) * 2 - 2):
                at = index + kind * strides[0]
                around = neighbours(memory, other + index, colour, kind, strides, shape)
                relaxed = around * load(memory, weight + at) + load(memory, given + at)
                old = load(memory, value + at)
                store(memory, value + at, (relaxed - old) * omega + old)
