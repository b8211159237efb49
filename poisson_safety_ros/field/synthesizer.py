"""From occupancy maps to safety functions, one update at a time."""

import functools
from typing import Any

import numpy as np
import scipy  # its parts load on first use
from numpy.typing import ArrayLike, NDArray

from ..compiled import kernel, read_only
from ..errors import InputError
from ..maps.occupancy import OccupancyMap
from ..robot import Robot
from ..solver.poisson import PoissonSolver, Solution
from . import forcing as forcings
from . import interior, spline
from .distances import SignedDistances, signed_distances
from .domain import Cells, Domain
from .flux import boundary_flux, checked_flux
from .movers import MoverTracker
from .rates import rates, resample
from .safety_field import SafetyField, checked_stamp
from .settings import SynthesisSettings


class Synthesizer:
    """Solves Δh = f < 0 in the free space of a robot's discs, with h = 0 on its boundary.

    Keyword arguments change single :class:`SynthesisSettings`.

    Attributes:
        solution: The last solve for h, with its iterations, back end and notes.
        forcing_values: The last f.
        guidance: The last guidance field, ``[axis, y, x]`` along the grid's axes.
    """

    def __init__(
        self,
        robot: Robot,
        forcing: str | None = None,
        settings: SynthesisSettings | None = None,
        **changes: Any,
    ) -> None:
        if forcing is not None:
            changes["forcing"] = forcing
        self.robot = Robot.given(robot)
        self.settings = SynthesisSettings.given(settings or SynthesisSettings()).replace(**changes)
        self._solver = PoissonSolver(self.settings.method, self.settings.backend)
        self.reset()

    def reset(self) -> None:
        """Forget earlier maps: the next field starts cold, with ∂h/∂t = 0."""
        self.solution: Solution | None = None
        self.forcing_values: Cells | None = None
        self.guidance: Cells | None = None
        self._field: SafetyField | None = None
        self._solved: tuple[OccupancyMap, Domain, SignedDistances] | None = None
        self._tracker, self._reshaped = MoverTracker(), False
        self._first_stamp = 0.0
        self._backlash: Cells = np.empty(0, dtype=np.float32)

    def configure(self, settings: SynthesisSettings) -> None:
        """Use other settings from the next update on."""
        if (settings.method, settings.backend) != (self.settings.method, self.settings.backend):
            self._solver = PoissonSolver(settings.method, settings.backend)
        before, self.settings = self.settings, settings
        if settings.unknown_is_obstacle != before.unknown_is_obstacle:
            self.reset()
        elif settings != before:  # h changes shape, but what moves goes on moving
            self._solved, self._reshaped = None, True

    def warm_up(self) -> None:
        """Compile or load every planar kernel now, so that the first real update is on time."""
        self._solver.warm_up()
        resolution = (self.robot.radius + self.robot.margin) / 4
        for stamp in (0, 1):
            occupied = np.zeros((40, 40), dtype=bool)
            occupied[20, 20 + 4 * stamp] = True  # far enough to wake the tracker
            grid = OccupancyMap(occupied, resolution, (stamp * resolution, 0.0, 0.0))
            self.update(grid, stamp).sample((0.0, 0.0))
        self.reset()

    def update(
        self, grid: OccupancyMap, stamp: float = 0.0, flux: ArrayLike | None = None
    ) -> SafetyField:
        """The safety function of ``grid``, which the sensor saw at ``stamp`` seconds.

        ``flux`` gives the boundary flux b < 0 per cell; it is read at the edge of the buffer.
        """
        if not isinstance(grid, OccupancyMap):
            raise InputError(f"grid is a {type(grid).__name__}, but must be an OccupancyMap")
        stamp = checked_stamp(stamp)
        given = None if flux is None else checked_flux(flux, grid.shape)
        if self._field and (stamp < self._field.stamp or self._field.h.ndim != len(grid.shape)):
            self.reset()
        before, settings = self._field, self.settings

        if before and self._solved and given is None and _same(grid, self._solved[0]):
            h, (_, domain, signed) = before.h, self._solved
        else:
            unknown = grid.unknown & settings.unknown_is_obstacle
            h, domain = self._synthesise(grid, grid.occupied | unknown, given)
            signed = signed_distances(grid, unknown, domain, self.robot)
        dh_dt, distance_rate = self._rates(h, domain, stamp)
        movers = self._tracker.update(grid, signed.to_solid, stamp, settings.max_obstacle_speed)

        layers = (dh_dt, domain.distance, distance_rate, settings.spline_degree, *signed)
        self._field = SafetyField(h, grid.geometry, stamp, *layers, movers=movers)
        self._solved = (grid, domain, signed) if given is None else None
        return self._field

    def _rates(self, h: Cells, domain: Domain, stamp: float) -> tuple[Cells, Cells]:
        """∂h/∂t and the rate of the distance."""
        before, reshaped, self._reshaped = self._field, self._reshaped, False
        if before is None:
            self._first_stamp = stamp
            self._backlash = read_only(np.full_like(h, domain.geometry.resolution))
            return np.zeros_like(h), np.zeros_like(h)
        elapsed = (stamp - before.stamp, stamp - self._first_stamp)
        dh_dt, distance_rate, self._backlash = rates(
            before, self._backlash, h, domain, *elapsed, self.settings
        )
        if reshaped:  # a change of h that comes from its settings is no motion
            dh_dt = resample(before.dh_dt, before.geometry, domain.geometry)
        return dh_dt, distance_rate

    def _synthesise(
        self, grid: OccupancyMap, obstacles: NDArray[np.bool_], flux: Cells | None
    ) -> tuple[Cells, Domain]:
        degree = self.settings.spline_degree
        bump, spread = _smoothing(degree, self.settings.mollify / grid.resolution)
        variance = spread * obstacles.ndim
        domain = Domain.around(obstacles, grid.buffer, grid.geometry, self.robot, variance)
        if domain.free.any():
            h = self._safety_function(domain, obstacles, flux, reach=degree + len(bump) - 1)
        else:
            h = interior.depth_outside(domain) * np.float32(-grid.resolution)
        if len(bump) > 1:
            for axis in range(h.ndim):
                h = scipy.ndimage.convolve1d(h, bump, axis, mode="nearest")
        return h, domain

    def _safety_function(
        self, domain: Domain, obstacles: NDArray[np.bool_], flux: Cells | None, reach: int
    ) -> Cells:
        geometry, before = domain.geometry, self._field
        self._solver.set_domain(domain.free, geometry.resolution, domain.absorption)
        f = self._forcing(domain, boundary_flux(domain, obstacles, self.settings, flux))
        initial = resample(before.h, before.geometry, geometry) if before else None
        if initial is not None:
            initial = np.maximum(initial, np.float32(0.0))
        self.solution = self._solver.solve(f, initial=initial, tolerance=self.settings.tolerance)
        self.forcing_values = f

        h = np.zeros(geometry.shape, dtype=np.float32)
        layers = (h, self.solution.values, f, domain.absorption, domain.free)
        constants = np.float32(geometry.resolution**2), np.float32(2 * geometry.ndim)
        _copy_floored(*(layer.ravel() for layer in layers), *constants)
        interior.continue_inwards(h, domain, reach)
        if self.settings.interior == "poisson":
            interior.poisson_interior(h, domain, self._solver, reach)
        return h

    def _forcing(self, domain: Domain, flux: Cells) -> Cells:
        settings = self.settings
        if settings.forcing == "constant":
            return np.full(domain.free.shape, settings.constant_forcing, dtype=np.float32)
        if settings.forcing == "distance":
            return forcings.distance_forcing(domain, settings.alpha)
        if settings.forcing == "average_flux":
            return forcings.average_flux_forcing(domain, flux)
        same_grid = self.guidance is not None and self.guidance.shape[1:] == domain.free.shape
        initial = self.guidance if same_grid else None
        self.guidance = forcings.guidance_field(
            self._solver, domain, flux, initial, settings.tolerance
        )
        return forcings.guidance_forcing(domain, self.guidance, settings.beta)


def _same(grid: OccupancyMap, other: OccupancyMap) -> bool:
    return grid.geometry == other.geometry and all(
        np.array_equal(getattr(grid, name), getattr(other, name))
        for name in ("occupied", "unknown", "buffer")
    )


@functools.lru_cache(maxsize=1)
def _smoothing(degree: int, radius: float) -> tuple[NDArray[np.float64], float]:
    """The mollifier of ``radius`` cells, and its variance with the spline's, along one axis."""
    bump = interior.mollifier(radius)
    spread = spline.variance(degree) + bump @ (np.arange(len(bump)) - len(bump) // 2) ** 2
    return bump, float(spread)


@kernel
def _copy_floored(
    h: Cells,
    solution: NDArray[np.float64],
    f: Cells,
    absorption: Cells,
    free: NDArray[np.bool_],
    area: float,
    neighbours: float,
) -> None:
    """Fill the free cells of ``h``. Arrays are flat.

    The tolerance is relative to the peak, which says little of a pocket beside a hall. The true
    solution is never below what a cell's own forcing gives it.
    """
    for cell in range(len(h)):
        value, floor = np.float32(solution[cell]), -f[cell] * area / (absorption[cell] + neighbours)
        h[cell] = max(value, floor) if free[cell] else np.float32(0.0)
