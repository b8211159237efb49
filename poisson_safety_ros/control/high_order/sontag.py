"""The smooth Sontag-type controller for a single integrator, and its exact derivatives.

    k(y) = λ(a, b) Dh(y),   a = γ h(y),   b = ‖Dh(y)‖²,   λ = (-a + √(a² + σ b²)) / 2b

It satisfies Dh · k > -γ h wherever h > 0 or Dh ≠ 0. λ is a root of

    b λ² + a λ - σ b / 4 = 0,

whose derivative in λ is q = √(a² + σ b²). Differentiating that equation, rather than the
quotient, gives derivatives that never divide by b, and so stay accurate at the peak of h.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...errors import SettingError
from .series import Array, dot, product


def sontag(h: float, gradient: ArrayLike, gamma: float = 1.0, sigma: float = 1.0) -> Array:
    """The safe velocity k at a point with that h and gradient. ``sigma`` > 0 sets how smooth."""
    slope = np.asarray(gradient, dtype=np.float64)
    return _root(gamma * h, float(slope @ slope), sigma)[0] * slope


def sontag_jacobian(
    h: float, gradient: ArrayLike, hessian: ArrayLike, gamma: float = 1.0, sigma: float = 1.0
) -> Array:
    """∂k/∂y = λ D²h + Dh Dλᵀ, where q Dλ = (σ/4 - λ²) 2 D²h Dh - λ γ Dh."""
    slope, curvature = np.asarray(gradient, np.float64), np.asarray(hessian, np.float64)
    gain, q = _root(gamma * h, float(slope @ slope), sigma)
    change = (sigma / 2 - 2 * gain * gain) * (curvature @ slope) - gain * gamma * slope
    return gain * curvature + np.outer(slope, change / q)


def sontag_series(h: Array, gradient: Array, gamma: float, sigma: float) -> Array:
    """The Taylor series of k along a path, from those of h and Dh, to the length of the latter."""
    a, b = gamma * h[: len(gradient)], dot(gradient, gradient)
    gain = np.zeros(len(b))
    gain[0], q = _root(a[0], b[0], sigma)
    for n in range(1, len(gain)):
        # Term n of the quadratic is q gain[n] plus what the lower terms give, and must vanish.
        gain[n] = (sigma / 4 * b - product(product(b, gain) + a, gain))[n] / q
    return product(gain[:, None], gradient)


def _root(a: float, b: float, sigma: float) -> tuple[float, float]:
    """λ and q. Where λ is defined as zero, q is infinite, so that its derivatives are zero too."""
    if not sigma > 0.0:
        raise SettingError(f"sigma is {sigma}, but must be above 0")
    q = math.hypot(a, math.sqrt(sigma) * b)
    if a > 0.0:  # q - a would cancel, so multiply through by q + a
        return sigma * b / (2 * (a + q)), q
    if b < 1e-100:  # outside the safe set with no slope to climb; λ² would overflow
        return 0.0, math.inf
    return (q - a) / (2 * b), q
