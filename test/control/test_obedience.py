"""Robots that do not do as they are told."""

import cmath
import math

import numpy as np
import pytest

import poisson_safety_ros as ps
from poisson_safety_ros import Status
from poisson_safety_ros.sim.loop import simulate
from poisson_safety_ros.sim.plant import Plant
from poisson_safety_ros.sim.scene import Obstacle, Scene

GO2, G1 = ps.Robot.preset("go2"), ps.Robot.preset("g1")
HALL = Scene((12, 4))


class Changing(Plant):
    """Acts on ``change(command, time)`` in place of each command."""

    def __init__(self, robot, start, change):
        super().__init__(start, robot.lag, robot.delay)
        self._change = change

    def send(self, command):
        super().send(self._change(np.array(command), self.time))


def drive(robot, start, nominal, seconds, change):
    plant = Changing(robot, start, change)
    wish = nominal if callable(nominal) else lambda *_: nominal
    return simulate(HALL, robot, start, wish, seconds, plant=plant, pose_noise=0.001)


def veered(command, angle):
    walk = complex(*command[:2]) * cmath.rect(1.0, angle)
    return walk.real, walk.imag, command[2]


@pytest.mark.parametrize("declared", [0.0, 0.35])
def test_a_dead_band_that_swallows_the_correction_causes_no_contact(declared):
    robot, start = GO2.replace(deadband_velocity=(declared,) * 3), (1.0, 1.0, -math.radians(14))
    run = drive(robot, start, (0.6, 0.0, 0.0), 15.0, lambda u, t: u * (np.abs(u) >= 0.35))
    assert run.clearance.min() > 0.0 and run.poses[-1, 0] > 2.0


def test_with_a_dead_band_set_a_correction_is_large_enough_to_be_followed():
    robot = GO2.replace(deadband_velocity=(0.15, 0.15, 0.15))
    run = drive(robot, (1.0, 1.0, -0.5), (0.6, 0.0, 0.0), 10.0, lambda u, t: u * (abs(u) >= 0.15))
    assert run.poses[-1, 0] > 4.5 and not run.collided
    assert np.mean((np.abs(run.commands) < 0.15) & (run.commands != 0.0)) < 0.02


def test_a_robot_that_stands_is_reported_within_seconds_and_still_gets_its_command():
    run = drive(G1, (2.0, 2.0, 0.0), (0.4, 0.0, 0.0), 7.0, lambda u, t: u * (t > 4.0))
    assert set(run.statuses[150:200]) == {Status.NOT_FOLLOWING}
    assert set(run.statuses[:50]) == set(run.statuses[-50:]) == {Status.PASS}
    assert (run.commands == (0.4, 0.0, 0.0)).all()


CHANGES = {
    "backwards": lambda u: veered(u, math.pi),
    "sideways": lambda u: veered(u, -math.pi / 2),
    "twice as fast": lambda u: 2.0 * u,
    "a drift added": lambda u: u + np.any(u) * np.array((0.0, -0.3, 0.0)),
}


@pytest.mark.parametrize("robot", [GO2, G1])
@pytest.mark.parametrize("name", CHANGES)
def test_a_deviating_robot_is_named_kept_clear_and_recovers_unaided(robot, name):
    def nominal(field, pose, now):
        return (0.6, 0.0, 0.0) if now < 8.0 else (0.4, 2.0 - pose[1], 0.0)

    run = drive(
        robot, (2.0, 1.0, 0.0), nominal, 18.0, lambda u, t: CHANGES[name](u) if t < 8 else u
    )
    assert Status.DEVIATING in run.statuses[:100] and not run.collided
    assert Status.DEVIATING not in run.statuses[-50:]
    assert run.poses[-1, 0] > min(run.poses[400, 0] + 1.5, 11.0)


@pytest.mark.parametrize("robot", [GO2, G1])
@pytest.mark.parametrize("error", [0.7, 1.3])
def test_a_robot_within_the_tolerance_raises_no_warning(robot, error):
    commands, start = np.random.default_rng(0).uniform(-0.8, 0.8, (40, 3)), (6.0, 6.0, 0.0)
    plant = Plant(start, error * robot.lag, error * robot.delay)
    options = {"plant": plant, "pose_noise": 0.002}
    run = simulate(Scene((12, 12)), robot, start, lambda f, p, t: commands[int(t)], 15.0, **options)
    assert not {Status.DEVIATING, Status.NOT_FOLLOWING} & set(run.statuses)


def test_limits_differ_by_axis_and_direction_and_may_be_zero():
    robot = GO2.replace(max_velocity=(0.7, 0.0, 1.0), min_velocity=(-0.2, 0.0, -0.5))
    run = simulate(HALL, robot, (2.0, 1.0, -0.4), lambda *_: (1.0, 1.0, 0.0), 6.0)
    assert run.commands.max(axis=0)[0] == pytest.approx(0.7) and not run.commands[:, 1].any()
    assert run.poses[-1, 0] > 5.0 and not run.collided  # it steers along the wall by turning
    back = simulate(HALL, robot, (6.0, 2.0, 0.0), lambda *_: (-1.0, -1.0, -1.0), 1.0)
    assert (back.commands == (-0.2, 0.0, -0.5)).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_pose_noise_of_a_disarmed_robot_is_not_taken_for_a_direction(seed):
    """An obstacle then appears on the robot, which may back out at full speed."""
    rng, safety = np.random.default_rng(seed), ps.SafetyFilter(GO2, static_map=True)
    scenes = Scene((4, 3)), Scene((4, 3), [Obstacle.box((2.7, 1.5), (2.599, 3.0))])
    free, covered = (ps.Synthesizer(GO2).update(scene.occupancy(0.05)) for scene in scenes)
    for step in range(201):
        field, speed = (free, 0.2) if step < 200 else (covered, -0.5)
        pose = rng.normal((1.5, 1.5, 0.0), 0.001)
        decision = safety.step(field, pose, (speed, 0.0, 0.0), 0.05 * step)
    assert decision.command[0] < -0.45
