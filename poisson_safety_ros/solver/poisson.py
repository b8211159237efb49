"""Solve Δu = forcing on the free cells of a grid, with u given everywhere else."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from ..errors import InputError, SolverError

METHODS = ("auto", "sor", "multigrid")
BACKENDS = ("auto", "cpu", "cuda")


@dataclass(frozen=True)
class Solution:
    """The answer, and how it was reached. `error` is relative to the peak of `values`."""

    values: np.ndarray
    iterations: int
    error: float
    method: str
    backend: str
    note: str = ""


@njit(cache=True, nogil=True, fastmath=True)
def _half_sweep(own, other, load, weight, keep, offsets, start, count):  # type: ignore[no-untyped-def]
    u, b, w = own[start : start + count], load[start:], weight[start:]
    n0, n1, n2 = other[offsets[0] :], other[offsets[1] :], other[offsets[2] :]
    n3 = other[offsets[3] :]
    if len(offsets) == 4:
        for i in range(count):
            u[i] = keep * u[i] + w[i] * (b[i] + n0[i] + n1[i] + n2[i] + n3[i])
    else:
        n4, n5 = other[offsets[4] :], other[offsets[5] :]
        for i in range(count):
            u[i] = keep * u[i] + w[i] * (b[i] + n0[i] + n1[i] + n2[i] + n3[i] + n4[i] + n5[i])


class PoissonSolver:
    """Solves on one domain again and again."""

    def __init__(self, method: str = "auto", backend: str = "auto") -> None:
        self.method, self.backend = method, backend

    def set_domain(
        self, free: ArrayLike, spacing: float, absorption: ArrayLike | None = None
    ) -> None:
        self._free = np.array(free, bool)
        if self._free.ndim not in (2, 3):
            raise InputError("free must be a 2-D or 3-D array")
        self._spacing = float(spacing)
        extra = 0.0 if absorption is None else np.asarray(absorption, float)
        self._weight = self._pad(self._free / (2.0 * self._free.ndim + extra))

    def _pad(self, values: np.ndarray) -> np.ndarray:
        return np.pad(values, [(2, 3 - n % 2) for n in values.shape])

    def solve(
        self,
        forcing: ArrayLike,
        boundary: ArrayLike | None = None,
        initial: ArrayLike | None = None,
        tolerance: float = 1e-4,
    ) -> Solution:
        given = [np.asarray(0.0 if a is None else a, float) for a in (forcing, boundary, initial)]
        *given, _ = np.broadcast_arrays(*given, self._free)
        shape = given[0].shape
        parts = [
            self._one(*p, tolerance)
            for p in zip(*(a.reshape(-1, *self._free.shape) for a in given), strict=True)
        ]
        values = np.array([p[0] for p in parts]).reshape(shape)
        return Solution(values, max(p[1] for p in parts), max(p[2] for p in parts), "sor", "cpu")

    def _one(
        self, forcing: np.ndarray, boundary: np.ndarray, initial: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, int, float]:
        free, weight = self._free, self._weight
        fixed = self._pad(np.where(free, 0.0, boundary))
        load = self._pad(np.where(free, -forcing * self._spacing**2, 0.0))
        for axis in range(free.ndim):
            load += np.roll(fixed, 1, axis) + np.roll(fixed, -1, axis)
        start = self._pad(np.where(free, initial, 0.0)) * bool(load[weight > 0].any())
        u, b, w = ([a.ravel()[c::2].copy() for c in (0, 1)] for a in (start, load, weight))
        steps = np.array([s * d // 8 for s in weight.strides for d in (1, -1)])
        first = int(steps.max()) // 2 + 2
        count = len(u[1]) - 2 * first
        jacobi = np.mean(np.cos(np.pi / (np.array(free.shape) + 1)))
        omega = 2 / (1 + np.sqrt(1 - jacobi**2))
        relaxed = [omega * a for a in w]
        reach = (min(free.shape) + 1) ** 2 / 8 * 2 * free.ndim
        for sweep in range(20, 200 * max(free.shape) + 1000, 20):
            for k in range(38):
                c = k % 2
                _half_sweep(
                    u[c],
                    u[1 - c],
                    b[c],
                    relaxed[c],
                    1 - omega,
                    first + (steps + c) // 2,
                    first,
                    count,
                )
            change = 0.0
            for c in (0, 1):
                new = u[c].copy()
                _half_sweep(new, u[1 - c], b[c], w[c], 0.0, first + (steps + c) // 2, first, count)
                change = max(change, np.abs(new - u[c]).max())
            peak = max(np.abs(u[0]).max(), np.abs(u[1]).max(), np.abs(fixed).max(), 1e-300)
            if not np.isfinite(change):
                raise InputError("the input is not finite")
            if change * reach <= tolerance * peak:
                start.ravel()[0::2], start.ravel()[1::2] = u
                return (
                    (start + fixed)[tuple(slice(2, 2 + n) for n in free.shape)],
                    sweep,
                    change * reach / peak,
                )
        raise SolverError("SOR did not converge; loosen the tolerance")

    def warm_up(self, ndim: int = 2) -> None:
        solve_poisson(np.ones((4,) * ndim, bool), -1.0, 1.0)


def solve_poisson(
    free: ArrayLike,
    forcing: ArrayLike,
    spacing: float,
    boundary: ArrayLike | None = None,
    initial: ArrayLike | None = None,
    tolerance: float = 1e-4,
    method: str = "auto",
    backend: str = "auto",
) -> Solution:
    """Solve Δu = forcing where `free`, with u = boundary elsewhere and 0 beyond the array."""
    solver = PoissonSolver(method, backend)
    solver.set_domain(free, spacing)
    return solver.solve(forcing, boundary, initial, tolerance)
