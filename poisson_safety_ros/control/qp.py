"""The filter's quadratic program, and its two solvers."""

import functools
from typing import Any, NamedTuple

import daqp
import numpy as np
from numpy.typing import NDArray

from ..errors import SolverError

Floats = NDArray[np.float64]

_UNBOUNDED = 1e30


class QuadraticProgram(NamedTuple):
    """minimise Σ weights (u - nominal)²  subject to  rows @ u ≥ bounds  and  |u| ≤ limits.

    u is (vx, vy, wz). ``penalties`` price each row's squared shortfall when not all can hold.
    """

    nominal: Floats
    weights: Floats
    limits: Floats
    rows: Floats
    bounds: Floats
    penalties: Floats

    def solve(self, solver: str = "daqp") -> tuple[Floats, bool]:
        """The command, and whether it meets every row. If none does, the least unsafe one."""
        minimise = _SOLVERS[solver]
        command = minimise(self.weights, self.nominal, self.limits, self.rows, self.bounds)
        if command is not None:
            return command, True
        # One unbounded slack a row, scaled to unit weight. The limits stay hard.
        count = len(self.bounds)
        relaxed = minimise(
            np.concatenate([self.weights, np.ones(count)]),
            np.concatenate([self.nominal, np.zeros(count)]),
            self.limits,
            np.hstack([self.rows, np.diag(self.penalties**-0.5)]),
            self.bounds,
        )
        if relaxed is None:
            raise SolverError(f"{solver} found no command, even with the constraints relaxed")
        return relaxed[:3], False


def _daqp(
    weights: Floats, nominal: Floats, limits: Floats, rows: Floats, bounds: Floats
) -> Floats | None:
    hessian, upper, sense = _daqp_constants(
        tuple(weights.tolist()), tuple(limits.tolist()), len(rows)
    )
    # daqp reads the first bounds as limits on the first variables, and the rest as the rows'.
    lower = -upper
    lower[3:] = bounds
    x, _, flag, _ = daqp.solve(
        hessian, -weights * nominal, rows, upper, lower, sense.copy(), primal_tol=1e-9
    )
    return x if flag == 1 else None


@functools.lru_cache(maxsize=64)
def _daqp_constants(
    weights: tuple[float, ...], limits: tuple[float, ...], count: int
) -> tuple[Floats, Floats, NDArray[np.intc]]:
    """Making these afresh would take longer than the solve."""
    upper = np.concatenate([limits, np.full(count, _UNBOUNDED)])
    return np.diag(weights), upper, np.zeros(len(upper), dtype=np.intc)


def _cvxpy(
    weights: Floats, nominal: Floats, limits: Floats, rows: Floats, bounds: Floats
) -> Floats | None:
    import cvxpy

    problem, x, parameters = _cvxpy_problem(*rows.shape)
    values = (weights, weights * nominal, limits, rows, bounds)
    for parameter, value in zip(parameters, values, strict=True):
        parameter.value = value
    try:
        problem.solve(solver=cvxpy.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    except cvxpy.SolverError:
        return None
    return np.asarray(x.value) if problem.status == cvxpy.OPTIMAL else None


@functools.lru_cache(maxsize=64)
def _cvxpy_problem(count: int, size: int) -> tuple[Any, Any, list[Any]]:
    """Built once a shape, since cvxpy spends most of its time on building."""
    import cvxpy

    x = cvxpy.Variable(size)
    weights = cvxpy.Parameter(size, nonneg=True)
    pull, limits, rows, bounds = (cvxpy.Parameter(s) for s in (size, 3, (count, size), count))
    problem = cvxpy.Problem(
        cvxpy.Minimize(weights @ cvxpy.square(x) - 2 * pull @ x),
        [rows @ x >= bounds, x[:3] <= limits, -x[:3] <= limits],
    )
    return problem, x, [weights, pull, limits, rows, bounds]


_SOLVERS = {"daqp": _daqp, "cvxpy": _cvxpy}
