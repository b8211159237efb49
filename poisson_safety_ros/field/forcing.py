"""The paper's forcing functions f < 0, and the guidance field behind one of them."""

import numpy as np
import scipy  # its parts load on first use
from numpy.typing import NDArray

from ..compiled import array_kernel
from ..solver.poisson import PoissonSolver
from .domain import Cells, Domain, strides

# The guidance field only shapes f, and any f < 0 gives a safety function.
_GUIDANCE_TOLERANCE_FACTOR = 10.0


def distance_forcing(domain: Domain, alpha: float) -> Cells:
    """f = -(dist / max dist)^α, where dist is the distance to the boundary."""
    return -((np.maximum(domain.level, 0.0) / domain.level.max()) ** np.float32(alpha))


def average_flux_forcing(domain: Domain, flux: Cells) -> Cells:
    """f = b̄ Area / Volume in each piece of Ω, so that each has the mean flux b̄."""
    pieces, count = scipy.ndimage.label(domain.free)
    total = np.bincount(pieces.ravel()[domain.rim], flux * domain.area, minlength=count + 1)
    volume = np.maximum(np.bincount(pieces.ravel()), 1)
    return (total / volume / domain.geometry.resolution).astype(np.float32)[pieces]


def guidance_field(
    solver: PoissonSolver, domain: Domain, flux: Cells, initial: Cells | None, tolerance: float
) -> Cells:
    """``[axis, ...]``: v with Δv = 0 in Ω and v = b n on its boundary, n pointing out of Ω."""
    geometry = domain.geometry
    # The boundary lies between cells, so its values enter the rim's equations as a source.
    source = np.zeros((geometry.ndim, domain.free.size), dtype=np.float32)
    source[:, domain.rim] = domain.normals * (flux * domain.contact / geometry.resolution**2)
    solution = solver.solve(
        source.reshape(-1, *geometry.shape),
        initial=initial,
        tolerance=min(tolerance * _GUIDANCE_TOLERANCE_FACTOR, 1e-2),
    )
    return solution.values.astype(np.float32, copy=False)


def guidance_forcing(domain: Domain, guidance: Cells, beta: float) -> Cells:
    """f = -ln(1 + exp(-β ∇·v)) / β."""
    x = np.zeros(domain.free.shape, dtype=np.float32)
    components = guidance.reshape(len(guidance), -1)
    _divergence(components, domain.free.ravel(), strides(x.shape), domain.rim, x.ravel())
    x *= np.float32(-beta / domain.geometry.resolution)
    # Softplus with no overflow. The tail is floored, since ln(1 + tail) would round to zero.
    tail = np.exp(-np.minimum(np.abs(x), np.float32(15.0)))
    return (np.maximum(x, 0.0) + np.log(tail + np.float32(1.0))) * np.float32(-1.0 / beta)


@array_kernel
def _divergence(
    field: Cells,
    free: NDArray[np.bool_],
    steps: NDArray[np.int64],
    rim: NDArray[np.intp],
    out: Cells,
) -> None:
    """Per cell, on flat ``[axis, cell]`` arrays: central differences, one-sided on the rim."""
    for axis, step in enumerate(steps):
        before, after, inner = field[axis, : -2 * step], field[axis, 2 * step :], out[step:-step]
        for cell in range(len(inner)):
            inner[cell] += np.float32(0.5) * (after[cell] - before[cell])
    for cell in rim:
        out[cell] = 0.0
        for axis, step in enumerate(steps):
            low = cell - step if free[cell - step] else cell
            high = cell + step if free[cell + step] else cell
            if high > low:
                out[cell] += (field[axis, high] - field[axis, low]) * step / (high - low)
