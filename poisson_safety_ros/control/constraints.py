"""A robot's safety constraints on a field, and the nearest command that meets them."""

import math

import numpy as np

from ..errors import SolverError
from ..field.safety_field import SafetyField
from ..maps.distance import distance_to_cells
from ..robot import STOP, Command, Pose, Robot
from . import barriers
from .barriers import BOUND, PENALTY, Tuning
from .crossing import crossing_rows
from .grid_frame import Cells, Floats
from .qp import QuadraticProgram
from .settings import FilterSettings
from .sidestep import sidestep

_REFINEMENTS = 3  # solves with rows against crossing, before the command is scaled down instead
_ROUNDING = 1e-6  # m/s by which a solver may miss a row
_SAME_PACE = 0.005  # s of jitter in the interval between steps
_LEAST_CLEARANCE_GAIN = 3.0  # 1/s
_UNMEASURED_CLOSING = 2.0  # m/s: a brisk walk


class Constraints:
    """Drives the kernels of :mod:`.barriers`, and keeps their buffers between steps."""

    def __init__(self, robot: Robot, settings: FilterSettings) -> None:
        self._robot, self._settings = robot, settings
        self._discs = np.array(robot.centres)
        self._limits = np.array((robot.max_speed, robot.max_speed, robot.max_yaw_rate))
        # A change of yaw rate costs what it moves the footprint's edge by. Any cheaper, and a
        # long robot pirouettes away from what it could have walked away from.
        self._weights = np.array((1.0, 1.0, max(robot.reach**2, 0.01)))
        self._table = np.zeros(
            ((barriers.ROWS_PER_DISC + 2 * (_REFINEMENTS + 1)) * len(self._discs), 6)
        )
        self._found = np.zeros((barriers.MAX_PROBES, 4))
        self._course = np.zeros(5)
        self._count = 0
        self._field: SafetyField | None = None
        self.problem: QuadraticProgram | None = None

    def use(self, field: SafetyField, interval: float) -> None:
        """Make ``field`` the one that the other methods read. Steps are ``interval`` s apart."""
        if field is not self._field:
            self._field, self._h, self._interval = field, field.h, math.inf
            self._placement = np.array((*field.origin, field.resolution))
            given = field.distance
            self._distance = _distance_from_sign(field, self._robot) if given is None else given
            self._dh_dt, self._distance_rate = field.dh_dt, field.distance_rate
            self._measured = given is not None and field.distance_rate is not None
            if self._settings.static_map:
                self._dh_dt = self._distance_rate = _read_only(0.0 * field.h)
            elif not self._measured:
                self._distance_rate = _read_only(0.0 * field.h)
        if abs(interval - self._interval) > _SAME_PACE:
            self._interval = interval
            self._tuning = self._tune(interval).record()

    def _tune(self, interval: float) -> Tuning:
        robot, settings = self._robot, self._settings
        # A row holds for a whole period, in which it may use up only part of the gap.
        period = max(settings.period, interval)
        gamma = min(settings.gamma, 0.5 / period)
        return Tuning(
            radius=robot.radius,
            margin=robot.margin,
            max_speed=robot.max_speed,
            max_yaw_rate=robot.max_yaw_rate,
            lag=robot.lag,
            long_lag=robot.lag * (1.0 + settings.lag_tolerance),
            delay=robot.delay,
            gamma=gamma,
            clearance_gain=min(max(_LEAST_CLEARANCE_GAIN, 2.0 * gamma), 0.8 / period),
            recovery_speed=settings.recovery_speed,
            period=period,
            least_lead=2.0 * interval,
            unmeasured_closing=0.0 if self._measured else _UNMEASURED_CLOSING,
        )

    def locate(self, pose: Pose) -> tuple[float, float]:
        """The footprint's least h and its clearance in metres; NaN if a disc is off the map."""
        h, distance = barriers.locate(self._h, self._distance, self._placement, self._discs, pose)
        return h, distance - self._robot.radius

    def build_paper(self, pose: Pose) -> None:
        self._ahead: Floats | None = None
        self._gentle = False
        self._count = barriers.paper_rows(
            self._h,
            self._dh_dt,
            self._placement,
            self._discs,
            self._tuning,
            pose,
            self._settings.gamma,
            self._table,
        )

    def build_predictive(
        self, pose: Pose, ahead: Floats, age: float, h: float, clearance: float
    ) -> None:
        self._pose, self._ahead = pose, ahead
        self._count, pursued = barriers.predictive_rows(
            self._h,
            self._dh_dt,
            self._distance,
            self._distance_rate,
            self._placement,
            self._discs,
            self._tuning,
            pose,
            ahead,
            age,
            clearance < 0.0,
            self._found,
            self._table,
        )
        # Squeezed from two sides, the QP would shoot out sideways at full speed.
        self._gentle = h < 0.0 and not pursued

    def limited(self, command: Command, scale: float = 1.0) -> Command:
        """``command`` clipped to ``scale`` times the robot's limits."""
        speed, turn = scale * self._robot.max_speed, scale * self._robot.max_yaw_rate
        vx, vy, wz = command
        if -speed <= vx <= speed and -speed <= vy <= speed and -turn <= wz <= turn:
            return command
        return (min(max(vx, -speed), speed), min(max(vy, -speed), speed), min(max(wz, -turn), turn))

    def nearest(self, nominal: Command, now: float) -> tuple[Command, bool]:
        """The command nearest ``nominal`` that meets the rows built, and whether one exists."""
        self.problem, built = None, self._count
        command, feasible = self.limited(nominal), True
        if not barriers.meets(self._table, built, command, 0.0):
            if self._ahead is not None and self._settings.sidestep:
                layers = (self._distance, self._distance_rate, self._placement)
                rows, width = (self._table, built), self._robot.radius + self._robot.margin
                nominal = sidestep(
                    *layers, self._ahead, *rows, width, self._course, now, nominal, command
                )
            command, feasible = self._solve(nominal, built)
        if self._ahead is None or not feasible:
            return command, feasible

        count = built
        for _ in range(_REFINEMENTS):
            more = self._crossings(command, count)
            if more == count:
                return command, True
            refined, feasible = self._solve(nominal, more)
            if not feasible:
                break
            command, count = refined, more
        if self._crossings(command, count) == count:
            return command, True
        if not barriers.meets(self._table, built, STOP, 0.0):
            return refined, False  # the robot has to move, so slowing it is no remedy
        # The rows hold at zero and at this command, so they hold between the two.
        for scale in (0.5, 0.25, 0.1):
            slower = (scale * command[0], scale * command[1], scale * command[2])
            if self._crossings(slower, count) == count:
                return slower, True
        return STOP, True

    def _crossings(self, command: Command, count: int) -> int:
        layers, body = (self._h, self._distance, self._placement), (self._discs, self._tuning)
        return crossing_rows(*layers, *body, self._pose, self._ahead, command, self._table, count)

    def _solve(self, nominal: Command, count: int) -> tuple[Command, bool]:
        table, limits = self._table[:count].copy(), self._limits
        if self._gentle:
            own = self._settings.recovery_speed / np.array((1.0, 1.0, self._robot.reach))
            limits = np.minimum(limits, np.maximum(own, np.abs(nominal)))
        self.problem = QuadraticProgram(
            np.array(self.limited(nominal, 100.0)),  # beyond that it only upsets the solver
            self._weights,
            limits,
            table[:, :BOUND].copy(),
            table[:, BOUND],
            table[:, PENALTY],
        )
        command, feasible = self.problem.solve(self._settings.qp_solver)
        vx, vy, wz = command.tolist()
        found = self.limited((vx, vy, wz))  # clips only the solver's rounding
        sound = barriers.meets(self._table, count, found, _ROUNDING if feasible else math.inf)
        if not (sound and math.isfinite(vx + vy + wz)):
            raise SolverError(f"{self._settings.qp_solver}'s answer {found} breaks a constraint")
        return found, feasible


def _distance_from_sign(field: SafetyField, robot: Robot) -> Cells:
    """A distance for a field that came without one: good to about a cell, and so lenient."""
    safe = field.h >= 0.0
    cells = distance_to_cells(~safe, walled=False) - distance_to_cells(safe, walled=False) + 1.0
    return _read_only(np.maximum(cells * field.resolution + robot.radius + robot.margin, 0.0))


def _read_only(layer: Cells) -> Cells:
    """As a field's own layers are, so that the kernels are compiled once."""
    layer = layer.astype(np.float32)
    layer.flags.writeable = False
    return layer
