"""What the speed benchmarks compare against, and how they time it."""

import math
import statistics
import sys
import time
from pathlib import Path

import cvxpy
import numba
import numpy as np
import pyamg

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.direct import factorise, matrix, relative_error
from support.domains import arena

__all__ = ["arena", "relative_error"]

TOLERANCE = 1e-4


def race(contenders, rounds, clock=time.process_time, turn=0.03):
    """Median seconds a call of each. They take turns, so that each sees the same machine."""
    times = [[] for _ in contenders]
    for _ in range(rounds):
        for work, taken in zip(contenders, times, strict=True):
            spent = 0.0
            while spent < turn:
                started = clock()
                work()
                taken.append(clock() - started)
                spent += taken[-1]
    return [statistics.median(taken) for taken in times]


def table(title, header, rows):
    print(f"\n### {title}\n\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def milliseconds(seconds):
    return np.format_float_positional(1e3 * seconds, 3, fractional=False, trim="-")


class Peers:
    """Other solvers of Δu = -1 on a domain. Their time leaves out building the matrix."""

    def __init__(self, free, spacing):
        self.free, self.spacing = free, spacing
        self._matrix = matrix(free)
        self._load = np.full(self._matrix.shape[0], spacing**2)

    def on_grid(self, unknowns):
        values = np.zeros(self.free.shape)
        values[self.free] = unknowns
        return values

    def pyamg(self, initial=None, tolerance=TOLERANCE):
        start = None if initial is None else initial[self.free]
        hierarchy = pyamg.ruge_stuben_solver(self._matrix)
        return hierarchy.solve(self._load, x0=start, tol=tolerance, accel="cg")

    def splu(self):
        return factorise(self._matrix).solve(self._load)

    def plain_sor(self, exact, initial=None):
        """A solve with just the sweeps that reach the tolerance, which no real solver can know."""
        omega = 2 / (1 + math.sin(math.pi / len(self.free)))
        start = np.zeros(exact.shape) if initial is None else initial * self.free
        values, sweeps = start.copy(), 0
        while relative_error(values, exact) > TOLERANCE:
            _sweep(values, self.free, self.spacing**2, omega, 1)
            sweeps += 1
        return lambda: _sweep(start.copy(), self.free, self.spacing**2, omega, sweeps)


@numba.njit(fastmath=True)
def _sweep(u, free, load, omega, sweeps):
    for half in range(2 * sweeps):
        for y in range(1, u.shape[0] - 1):
            for x in range(1 + (y + half) % 2, u.shape[1] - 1, 2):
                if free[y, x]:
                    around = u[y - 1, x] + u[y + 1, x] + u[y, x - 1] + u[y, x + 1]
                    u[y, x] += omega * (0.25 * (around + load) - u[y, x])


def osqp_filter():
    """The paper's QP in cvxpy, parametrised and warm-started, with its one constraint active."""
    command = cvxpy.Variable(2)
    nominal, gradient, bound = cvxpy.Parameter(2), cvxpy.Parameter(2), cvxpy.Parameter()
    cost = cvxpy.Minimize(cvxpy.sum_squares(command - nominal))
    problem, random = cvxpy.Problem(cost, [gradient @ command >= bound]), np.random.default_rng(0)

    def step():
        nominal.value, bound.value = np.array([0.5, 0.0]), -0.1
        gradient.value = np.array([-1.0, random.uniform(-0.1, 0.1)])
        problem.solve(solver=cvxpy.OSQP, warm_start=True)

    step()
    return step
