"""h < 0 outside Ω: steep enough to keep the sign promise, and leading back out."""

import functools
import math

import numpy as np
import scipy  # its parts load on first use
from numpy.typing import NDArray

from ..compiled import array_kernel
from ..maps.distance import distance_to_cells
from ..maps.geometry import as_volume
from ..solver.poisson import PoissonSolver
from .domain import Cells, Domain

_LEAST_DEPTH = 0.01  # cells, so that h is strictly negative outside Ω


def depth_outside(domain: Domain) -> Cells:
    """Cells from Ω. It falls towards Ω from everywhere, closed gaps and thick walls included."""
    depth = np.maximum(-domain.level, np.float32(_LEAST_DEPTH))
    if domain.free.any():
        # The level is smooth, but knows only the buffer. The distance to Ω's cells is a staircase
        # within 0.75 cells of the truth, so it takes over only where the level falls short.
        stairs = distance_to_cells(domain.free, walled=False) - np.float32(0.75)
        np.maximum(depth, stairs, out=depth)
    return depth


def continue_inwards(h: Cells, domain: Domain, reach: int) -> None:
    """Fill ``h`` outside Ω. Cells up to ``reach`` apart along each axis can share a sample.

    Near the boundary h keeps the slope that it has just inside Ω, so a doorway beside a hall
    stays as wide as it is. Further in it takes the steepest slope of the whole map, so that from
    either side of a wall the gradient leads away from it.
    """
    inside, level = as_volume(h).copy(), as_volume(domain.level * domain.free)
    steepest = float((inside / np.maximum(level, np.float32(1e-9))).max())
    _fill(
        as_volume(h),
        level * level / np.maximum(inside, np.float32(1e-20)),
        level,
        inside / (level + np.float32(domain.slack)),
        as_volume(depth_outside(domain)),
        _weights(reach, h.ndim),
        domain.slack,
        steepest,
    )


@functools.cache
def _weights(reach: int, ndim: int) -> Cells:
    """``[z, y, x]``: how much each cell within ``reach`` counts towards the slope at the middle."""
    offsets = np.indices((2 * reach + 1,) * ndim) - reach
    return as_volume((1.0 / (1.0 + (offsets**2).sum(axis=0)) ** 2).astype(np.float32))


def poisson_interior(h: Cells, domain: Domain, solver: PoissonSolver, reach: int) -> None:
    """Replace the filled ``h`` outside Ω by the paper's: Δh = f > 0 there, with a constant f.

    f is the least that raises no cell that shares a sample with Ω, which keeps the sign promise.
    The slope then jumps at the boundary, and gaps narrow by a cell or two on each side.
    """
    beyond = math.ceil(-domain.level.min())  # the map's edge is the middle of a wall
    solver.set_domain(np.pad(~domain.free, beyond, constant_values=True), 1.0)
    well = solver.solve(1.0).values[(slice(beyond, -beyond),) * h.ndim]
    well = np.minimum(well, -1.0 / (2 * h.ndim))
    shared = scipy.ndimage.maximum_filter(domain.free, size=2 * reach + 1) & ~domain.free
    h[~domain.free] = (well * (h[shared] / well[shared]).max())[~domain.free]


def mollifier(radius: float) -> NDArray[np.float64]:
    """The standard bump exp(-1 / (1 - x²)) along one axis, with ``radius`` in cells."""
    taps = math.ceil(radius) - 1
    if taps < 1:
        return np.ones(1)
    bump = np.exp(-1.0 / (1.0 - (np.arange(-taps, taps + 1) / radius) ** 2))
    return bump / bump.sum()


@array_kernel
def _fill(
    h: Cells,
    runs: Cells,
    level: Cells,
    bound: Cells,
    depth: Cells,
    weights: Cells,
    slack: float,
    steepest: float,
) -> None:
    """Arrays are ``[z, y, x]``; ``runs``, ``level`` and ``bound`` are zero outside Ω.

    ``runs`` is level² / h, which makes the slope a harmonic mean of h / level. Into a narrow gap h
    falls tenfold in a cell or two, and a plain mean would close it with the slope of its mouth.

    ``bound`` is the least K with h ≤ K (level + slack). A cell outside Ω obeys that inequality
    for the largest K that it can share a sample with, and ``steepest`` is above every K.
    """
    layers, rows, columns = h.shape
    z_reach, reach = weights.shape[0] // 2, weights.shape[1] // 2
    ramp = (reach + 1) // 2
    for z in range(layers):
        for y in range(rows):
            for x in range(columns):
                if level[z, y, x] > 0.0:
                    continue
                deep = depth[z, y, x]
                h[z, y, x] = -steepest * deep
                if deep >= reach:
                    continue
                rise = run = most = np.float32(0.0)
                left, right = max(x - reach, 0), min(x + reach + 1, columns)
                for k in range(max(z - z_reach, 0), min(z + z_reach + 1, layers)):
                    for j in range(max(y - reach, 0), min(y + reach + 1, rows)):
                        for i in range(left, right):
                            at = np.uint64(i)
                            tap = np.uint64(i - x + reach)
                            weight = weights[k - z + z_reach, j - y + reach, tap]
                            rise += weight * level[k, j, at]
                            run += weight * runs[k, j, at]
                            most = max(most, bound[k, j, at])
                if run > 0.0:
                    slope = rise / run
                    slope += (steepest - slope) * max(deep - ramp, 0.0) / (reach - ramp)
                    h[z, y, x] = min(-slope * deep, most * (slack - deep))
