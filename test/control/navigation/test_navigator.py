import math

import pytest
from support.marks import quick_first

import poisson_safety_ros as ps
from benchmarks import trials
from benchmarks.trials import GO2
from poisson_safety_ros.sim.loop import simulate
from poisson_safety_ros.sim.scene import Obstacle, Scene


def walled(door):
    side = (4.0 - door) / 2
    walls = [Obstacle.box((3.0, y), (0.1, side)) for y in (side / 2, 4.0 - side / 2)]
    return ps.Synthesizer(GO2).update(Scene((6, 4), walls).occupancy(0.05), 0.0)


@pytest.mark.parametrize("seed", quick_first(range(12), 3))
def test_it_leads_out_of_dead_ends(seed):
    (outcome,) = trials.dead_end(seed)
    assert outcome.arrived and not outcome.collided


@pytest.mark.slow
def test_the_same_dead_ends_trap_a_straight_line():
    assert not any(trials.dead_end_unguided(seed)[0].arrived for seed in (0, 1, 2))


@pytest.mark.slow
def test_it_crosses_a_real_building(shared_data):
    (outcome,) = trials.building(1, path=next((shared_data / "maps/willow").glob("*.yaml")))
    assert outcome.arrived and not outcome.collided


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ((0.45, 0.45), "too near"),
        ((5, 2), "wide enough"),
        ((3, 0.5), "obstacle"),
        ((9, 2), "off the map"),
    ],
)
def test_an_unreachable_goal_is_reported(goal, words):
    navigator = ps.Navigator(GO2)
    assert navigator.command(walled(0.5), (1, 2, 0), goal) == (0.0, 0.0, 0.0)
    assert navigator.status is ps.Progress.UNREACHABLE and words in navigator.reason


def test_it_parks_sideways_at_a_goal_beside_a_wall():
    navigator, goal = ps.Navigator(GO2), (5.55, 2.0)
    run = simulate(Scene((6, 4)), GO2, (1, 2, 0), lambda f, p, t: navigator.command(f, p, goal), 12)
    assert navigator.status is ps.Progress.ARRIVED and not run.collided


def test_it_plans_again_when_a_door_opens():
    navigator = ps.Navigator(GO2)
    navigator.command(walled(0.5), (1, 2, 0), (5, 2))
    assert navigator.command(walled(1.0), (1, 2, 0), (5, 2))[0] > 0.5
    assert navigator.status is ps.Progress.DRIVING and tuple(navigator.path[-1]) == (5, 2)


@pytest.mark.parametrize(
    ("pose", "goal", "status"),
    [
        ((1, 2, 0), (1.01, 2), ps.Progress.ARRIVED),
        ((math.nan, 2, 0), (5, 2), ps.Progress.NO_INPUT),
        ((1, 2, 0), None, ps.Progress.NO_INPUT),
        ((1, 2, 0), 5.0, ps.Progress.NO_INPUT),
        ((-1, 2, 0), (5, 2), ps.Progress.NO_INPUT),
    ],
)
def test_otherwise_it_commands_nothing(pose, goal, status):
    navigator = ps.Navigator(GO2)
    assert navigator.command(walled(1.0), pose, goal) == (0.0, 0.0, 0.0)
    assert navigator.status is status


def test_on_a_fixed_map_it_walks_round_unknown_specks_and_not_between_them():
    specks = Scene((8, 6), [Obstacle.box((4.05, y), (0.09, 0.09)) for y in (2.55, 3.45)])
    unknown = specks.occupancy(0.1).occupied
    field = ps.Synthesizer(GO2).update(ps.OccupancyMap(unknown & False, 0.1, unknown=unknown))
    navigator = ps.Navigator(GO2)
    navigator.command(field, (1.0, 3.0, 0.0), (7.0, 3.0))
    assert specks.distance(navigator.path).min() > 0.5


def test_given_the_time_it_notices_on_a_static_map_that_it_is_stuck():
    field, navigator, reasons = walled(0.75), ps.Navigator(GO2), set()
    for step in range(30):
        navigator.command(field, (2.6, 2.0, 0.0), (5.0, 2.0), now=100.0 + step / 10)
        reasons.add(navigator.reason.partition(" at ")[0])
    assert reasons == {"", "the way is obstructed"}
