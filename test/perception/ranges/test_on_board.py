"""The mapper, the synthesizer and the filter together, with default settings."""

import math

import numpy as np
import pytest
from support.lidar import cast, fan
from support.marks import quick_first

from benchmarks.lidar_tasks import LIDARS, ROOM, TASKS, attempt
from poisson_safety_ros.perception.ranges import RangeMapper, RangeSettings
from poisson_safety_ros.perception.ranges.placement import rigid_transform
from poisson_safety_ros.perception.ranges.returns import Returns
from poisson_safety_ros.robot import STOP, Robot
from poisson_safety_ros.sim.lidar import SimulatedLidar, scanner
from poisson_safety_ros.sim.loop import simulate
from poisson_safety_ros.sim.plant import Plant
from poisson_safety_ros.sim.scene import Obstacle, Scene

GO2 = Robot.preset("go2")
START, FORWARD = (3.0, 2.5, 0.0), (0.5, 0.0, 0.0)
QUICK = [("go2_l1", "door"), ("g1_mid360", "stand"), ("go2_mid360_level", "open_floor")]
RUNS = QUICK + [(name, task) for name in LIDARS for task in TASKS if (name, task) not in QUICK]


class Sensor:
    """Calls ``sweep(stamp, pose)`` for a map ten times a second."""

    def __init__(self, sweep):
        self.sweep, self.count = sweep, -1

    def observe(self, now, pose):
        stamps = [0.1 * k for k in range(self.count, math.floor(10 * now + 1e-6) + 1)]
        self.count += len(stamps)
        return [(self.sweep(stamp, pose), stamp) for stamp in stamps]


@pytest.mark.parametrize("run", quick_first(RUNS, len(QUICK)), ids="-".join)
def test_each_task_is_completed_without_contact(run):
    name, task = run
    outcome = attempt(LIDARS[name], task, seed=0)
    assert outcome.complete and outcome.clearance > 0.0


def test_a_crate_in_a_world_that_starts_at_the_sensor_holds_the_robot_back():
    scene = Scene(ROOM, [Obstacle.box((3.95, 2.5), (0.4, 1.5), top=0.45)])
    lidar = SimulatedLidar(LIDARS["go2_mid360_level"], scene)
    mapper = RangeMapper(GO2, RangeSettings(sensor_mount=(0.19, 0.0, 0.47, 0.0, 0.0, 0.0)))

    def sweep(stamp, pose):
        sensor = rigid_transform(*pose[:2], 0, 0, 0, pose[2]) @ rigid_transform(0.19, 0, 0, 0, 0, 0)
        hits = lidar.sweep(stamp, pose).returns.hits @ sensor[:3, :3].T + sensor[:3, 3]
        return mapper.update(Returns(hits), pose, stamp, in_world=True)

    assert not simulate(scene, GO2, START, lambda *_: FORWARD, 2.5, sensor=Sensor(sweep)).collided


@pytest.mark.parametrize("every", quick_first([1, 5], 1))
@pytest.mark.parametrize("command", [STOP, FORWARD])
def test_stray_depth_points_neither_move_nor_hold_the_robot(every, command):
    rays = fan(np.radians(np.linspace(-43, 43, 106)), np.radians(np.linspace(-45, 12, 60)))
    mapper = RangeMapper(GO2, RangeSettings(sensor_mount=(0.3, 0.0, 0.35, 0.0, 0.0, 0.0)))
    random = np.random.default_rng(every)

    def sweep(stamp, pose):
        sensor = rigid_transform(*pose[:2], 0, 0, 0, pose[2]) @ rigid_transform(
            0.3, 0, 0.35, 0, 0, 0
        )
        ranges = cast([(10.0, 2.5, 0, 0.1, 40, 0, 9)], sensor[:3, 3], rays @ sensor[:3, :3].T)
        if round(10 * stamp) % every == 0:
            ranges[random.integers(len(rays) // 2, len(rays))] = random.uniform(0.25, 0.8)
        return mapper.update(Returns(rays * ranges[:, None]), pose, stamp)

    run = simulate(Scene(ROOM), GO2, START, lambda *_: command, 4.0, sensor=Sensor(sweep))
    assert 3.0 * command[0] <= math.dist(run.poses[-1, :2], START[:2]) <= 4.0 * command[0]


@pytest.mark.parametrize("told", [True, False], ids=["forget", "unannounced"])
@pytest.mark.parametrize(("command", "least", "most"), [((0, 0.8, 0), 0, 0.15), (FORWARD, 1, 2)])
def test_after_a_jump_a_forward_scanner_walks_on_but_not_aside(told, command, least, most):
    scene, jump = Scene(ROOM), np.array((0.0, 1.1, 0.0))
    lidar = SimulatedLidar(scanner(180, math.pi / 2).mounted((0.3, 0, 0.3, 0, 0, 0)), scene)
    mapper = RangeMapper(GO2, RangeSettings(sensor_mount=(0.3, 0, 0.3, 0, 0, 0)))
    mapper.update(lidar.sweep(-1.0, START).returns, START, -0.7)
    if told:
        mapper.forget()

    def sweep(stamp, pose):
        return mapper.update(lidar.sweep(stamp, pose - jump).returns, pose, stamp)

    start = START + jump
    plant = Plant(start, GO2.lag, GO2.delay)
    run = simulate(scene, GO2, start, lambda *_: command, 4.0, plant=plant, sensor=Sensor(sweep))
    assert least <= abs(run.poses[-1] - start)[int(command[1] > 0)] < most
