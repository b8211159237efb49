"""The CuPy back end: red-black SOR on a GPU. `sor.cu` has the kernels and their layout.

A grid that fits one block is solved by two launches and one wait. A larger one replays a recorded
graph of sweeps, and waits once a round for two numbers. Either stops on the same proven bound as
the CPU's SOR.
"""

import functools
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import sor
from .problem import MAX_ROUNDS, MISLEADING, Component, Domain, Outcome

SOURCE = Path(__file__).with_name("sor.cu")
KERNELS = ("set_start", "solve_in_block", "set_load", "relax", "add_correction")

_BLOCK_THREADS, _BLOCK_SHARE = 1024, 8  # THREADS and SHARE in sor.cu
_THREADS = 256
_GRAPH_SWEEPS = 16
_KEPT_SOLUTIONS = 4  # h, and a guidance field in 3-D
_SAMPLES = 251


class Sizes(NamedTuple):
    """`Grid` in sor.cu."""

    ndim: int
    depth: int
    height: int
    width: int
    row: int
    slab: int
    per_colour: int
    guard: int

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "Sizes":
        depth, height, width = (1, *shape)[-3:]
        row = width + 1 | 1
        slab = row * (height + 1 | 1)
        guard = (slab if len(shape) == 3 else row) // 2 + 1
        return cls(len(shape), depth, height, width, row, slab, (depth * slab + 1) // 2, guard)

    @property
    def entries(self) -> int:
        return 2 * self.per_colour + 3 * self.guard

    @property
    def shared_bytes(self) -> int:
        return 8 * _BLOCK_THREADS + 4 * self.entries


class Device:
    """The current CUDA device, with the kernels compiled for it."""

    def __init__(self, cupy: Any) -> None:
        self.cupy = cupy
        module = cupy.RawModule(code=SOURCE.read_text(encoding="utf-8"))
        self.kernels = {name: module.get_function(name) for name in KERNELS}
        self._shared_bytes = cupy.cuda.Device().attributes["MaxSharedMemoryPerBlockOptin"]
        self.kernels["solve_in_block"].max_dynamic_shared_size_bytes = self._shared_bytes

    def fits_one_block(self, shape: tuple[int, ...]) -> bool:
        sizes = Sizes.of(shape)
        in_registers = sizes.per_colour <= _BLOCK_THREADS * _BLOCK_SHARE
        return in_registers and sizes.shared_bytes <= self._shared_bytes


class CudaBackend:
    """Keeps its buffers, and its last few solutions, on the device."""

    name, method = "cuda", "sor"

    def __init__(self, device: Device) -> None:
        self._device = device
        self._shape: tuple[int, ...] = ()

    @functools.cached_property
    def _stream(self) -> Any:
        return self._device.cupy.cuda.Stream(non_blocking=True)

    def set_domain(self, domain: Domain) -> None:
        with self._stream:
            if domain.free.shape != self._shape:
                self._allocate(domain.free.shape)
            self._plan = sor.plan(domain.free)
            self._free.set(domain.free.reshape(-1))
            self._absorption = self._upload("absorption", domain.absorption)
            if self._graph is not None:
                self._omega.set(np.array([self._plan.omega], np.float32))

    def solve(self, component: Component, tolerance: float, values: np.ndarray) -> Outcome:
        with self._stream:
            solution = self._start(component)
            forcing = self._upload("forcing", component.forcing)
            area = np.float64(component.area)
            problem = (self._grid, self._free, *self._absorption, *forcing, area, solution)
            if self._graph is None:
                self._solve_in_block(problem, tolerance)
                solution.get(out=self._fetched)
                rounds, error = self._fetched[-2:]
                outcome = Outcome(int(rounds) * self._plan.sweeps, float(error))
            else:
                outcome = self._rounds(problem, tolerance)
                solution.get(out=self._fetched)
        values[:] = self._fetched[:-2]
        self._kept.append((self._sample(values).copy(), solution))
        return outcome

    def _allocate(self, shape: tuple[int, ...]) -> None:
        cupy, cells = self._device.cupy, math.prod(shape)
        self._shape, self._cells, self._sizes = shape, cells, Sizes.of(shape)
        self._grid = cupy.empty(len(self._sizes), np.int32)
        self._grid.set(np.array(self._sizes, np.int32))
        self._free = cupy.empty(cells, np.bool_)
        self._inputs: dict[str, Any] = {}
        self._kept: list[tuple[np.ndarray, Any]] = []
        self._fetched = np.empty(cells + 2)
        self._graph = None
        if not self._device.fits_one_block(shape):
            self._work = [cupy.zeros(self._sizes.entries, np.float32) for _ in range(3)]
            self._omega, self._peaks = cupy.empty(1, np.float32), cupy.empty(2, np.float64)
            weight, load, correction = self._work
            self._stream.begin_capture()
            try:
                for half in range(2 * _GRAPH_SWEEPS):
                    arguments = (self._grid, weight, load, self._omega, np.int32(half % 2))
                    self._launch("relax", self._sizes.per_colour, *arguments, correction)
            finally:
                self._graph = self._stream.end_capture()

    def _launch(self, name: str, threads: int, *arguments: Any) -> None:
        blocks = -(-threads // _THREADS)
        self._device.kernels[name]((blocks,), (_THREADS,), arguments, shared_mem=8 * _THREADS)

    def _upload(self, name: str, array: np.ndarray) -> tuple[Any, np.int32]:
        """The array on the device, and the step between its cells."""
        if name not in self._inputs:
            self._inputs[name] = self._device.cupy.empty(self._cells, np.float64)
        self._inputs[name][: len(array)].set(array)
        return self._inputs[name], np.int32(len(array) > 1)

    def _sample(self, values: np.ndarray) -> np.ndarray:
        return values[:: self._cells // _SAMPLES | 1]

    def _start(self, component: Component) -> Any:
        """A solution buffer that holds the start. One that the device has is not sent again."""
        initial, warm = component.initial, len(component.initial) > 1
        # A start is only a hint, so a sample of it is proof enough, even rounded to float32.
        matches = (
            number
            for number, (sample, _) in enumerate(self._kept)
            if warm and np.allclose(self._sample(initial), sample, rtol=1e-6, atol=0)
        )
        number = next(matches, None)
        if number is not None:
            _, solution = self._kept.pop(number)
        else:
            if len(self._kept) < _KEPT_SOLUTIONS:
                solution = self._device.cupy.empty(self._cells + 2, np.float64)
            else:
                _, solution = self._kept.pop(0)
            if warm:
                solution[: self._cells].set(initial)
        boundary = self._upload("boundary", component.boundary)
        start = (np.int32(warm), np.float64(initial[0]), solution)
        self._launch("set_start", self._cells, np.int32(self._cells), self._free, *boundary, *start)
        return solution

    def _solve_in_block(self, problem: tuple[Any, ...], tolerance: float) -> None:
        omega, sweeps, reach = self._plan
        limits = (*map(np.float64, (reach, tolerance, MISLEADING)), np.int32(MAX_ROUNDS))
        self._device.kernels["solve_in_block"](
            (1,),
            (_BLOCK_THREADS,),
            (*problem, np.float32(omega), np.int32(sweeps), *limits),
            shared_mem=self._sizes.shared_bytes,
        )

    def _rounds(self, problem: tuple[Any, ...], tolerance: float) -> Outcome:
        assert self._graph is not None
        positions, replays = 2 * self._sizes.per_colour, -(-self._plan.sweeps // _GRAPH_SWEEPS)
        unit, first, sweeps = 1.0, 0.0, 0
        for done in range(MAX_ROUNDS + 1):
            self._peaks.set(np.zeros(2))
            scale = np.float64(1 / unit)
            self._launch("set_load", positions, *problem, scale, *self._work, self._peaks)
            residual, peak = self._peaks.get().tolist()
            first = first if done else peak
            error = self._plan.error(residual, peak)
            if not error > tolerance or peak < MISLEADING * first or done == MAX_ROUNDS:
                break
            if not 1e-20 * unit <= residual <= 1e20 * unit:
                unit = max(residual, 1e-300)  # The load left float32's range: set it again.
                continue
            for _ in range(replays):
                self._graph.launch()
            sweeps += replays * _GRAPH_SWEEPS
            correction = (self._work[2], np.float64(unit), problem[-1])
            self._launch("add_correction", positions, self._grid, self._free, *correction)
        return Outcome(sweeps, error)
