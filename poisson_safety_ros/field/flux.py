"""The boundary flux b < 0: the slope that h should have at each obstacle."""

import numpy as np
import scipy  # its parts load on first use
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from .domain import Cells, Domain
from .settings import SynthesisSettings

_NAMING_REACH = 0.5  # m: a point further than this from every obstacle names none


def checked_flux(flux: ArrayLike, shape: tuple[int, ...]) -> Cells:
    """A caller's flux per cell as an array of the grid's shape."""
    try:
        cells = np.broadcast_to(np.asarray(flux, dtype=np.float32), shape)
    except (TypeError, ValueError):
        raise InputError(f"flux must be an array of numbers with shape {shape}") from None
    if not ((cells >= -1e3) & (cells < 0.0)).all():
        raise InputError("flux must be negative, and at least -1000, in every cell")
    return cells


def boundary_flux(
    domain: Domain, obstacles: NDArray[np.bool_], settings: SynthesisSettings, given: Cells | None
) -> Cells:
    """b on the domain's rim: uniform or ``given`` per cell, then changed for named obstacles."""
    if given is None:
        flux = np.full(len(domain.rim), settings.boundary_flux, dtype=np.float32)
    else:
        flux = given.ravel()[domain.rim]
    if not settings.obstacle_flux or not len(flux):
        return flux

    # The map's edge is an obstacle too, and is one with whatever touches it.
    solid = np.pad(obstacles, 1, constant_values=True)
    labels, _ = scipy.ndimage.label(solid, structure=np.ones((3,) * solid.ndim))
    surface = np.argwhere(solid & scipy.ndimage.binary_dilation(~solid))
    rim = np.column_stack(np.unravel_index(domain.rim, obstacles.shape)) + 1
    owner = labels[tuple(surface[scipy.spatial.KDTree(surface).query(rim)[1]].T)]

    # In a volume a point (x, y) names what stands there, so floor and ceiling are left out.
    standing = np.argwhere(solid if solid.ndim == 2 else solid[1:-1])
    standing[:, :-2] += 1
    geometry = domain.geometry
    for x, y, value in np.reshape(settings.obstacle_flux, (-1, 3)):
        column, row = geometry.to_cells((x, y, 0.0)[: geometry.ndim])[:2] + 1
        gaps = np.hypot(standing[:, -1] - column, standing[:, -2] - row)
        if gaps.min() * geometry.resolution <= _NAMING_REACH:
            flux[owner == labels[tuple(standing[gaps.argmin()])]] = value
    return flux
