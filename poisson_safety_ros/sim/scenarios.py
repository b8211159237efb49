"""Seeded scenes that the tests and benchmarks judge the filter on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..robot import Robot
from .scene import Obstacle, Scene, World

_ELBOW_ROOM = 0.3  # m between the footprint and the nearest obstacle, at a start or a goal


@dataclass(frozen=True)
class Scenario:
    """A scene, a start (x, y, yaw), a goal (x, y) and the seconds allowed."""

    scene: World
    start: tuple[float, float, float]
    goal: tuple[float, float]
    duration: float


def clutter(seed: int, robot: Robot, thin_walls: int = 0) -> Scenario:
    """Cross an 8 x 6 m room with six discs and boxes, and walls 1 to 5 cm thick, anywhere."""
    rng = np.random.default_rng([1, seed])
    start = (1.0, rng.uniform(1.0, 5.0), rng.uniform(-math.pi, math.pi))
    goal = (7.0, rng.uniform(1.0, 5.0))
    obstacles: list[Obstacle] = []
    while len(obstacles) < 6 + thin_walls:
        centre = rng.uniform((1.5, 0.3), (6.5, 5.7)).tolist()
        if len(obstacles) < 6:
            obstacle = _furniture(rng, centre)
        else:
            size = rng.uniform((0.5, 0.01), (1.5, 0.05)).tolist()
            obstacle = Obstacle.box(centre, size, rng.uniform(0.0, math.pi))
        if obstacle.distance([start[:2], goal]).min() > robot.reach + _ELBOW_ROOM:
            obstacles.append(obstacle)
    return Scenario(Scene((8.0, 6.0), obstacles), start, goal, 40.0)


def approach(seed: int, robot: Robot) -> Scenario:
    """Stand in an 8 x 8 m room while a disc or box passes through that spot at 0.2 to 0.5 m/s.

    Every fourth comes dead centre at full speed. A piece of furniture stands near the robot.
    """
    rng = np.random.default_rng([2, seed])
    spot = rng.uniform(3.7, 4.3, 2)
    bearing, speed = rng.uniform(0.0, math.tau), rng.uniform(0.2, 0.5)
    offset = rng.uniform(-0.3, 0.3)
    if seed % 4 == 0:
        speed, offset = 0.5, 0.0
    along = np.array((math.cos(bearing), math.sin(bearing)))
    across = np.array((-along[1], along[0]))
    away = robot.reach + rng.uniform(1.2, 2.0)
    mover = _furniture(rng, spot - away * along + offset * across, velocity=tuple(speed * along))
    while True:
        still = _furniture(rng, spot + rng.uniform(-2.5, 2.5, 2))
        beside_the_lane = abs((still.position() - spot) @ across) > 1.0
        if beside_the_lane and still.distance(spot) > robot.reach + _ELBOW_ROOM:
            break
    start = (spot[0], spot[1], rng.uniform(-math.pi, math.pi))
    return Scenario(Scene((8.0, 8.0), [mover, still]), start, start[:2], (away + 1.5) / speed)


def cornered(seed: int, robot: Robot) -> Scenario:
    """Stand in a 5 x 4 m room while an obstacle comes at 0.5 m/s and goes on to the far wall.

    Backing away is not enough. It starts about a metre off, and every other one is dead centre.
    """
    rng = np.random.default_rng([6, seed])
    spot = (2.5, rng.uniform(1.2, 2.8))
    x = spot[0] - robot.reach - rng.uniform(1.0, 1.3)
    mover = _furniture(rng, (x, spot[1] + seed % 2 * rng.uniform(-0.3, 0.3)), velocity=(0.5, 0.0))
    start = (*spot, rng.uniform(-math.pi, math.pi))
    return Scenario(Scene((5.0, 4.0), [mover]), start, spot, (5.0 - x) / 0.5)


def gap(seed: int, width: float, heading_error: float = 0.0) -> Scenario:
    """Pass an opening in a wall 5 to 30 cm thick, which lies at any angle to the grid."""
    rng = np.random.default_rng([3, seed])
    middle = rng.uniform(2.95, 3.05, 2)
    bearing = rng.uniform(0.0, math.tau) if seed % 2 else 0.0
    along = np.array((math.cos(bearing), math.sin(bearing)))
    across = np.array((-along[1], along[0]))
    size = (rng.uniform(0.05, 0.3), 5.0)
    walls = [Obstacle.box(middle + s * (width + 5.0) / 2 * across, size, bearing) for s in (-1, 1)]
    x, y = middle - 1.8 * along + rng.uniform(-0.1, 0.1) * across
    start = (x, y, bearing + heading_error * rng.choice((-1, 1)))
    goal = middle + 1.8 * along
    return Scenario(Scene((6.0, 6.0), walls), start, (goal[0], goal[1]), 40.0)


def dead_end(seed: int) -> Scenario:
    """By turns a cup that opens towards the robot, slalom walls, and an exactly symmetric block."""
    rng = np.random.default_rng([4, seed])
    start, goal = (1.0, 3.0, 0.0), (9.0, 3.0)
    if seed % 3 == 0:
        width, depth = rng.uniform(1.2, 3.0), rng.uniform(0.8, 2.5)
        y = 3.0 + rng.uniform(-0.2, 0.2)
        arms = [Obstacle.box((6.0 - depth / 2, y + s * width / 2), (depth, 0.05)) for s in (-1, 1)]
        obstacles = [Obstacle.box((6.0, y), (0.05, width)), *arms]
        if seed % 2 and width > 1.6 and depth > 1.5:
            start = (5.0, y, rng.uniform(-math.pi, math.pi))  # already inside
    elif seed % 3 == 1:
        obstacles = []
        for k, x in enumerate((3.0, 5.0, 7.0)):
            length = rng.uniform(3.5, 4.8)
            y = length / 2 if (k + seed) % 2 else 6.0 - length / 2
            obstacles.append(Obstacle.box((x + rng.uniform(-0.2, 0.2), y), (0.05, length)))
    elif seed % 2:
        obstacles = [Obstacle.disc((5.0, 3.0), rng.uniform(0.2, 1.4))]
    else:
        obstacles = [Obstacle.box((5.0, 3.0), rng.uniform(0.2, 3.0, 2).tolist())]
    return Scenario(Scene((10.0, 6.0), obstacles), start, goal, 90.0)


def _furniture(rng: np.random.Generator, centre: ArrayLike, **options: Any) -> Obstacle:
    x, y = np.asarray(centre).tolist()
    if rng.random() < 0.5:
        return Obstacle.disc((x, y), rng.uniform(0.1, 0.4), **options)
    size = rng.uniform(0.2, 0.7, 2).tolist()
    return Obstacle.box((x, y), size, rng.uniform(0.0, math.pi), **options)
