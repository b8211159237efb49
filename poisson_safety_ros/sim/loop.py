"""The closed loop without ROS: scene, synthesizer, filter and plant on one simulated clock."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..control.decision import Decision, Status
from ..control.filter import SafetyFilter
from ..field.safety_field import SafetyField
from ..field.synthesizer import Synthesizer
from ..maps.occupancy import OccupancyMap
from ..robot import Command, Pose, Robot
from .plant import Plant
from .scene import Floats, World

Nominal = Callable[[SafetyField, Pose, float], Command]
"""(field, pose, time) to a nominal command."""


class Filter(Protocol):
    def step(self, field: SafetyField, pose: Pose, command: Command, now: float) -> Decision: ...


class Body(Protocol):
    pose: Pose

    def send(self, command: Sequence[float]) -> None: ...

    def advance(self, dt: float) -> None: ...


class Sensor(Protocol):
    def observe(self, now: float, pose: Pose) -> list[tuple[OccupancyMap, float]]:
        """The maps finished since the last call, with their stamps. The first call gives some."""


@dataclass(frozen=True, eq=False)
class Run:
    """One entry a control step. ``clearance`` is in metres, by the scene's exact geometry."""

    times: Floats
    poses: Floats
    nominal: Floats
    commands: Floats
    h: Floats
    clearance: Floats
    statuses: tuple[Status, ...]
    arrived: bool
    field: SafetyField

    @property
    def collided(self) -> bool:
        return bool(self.clearance.min() <= 0.0)


def simulate(
    scene: World,
    robot: Robot,
    start: Sequence[float],
    nominal: Nominal,
    duration: float,
    *,
    goal: Sequence[float] | None = None,
    goal_tolerance: float = 0.15,
    safety: Filter | None = None,
    synthesizer: Synthesizer | None = None,
    plant: Body | None = None,
    resolution: float = 0.05,
    period: float = 0.02,
    field_period: float = 0.1,
    field_latency: float = 0.06,
    pose_noise: float = 0.0,
    seed: int = 0,
    sensor: Sensor | None = None,
) -> Run:
    """Run for ``duration`` seconds, or until the robot is within ``goal_tolerance`` of ``goal``.

    By default the plant has the robot's own lag and delay. Each map reaches the filter
    ``field_latency`` after it was taken. ``pose_noise`` is a deviation in metres and radians.
    The maps are the scene's own, or come from ``sensor``.
    """
    safety = safety or SafetyFilter(robot)
    synthesizer = synthesizer or Synthesizer(robot)
    plant = plant or Plant(start, robot.lag, robot.delay)
    noise = np.random.default_rng(seed)

    if sensor:
        *_, field = (synthesizer.update(*seen) for seen in sensor.observe(0.0, plant.pose))
    else:
        field = synthesizer.update(scene.occupancy(resolution, -field_period), -field_period)
    on_the_way: deque[tuple[float, SafetyField]] = deque()
    maps, arrived, log = 0, False, []
    for step in range(round(duration / period) + 1):
        now = step * period
        for seen in sensor.observe(now, plant.pose) if sensor else ():
            on_the_way.append((now, synthesizer.update(*seen)))
        while not sensor and (stamp := maps * field_period) <= now + 1e-9:
            if scene.moves:
                taken = synthesizer.update(scene.occupancy(resolution, stamp), stamp)
            else:
                taken = field.restamped(stamp)
            on_the_way.append((stamp, taken))
            maps += 1
        while on_the_way and on_the_way[0][0] + field_latency <= now + 1e-9:
            _, field = on_the_way.popleft()

        pose = plant.pose
        x, y, yaw = (pose + noise.normal(0.0, pose_noise, 3)).tolist() if pose_noise else pose
        wanted = nominal(field, (x, y, yaw), now)
        decision = safety.step(field, (x, y, yaw), wanted, now)
        log.append((now, pose, wanted, decision.command, decision.h, decision.status))
        if goal is not None and math.dist(pose[:2], goal) <= goal_tolerance:
            arrived = True
            break
        plant.send(decision.command)
        plant.advance(period)

    *columns, statuses = zip(*log, strict=True)
    times, poses, wishes, commands, h = (np.array(column) for column in columns)
    clearance = scene.clearances(robot, poses, times)
    return Run(times, poses, wishes, commands, h, clearance, statuses, arrived, field)
