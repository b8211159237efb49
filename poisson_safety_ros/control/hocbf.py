"""High-order control barrier functions for integrator chains of any relative degree r.

    h₀ = h,   hᵢ = dhᵢ₋₁/dt + γᵢ hᵢ₋₁,   i = 1 ... r - 1

The barrier is hᵣ₋₁, and the safe set is where every hᵢ ≥ 0. The command enters as Dh · w, and h
has a peak in every piece of free space, so the relative degree is weak. On the way up to a peak or
a ridge the exact filter keeps h rising by speeding up, with a command that grows as 1 / ‖Dh‖.

So when it asks for more than ``weak_command`` uphill while h is not falling fast (h₁ > γ₁ h / 2,
which holds wherever Dh = 0), the chain brakes instead, and the step is reported as WEAK.
At r = 2 the safe set stays invariant, since that happens only where h₁ > 0. At r > 2 the set holds
states that no command can keep in it, so the barrier may dip below zero until the chain has slowed.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..settings import setting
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
    braking: float = setting(10.0, "How fast the velocity then decays.", unit="1/s", above=0.0)


class HighOrderCBF(ChainFilter[HighOrderSettings]):
    """A safety filter on hᵣ₋₁. Keywords change :class:`HighOrderSettings`."""

    def __init__(self, settings: HighOrderSettings | None = None, **changes: Any) -> None:
        if np.isscalar(changes.get("gains")):
            changes["gains"] = (changes["gains"],)
        super().__init__((settings or HighOrderSettings()).replace(**changes))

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
        if len(rows) == 1 or not (uphill or findings or barrier.value < 0.0):
            return command, findings
        brake = self._brake(rows)
        then = self._barrier(field, advance(rows, brake, settings.period))
        if not all(
            b.levels[1] > settings.gains[0] * b.levels[0] / 2 > 0.0 for b in (barrier, then)
        ):
            return command, findings
        reason = f"weak relative degree: the gradient is only {slope:.2g}, so the filter brakes"
        return brake, {ChainStatus.WEAK: reason}

    def _brake(self, rows: Array) -> Array:
        """The command that puts every pole of the velocity at -braking."""
        settings, order = self.settings, len(rows) - 1
        # A held command overshoots a pole that is too fast for its period.
        pole = min(settings.braking, 1.0 / max(order * settings.period, 1e-9))
        gains = np.array([math.comb(order, n) * pole ** (order - n) for n in range(order)])
        return (-gains @ rows[1:]).clip(-settings.max_command, settings.max_command)

    def _remedy(self, barrier: Barrier) -> str:
        index, value = next((i, v) for i, v in enumerate(barrier.levels) if i and v < 0.0)
        return f"h_{index} is {value:.3g}; start slower or further out, or raise gains"
