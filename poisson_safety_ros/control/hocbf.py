"""High-order control barrier functions for integrator chains of any relative degree r.

    h₀ = h,   hᵢ = dhᵢ₋₁/dt + γᵢ hᵢ₋₁,   i = 1 ... r - 1

The barrier is hᵣ₋₁, and the safe set is where every hᵢ ≥ 0. The command enters as Dh · w, and h
has a peak in every piece of free space, so the relative degree is weak: near a point where Dh = 0
the exact filter asks for a command that grows as 1 / ‖Dh‖.

Call m = min(h, hᵣ₋₁ / Πγᵢ) the slack; at rest it is h. Where ‖Dh‖ < m / weak_distance, the
correction is scaled by the square of their ratio, so that it fades to zero at the peak, and the
step is reported as WEAK. The barrier may then fall faster than γ allows, but as it nears zero so
does m, and the exact filter returns. At r = 2 that keeps the set invariant, since h₁ = γ₁ h > 0
wherever Dh = 0. At r > 2 the barrier and Dh can vanish together, and then no command helps.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..settings import setting
from . import series
from .chain import Barrier, ChainFilter, ChainSettings, SmoothField, per_level
from .series import Array


@dataclass(frozen=True)
class HighOrderSettings(ChainSettings):
    gains: tuple[float, ...] = setting(
        (1.0,), "γ₁, γ₂, ..., or one for all.", unit="1/s", above=0.0
    )
    weak_distance: float = setting(
        5.0,
        "The gradient is weak where, at its slope, h = 0 is further away than this.",
        unit="m",
        above=0.0,
    )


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

    def _authority(self, barrier: Barrier) -> float:
        gains = per_level("gains", self.settings.gains, len(barrier.levels))
        slack = min(barrier.levels[0], barrier.value / math.prod(gains))
        floor = slack / self.settings.weak_distance
        slope = float(np.linalg.norm(barrier.gain))
        return (slope / floor) ** 2 if slope < floor else 1.0

    def _remedy(self, barrier: Barrier) -> str:
        index, value = next((i, v) for i, v in enumerate(barrier.levels) if i and v < 0.0)
        return f"h_{index} is {value:.3g}; start slower or further out, or raise gains"
