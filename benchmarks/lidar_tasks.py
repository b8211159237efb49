"""Simple tasks for a robot that has only its own lidar. A seed picks the scene and the noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from poisson_safety_ros.control.navigation.nominal import body_command
from poisson_safety_ros.robot import STOP, Robot
from poisson_safety_ros.sim.lidar import MODELS, Model
from poisson_safety_ros.sim.loop import Nominal, Run, simulate
from poisson_safety_ros.sim.onboard import Onboard
from poisson_safety_ros.sim.scene import Obstacle, Scene

from .walking_go2 import Mid360OnBack, WalkingGo2

ROOM = (10.0, 5.0)
SPEED = 0.5  # m/s

LIDARS = {
    **MODELS,
    "go2_mid360_level": MODELS["go2_mid360"].mounted((0.19, 0.0, 0.16, 0.0, 0.0, 0.0)),
}


@dataclass(frozen=True)
class Task:
    """``allowed`` is the time for reaching ``goal``; with no goal, the time to stand within 2 cm.

    ``straight`` is the time that the way takes at the speed and yaw rate asked.
    """

    scene: Scene
    start: tuple[float, float, float]
    nominal: Nominal
    allowed: float
    goal: tuple[float, float] | None = None
    straight: float = math.nan


@dataclass(frozen=True)
class Outcome:
    """``figure`` is the metres moved when standing, or else the time over the straight time."""

    complete: bool
    clearance: float
    figure: float


def _towards(robot: Robot, goal: tuple[float, float]) -> Nominal:
    """An operator who faces the goal and walks at it, blind to obstacles."""

    def nominal(field, pose, time):
        heading = math.atan2(goal[1] - pose[1], goal[0] - pose[0])
        facing = abs(math.remainder(heading - pose[2], math.tau)) < 0.5
        velocity = facing * SPEED * np.array((math.cos(heading), math.sin(heading)))
        return body_command(robot, pose[2], velocity, heading)

    return nominal


def _start(random: np.random.Generator, x: float = 2.0) -> tuple[float, float, float]:
    return x + random.uniform(-0.2, 0.2), random.uniform(2.2, 2.8), random.uniform(-0.1, 0.1)


def _ahead(start, forwards: float, left: float = 0.0) -> tuple[float, float]:
    cos, sin = math.cos(start[2]), math.sin(start[2])
    return start[0] + cos * forwards - sin * left, start[1] + sin * forwards + cos * left


def stand(robot: Robot, random: np.random.Generator) -> Task:
    """Told to stand, 0.2 m from a post on any side."""
    start, bearing = _start(random), random.uniform(0.0, math.tau)
    x, y = max(robot.centres, key=lambda centre: centre[0] * math.cos(bearing))
    away = robot.radius + 0.2 + 0.1
    centre = _ahead(start, x + away * math.cos(bearing), y + away * math.sin(bearing))
    return Task(Scene(ROOM, [Obstacle.disc(centre, 0.1, top=2.0)]), start, lambda *_: STOP, 5.0)


def open_floor(robot: Robot, random: np.random.Generator) -> Task:
    """4 m ahead, within 1.2 times the straight time."""
    start = _start(random)
    goal, straight = _ahead(start, 4.0), 4.0 / SPEED
    return Task(Scene(ROOM), start, _towards(robot, goal), 1.2 * straight, goal, straight)


def turn_round(robot: Robot, random: np.random.Generator) -> Task:
    """To a goal 4 m behind, within 1.6 times the time of the walk alone."""
    start = _start(random, 7.0)
    goal, straight = _ahead(start, -4.0, random.uniform(-0.2, 0.2)), 4.0 / SPEED
    return Task(Scene(ROOM), start, _towards(robot, goal), 1.6 * straight, goal, straight)


def door(robot: Robot, random: np.random.Generator) -> Task:
    """Stick forward at a 0.9 m door, up to 8 cm off its middle, to 1.2 m beyond it."""
    x, y = random.uniform(3.9, 4.1), random.uniform(2.3, 2.7)
    start = (2.0, y + random.uniform(-0.08, 0.08), 0.0)
    walls = [Obstacle.box((x, y + side * 1.95), (0.12, 3.0), top=2.6) for side in (-1, 1)]
    straight = (x + 1.2 - start[0]) / SPEED
    forward = (SPEED, 0.0, 0.0)
    return Task(Scene(ROOM, walls), start, lambda *_: forward, 2 * straight, (x + 1.2, y), straight)


def _past(robot: Robot, random: np.random.Generator, make: Callable[..., Obstacle]) -> Task:
    """To a goal 5.5 m ahead, past something in the way, within three times the straight time."""
    start = _start(random, 1.2)
    aside = random.choice((-1, 1)) * random.uniform(0.1, 0.25)
    scene = Scene(ROOM, [make(_ahead(start, random.uniform(3.4, 3.8), aside))])
    goal, straight = _ahead(start, 5.5), 5.5 / SPEED
    return Task(scene, start, _towards(robot, goal), 3.0 * straight, goal, straight)


def low_box(robot: Robot, random: np.random.Generator) -> Task:
    """A box 15 cm high and 30 cm wide."""
    yaw = random.uniform(0.0, math.pi)
    return _past(robot, random, lambda centre: Obstacle.box(centre, (0.3, 0.3), yaw, top=0.15))


def thin_pole(robot: Robot, random: np.random.Generator) -> Task:
    """A pole 3 cm thick and 1 m high."""
    return _past(robot, random, lambda centre: Obstacle.disc(centre, 0.015, top=1.0))


TASKS = {task.__name__: task for task in (stand, open_floor, turn_round, door, low_box, thin_pole)}


def judge(task: Task, run: Run) -> Outcome:
    clearance = float(run.clearance.min())
    if task.goal is None:
        moved = float(np.linalg.norm(run.poses[:, :2] - run.poses[0, :2], axis=1).max())
        return Outcome(moved < 0.02, clearance, moved)
    return Outcome(run.arrived, clearance, float(run.times[-1]) / task.straight)


def attempt(model: Model, name: str, seed: int) -> Outcome:
    """One run of a task, with default settings apart from the mounting."""
    robot = Robot.preset(model.lidar.robot)
    task = TASKS[name](robot, np.random.default_rng(seed))
    sensor = Onboard(model, task.scene, seed)
    run = simulate(
        task.scene, robot, task.start, task.nominal, task.allowed, goal=task.goal, sensor=sensor
    )
    return judge(task, run)


def attempt_walking(name: str, seed: int) -> Outcome:
    """The same for the MuJoCo Go2, whose own contacts judge it."""
    robot = Robot.preset("go2")
    task = TASKS[name](robot, np.random.default_rng(seed))
    go2 = WalkingGo2(task.scene, task.start)
    go2.advance(1.0)  # it drops on to its feet
    parts = {"goal": task.goal, "plant": go2, "sensor": Mid360OnBack(go2, seed)}
    run = simulate(task.scene, robot, task.start, task.nominal, task.allowed, **parts)
    return replace(judge(task, run), clearance=0.0 if go2.touched else go2.clearance)
