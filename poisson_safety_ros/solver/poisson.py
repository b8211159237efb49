"""Solve Δu = forcing on the free cells of a grid, with u given everywhere else."""

import logging
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, SettingError, SolverError
from . import devices
from .choices import BACKENDS, METHODS
from .cpu import CpuBackend
from .cuda import CudaBackend
from .problem import ZERO, Backend, Component, Domain, Outcome, Stack, check_domain, check_number

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Solution:
    """The answer, and how it was reached.

    Attributes:
        values: u on every cell, as a new float64 array.
        iterations: Multigrid cycles or SOR sweeps, of the component that took most.
        error: The solver's bound on the error, as a share of the peak of ``values``.
        method: "multigrid" or "sor".
        backend: "cpu" or "cuda".
        note: Why a GPU that is present was not used.
    """

    values: np.ndarray
    iterations: int
    error: float
    method: str
    backend: str
    note: str = ""


class PoissonSolver:
    """Solves on one domain after another, and keeps its buffers. Each thread needs its own."""

    def __init__(self, method: str = "auto", backend: str = "auto") -> None:
        for name, value, choices in (("method", method, METHODS), ("backend", backend, BACKENDS)):
            if not isinstance(value, str) or value not in choices:
                raise SettingError(f"{name} is {value!r}; choose one of {', '.join(choices)}")
        if (method, backend) == ("multigrid", "cuda"):
            raise SettingError("the cuda back end has no multigrid; use method 'auto' or 'sor'")
        self._cpu = CpuBackend("sor" if method == "sor" else "multigrid")
        self._required = devices.require_device() if backend == "cuda" else None
        self._chooses = backend == "auto" and method != "multigrid"
        self._backend: Backend = self._cpu
        self._domain: Domain | None = None
        self._spacing, self._note = 1.0, ""

    def set_domain(
        self, free: ArrayLike, spacing: float, absorption: ArrayLike | None = None
    ) -> None:
        """Set the 2-D or 3-D grid of the solves that follow. The arrays are copied.

        On a free cell, (sum of neighbours - (2 ndim + absorption) u) / spacing² = forcing. An
        ``absorption`` of 1/θ - 1 moves an adjacent wall from one cell away to θ cells away.
        """
        spacing = check_number(spacing, "spacing", 1e-100, 1e100)
        domain, before = check_domain(free, absorption), self._domain
        self._spacing = spacing
        if before is not None and all(map(np.array_equal, domain, before)):
            return
        self._domain = None
        try:
            self._choose_backend(domain.free.shape)
            self._backend.set_domain(domain)
        except Exception as error:
            self._fall_back(error, domain)
        self._domain = domain

    def solve(
        self,
        forcing: ArrayLike,
        boundary: ArrayLike | None = None,
        initial: ArrayLike | None = None,
        tolerance: float = 1e-4,
    ) -> Solution:
        """As :func:`solve_poisson`. A leading axis on any argument stacks several components,
        each of which meets the tolerance against its own peak."""
        domain = self._domain
        if domain is None:
            raise InputError("the solver has no domain; call set_domain before solve")
        tolerance = check_number(tolerance, "tolerance", 0, 1)
        stack = Stack(domain.free.shape, self._spacing, forcing, boundary, initial)
        values = np.zeros(stack.shape)
        iterations, error = 0, 0.0
        for number, flat in enumerate(values.reshape(-1, domain.free.size)):
            component = stack.component(number)
            try:
                outcome = self._converge(component, tolerance, flat)
            except Exception as failure:
                self._fall_back(failure, domain)
                flat.fill(0)
                outcome = self._converge(component, tolerance, flat)
            iterations, error = max(iterations, outcome.iterations), max(error, outcome.error)
        backend = self._backend
        return Solution(values, iterations, error, backend.method, backend.name, self._note)

    def warm_up(self, ndim: int = 2) -> None:
        """Compile or load the kernels now, the CPU's too in case a GPU fails. Keeps the domain."""
        if ndim not in (2, 3):
            raise InputError(f"ndim is {ndim!r}; pass 2 or 3")
        shape = (4,) * int(ndim)
        solve_poisson(np.ones(shape, bool), -1.0, 1.0, 1.0, method=self._cpu.method, backend="cpu")
        if self._chooses:
            devices.choose_device(shape, self._cpu.method)

    def _choose_backend(self, shape: tuple[int, ...]) -> None:
        device = self._required
        if self._chooses:
            device, self._note = devices.choose_device(shape, self._cpu.method)
        if device is None:
            self._backend = self._cpu
        elif self._backend is self._cpu:
            self._backend = CudaBackend(device)

    def _fall_back(self, error: Exception, domain: Domain) -> None:
        """Leave the GPU for good. An error of the CPU's has no remedy, and is raised."""
        if self._backend is self._cpu:
            raise error
        self._note = f"the GPU failed ({devices.describe(error)}), so the CPU took over"
        _log.warning(self._note)
        self._backend, self._required, self._chooses = self._cpu, None, False
        self._cpu.set_domain(domain)

    def _converge(self, component: Component, tolerance: float, values: np.ndarray) -> Outcome:
        iterations, error = self._backend.solve(component, tolerance, values)
        if not error <= tolerance and component.initial is not ZERO:
            values.fill(0)
            more, error = self._backend.solve(component._replace(initial=ZERO), tolerance, values)
            iterations += more
        if not error <= tolerance:
            raise SolverError(
                f"{self._backend.method} stopped at a relative error of {error:.1e} after "
                f"{iterations} iterations, above the tolerance of {tolerance:g}; loosen it"
            )
        return Outcome(iterations, error)


def solve_poisson(
    free: ArrayLike,
    forcing: ArrayLike,
    spacing: float,
    boundary: ArrayLike | None = None,
    initial: ArrayLike | None = None,
    tolerance: float = 1e-4,
    method: str = "auto",
    backend: str = "auto",
) -> Solution:
    """Solve Δu = forcing where ``free``, with u = boundary elsewhere and 0 beyond the array.

    Args:
        free: A 2-D or 3-D boolean array. Δ is the 5- or 7-point stencil on it.
        forcing: A scalar, or an array like ``free``.
        spacing: The side of a cell.
        boundary: Likewise; 0 by default.
        initial: Likewise; a guess at u, which changes only how long the solve takes.
        tolerance: The largest error allowed in any cell, as a share of the peak of |u|.
        method: One of ``METHODS``. "auto" is multigrid on the CPU and SOR on a GPU.
        backend: One of ``BACKENDS``. "auto" takes a GPU only if a trial shows it right and faster.

    Raises:
        InputError: An argument has the wrong shape, or is not finite.
        SolverError: The tolerance was not reached.
        UnavailableError: ``backend`` is "cuda" and there is no GPU.
    """
    solver = PoissonSolver(method, backend)
    solver.set_domain(free, spacing)
    return solver.solve(forcing, boundary, initial, tolerance)
