"""High-order control barrier functions for integrator chains of any relative degree r.

    h₀ = h,   hᵢ = dhᵢ₋₁/dt + γᵢ hᵢ₋₁,   i = 1 ... r - 1

The barrier is hᵣ₋₁, and the safe set is where every hᵢ ≥ 0. The command enters as Dh · w, and h
has a peak in every piece of free space, so the relative degree is weak. On the way up to a peak or
a ridge the exact filter keeps h rising by speeding up, with a command that grows as 1 / ‖Dh‖.

So when it asks for more than ``weak_command`` uphill, the chain brakes if that is safe, and
the step is reported as WEAK. At r = 2 it is safe while h₁ > γ₁ h / 2, which holds wherever Dh = 0,
and the safe set stays invariant. At r > 2 the set holds states that no command can keep in it.
There braking is safe if h > 0 all the way to the stop, and it goes on until the state is back in.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...settings import setting
from . import series
from .chain import (
    Barrier,
    ChainFilter,
    ChainSettings,
    ChainStatus,
    Findings,
    SmoothField,
    advance,
    per_level,
)
from .series import Array

_STOPPING_TIME = 10.0  # time constants


@dataclass(frozen=True)
class HighOrderSettings(ChainSettings):
    gains: tuple[float, ...] = setting(
        (1.0,), "γ₁, γ₂, ..., or one for all.", unit="1/s", above=0.0
    )
    weak_command: float = setting(
        5.0,
        "The gradient counts as weak when the filter asks for more than this along it.",
        unit="m/sʳ",
        above=0.0,
    )
    braking: float = setting(
        10.0,
        "How fast the velocity then decays; faster if that is too late.",
        unit="1/s",
        above=0.0,
    )


class HighOrderCBF(ChainFilter[HighOrderSettings]):
    """A safety filter on hᵣ₋₁. Keywords change :class:`HighOrderSettings`."""

    def __init__(self, settings: HighOrderSettings | None = None, **changes: Any) -> None:
        if np.isscalar(changes.get("gains")):
            changes["gains"] = (changes["gains"],)
        given = HighOrderSettings() if settings is None else HighOrderSettings.given(settings)
        super().__init__(given.replace(**changes))

    def _barrier(self, field: SmoothField, rows: Array) -> Barrier:
        tensors = field.derivatives(rows[0], len(rows))
        coasting = series.path(np.vstack([rows, np.zeros_like(rows[0])]))  # w = 0 gives the drift
        level = series.compose(tensors, coasting)
        levels = [float(level[0])]
        for gain in per_level("gains", self.settings.gains, len(rows)):
            level = series.rate(level) + gain * level[:-1]
            levels.append(float(level[0]))
        return Barrier(tuple(levels), float(level[1]), np.asarray(tensors[1], dtype=np.float64))

    def _solve(
        self, field: SmoothField, rows: Array, barrier: Barrier, wish: Array
    ) -> tuple[Array, Findings]:
        command, findings = super()._solve(field, rows, barrier, wish)
        settings, slope = self.settings, float(np.linalg.norm(barrier.gain))
        asked, wished = float(barrier.gain @ command), float(barrier.gain @ wish)
        uphill = asked > max(settings.weak_command * slope, wished)
        if len(rows) == 1 or (barrier.inside and not uphill and not findings):
            return command, findings
        # A held command overshoots a pole that is too fast for its period.
        hardest = 1.0 / ((len(rows) - 1) * settings.period) if settings.period else settings.braking
        for pole in sorted({min(settings.braking, hardest), hardest}):
            if self._may_brake(field, rows, barrier, pole):
                reason = f"weak relative degree: braking, where the gradient is {slope:.2g}"
                return self._brake(rows, pole), {ChainStatus.WEAK: reason}
        return command, findings

    def _may_brake(self, field: SmoothField, rows: Array, now: Barrier, pole: float) -> bool:
        period = self.settings.period
        if len(rows) == 2:
            then = self._barrier(field, advance(rows, self._brake(rows, pole), period))
            return all(b.value > self.settings.gains[0] * b.levels[0] / 2 > 0 for b in (now, then))
        step = max(period, 0.1 / pole)
        for _ in range(math.ceil(_STOPPING_TIME / (pole * step))):
            rows = advance(rows, self._brake(rows, pole), step)
            if not field.derivatives(rows[0], 0)[0] > 0.0:
                return False
        return self._barrier(field, rows).inside

    def _brake(self, rows: Array, pole: float) -> Array:
        """The command that puts every pole of the velocity at -pole."""
        order, limit = len(rows) - 1, self.settings.max_command
        gains = np.array([math.comb(order, n) * pole ** (order - n) for n in range(order)])
        return (-gains @ rows[1:]).clip(-limit, limit)

    def _remedy(self, barrier: Barrier) -> str:
        index, value = next((i, v) for i, v in enumerate(barrier.levels) if i and v < 0.0)
        return f"h_{index} is {value:.3g}; start slower or further out, or raise gains"
