"""The guard's invariant, by exact geometry. `benchmarks.invariant` makes many more such runs."""

import math

import numpy as np
import pytest

import poisson_safety_ros as ps
from benchmarks import invariant
from poisson_safety_ros.field.safety_field import Mover
from poisson_safety_ros.maps.buffering import buffered
from poisson_safety_ros.sim.loop import simulate
from poisson_safety_ros.sim.scene import MapScene, Obstacle, Scene

GO2, G1, DISC = map(ps.Robot.preset, ("go2", "g1", "disc"))
ZERO = (0.0, 0.0, 0.0)
WALL = Scene((8, 4), [Obstacle.box((5.025, 2.0), (0.05, 4.0))])


def towards(angle, speed=0.6):
    """Walk in one direction of the world, whatever the heading."""
    return lambda _, pose, now: (
        speed * math.cos(angle - pose[2]),
        speed * math.sin(angle - pose[2]),
        0.0,
    )


def unknown_between(left, right, scene=WALL):
    grid = scene.occupancy(0.05)
    x = grid.geometry.centres()[..., 0]
    return MapScene(ps.OccupancyMap(grid.occupied, 0.05, unknown=(x > left) & (x < right)))


@pytest.mark.parametrize("disobedient", [False, True])
def test_no_adversary_brings_the_robot_into_contact(disobedient):
    outcomes = [invariant.trial(seed, disobedient) for seed in range(20, 50)]
    assert min(outcome.clearance for outcome in outcomes) > 0.0
    assert sum(outcome.travel for outcome in outcomes) > 15.0
    assert any(outcome.in_buffer for outcome in outcomes)


@pytest.mark.parametrize("seed", [106667, 108487, 108961, 109334, 304527])
def test_a_disc_that_overlaps_coarse_cells_does_not_graze_what_they_hold(seed):
    assert invariant.trial(seed).clearance > 0.0


def test_an_ignored_axis_does_not_use_up_the_clearance_step_by_step():
    assert invariant.trial(100247, disobedient=True).clearance > 0.005


def test_a_crooked_gait_is_allowed_for_where_the_body_cannot_be_turned():
    assert invariant.trial(201509, disobedient=True).clearance > 0.01


def test_the_way_out_of_a_buffer_is_not_into_unknown_cells():
    assert invariant.trial(200736, disobedient=True).clearance > 0.03


@pytest.mark.parametrize("seed", [100208, 100298, 100548, 100553, 101483])
def test_a_long_body_whose_heading_is_wrong_stays_clear(seed):
    assert invariant.trial(seed, disobedient=True).clearance > 0.0


@pytest.mark.parametrize("robot", [GO2, G1, DISC])
@pytest.mark.parametrize("heading", [0.0, 0.8, math.pi / 2])
def test_told_to_walk_along_cells_that_it_overlaps_it_backs_off_and_walks_on(robot, heading):
    hall, start = Scene((4, 8), [Obstacle.box((3.5, 4.0), (1.0, 8.0))]), (2.0, 1.5, heading)
    x = 2.0 + hall.clearance(robot, start) + 0.03
    run = simulate(hall, robot, (x, *start[1:]), towards(math.pi / 2), 8.0, pose_noise=0.001)
    assert run.clearance.min() > -0.032 and run.clearance[-1] > 0.0 and run.poses[-1, 1] > 2.0


def test_without_the_guard_the_same_runs_make_contact():
    assert any(invariant.unguarded(seed, True).clearance <= 0.0 for seed in range(20, 50))


@pytest.mark.parametrize("robot", [GO2, G1, DISC])
@pytest.mark.parametrize("unknown", [(1.0, 5.0), (1.0, 5.4), (0.0, 8.0)])
def test_from_unknown_cells_it_gets_no_nearer_to_a_mapped_wall(robot, unknown):
    world = unknown_between(*unknown, Scene((8, 4), WALL.obstacles))
    run = simulate(world, robot, (4.0, 2.0, 0.7), towards(0.0), 3.0, pose_noise=0.001)
    clearance = WALL.clearances(robot, run.poses, run.times)
    assert clearance.min() >= clearance[0] - 1e-3


def test_the_way_out_of_unknown_cells_is_not_through_the_wall():
    run = simulate(unknown_between(2.5, 5.0), GO2, (4.2, 2.0, 0.0), towards(math.pi), 6.0)
    assert run.poses[-1, 0] < 2.0


@pytest.mark.parametrize("start", [2.0, 2.3])
def test_unknown_cells_block_the_way_but_never_move_the_robot(start):
    run = simulate(unknown_between(2.5, 5.0), DISC, (start, 2.0, 0.0), towards(0.0), 4.0)
    assert run.commands[:, 0].min() > -1e-9 and run.poses[:, 0].max() <= max(start, 2.2) + 1e-6


def test_in_someone_elses_buffer_it_goes_no_deeper_and_reports_the_true_clearance():
    post = Scene((6, 6), [Obstacle.disc((3.0, 3.0), 0.2)])
    world = MapScene(buffered(post.occupancy(0.05), 0.8))
    field, start = ps.Synthesizer(DISC).update(world.grid), (2.15, 3.0, 0.0)
    assert ps.SafetyFilter(DISC).step(field, start, ZERO, 0.0).clearance == pytest.approx(
        0.35, 0.03
    )
    assert simulate(world, DISC, start, towards(0.0, 0.5), 3.0).poses[:, 0].max() < 2.151
    assert simulate(world, DISC, start, towards(math.pi, 0.5), 3.0).poses[-1, 0] < 1.5


@pytest.mark.parametrize("robot", [GO2, G1])
@pytest.mark.parametrize("clearance", [-0.03, 0.002, 0.01, 0.03])
@pytest.mark.parametrize("heading", [0.0, 0.8, math.pi / 2])
def test_a_robot_that_starts_too_close_can_walk_away(robot, clearance, heading):
    x = 4.0 + WALL.clearance(robot, (4.0, 2.0, heading)) - clearance
    run = simulate(WALL, robot, (x, 2.0, heading), towards(math.pi), 5.0, pose_noise=0.001)
    assert run.poses[-1, 0] < x - 1.0 and run.clearance.min() > clearance - 1e-3


def test_it_slides_along_a_wall_at_nearly_the_speed_asked():
    run = simulate(Scene((10, 4)), GO2, (1.0, 1.0, -0.25), lambda *_: (0.6, 0.0, 0.0), 12.0)
    assert np.linalg.norm(run.poses[-1, :2] - run.poses[-51, :2]) > 0.5


def test_it_does_not_step_into_the_path_of_a_mover_that_is_about_to_pass():
    still = ps.Synthesizer(GO2).update(Scene((6, 6)).occupancy(0.05))
    layers = {"distance": still.distance, "signed_distance": still.signed_distance}

    def speed(movers):
        field = ps.SafetyField(still.h, still.geometry, 0.0, movers=movers, **layers)
        safety = ps.SafetyFilter(GO2, sidestep=False)
        safety._lookahead.aim = lambda *given: (given[-2], True)  # the guard alone must do it
        return safety.step(field, (3.0, 3.0, 0.0), (0.5, 0.0, 0.0), 0.0).command[0]

    assert speed([]) == speed([Mover(3.8, 3.6, 0.0, 1.4, 0.25)]) == 0.5
    assert speed([Mover(3.8, 2.5, 0.0, 1.4, 0.25)]) < 0.2
