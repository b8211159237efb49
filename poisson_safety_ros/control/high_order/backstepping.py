"""CBF backstepping for integrator chains of any relative degree r.

    h_B = h(y) - Σ ‖eᵢ‖² / 2μᵢ,   eᵢ = y⁽ⁱ⁾ - kᵢ,   i = 1 ... r - 1

k₁ is the Sontag-type controller, and each later kᵢ steers the level below it to its own k:

    k₂   = dk₁/dt + μ₁ Dh             - γ e₁ / 2
    kᵢ₊₁ = dkᵢ/dt - (μᵢ / μᵢ₋₁) eᵢ₋₁ - γ eᵢ / 2

With w = kᵣ the cross terms cancel and dh_B/dt + γ h_B = Dh · k₁ + γ h > 0, so a safe command
always exists. Since h_B ≤ h, keeping h_B ≥ 0 keeps h ≥ 0.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...settings import setting
from . import series
from .chain import Barrier, ChainFilter, ChainSettings, SmoothField, checked_state, per_level
from .series import Array
from .sontag import sontag, sontag_jacobian, sontag_series


@dataclass(frozen=True)
class BacksteppingSettings(ChainSettings):
    mu: tuple[float, ...] = setting(
        (1.0,), "μ₁, μ₂, ..., or one for all. The speed stays within √(2 μ₁ h) of k₁.", above=0.0
    )
    sigma: float = setting(1.0, "σ of the Sontag-type controller k₁.", above=0.0)


class Backstepping(ChainFilter[BacksteppingSettings]):
    """A safety filter on h_B. Keywords change :class:`BacksteppingSettings`."""

    def __init__(self, settings: BacksteppingSettings | None = None, **changes: Any) -> None:
        if np.isscalar(changes.get("mu")):
            changes["mu"] = (changes["mu"],)
        given = BacksteppingSettings() if settings is None else BacksteppingSettings.given(settings)
        super().__init__(given.replace(**changes))

    def controllers(self, field: SmoothField, state: ArrayLike) -> Array:
        """The rows k₁ ... kᵣ. The last is a smooth safe command that needs no QP."""
        rows = checked_state(field, state)
        return self._recursion(field.derivatives(rows[0], len(rows)), rows)[0]

    def _barrier(self, field: SmoothField, rows: Array) -> Barrier:
        """dh_B/dt = Dh · ẏ - Σ eᵢ · (y⁽ⁱ⁺¹⁾ - dkᵢ/dt) / μᵢ, in which y⁽ʳ⁾ is the command."""
        order = len(rows)
        tensors = field.derivatives(rows[0], order)
        h, gradient = float(tensors[0]), np.asarray(tensors[1], dtype=np.float64)
        if order == 1:
            return Barrier((h,), 0.0, gradient)
        if order == 2:  # the usual case has a closed form, which is quicker than series
            gains = self.settings.gamma, self.settings.sigma
            targets = sontag(h, gradient, *gains)[None]
            rates = (sontag_jacobian(h, gradient, tensors[2], *gains) @ rows[1])[None]
        else:
            targets, rates = self._recursion(tensors, rows)
        errors = rows[1:] - targets[: order - 1]
        weighted = errors / np.array(per_level("mu", self.settings.mu, order))[:, None]
        value = h - np.vdot(weighted, errors) / 2
        drift = gradient @ rows[1] + np.vdot(weighted, rates) - np.vdot(weighted[:-1], rows[2:])
        return Barrier((h, float(value)), float(drift), -weighted[-1])

    def _recursion(self, tensors: Any, rows: Array) -> tuple[Array, Array]:
        """k₁ ... kᵣ, and the time derivatives of all but the last."""
        gamma, mu = self.settings.gamma, per_level("mu", self.settings.mu, len(rows))
        level = series.path(rows)
        gradient = series.compose(tensors[1:], level)
        target = sontag_series(series.compose(tensors, level), gradient, gamma, self.settings.sigma)
        targets, rates, coupling = [target[0]], [], gradient
        for weight in mu:  # each pass differentiates once, which shortens every series by a term
            level, change = series.rate(level), series.rate(target)
            error = level - target[:-1]
            target = change + weight * coupling[: len(error)] - gamma / 2 * error
            coupling = -error / weight
            targets.append(target[0])
            rates.append(change[0])
        return np.array(targets), np.array(rates)

    def _remedy(self, barrier: Barrier) -> str:
        h, value = barrier.levels
        return f"h is {h:.3g} but h_B is {value:.3g}; start slower or further out, or raise mu"
