"""The filter's quadratic program, and its two solvers."""

import functools
from typing import Any, NamedTuple

import daqp
import numpy as np
from numpy.typing import NDArray

from ..errors import SolverError

Floats = NDArray[np.float64]
Box = tuple[Floats, Floats]

_UNBOUNDED = 1e30


class QuadraticProgram(NamedTuple):
    """minimise Σ weights (u - nominal)²  subject to  rows @ u ≥ bounds  and  lower ≤ u ≤ limits.

    u is (vx, vy, wz). ``penalties`` price each row's squared shortfall when not all can hold.
    Without ``lower`` the limits are the same both ways.
    """

    nominal: Floats
    weights: Floats
    limits: Floats
    rows: Floats
    bounds: Floats
    penalties: Floats | float = 1e5
    lower: Floats | None = None

    def exact(self, solver: str = "daqp") -> Floats | None:
        """The command, or None if there is none that meets every row."""
        return _SOLVERS[solver](self.weights, self.nominal, self._box, self.rows, self.bounds)

    def solve(self, solver: str = "daqp") -> tuple[Floats, bool]:
        """The command, and whether it meets every row. If none does, the least unsafe one."""
        if (command := self.exact(solver)) is not None:
            return command, True
        # One unbounded slack a row, scaled to unit weight. The limits stay hard.
        count = len(self.bounds)
        relaxed = _SOLVERS[solver](
            np.concatenate([self.weights, np.ones(count)]),
            np.concatenate([self.nominal, np.zeros(count)]),
            self._box,
            np.hstack([self.rows, np.eye(count) * self.penalties**-0.5]),
            self.bounds,
        )
        if relaxed is None:
            raise SolverError(f"{solver} found no command, even with the constraints relaxed")
        return relaxed[:3], False

    @property
    def _box(self) -> Box:
        return -self.limits if self.lower is None else self.lower, self.limits


def _daqp(
    weights: Floats, nominal: Floats, box: Box, rows: Floats, bounds: Floats
) -> Floats | None:
    hessian, unbounded, sense = _daqp_constants(tuple(weights.tolist()), len(rows))
    # daqp reads the first bounds as limits on the first variables, and the rest as the rows'.
    lower, upper = np.concatenate((box[0], bounds)), np.concatenate((box[1], unbounded))
    x, _, flag, _ = daqp.solve(
        hessian, -weights * nominal, rows, upper, lower, sense.copy(), primal_tol=1e-9
    )
    return x if flag == 1 else None


@functools.lru_cache(maxsize=64)
def _daqp_constants(
    weights: tuple[float, ...], count: int
) -> tuple[Floats, Floats, NDArray[np.intc]]:
    """Making these afresh would take longer than the solve."""
    return np.diag(weights), np.full(count, _UNBOUNDED), np.zeros(count + 3, dtype=np.intc)


def _cvxpy(
    weights: Floats, nominal: Floats, box: Box, rows: Floats, bounds: Floats
) -> Floats | None:
    import cvxpy

    problem, x, parameters = _cvxpy_problem(*rows.shape)
    values = (weights, weights * nominal, *box, rows, bounds)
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
    pull, lower, upper, rows, bounds = (
        cvxpy.Parameter(s) for s in (size, 3, 3, (count, size), count)
    )
    problem = cvxpy.Problem(
        cvxpy.Minimize(weights @ cvxpy.square(x) - 2 * pull @ x),
        [rows @ x >= bounds, x[:3] >= lower, x[:3] <= upper],
    )
    return problem, x, [weights, pull, lower, upper, rows, bounds]


_SOLVERS = {"daqp": _daqp, "cvxpy": _cvxpy}
