"""Whole runs, judged by exact geometry. `benchmarks.safety` runs many more of the same."""

import math

import numpy as np
import pytest
import shapely
from shapely import affinity

import poisson_safety_ros as ps
from benchmarks import trials
from benchmarks.trials import DISC, GO2
from poisson_safety_ros import Status
from poisson_safety_ros.control.navigation.nominal import Sinusoid, go_to
from poisson_safety_ros.sim import scenarios
from poisson_safety_ros.sim.loop import simulate
from poisson_safety_ros.sim.plant import Plant
from poisson_safety_ros.sim.scene import Obstacle, Scene


@pytest.mark.slow
def test_100_runs_through_clutter():
    outcomes = [trials.ideal_clutter(seed)[0] for seed in range(100)]
    assert not any(outcome.collided for outcome in outcomes)
    assert sum(outcome.arrived for outcome in outcomes) >= 80


@pytest.mark.slow
@pytest.mark.parametrize(
    "trial", [trials.lagging_clutter, trials.lagging_approach, trials.lagging_cornered]
)
def test_a_lagging_robot_stays_clear_where_the_papers_filter_collides(trial):
    ours, paper = zip(*(trial(seed, ("ours", "paper")) for seed in range(10)), strict=True)
    assert not any(outcome.collided for outcome in ours)
    assert any(outcome.collided for outcome in paper)


@pytest.mark.parametrize("seed", range(10))
def test_a_lagging_robot_is_not_timid_in_a_gap(seed):
    ours, paper = trials.lagging_gap(seed, ("ours", "paper"))
    assert ours.arrived and not ours.collided and ours.time <= 1.15 * paper.time


@pytest.mark.parametrize("seed", range(8))
def test_the_go2_walks_through_a_door_that_it_meets_at_an_angle(seed):
    (outcome,) = trials.doorway(seed)
    assert outcome.arrived and not outcome.collided


@pytest.mark.parametrize("turn", [-1.0, 1.0])
def test_turning_on_the_spot_keeps_the_hindquarters_off_the_wall(turn):
    run = simulate(Scene((4, 4)), GO2, (2.0, 0.36, 0.0), lambda *_: (0.0, 0.0, turn), 8.0)
    swept = shapely.box(-0.42, -0.26, 0.37, 0.26)
    lowest = [affinity.rotate(swept, yaw, (0, 0), True).bounds[1] + y for _, y, yaw in run.poses]
    assert min(lowest) > 0.0 and not run.collided
    assert Status.FILTERED in run.statuses


def test_from_inside_the_buffer_it_leaves_and_never_goes_deeper():
    scene = Scene((5, 4), [Obstacle.box((2.5, 2.0), (0.05, 2.0))])
    run = simulate(scene, GO2, (2.7, 2.0, math.pi / 2), lambda *_: (0.0, 0.8, 0.0), 8.0)
    assert run.statuses[0] is Status.RECOVERING
    assert run.clearance.min() >= run.clearance[0] and run.clearance[-1] > 0.0


def test_pushed_into_a_cup_it_reports_being_stuck_and_does_not_wander():
    cup = scenarios.dead_end(0)
    run = simulate(cup.scene, GO2, cup.start, lambda *_: (0.8, 0.0, 0.0), 25.0)
    assert run.statuses[-1] is Status.STUCK and not run.collided
    assert np.ptp(run.poses[-250:, :2], axis=0).max() < 0.1


def test_with_no_command_it_stands_still_beside_a_wall_whatever_the_pose_noise():
    run = simulate(Scene((4, 4)), GO2, (2, 0.4, 0), lambda *_: (0.0, 0.0, 0.0), 5, pose_noise=0.002)
    assert not run.commands.any()


def test_the_sinusoid_is_tracked_in_the_open():
    wave = Sinusoid((4.0, 4.0), (1.0, 0.5), 12.0)
    run = simulate(Scene((8, 8)), DISC, (4, 4, 1.0), lambda _, p, t: wave.command(DISC, p, t), 12.0)
    assert np.abs(run.poses[:, :2] - [wave.position(t) for t in run.times]).max() < 0.02


@pytest.mark.parametrize("name", ["go2", "g1"])
def test_each_preset_holds_its_spot_against_an_obstacle(name):
    robot = ps.Robot.preset(name)
    scenario = scenarios.approach(4, robot)
    run = simulate(
        scenario.scene,
        robot,
        scenario.start,
        lambda _, pose, now: go_to(robot, pose, scenario.goal),
        scenario.duration,
    )
    assert not run.collided and np.abs(run.commands).max() > 0.3


@pytest.mark.extras
@pytest.mark.parametrize("seed", [1, 2, 4])
def test_the_mujoco_go2_touches_nothing(seed):
    pytest.importorskip("mujoco")
    (outcome,) = trials.walking(seed)
    assert not outcome.collided


@pytest.mark.extras
def test_mujoco_sees_the_collision_of_a_robot_that_does_not_give_way():
    pytest.importorskip("mujoco")
    assert trials.walking(2, ("stop or slow",))[0].collided


@pytest.mark.parametrize("offset", [0.0, 0.15, -0.3])
def test_a_sidestep_keeps_to_one_side(offset):
    robot = ps.Robot.preset("g1")
    scene = Scene((5, 4), [Obstacle.disc((4.6, 2.0 + offset), 0.25, velocity=(-0.4, 0.0))])
    run = simulate(scene, robot, (2.5, 2.0, 0.0), lambda *_: (0.0, 0.0, 0.0), 9.0)
    sideways = run.commands[:, 1]
    assert not run.collided and abs(run.poses[-1, 0] - 2.5) < 0.5
    assert min(sideways.max(), -sideways.min()) < 0.1 < np.ptp(sideways)


def test_in_a_slot_too_narrow_for_it_the_robot_stays_put_and_backs_out_when_told():
    slot = [Obstacle.box((3.5, y), (3.0, 2.0)) for y in (1.0, 3.6)]
    scene = Scene((8, 4.6), [*slot, Obstacle.box((5.025, 2.3), (0.05, 4.6))])
    run = simulate(scene, GO2, (4.0, 2.3, 0.0), lambda f, p, t: (-0.4 * (t > 3), 0.0, 0.0), 10.0)
    assert not run.commands[run.times < 3].any()
    assert run.poses[-1, 0] < 1.5 and run.clearance.min() >= run.clearance[0] - 1e-3


@pytest.mark.parametrize("name", ["go2", "g1"])
@pytest.mark.parametrize("gamma", [1.0, 3.0])
def test_a_robot_quicker_than_its_preset_is_driven_into_a_corner_at_10_hz(name, gamma):
    robot, start = ps.Robot.preset(name), (1.0, 2.0, 0.3)
    options = {"safety": ps.SafetyFilter(robot, gamma), "plant": Plant(start), "period": 0.1}
    run = simulate(Scene((4, 4)), robot, start, lambda *_: (0.8, 0.0, 0.0), 15.0, **options)
    assert run.clearance.min() > robot.margin / 2


def test_steps_slower_than_the_period_are_noticed():
    options = {"safety": ps.SafetyFilter(DISC, 50.0), "period": 0.5}
    run = simulate(Scene((4, 4)), DISC, (1.03, 2, 0), lambda *_: (0.8, 0.0, 0.0), 8.0, **options)
    assert run.h.min() >= 0.0 and run.poses[-1, 0] > 3.5


def test_poses_slower_than_the_commands_still_give_the_velocity():
    robot = DISC.replace(lag=0.5, delay=0.1)
    field = ps.Synthesizer(robot).update(Scene((4, 4)).occupancy(0.05), 0.0)
    plant, safety = Plant((1, 2, 0), 0.5, 0.1), ps.SafetyFilter(robot, 3.0, static_map=True)
    for step in range(800):
        if step % 20 == 0:
            pose = plant.pose
        plant.send(safety.step(field, pose, (0.8, 0.0, 0.0), step / 100).command)
        plant.advance(0.01)
        assert plant.pose[0] < 3.7
    assert plant.pose[0] > 3.6


@pytest.mark.parametrize("seed", [26, 37, 45])
def test_an_approach_is_seen_although_furniture_is_nearer(seed):
    assert not trials.lagging_approach(seed)[0].collided


@pytest.mark.parametrize("seed", [1004, 2211, 2355, 5078, 5553])
def test_beside_a_wall_it_steps_aside_and_does_not_turn_back_into_the_obstacles_path(seed):
    assert not trials.lagging_cornered(seed)[0].collided
