"""Among people. `benchmarks.crowds` makes many more such runs."""

import numpy as np
import pytest

import poisson_safety_ros as ps
from benchmarks import crowds
from poisson_safety_ros.robot import STOP
from poisson_safety_ros.sim.loop import simulate
from poisson_safety_ros.sim.scene import Obstacle, Scene

GO2 = ps.Robot.preset("go2")


def passing(y, speed=1.2):
    return Scene((8, 5), [Obstacle.disc((7.5, y), 0.25, velocity=(-speed, 0.0))])


@pytest.mark.parametrize("seed", [0, 3, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_it_avoids_one_person_who_would_hit_it(seed):
    ours, unfiltered = crowds.trial(seed, crowds.meeting, filters=("ours", "none"))
    assert ours.clearance > 0.0 > unfiltered.clearance and ours.arrived == unfiltered.arrived


@pytest.mark.slow
@pytest.mark.parametrize("seed", [7, 8, 9, 12])
def test_it_crosses_a_recorded_crowd(shared_data, seed):
    ours, unfiltered = crowds.trial(seed, filters=("ours", "none"))
    assert ours.clearance > 0.0 > unfiltered.clearance and ours.arrived


def test_a_person_who_passes_at_arms_length_does_not_move_a_standing_robot():
    run = simulate(passing(3.75), GO2, (3.0, 2.5, 0.0), lambda *_: STOP, 4.5, pose_noise=0.001)
    assert run.field.movers and not run.commands.any()


def test_it_steps_aside_once_and_does_not_dither():
    run = simulate(passing(2.5), GO2, (3.0, 2.5, 0.0), lambda *_: STOP, 5.0, pose_noise=0.001)
    sideways = run.commands[:, 1]
    assert not run.collided and len(set(np.sign(sideways[np.abs(sideways) > 0.05]))) == 1
    assert not run.commands[-10:].any()


def test_it_leaves_room_beside_a_bystander_only_while_someone_walks():
    bystander = Obstacle.disc((5.0, 1.8), 0.25)
    walker = Obstacle.disc((0.5, 4.7), 0.25, velocity=(0.8, 0.0))

    def gap(*others):
        scene = Scene((9, 6), [bystander, *others])
        run = simulate(scene, GO2, (1.5, 2.5, 0.0), lambda *_: (0.7, 0.0, 0.0), 7.5)
        assert run.poses[-1, 0] > 5.7 and np.hypot(*run.commands[:, :2].T).max() < 0.7 + 1e-6
        return Scene((9, 6), [bystander]).clearances(GO2, run.poses, run.times).min()

    assert gap() < 0.25 < 0.35 < gap(walker)


def test_without_sidestep_it_only_backs_away():
    safety = ps.SafetyFilter(GO2, sidestep=False)
    run = simulate(passing(2.5, 0.5), GO2, (5.0, 2.5, 0.0), lambda *_: STOP, 6.0, safety=safety)
    assert not run.collided and run.poses[-1, 0] < 4.0 and abs(run.poses[-1, 1] - 2.5) < 0.15


def test_it_does_not_go_on_turning_while_it_dodges():
    run = simulate(passing(2.5), GO2, (3.0, 2.5, 0.0), lambda *_: (0.0, 0.0, 0.3), 5.0)
    fastest = np.hypot(*run.commands[:, :2].T).argmax()
    assert not run.collided and run.commands[fastest, 2] < 0.2
    assert tuple(run.commands[-1]) == (0.0, 0.0, 0.3)
