"""Goals that the robot cannot see at the start. It has no prior map, and default settings."""

import functools
import math
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import poisson_safety_ros as ps
from poisson_safety_ros.sim.lidar import Model
from poisson_safety_ros.sim.loop import simulate
from poisson_safety_ros.sim.onboard import Onboard
from poisson_safety_ros.sim.scene import Obstacle, Scene


@dataclass(frozen=True)
class Task:
    scene: Scene
    start: tuple[float, float, float]
    goal: tuple[float, float]
    allowed: float = 45.0  # s
    tolerance: float = 0.15  # m


@functools.cache
def barn_worlds(path: Path) -> dict[int, np.ndarray]:
    """The centres of each world's cylinders, from rows of world, x, y."""
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return {int(world): table[table[:, 0] == world, 1:] for world in np.unique(table[:, 0])}


def barn(path: Path, world: int) -> Task:
    """BARN's start, goal and tolerance, in a hall whose walls are out of the way.

    BARN's cylinders stand on a 15 cm lattice. Every third world lies square on the map's cells,
    and the others are shifted by a random part of a cell.
    """
    shift = np.random.default_rng(world).uniform(0.0, 0.05, 2) * (world % 3 > 0) + (10.0, 4.0)
    posts = [Obstacle.disc(at, 0.075, top=1.0) for at in barn_worlds(path)[world] + shift]
    x, y = shift.tolist()
    start, goal = (x - 2.25, y + 3.0, math.pi / 2), (x - 2.25, y + 13.0)
    return Task(Scene((16.0, 22.0), posts), start, goal, tolerance=1.0)


def _wall(x: float, y: float, length: float, width: float) -> Obstacle:
    return Obstacle.box((x, y), (length, width), top=2.0)


def _start(random: np.random.Generator, x: float, y: float) -> tuple[float, float, float]:
    return x + random.uniform(-0.2, 0.2), y + random.uniform(-0.2, 0.2), random.uniform(-0.5, 0.5)


def pillar(random: np.random.Generator) -> Task:
    """The goal is 5 m away, behind a pillar 0.4 to 1.2 m thick."""
    column = Obstacle.disc((4.0, random.uniform(2.9, 3.1)), random.uniform(0.2, 0.6), top=2.6)
    return Task(Scene((8.0, 6.0), [column]), _start(random, 1.5, 3.0), (6.5, 3.0))


def cup(random: np.random.Generator) -> Task:
    """The robot starts in a cup 1.8 to 2.6 m wide, facing its bottom, which hides the goal."""
    width, depth, x = random.uniform(1.8, 2.6), random.uniform(1.5, 2.5), random.uniform(4.9, 5.1)
    arms = [_wall(x - depth / 2, 3.5 + side * width / 2, depth, 0.1) for side in (-1, 1)]
    scene = Scene((8.0, 7.0), [_wall(x, 3.5, 0.1, width + 0.1), *arms])
    return Task(scene, _start(random, x - 1.3, 3.5), (6.5, 3.5))


def next_room(random: np.random.Generator) -> Task:
    """A wall hides the goal. Its 0.9 m door is 1 to 2 m to one side of the straight line."""
    x, y = random.uniform(3.9, 4.1), 3.0 + random.choice((-1, 1)) * random.uniform(1.0, 2.0)
    walls = [_wall(x, y + side * 3.45, 0.12, 6.0) for side in (-1, 1)]
    return Task(Scene((8.0, 6.0), walls), _start(random, 1.5, 3.0), (6.0, 3.0))


TASKS = {task.__name__: task for task in (pillar, cup, next_room)}


def long_walk(metres: float) -> Task:
    """A hall 5 m wide, with a pillar in the way every 4 m."""
    random = np.random.default_rng(0)
    places = [(x, random.uniform(1.5, 3.5)) for x in np.arange(5.0, metres, 4.0)]
    scene = Scene((metres + 4.0, 5.0), [Obstacle.disc(at, 0.25, top=2.6) for at in places])
    return Task(scene, (2.0, 2.5, 0.0), (metres + 2.0, 2.5), allowed=2.5 * metres)


@dataclass(frozen=True)
class Outcome:
    """``planning`` and ``mapping`` are CPU seconds: the navigator's, and those of map and field."""

    arrived: bool
    time: float
    clearance: float
    planning: float
    mapping: float


class _Timed:
    def __init__(self, function):
        self.function, self.seconds = function, 0.0

    def __call__(self, *arguments, **options):
        start = time.process_time()
        result = self.function(*arguments, **options)
        self.seconds += time.process_time() - start
        return result


def attempt(task: Task, model: Model, seed: int, navigator: ps.Navigator | None = None) -> Outcome:
    robot = ps.Robot.preset(model.lidar.robot)
    sensor, synthesizer = Onboard(model, task.scene, seed), ps.Synthesizer(robot)
    sensor.mapper.update = mapper = _Timed(sensor.mapper.update)
    synthesizer.update = solver = _Timed(synthesizer.update)
    command = _Timed((navigator or ps.Navigator(robot)).command)
    run = simulate(
        task.scene,
        robot,
        task.start,
        lambda field, pose, now: command(field, pose, task.goal),
        task.allowed,
        goal=task.goal,
        goal_tolerance=task.tolerance,
        sensor=sensor,
        synthesizer=synthesizer,
    )
    seconds = command.seconds, mapper.seconds + solver.seconds
    return Outcome(run.arrived, float(run.times[-1]), float(run.clearance.min()), *seconds)
