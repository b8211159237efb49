"""What the safety filters for integrator chains share: the state, the QP and the decision.

A chain of relative degree r has the state rows y, ẏ, ..., y⁽ʳ⁻¹⁾ in the field's frame, in 2-D or
3-D, and the command w = y⁽ʳ⁾. The field is taken as static.
"""

import abc
import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError, SettingError
from ...settings import Settings, setting
from .series import Array

_ROUNDING = 1e-9  # a barrier held at zero may read this far below it
_CORRECTIONS = 8


class SmoothField(Protocol):
    """A SafetyField, or any function that can give its derivatives."""

    def derivatives(self, point: Any, order: int) -> Sequence[Any]:
        """h, Dh, D²h, ... at ``point``, up to and including ``order``."""


@dataclass(frozen=True)
class ChainSettings(Settings):
    gamma: float = setting(1.0, "How fast the barrier may decay.", unit="1/s", above=0.0)
    period: float = setting(
        0.01,
        "Time for which a command is held; 0 gives the continuous-time filter.",
        unit="s",
        low=0.0,
        high=1.0,
    )
    max_command: float = setting(1e6, "Limit on each axis of the command.", unit="m/sʳ", above=0.0)


class ChainStatus(str, enum.Enum):
    """The outcome of one step. If several apply, the last is reported and the reason has all."""

    PASS = "pass"  # the nominal command is unchanged
    FILTERED = "filtered"  # the constraint or the limit changed it
    WEAK = "weak"  # the command has almost no effect on the barrier here, so the chain brakes
    INFEASIBLE = "infeasible"  # no command meets the constraint; this is the least unsafe
    OUTSIDE = "outside"  # the state is outside the set that the filter keeps invariant

    def __str__(self) -> str:
        return self.value


Findings = dict[ChainStatus, str]


@dataclass(frozen=True)
class Barrier:
    """A barrier at one state. Its time derivative is ``drift + gain · w``.

    Attributes:
        levels: h first and the barrier last. The state is in the safe set when none is negative.
    """

    levels: tuple[float, ...]
    drift: float
    gain: Array

    @property
    def value(self) -> float:
        return self.levels[-1]

    @property
    def inside(self) -> bool:
        return min(self.levels) >= -_ROUNDING


@dataclass(frozen=True)
class ChainDecision:
    """One step's result: the command w, what happened and why, and the barrier it rests on."""

    command: Array
    status: ChainStatus
    barrier: Barrier
    reason: str = ""

    @property
    def h(self) -> float:
        return self.barrier.levels[0]


def advance(state: ArrayLike, command: ArrayLike, duration: float) -> Array:
    """The exact state of a chain after it has held ``command`` for ``duration`` seconds."""
    rows = np.vstack([state, command]).astype(np.float64, copy=False)
    result = rows[:-1].copy()
    for n in range(1, len(rows)):
        result[: len(rows) - n] += duration**n / math.factorial(n) * rows[n:]
    return result


S = TypeVar("S", bound=ChainSettings)


class ChainFilter(abc.ABC, Generic[S]):
    """The command nearest the nominal with  d(barrier)/dt ≥ -γ barrier,  within the limit."""

    def __init__(self, settings: S) -> None:
        self.settings = settings

    def barrier(self, field: SmoothField, state: ArrayLike) -> Barrier:
        """The barrier at ``state``. Its ``inside`` tells whether that is a safe start."""
        return self._barrier(field, checked_state(field, state))

    def step(self, field: SmoothField, state: ArrayLike, nominal: ArrayLike) -> ChainDecision:
        """Filter one command.

        An unusable state or command raises InputError, since zero is no safe answer for a chain.
        """
        rows = checked_state(field, state)
        wish = _finite("the nominal command", nominal)
        if wish.shape != rows.shape[1:]:
            raise InputError(f"the nominal command must be {rows.shape[1]} numbers, like y")
        barrier = self._barrier(field, rows)
        command, findings = self._solve(field, rows, barrier, wish)
        if not barrier.inside:
            findings[ChainStatus.OUTSIDE] = self._explain_outside(barrier)
        plain = ChainStatus.PASS if np.array_equal(command, wish) else ChainStatus.FILTERED
        return ChainDecision(command, [plain, *findings][-1], barrier, ". ".join(findings.values()))

    def _solve(
        self, field: SmoothField, rows: Array, barrier: Barrier, wish: Array
    ) -> tuple[Array, Findings]:
        needed = -self.settings.gamma * barrier.value - barrier.drift
        command, feasible = project(wish, barrier.gain, needed, self.settings.max_command)
        if feasible and self.settings.period > 0.0:
            command, feasible = self._hold(field, rows, barrier, command)
        reason = "no command holds the barrier; raise max_command or shorten period"
        return command, {} if feasible else {ChainStatus.INFEASIBLE: reason}

    def _hold(
        self, field: SmoothField, rows: Array, now: Barrier, command: Array
    ) -> tuple[Array, bool]:
        """Correct ``command`` until the barrier also holds at the end of the period.

        The continuous condition holds only at the instant of sampling. So the state after one
        period is predicted exactly, and Newton steps aim its barrier at e^(-γ period) of today's.
        """
        period, limit = self.settings.period, self.settings.max_command
        target = now.value * math.exp(-self.settings.gamma * period)
        # Newton's method nears a concave barrier's target from below, so allow half the decay more.
        enough = target - abs(now.value - target) / 2 - _ROUNDING * period
        best, highest = command, -math.inf
        for _ in range(_CORRECTIONS):
            then = self._barrier(field, advance(rows, command, period))
            if then.value >= enough:
                return command, True
            if then.value > highest:
                best, highest = command, then.value
            needed = float(then.gain @ command) + (target - then.value) / period
            command, _ = project(command, then.gain, needed, limit)
        return best, highest >= min(now.value, 0.0) - _ROUNDING

    def _explain_outside(self, barrier: Barrier) -> str:
        if barrier.levels[0] < -_ROUNDING:
            return f"h is {barrier.levels[0]:.3g}, outside the safe set; start in free space"
        return f"the state is outside the shrunken safe set: {self._remedy(barrier)}"

    @abc.abstractmethod
    def _barrier(self, field: SmoothField, rows: Array) -> Barrier: ...

    @abc.abstractmethod
    def _remedy(self, barrier: Barrier) -> str: ...


def project(wish: Array, gain: Array, needed: float, limit: float) -> tuple[Array, bool]:
    """The w nearest ``wish`` with gain · w ≥ needed and every |wᵢ| ≤ limit, and whether one exists.

    The answer is clip(wish + ν gain) for the least ν ≥ 0 that serves. gain · w is piecewise
    linear in ν, bending where an axis meets the limit, so interpolation finds ν exactly. If
    none serves, the last bend has the greatest gain · w.
    """
    command = wish.clip(-limit, limit)
    if gain @ command >= needed:
        return command, True
    moving = np.abs(gain) > 1e-150
    bends = (np.array([[-limit], [limit]]) - wish[moving]) / gain[moving]
    steps = np.concatenate([[0.0], np.sort(bends[bends > 0.0])])
    reached = (wish + steps[:, None] * gain).clip(-limit, limit) @ gain
    step = np.interp(needed, reached, steps)
    return (wish + step * gain).clip(-limit, limit), bool(reached[-1] >= needed)


def per_level(name: str, values: tuple[float, ...], order: int) -> tuple[float, ...]:
    """One value for each of the r - 1 levels below the command, from one for all or one each."""
    if len(values) == 1:
        return values * (order - 1)
    if len(values) != order - 1:
        raise SettingError(
            f"{name} has {len(values)} values, but relative degree {order} takes 1 or {order - 1}"
        )
    return values


def checked_state(field: SmoothField, state: ArrayLike) -> Array:
    """``state`` as rows, if ``field`` has its dimension and is smooth enough for its order."""
    rows = _finite("the state", state)
    if rows.ndim != 2 or len(rows) < 1 or rows.shape[1] not in (2, 3):
        raise InputError(
            f"the state has shape {rows.shape}, but must have rows y, dy/dt, ... of 2 or 3 numbers"
        )
    geometry = getattr(field, "geometry", None)
    if geometry is not None and geometry.ndim != rows.shape[1]:
        raise InputError(f"the state is {rows.shape[1]}-D, but the field is {geometry.ndim}-D")
    # A spline of degree d has Lipschitz derivatives up to order d - 1, and the law needs order r.
    degree = getattr(field, "degree", math.inf)
    if degree <= len(rows):
        raise InputError(
            f"relative degree {len(rows)} needs a smoother field than a spline of degree {degree}; "
            "spline_degree=5 serves up to relative degree 4"
        )
    return rows


def _finite(what: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a rectangular array of numbers") from None
    if not (np.abs(array) < 1e12).all():
        raise InputError(f"{what} must be finite, but is {array.tolist()}")
    return array
