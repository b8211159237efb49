import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import poisson_safety_ros as ps
from poisson_safety_ros import Status
from poisson_safety_ros.control import qp
from poisson_safety_ros.maps.geometry import GridGeometry
from poisson_safety_ros.sim.scene import Obstacle, Scene

DISC = ps.Robot(radius=0.2, max_speed=0.8)
GO2 = ps.Robot.preset("go2")
ROOM = Scene((5, 4), [Obstacle.disc((1.5, 1.5), 0.2), Obstacle.box((3.4, 2.6), (1, 0.02), 0.5)])
ZERO = (0.0, 0.0, 0.0)


@pytest.fixture(scope="module")
def fields():
    return {
        robot: ps.Synthesizer(robot).update(ROOM.occupancy(0.05), 10.0) for robot in (DISC, GO2)
    }


def situations(field, robot, count, seed=0):
    """Safe poses, most of them near an obstacle, with commands up to twice the limits."""
    rng = np.random.default_rng(seed)
    while count:
        pose = tuple(rng.uniform((0, 0, -4), (5, 4, 4)).tolist())
        near = 0.0 < ROOM.clearance(robot, pose) < rng.exponential(0.4)
        if near and ps.SafetyFilter(robot).step(field, pose, ZERO, 10.0).h > 0.0:
            count -= 1
            yield pose, tuple(rng.uniform(-1.6, 1.6, 3).tolist())


def world_velocity(pose, command):
    velocity = complex(*command[:2]) * np.exp(1j * pose[2])
    return np.array((velocity.real, velocity.imag))


def test_a_safe_command_passes_unchanged(fields):
    decision = ps.SafetyFilter(DISC).step(fields[DISC], (3.0, 1.2, 0.3), (0.1, -0.05, 0.3), 10.1)
    assert (decision.command, decision.status) == ((0.1, -0.05, 0.3), Status.PASS)
    assert decision.h == pytest.approx(fields[DISC].sample((3.0, 1.2)).value)
    assert decision.clearance == pytest.approx(ROOM.clearance(DISC, (3.0, 1.2, 0.3)), abs=0.07)


def test_a_safe_command_beyond_the_limits_is_only_limited(fields):
    decision = ps.SafetyFilter(DISC).step(fields[DISC], (2.5, 0.4, 0.0), (0.0, 5.0, -9.0), 10.0)
    assert (decision.command, decision.status) == ((0.0, 0.8, -1.0), Status.LIMITED)


@pytest.mark.parametrize("mode", ["predictive", "paper"])
def test_the_published_command_meets_the_constraint_within_the_limits(fields, mode):
    statuses = set()
    for pose, nominal in situations(fields[DISC], DISC, 200):
        decision = ps.SafetyFilter(DISC, 0.7, mode=mode).step(fields[DISC], pose, nominal, 10.0)
        sample = fields[DISC].sample(pose[:2])
        assert (
            sample.gradient @ world_velocity(pose, decision.command) >= -0.7 * sample.value - 1e-8
        )
        assert (np.abs(decision.command) <= (0.8, 0.8, 1.0)).all()
        statuses.add(decision.status)
    assert statuses == {Status.PASS, Status.LIMITED, Status.FILTERED}


@pytest.mark.parametrize("mode", ["predictive", "paper"])
def test_the_change_is_the_projection_onto_the_constraint(fields, mode):
    pose, nominal = (2.6, 0.55, 1.0), (-0.5, -0.3, 0.2)
    sample, wanted = fields[DISC].sample(pose[:2]), world_velocity(pose, nominal)
    short = sample.gradient @ wanted + sample.value
    decision = ps.SafetyFilter(DISC, mode=mode).step(fields[DISC], pose, nominal, 10.0)
    expected = wanted - short * sample.gradient / (sample.gradient @ sample.gradient)
    assert short < 0.0 and decision.command[2] == pytest.approx(0.2)
    assert world_velocity(pose, decision.command) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("robot", [DISC, GO2])
def test_daqp_and_cvxpy_agree(fields, robot):
    for pose, nominal in situations(fields[robot], robot, 40):
        fast, reference = (
            ps.SafetyFilter(robot, qp_solver=solver).step(fields[robot], pose, nominal, 10.0)
            for solver in ("daqp", "cvxpy")
        )
        assert fast.command == pytest.approx(reference.command, abs=1e-4)


@pytest.mark.parametrize("gamma", [1.0, 20.0, 1e6])
@pytest.mark.parametrize("speed", [0.8, 4.0])
def test_one_period_never_crosses_the_boundary(fields, gamma, speed):
    robot = DISC.replace(max_speed=speed)
    for pose, nominal in situations(fields[DISC], DISC, 150):
        nominal = (5 * nominal[0], 5 * nominal[1], 0.0)
        command = ps.SafetyFilter(robot, gamma).step(fields[DISC], pose, nominal, 10.0).command
        path = pose[:2] + np.outer(np.linspace(0, 0.1, 41), world_velocity(pose, command))
        assert fields[DISC].values(path).min() >= 0.0


def test_at_the_peak_of_a_tiny_pocket_where_the_gradient_is_zero():
    field = ps.Synthesizer(DISC).update(Scene((0.6, 0.6)).occupancy(0.025), 0.0)
    command = ps.SafetyFilter(DISC).step(field, (0.3, 0.3, 0.0), (0.8, 0.8, 0.0), 0.0).command
    assert field.values(0.3 + 0.1 * np.array(command[:2])) >= 0.0


def test_braking_means_the_same_in_an_arena_and_in_a_hall():
    speeds = []
    for side, resolution in ((3.0, 0.05), (50.0, 0.1)):
        field = ps.Synthesizer(DISC).update(Scene((side, side)).occupancy(resolution), 0.0)
        step = ps.SafetyFilter(DISC).step(field, (0.44, side / 2, 0.0), (-0.8, 0.0, 0.0), 0.0)
        speeds.append(-step.command[0])
    assert speeds == pytest.approx([0.2, 0.2], abs=0.04)  # gamma times the 0.2 m left


@pytest.mark.parametrize("robot", [DISC, GO2])
@pytest.mark.parametrize("spot", [(2.0, 0.4), (2.0, 2.0), (3.0, 2.0)])
def test_a_parked_robot_ignores_what_appears_across_the_room(robot, spot):
    synthesizer, safety = ps.Synthesizer(robot), ps.SafetyFilter(robot)
    for step in range(12):
        scene = Scene((6, 4), [Obstacle.box((4.7, 2.0), (0.4, 3.0))] * (step > 2))
        field = synthesizer.update(scene.occupancy(0.05), step / 10)
        assert safety.step(field, (*spot, 0.0), ZERO, step / 10 + 0.06).command == ZERO
    assert field.sample(spot).rate < 0.0


@pytest.mark.parametrize("resolution", [0.05, 0.1])
def test_a_parked_robot_ignores_a_flickering_wall_and_a_box_put_against_it(resolution):
    rng = np.random.default_rng(0)
    synthesizer, safety = ps.Synthesizer(GO2), ps.SafetyFilter(GO2)
    for step in range(40):
        box = [Obstacle.box((3.0, 2.9), (0.4, 0.2))] * (step > 30)
        occupied = Scene((6, 3), box).occupancy(resolution).occupied.copy()
        occupied[-1] |= rng.random(occupied.shape[1]) < 0.03
        field = synthesizer.update(ps.OccupancyMap(occupied, resolution), step / 10)
        assert safety.step(field, (3.0, 2.05, 0.0), ZERO, step / 10).command == ZERO


def test_on_a_static_map_old_rates_are_ignored():
    safety = ps.SafetyFilter(DISC, static_map=True)
    assert safety.step(approaching(0.5), (2.9, 2, 0), ZERO, 9.0).command == ZERO


@pytest.mark.parametrize(
    "build", [lambda: ps.SafetyFilter("go2"), lambda: ps.SafetyFilter(DISC, settings={"gamma": 2})]
)
def test_bad_arguments_raise_our_error(build):
    with pytest.raises(ps.PoissonSafetyError):
        build()


def approaching(speed):
    scene = Scene((6, 4), [Obstacle.disc((2.1 - 0.5 * speed, 2.0), 0.3, velocity=(speed, 0.0))])
    synthesizer = ps.Synthesizer(DISC)
    return [synthesizer.update(scene.occupancy(0.025, t / 10), t / 10) for t in range(6)][-1]


def test_the_robot_gives_way_to_an_obstacle_and_more_so_on_an_older_field():
    field = approaching(0.5)
    fresh, old = (ps.SafetyFilter(DISC).step(field, (2.9, 2, 0), ZERO, t) for t in (0.5, 0.8))
    assert 0.1 < fresh.command[0] < old.command[0] - 0.1


def test_when_it_cannot_outrun_an_obstacle_it_does_its_best_and_says_so():
    decision = ps.SafetyFilter(DISC).step(approaching(1.8), (2.8, 2, 0), (-0.8, 0, 0), 0.5)
    assert decision.status is Status.INFEASIBLE and "least unsafe" in decision.reason
    assert decision.command[0] == pytest.approx(0.8)


def test_a_field_from_elsewhere_is_filtered_on_h_and_its_rate_alone():
    geometry = GridGeometry((80, 80), 0.05, (0.0, 0.0, 0.0))
    h = geometry.centres()[..., 0] - 1.0
    for rate, speed in ((0.0, -0.5), (-0.4, -0.1)):
        field = ps.SafetyField(h, geometry, 0.0, np.full(h.shape, rate))
        command = ps.SafetyFilter(DISC).step(field, (1.5, 2, 0), (-0.8, 0, 0), 0.0).command
        assert command == pytest.approx((speed, 0.0, 0.0), abs=1e-5)


def test_in_the_buffer_it_may_drive_out_but_not_in(fields):
    out, deeper = (
        ps.SafetyFilter(DISC).step(fields[DISC], (2.5, 0.12, 0.0), (0.0, vy, 0.0), 10.0)
        for vy in (0.6, -0.6)
    )
    assert out.command == (0.0, 0.6, 0.0) and out.status is Status.RECOVERING
    assert 0.0 < deeper.command[1] <= 0.3 + 1e-9


def test_squeezed_from_both_sides_it_never_moves_fast_by_itself():
    posts = [Obstacle.disc((2.0, 2.25), 0.1), Obstacle.disc((2.03, 1.75), 0.1)]
    field = ps.Synthesizer(GO2).update(Scene((4, 4), posts).occupancy(0.05), 0.0)
    command = ps.SafetyFilter(GO2).step(field, (2.0, 2.0, 0.0), ZERO, 0.0).command
    assert np.abs(command[:2]).max() <= 0.3 + 1e-9 and abs(command[2]) <= 0.5


def test_under_an_obstacle_it_starts_no_motion():
    field = ps.Synthesizer(DISC).update(
        Scene((4, 4), [Obstacle.disc((2, 2), 0.5)]).occupancy(0.05), 0.0
    )
    decision = ps.SafetyFilter(DISC).step(field, (2.1, 2.0, 0.0), ZERO, 0.0)
    assert (decision.command, decision.status) == (ZERO, Status.RECOVERING)


def test_momentum_never_carries_the_look_ahead_through_a_thin_wall():
    robot = DISC.replace(lag=1.0)
    scene = Scene((6, 4), [Obstacle.box((3.0, 2.0), (0.02, 4.0))])
    field = ps.Synthesizer(robot).update(scene.occupancy(0.05), 0.0)
    step = ps.SafetyFilter(robot).step(field, (2.6, 2, 0), (0.8, 0, 0), 0.0, velocity=(0.8, 0, 0))
    assert step.command[0] < -0.5


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"field": None}, Status.NO_FIELD, "field"),
        ({"field": "map"}, Status.BAD_FIELD, "SafetyField"),
        ({"now": 10.6}, Status.STALE_FIELD, "0.60 s old"),
        ({"now": 1.7e9}, Status.STALE_FIELD, "use_sim_time"),
        ({"now": 3.0}, Status.BAD_CLOCK, "future"),
        ({"now": math.nan}, Status.BAD_CLOCK, "finite"),
        ({"pose": None}, Status.NO_POSE, "pose"),
        ({"pose": (1.0, math.inf, 0.0)}, Status.BAD_POSE, "pose"),
        ({"pose": (1.0, 1.0)}, Status.BAD_POSE, "pose"),
        ({"pose": (-0.1, 1.0, 0.0)}, Status.OFF_MAP, "off the map"),
        ({"pose_stamp": 3.0}, Status.STALE_POSE, "7.00 s old"),
        ({"pose_stamp": 1e9}, Status.BAD_CLOCK, "future"),
        ({"velocity": (math.nan, 0, 0)}, Status.BAD_POSE, "velocity"),
        ({"command": (0.1, 0.0, math.nan)}, Status.BAD_COMMAND, "command"),
    ],
)
def test_in_doubt_it_stops_says_why_and_recovers(fields, changes, status, words):
    good = {"field": fields[DISC], "pose": (3.0, 1.2, 0.0), "command": (0.1, 0, 0), "now": 10.0}
    safety = ps.SafetyFilter(DISC)
    decision = safety.step(**{**good, **changes})
    assert (decision.command, decision.status) == (ZERO, status) and words in decision.reason
    assert safety.step(**good).status is Status.PASS


def test_a_full_map_stops_the_robot():
    field = ps.Synthesizer(DISC).update(ps.OccupancyMap(np.ones((40, 40), bool), 0.1), 0.0)
    decision = ps.SafetyFilter(DISC).step(field, (2, 2, 0), (0.5, 0, 0), 0.0)
    assert decision.command == ZERO and "no free space" in decision.reason


def test_a_static_map_is_an_explicit_setting(fields):
    safety = ps.SafetyFilter(DISC, static_map=True)
    assert safety.step(fields[DISC], (3.0, 1.2, 0.0), (0.1, 0, 0), 1e6).status is Status.PASS


@pytest.mark.parametrize(("vy", "flag"), [(0.0, -4), (-0.8, 1), (math.nan, 1)])
def test_a_failed_qp_never_lets_its_answer_or_the_nominal_through(fields, monkeypatch, vy, flag):
    monkeypatch.setattr(qp.daqp, "solve", lambda *a, **k: (np.array((0, vy, 0)), 0.0, flag, {}))
    nominal = (0.8, -0.8, 0.0)  # the wall and the limit of vx both bind, so no closed form serves
    decision = ps.SafetyFilter(DISC).step(fields[DISC], (2.5, 0.3, 0.0), nominal, 10.0)
    assert (decision.command, decision.status) == (ZERO, Status.SOLVER_FAILED)


def wild(low, high):
    return st.one_of(*[st.floats(low, high)] * 4, st.floats())


STEPS = st.fixed_dictionaries(
    {
        "pose": st.tuples(wild(0, 5), wild(0, 4), wild(-4, 4)),
        "command": st.tuples(*[wild(-2, 2)] * 3),
        "now": wild(10, 10.5),
        "velocity": st.none() | st.tuples(*[wild(-2, 2)] * 3),
        "pose_stamp": st.none() | wild(10, 10.5),
    }
)


@pytest.mark.parametrize("robot", [DISC, GO2])
@pytest.mark.parametrize("settings", [{}, {"static_map": True}, {"mode": "paper"}])
@given(steps=st.lists(STEPS, min_size=3, max_size=8))
def test_any_floats_at_all_give_a_finite_command_within_the_limits(fields, robot, settings, steps):
    safety = ps.SafetyFilter(robot, **settings)
    for step in steps:
        assert (np.abs(safety.step(fields[robot], **step).command) <= (0.8, 0.8, 1.0)).all()
    after = safety.step(fields[robot], (3.0, 1.2, 0.0), ZERO, 10.5)
    assert not after.status.stopped


@given(x=st.floats(-100, 100), y=st.floats(-100, 100), yaw=st.floats(-4, 4))
def test_moving_the_world_leaves_the_body_command_the_same(fields, x, y, yaw):
    home = fields[GO2]
    geometry = GridGeometry(home.h.shape, home.resolution, (x, y, yaw))
    moved = ps.SafetyField(home.h, geometry, 10.0, home.dh_dt, home.distance, home.distance_rate)
    for pose, nominal in situations(home, GO2, 2):
        there = (*((x, y) + geometry.rotation @ pose[:2]), pose[2] + yaw)
        expected = ps.SafetyFilter(GO2).step(home, pose, nominal, 10.0, (0.3, 0.1, 0.2))
        decision = ps.SafetyFilter(GO2).step(moved, there, nominal, 10.0, (0.3, 0.1, 0.2))
        assert decision.command == pytest.approx(expected.command, abs=1e-5)
