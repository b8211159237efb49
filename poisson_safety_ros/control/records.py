"""The named values that the filter's kernels share, and the footprint's geometry."""

import functools
import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..compiled import Table, part
from ..robot import Command

Floats = NDArray[np.float64]

T = TypeVar("T", bound=tuple[Any, ...])


@functools.cache
def record_type(kind: Any) -> np.dtype[np.void]:
    """The numpy type with the fields of the NamedTuple ``kind``, all floats."""
    return np.dtype([(name, np.float64) for name in kind._fields])


def record(values: T) -> T:
    """A NamedTuple as a numpy record, which numba takes in much faster."""
    return np.array([values], dtype=record_type(type(values)))[0]


class Model(NamedTuple):
    """The robot and the filter's settings, in metres and seconds."""

    radius: float
    margin: float
    arm: float  # from the body's origin to the centre of the furthest disc
    lag: float
    delay: float
    period: float
    gamma: float
    recovery_speed: float
    deadband_vx: float
    deadband_vy: float
    deadband_wz: float


class State(NamedTuple):
    """A pose in the world, a velocity in the body frame, and the metres predicted to get there."""

    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    wz: float
    travel: float


@part
def load(row: Table) -> State:
    return State(row.x, row.y, row.yaw, row.vx, row.vy, row.wz, row.travel)


@part
def store(row: Table, state: State) -> None:
    row.x, row.y, row.yaw, row.vx, row.vy, row.wz, row.travel = state


@part
def turned(x: float, y: float, yaw: float) -> tuple[float, float]:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return cos * x - sin * y, sin * x + cos * y


@part
def disc_centre(state: State, disc: Floats) -> tuple[float, float]:
    x, y = turned(disc[0], disc[1], state.yaw)
    return state.x + x, state.y + y


@part
def disc_speed(velocity: Command, arm: float) -> float:
    """The most that the centre of a disc at ``arm`` from the origin can move in a second."""
    return math.sqrt(velocity[0] ** 2 + velocity[1] ** 2) + arm * abs(velocity[2])
