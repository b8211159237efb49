"""The CPU back end: float32 corrections to a float64 solution.

Each round takes the residual in float64, solves for its correction in float32 and adds that. So
the work runs at float32's speed, and rounding limits only how much one round can gain.
"""

import math

import numpy as np

from . import coarsening, multigrid, sor, transfer
from .lanes import LANES
from .layout import Grid, allocate
from .problem import MAX_ROUNDS, MISLEADING, ZERO, Component, Domain, Outcome

_MAX_CYCLES = 30  # a round; five are usual
_AIM = 0.9  # of the tolerance; the rest is for rounding
_SINGLE_ROUNDING, _DOUBLE_ROUNDING = 2.0**-24, 2.0**-53


class CpuBackend:
    """Solves by "multigrid" or "sor", and keeps its memory while the shape stays the same."""

    name = "cpu"

    def __init__(self, method: str) -> None:
        self.method = method
        self._grid = Grid(ZERO, ZERO, ZERO, ())

    def set_domain(self, domain: Domain) -> None:
        free, self._absorption = domain
        if free.shape == self._grid.shape:
            self._grid.memory.fill(0)
        else:
            self._grid = allocate(free.shape)
            lines, width = free.size // free.shape[-1], free.shape[-1]
            self._all_runs = np.empty((lines * -(-width // LANES), 5), np.int32)
        memory, levels, _, shape = self._grid
        self._free = free.reshape(-1).view(np.int8)
        count = transfer.set_weights(
            memory, levels, shape, self._all_runs, self._free, self._absorption
        )
        self._layout = (memory, levels, shape, self._all_runs[:count])
        if self.method == "sor":
            self._plan = sor.plan(free)
        else:
            coarsening.coarsen(*self._grid)

    def solve(self, component: Component, tolerance: float, values: np.ndarray) -> Outcome:
        inner = outer = 0.0
        if component.boundary is not ZERO or component.initial is not ZERO:
            inner, outer = transfer.set_start(
                values, self._free, component.boundary, component.initial
            )
        rounds = self._sor if self.method == "sor" else self._multigrid
        return rounds(component, tolerance, values, max(inner, outer), outer)

    def _set_load(self, component: Component, values: np.ndarray) -> tuple[float, float]:
        """Returns the peak residual, and the unit in which it was stored."""
        arguments = (*self._layout, values, component.forcing, self._absorption, component.area)
        residual = transfer.set_load(*arguments, 1.0)
        if residual == 0 or 1e-7 < residual < 1e7:
            return residual, 1.0
        unit = max(residual, 1e-300)  # Squares must stay within float32's range.
        transfer.set_load(*arguments, 1 / unit)
        return residual, unit

    def _multigrid(
        self, component: Component, tolerance: float, values: np.ndarray, first: float, fixed: float
    ) -> Outcome:
        # The share of a correction that float32 may spoil. Rounding adds up as a random walk
        # across the grid, but a rounded WEIGHT (any but 1/4) is a bias, and adds up as the square.
        side = min(self._grid.shape) + 8
        noise = _SINGLE_ROUNDING * side
        exact_weights = self._absorption is ZERO and len(self._grid.shape) == 2
        drift = noise if exact_weights else noise * side
        floor = _DOUBLE_ROUNDING * side
        iterations, error, peak = 0, math.inf, first
        for _ in range(MAX_ROUNDS):
            residual, unit = self._set_load(component, values)
            if residual == 0:
                return Outcome(iterations, floor if peak else 0.0)
            cycles, left = multigrid.conjugate_gradients(
                *self._grid, _AIM * tolerance, peak / unit, fixed / unit, noise, _MAX_CYCLES
            )
            inner, change = transfer.add_correction(*self._layout, values, unit)
            iterations, peak = iterations + cycles, max(inner, fixed)
            if peak <= MISLEADING * first:
                return Outcome(iterations, math.inf)
            before, error = error, (left + drift * change) * unit / peak + floor
            if not tolerance < error < 0.9 * before:
                break
        return Outcome(iterations, error)

    def _sor(
        self, component: Component, tolerance: float, values: np.ndarray, first: float, fixed: float
    ) -> Outcome:
        omega, sweeps, _ = self._plan
        peak = first
        for done in range(MAX_ROUNDS + 1):
            residual, unit = self._set_load(component, values)
            error = self._plan.error(residual, peak)
            if error <= tolerance or peak < MISLEADING * first or done == MAX_ROUNDS:
                break
            sor.sweep(*self._grid, omega, sweeps)
            peak = max(fixed, transfer.add_correction(*self._layout, values, unit)[0])
        return Outcome(done * sweeps, error)
