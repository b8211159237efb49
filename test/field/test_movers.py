import numpy as np
import pytest

import poisson_safety_ros as ps
from poisson_safety_ros.sim.lidar import scanner
from poisson_safety_ros.sim.onboard import Onboard
from poisson_safety_ros.sim.scene import Obstacle, Scene

GO2 = ps.Robot.preset("go2")


def person(x, y, vx=0.0, vy=0.0, radius=0.25, **options):
    return Obstacle.disc((x, y), radius, velocity=(vx, vy), top=1.7, **options)


def mapped(*obstacles, seconds=2.0):
    synthesizer, scene = ps.Synthesizer(GO2, "constant"), Scene((6, 5), obstacles)
    return [synthesizer.update(scene.occupancy(0.05, t), t) for t in np.arange(0.0, seconds, 0.1)]


def scanned(*obstacles, pose=lambda t: (3.0, 2.5, 0.0), seconds=2.0):
    synthesizer, sensor = (
        ps.Synthesizer(GO2, "constant"),
        Onboard(scanner(), Scene((6, 5), obstacles)),
    )
    times = np.arange(0.0, seconds, 0.02)
    return [synthesizer.update(*seen) for t in times for seen in sensor.observe(t, pose(t))]


def follows(field, obstacle, within=0.15):
    """The one mover that has this obstacle's place and velocity."""
    (mover,) = (
        mover
        for mover in field.movers
        if np.hypot(*(obstacle.position(field.stamp) - mover[:2])) < 0.3
        and np.hypot(*np.subtract(obstacle.velocity, mover[2:4])) < within
    )
    return mover


@pytest.mark.parametrize("speed", [0.2, 0.5, 1.4])
def test_a_mover_has_its_place_size_and_velocity(speed):
    walker = person(1.0, 1.0, 0.8 * speed, 0.6 * speed)
    fields = mapped(walker, Obstacle.box((5.0, 1.0), (0.5, 0.5)))
    early = fields[5 if speed >= 0.5 else 10]
    assert len(fields[-1].movers) == len(early.movers) == 1
    assert follows(fields[-1], walker).radius == pytest.approx(0.27, abs=0.05)
    assert fields[-1].movers[0].spread <= early.movers[0].spread


def test_a_person_who_brushes_along_a_wall_is_followed():
    walker = person(1.0, 1.3, 1.2, 0.0)
    assert follows(mapped(walker, Obstacle.box((3.0, 1.0), (6.0, 0.1)))[-1], walker)


def test_two_people_who_pass_shoulder_to_shoulder_keep_their_tracks():
    pair = person(1.2, 2.25, 1.2, 0.0), person(4.8, 2.75, -1.2, 0.0)
    fields = mapped(*pair, seconds=2.5)
    for walker in pair:
        assert len({follows(field, walker, 0.4).track for field in fields[6:]}) == 1


def test_a_scanner_sees_one_side_and_loses_sight_behind_a_pillar():
    walker = person(5.0, 0.7, 0.0, 1.2)
    fields = scanned(walker, person(4.2, 2.5, radius=0.12), seconds=3.0)
    late = [field for field in fields if field.stamp > 0.6]
    assert len({follows(field, walker, 0.5).track for field in late}) == 1


def test_the_few_returns_of_the_go2s_own_lidar_are_enough_ahead_of_it():
    walker = person(5.6, 0.4, -0.85, 0.85)
    synthesizer, sensor = (
        ps.Synthesizer(GO2, "constant"),
        Onboard("go2_l1", Scene((6, 5), [walker])),
    )
    times = np.arange(0.0, 2.6, 0.02)
    fields = [synthesizer.update(*seen) for t in times for seen in sensor.observe(t, (2, 2.5, 0))]
    assert all(follows(field, walker, 0.6) for field in fields[-8:])


def test_two_legs_are_one_person():
    legs = [
        person(1.0, 4.0 + side * 0.1, 1.2, radius=0.06, swing=(side * 0.19, 0.0), period=1.0)
        for side in (-1, 1)
    ]
    for field in scanned(*legs, seconds=3.0)[-12:]:
        (mover,) = field.movers
        assert mover[2:4] == pytest.approx((1.2, 0.0), abs=0.5)


def test_the_robots_own_motion_and_what_it_uncovers_make_no_mover():
    furniture = [person(2.0, 1.5, radius=0.2), person(3.5, 3.2, radius=0.03)]
    furniture += [Obstacle.box((3.0, 4.0), (2.0, 0.05), 0.4), Obstacle.box((4.0, 1.2), (0.6, 0.6))]
    fields = scanned(*furniture, pose=lambda t: (1.0 + 0.8 * t, 2.4, 0.5 * t), seconds=5.0)
    assert not any(field.movers for field in fields)


def test_a_shadow_of_unknown_cells_and_a_box_that_appears_make_no_mover():
    synthesizer = ps.Synthesizer(GO2, "constant")
    for t in np.arange(0.0, 2.0, 0.1):
        shadow = Scene((6, 5), [person(1.0, 1.0, 1.0)]).occupancy(0.05, t).occupied
        box = Scene((6, 5), [Obstacle.box((3.0, 3.0), (0.5, 0.5))] * bool(t > 0.5)).occupancy(0.05)
        grid = ps.OccupancyMap(box.occupied, 0.05, unknown=shadow)
        assert synthesizer.update(grid, t).movers == ()


def test_a_change_of_settings_keeps_what_is_known_of_motion():
    walker = person(1.0, 2.5, 0.5)
    synthesizer, scene = ps.Synthesizer(GO2), Scene((6, 5), [walker])
    for step in range(12):
        if step == 11:
            synthesizer.configure(synthesizer.settings.replace(boundary_flux=-3.0))
        field = synthesizer.update(scene.occupancy(0.05, step / 10), step / 10)
    assert follows(field, walker) and field.distance_rate[50, 50] == pytest.approx(-0.5, abs=0.15)
    assert -1.0 < field.sample((2.5, 2.5)).rate < 0.0


def test_movers_and_signed_distances_survive_a_file(tmp_path):
    field = scanned(person(5.0, 0.7, 0.0, 1.2), seconds=1.0)[-1]
    for name, movers in (("some", field.movers), ("none", ()), ("unknown", None)):
        layers = {"signed_distance": field.signed_distance, "solid_distance": field.solid_distance}
        ps.save_field(
            tmp_path / name, ps.SafetyField(field.h, field.geometry, 0, movers=movers, **layers)
        )
        loaded = ps.load_field(tmp_path / name)
        assert loaded.movers == movers and field.movers
        assert all(np.array_equal(getattr(loaded, key), layer) for key, layer in layers.items())


@pytest.mark.parametrize("movers", [[(1, 2)], [(0, 0, 0, 0, -1)], [(np.nan, 0, 0, 0, 1)], 3])
def test_bad_movers_are_refused(movers):
    field = mapped(seconds=0.1)[0]
    with pytest.raises(ps.PoissonSafetyError, match="movers"):
        ps.SafetyField(field.h, field.geometry, 0.0, movers=movers)


def test_a_mover_that_turns_back_is_reported_as_soon_as_it_moves_again():
    swinging = person(3.0, 2.5, swing=(0.0, 0.75), period=8.0)  # at rest at 2 s
    for field in mapped(swinging, seconds=4.0)[26:]:
        (mover,) = field.movers
        assert mover.vy < 0.0


def test_a_walker_who_emerges_near_a_lost_track_does_not_inherit_its_past():
    walker, synthesizer = person(5.34, 2.5, -1.0, 0.0), ps.Synthesizer(GO2, "constant")
    for t in np.arange(0.0, 2.05, 0.1):
        there = [person(3.0, 2.5)] if 0.15 < t < 1.05 else [walker] if t > 1.65 else []
        field = synthesizer.update(Scene((6, 5), there).occupancy(0.05, t), t)
    assert follows(field, walker, 0.8)
