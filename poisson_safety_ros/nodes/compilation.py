"""Compiles every kernel that a node can run, so that no node has to. Imports without ROS."""

import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed

import numpy as np

from ..control.filter import SafetyFilter
from ..control.navigation.navigator import Navigator
from ..field.settings import FORCINGS
from ..field.synthesizer import Synthesizer
from ..maps.buffering import buffered
from ..maps.occupancy import OccupancyMap
from ..perception.camera.model import Camera
from ..perception.camera.pipeline import CameraPipeline
from ..perception.ranges.mapper import RangeMapper
from ..robot import Robot
from ..sim.camera import Renderer
from ..sim.room import ROOM
from ..sim.telemetry import Telemetry
from ..solver.poisson import PoissonSolver
from .interface.kernels import mark_compiled

_ROBOT = Robot.preset("go2")
_MOST_PROCESSES = 3  # each takes 400 MB


def _solver() -> None:
    for method in ("multigrid", "sor"):
        PoissonSolver(method, "cpu").warm_up()


def _field() -> None:
    for forcing in FORCINGS:
        Synthesizer(_ROBOT, forcing, backend="cpu").warm_up()


def _filter() -> None:
    SafetyFilter(_ROBOT).warm_up()


def _ranges() -> None:
    RangeMapper(_ROBOT).warm_up()
    buffered(OccupancyMap([[True, False]], 1.0), 1.0)


def _camera() -> None:
    camera = Camera.overhead()
    CameraPipeline(_ROBOT, camera=camera, reference=Renderer(camera).empty_room()).warm_up()


def _navigator() -> None:
    grid = OccupancyMap(np.zeros((40, 40), dtype=bool), 0.1)
    Navigator(_ROBOT).command(Synthesizer(_ROBOT).update(grid), (1.0, 1.0, 0.0), (3.0, 3.0))


def _simulator() -> None:
    Telemetry("go2_l1", ROOM, lambda: 0.0)


PARTS: dict[str, Callable[[], None]] = {  # a part comes well after those whose kernels it uses
    "the solver": _solver,
    "the filter": _filter,
    "the range mapper": _ranges,
    "the camera": _camera,
    "the field": _field,
    "the simulator": _simulator,
    "the navigator": _navigator,
}


def compile_kernels() -> Iterator[str]:
    """Compile the parts side by side, and yield the name of each as it is done."""
    count = min(os.cpu_count() or 1, _MOST_PROCESSES)
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))
    try:
        names = {pool.submit(part): name for name, part in PARTS.items()}
        for done in as_completed(names):
            done.result()
            yield names[done]
    finally:
        pool.shutdown(cancel_futures=True)
    mark_compiled()
