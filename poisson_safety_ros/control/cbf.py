"""The second stage: the command nearest a target that keeps h from falling too fast."""

import math

import numpy as np

from ..compiled import Table
from ..errors import SolverError
from ..robot import STOP, Command, Pose, Robot
from . import barriers
from .layers import Layers
from .qp import Box, QuadraticProgram
from .records import Floats, Model
from .settings import FilterSettings

_ROUNDING = 1e-6  # m/s by which a solver may miss a row
_LEVERAGE = 3.0  # most change of command that backing out may cause, over the speed that it asks


class BarrierProgram:
    """Builds the rows of :mod:`.barriers` and solves the QP."""

    def __init__(self, robot: Robot, settings: FilterSettings) -> None:
        self._robot, self._settings = robot, settings
        self._discs = np.array(robot.centres)
        self._lower, self._upper = map(np.array, robot.limits)
        # A change of yaw rate costs what it moves the footprint's edge by. Any cheaper, and a
        # long robot pirouettes away from what it could have walked away from.
        self._weights = np.array((1.0, 1.0, max(robot.reach**2, 0.01)))
        self._table = np.zeros((barriers.ROWS_PER_DISC * len(self._discs), 4))
        self._posed: tuple[Command, int, float, Box] | None = None

    @property
    def problem(self) -> QuadraticProgram | None:
        """The last QP, or None if the last command needed none."""
        if self._posed is None:
            return None
        target, count, highest, (lower, upper) = self._posed
        rows, bounds = self._table[:count, :3].copy(), np.minimum(self._table[:count, 3], highest)
        return QuadraticProgram(np.array(target), self._weights, upper, rows, bounds, lower=lower)

    def paper(self, layers: Layers, pose: Pose, nominal: Command) -> tuple[Command, bool]:
        """The paper's filter: its command, and whether that meets every row."""
        count = barriers.paper_rows(
            *(layers.h, layers.dh_dt, layers.frame, self._discs),
            *(pose, self._settings.gamma, self._table),
        )
        limited, self._posed = self._robot.limited(nominal), None
        if barriers.shortfall(self._table, count, limited, math.inf)[0] <= 0.0:
            return limited, True
        return self._solve(nominal, count)

    def predictive(
        self,
        layers: Layers,
        model: Model,
        ahead: Table,
        age: float,
        closing: float,
        stray: float,
        target: Command,
        inside: bool,
    ) -> tuple[Command, bool]:
        """Our filter, for a ``target`` within the limits. ∂h/∂t counts up to ``closing`` m/s.

        The command is no faster than the target, unless it backs away from something that
        comes, or the robot is ``inside`` the margin.
        """
        self._posed = None
        if target == STOP and not closing:
            return STOP, True
        cells = (layers.h, layers.dh_dt, layers.signed, layers.solid)
        count = barriers.predictive_rows(
            cells, layers.frame, self._discs, model, ahead, age, closing, stray, self._table
        )
        missed, retreat = barriers.shortfall(self._table, count, target, math.inf)
        if missed <= 0.0:
            return target, True
        if retreat > 0.0 and closing:
            return self._solve(target, count)
        # With no bound above zero, standing still meets every row.
        holding = self._solve(target, count, 0.0 if retreat > 0.0 else math.inf)[0]
        asked = math.hypot(target[0], target[1])
        if retreat > 0.0:
            # Between two obstacles the only way to gain on both may be to shoot out sideways.
            backing, feasible = self._solve(target, count)
            feasible &= inside or math.hypot(backing[0], backing[1]) <= asked + _ROUNDING
            if feasible and math.dist(backing, holding) <= _LEVERAGE * retreat:
                return backing, True
        speed = math.hypot(holding[0], holding[1])
        if speed > asked + _ROUNDING:  # a turn has become a step
            most = np.array((*np.abs(holding[:2]) * asked / speed, math.inf))
            holding = self._solve(target, count, 0.0, most)[0]
        return holding, True

    def _solve(
        self, target: Command, count: int, highest: float = math.inf, most: Floats | None = None
    ) -> tuple[Command, bool]:
        """No bound counts above ``highest``, and ``most`` narrows the limits."""
        lower, upper = self._lower, self._upper
        if most is not None:
            lower, upper = np.maximum(lower, -most), np.minimum(upper, most)
        if not abs(target[0]) + abs(target[1]) + abs(target[2]) < 1e3:  # that upsets the solver
            target = tuple(np.clip(target, -1e3, 1e3).tolist())
        self._posed, solver = (target, count, highest, (lower, upper)), self._settings.qp_solver
        if solver == "daqp":  # a call to it costs far more than the closed form
            command = barriers.onto_one_row(
                self._table, count, target, highest, self._weights, lower, upper
            )
            if not math.isnan(command[0]):
                return command, True
        problem = self.problem
        assert problem is not None
        answer, feasible = problem.solve(solver)
        vx, vy, wz = answer.tolist()
        missed = barriers.shortfall(self._table, count, (vx, vy, wz), highest)[0]
        if not math.isfinite(vx + vy + wz) or (feasible and missed > _ROUNDING):
            raise SolverError(f"{solver}'s answer {vx, vy, wz} breaks a constraint")
        return self._robot.limited((vx, vy, wz)), feasible  # clips only the solver's rounding
