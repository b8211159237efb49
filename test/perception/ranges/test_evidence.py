"""What lasts in the map and what does not, as the simulated lidars and real recordings show it."""

import math

import numpy as np
import pytest
from scipy import ndimage
from support.lidar import blocked, cast, fan, scan_of, state, walk

from benchmarks.lidar_tasks import LIDARS, ROOM
from poisson_safety_ros.messages.scans import read_scan
from poisson_safety_ros.perception.ranges import RangeMapper, RangeSettings
from poisson_safety_ros.perception.ranges.returns import Returns
from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.lidar import SimulatedLidar, scanner
from poisson_safety_ros.sim.onboard import Onboard
from poisson_safety_ros.sim.scene import Obstacle, Scene

GO2 = Robot.preset("go2")
HOME, STILL = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
SENSORS = {**LIDARS, "scanner": scanner()}


def occupied(grid):
    return grid.geometry.centres()[grid.occupied]


def mounted(name):
    lidar = LIDARS[name].lidar
    settings = RangeSettings(sensor_mount=lidar.sensor_mount, body_height=lidar.body_height)
    return RangeMapper(Robot.preset(lidar.robot), settings)


@pytest.mark.parametrize(("name", "cell"), [("scanner", 0.025), ("go2_l1", 0.05)])
def test_a_level_scan_gets_smaller_cells_than_a_cloud(name, cell):
    *_, (_, grid, _) = walk(Onboard(SENSORS[name], Scene(ROOM)), (2.5, 2.5, 0), STILL, 0.1)
    assert grid.resolution == cell


@pytest.mark.parametrize("name", SENSORS)
def test_noise_does_not_thicken_a_wall(name):
    wall = Obstacle.box((4.045, 2.5), (0.05, 5.0), top=2.6)  # its face is 2 cm into a cell
    sensor = Onboard(SENSORS[name], Scene(ROOM, [wall]))
    sensor.mapper = RangeMapper(
        sensor.mapper.robot, sensor.mapper.settings.replace(resolution=0.05)
    )
    *_, (_, grid, _) = walk(sensor, (2.5, 2.5, 0), STILL, 6.0)
    ahead = blocked(grid)[abs(blocked(grid) - (3.5, 2.5)).max(axis=1) < 0.5]
    assert len(ahead) <= 5 and (ahead[:, 0] > 3.95).all()  # of 20 cells along the face
    assert (abs(occupied(grid) - (4.025, 2.5)) < (0.01, 0.5)).all(axis=1).sum() == 20


@pytest.mark.parametrize("name", SENSORS)
def test_a_walker_is_occupied_where_they_are_and_leaves_no_trail(name):
    moving = {"velocity": (0.0, 1.4), "period": 1.1}
    person = [
        Obstacle.disc((4.0 + side, -1.5), 0.06, swing=(0.0, 2.5 * side), top=0.85, **moving)
        for side in (-0.1, 0.1)
    ] + [Obstacle.disc((4.0, -1.5), 0.22, bottom=0.85, top=1.7, **moving)]
    # The L1 looks in any one direction only a few times a second.
    share, smear = (0.6, 0.6) if name == "go2_l1" else (0.95, 0.6)
    seen = []
    for stamp, grid, _ in walk(
        Onboard(SENSORS[name], Scene(ROOM, person)), (2.6, 2.5, 0), STILL, 7
    ):
        y = -1.5 + 1.4 * stamp
        cells = occupied(grid)[(abs(occupied(grid) - (4.0, 2.5)) < (0.5, 2.0)).all(axis=1)]
        if 1.5 < y < 3.5:
            seen.append((abs(cells[:, 1] - y) < 0.45).any())
            assert (cells[:, 1] > y - smear).all()
    assert np.mean(seen) >= share
    assert not (abs(blocked(grid) - (4.0, 2.5)) < (0.4, 1.0)).all(axis=1).any()


@pytest.mark.parametrize("name", SENSORS)
def test_a_walker_who_comes_head_on_leaves_no_occupied_trail_in_their_own_shadow(name):
    person = Obstacle.disc((7.0, 2.5), 0.25, velocity=(-1.2, 0.0), top=1.7)
    sensor, seen = Onboard(SENSORS[name], Scene(ROOM, [person])), []
    for stamp, grid, _ in walk(sensor, (2.6, 2.5, 0.0), STILL, 3.0):
        cells = occupied(grid)[(abs(occupied(grid) - (4.2, 2.5)) < (1.2, 1.0)).all(axis=1)]
        assert (cells[:, 0] < person.position(stamp)[0] + 0.25).all()
        seen += [len(cells) > 0] * bool(stamp > 1.7)
    assert np.mean(seen) >= (0.6 if name == "go2_l1" else 1.0)


def test_walkers_whom_the_l1_meets_at_the_edge_of_what_it_has_seen_leave_few_cells_behind():
    people = [Obstacle.disc((7.5, y), 0.25, velocity=(-1.2, 0.0), top=1.7) for y in (1.7, 2.5, 3.3)]
    sensor, behind = Onboard("go2_l1", Scene(ROOM, people)), []
    for stamp, grid, _ in walk(sensor, (1.0, 2.5, 0.0), (0.7, 0.0, 0.0), 2.8):
        x, y = occupied(grid).T
        behind.append(np.sum((abs(y - 2.5) < 1.5) & (x > people[0].position(stamp)[0] + 0.25)))
    assert max(behind) < 4 * len(people)


@pytest.mark.parametrize("name", LIDARS)
@pytest.mark.parametrize(
    "thing",
    [Obstacle.box((5.0, 3.0), (0.3, 0.3), top=0.15), Obstacle.disc((5.0, 2.9), 0.015, top=0.5)],
    ids=["box", "pole"],
)
def test_a_low_box_and_a_thin_pole_are_seen_in_time_and_remembered_in_the_blind_zone(name, thing):
    sensor = Onboard(LIDARS[name], Scene(ROOM, [thing]))
    for _, grid, pose in walk(sensor, (1.2, 2.4, 0.0), (0.8, 0.0, 0.0), 5.3):
        if pose[0] > 3.7:
            assert thing.distance(blocked(grid)).min() < 0.04
    for time in (5.5, 7.5):
        sensor.observe(time, pose)
    assert thing.distance(occupied(sensor.grid)).min() < 0.04


def test_a_bar_is_remembered_when_rays_pass_only_under_it():
    bar = Obstacle.box((4.5, 2.5), (0.04, 2.0), bottom=0.46, top=0.5)
    sensor = Onboard("go2_l1", Scene(ROOM, [bar]))
    *_, (_, _, pose) = walk(sensor, (2.0, 2.5, 0.0), (0.5, 0.0, 0.0), 3.8)
    for time in (4.0, 7.0):
        sensor.observe(time, pose)
    across = blocked(sensor.grid)[bar.distance(blocked(sensor.grid)) < 0.04, 1]
    assert np.diff(np.sort([1.9, *across[abs(across - 2.5) < 0.6], 3.1])).max() < 2 * GO2.radius


@pytest.mark.parametrize("name", LIDARS)
def test_a_lone_return_is_never_occupied_and_does_not_last(name):
    lidar, mapper = SimulatedLidar(LIDARS[name], Scene(ROOM)), mounted(name)
    random, pose = np.random.default_rng(0), (5.0, 2.5, 0.0)
    for step in range(50):
        hits = lidar.sweep(step * lidar.period, pose).returns.hits
        if step < 30:
            hits[random.integers(len(hits))] *= random.uniform(0.2, 0.8)
        grid = mapper.update(Returns(hits), pose, step * lidar.period)
        assert (abs(occupied(grid)[:, 1] - 2.5) > 2.3).all()
    assert not (abs(blocked(grid) - (6.0, 2.5)) < (1.5, 0.3)).all(axis=1).any()


def test_a_pixel_that_is_wrong_in_every_depth_frame_is_no_obstacle():
    rays = fan(np.radians(np.linspace(-43, 43, 160)), np.radians(np.linspace(-45, 12, 120)))
    hits = rays * cast([(3.0, 0.0, 0.0, 0.1, 9.0, 0.0, 3.0)], (0.3, 0.0, 0.35), rays)[:, None]
    hits[14_000] = (0.35, 0.01, -0.05)
    mapper = RangeMapper(GO2, RangeSettings(sensor_mount=(0.3, 0.0, 0.35, 0.0, 0.0, 0.0)))
    for step in range(10):
        assert state(mapper.update(Returns(hits), HOME, step / 15), 0.66, 0.01) == "free"


def test_one_beam_that_keeps_returning_is_an_obstacle():
    mapper, leg = RangeMapper(GO2), (2.02, 0.0, 0.0, 0.01, 0.01, 0.0, 1.0)
    grids = [mapper.update(read_scan(scan_of([leg], HOME)), HOME, 0.1 * step) for step in range(3)]
    assert [state(grid, 2.02, 0.001) for grid in grids] == ["unknown", "unknown", "occupied"]


@pytest.mark.parametrize("name", ["go2_l1", "g1_mid360"])
def test_points_are_placed_by_the_pose_at_their_own_times(name):
    def turning(time):
        return (5.0, 2.5, time, 0.0, 0.0)

    post = Obstacle.disc((7.5, 2.5), 0.1, top=2.0)
    lidar, errors = SimulatedLidar(LIDARS[name], Scene(ROOM, [post])), {}
    for timed in (False, True):
        mapper = mounted(name)
        for step in range(-8, 9):
            stamp = step * lidar.period
            pose = turning(stamp)[:3]
            returns = lidar.sweep(stamp, pose, turning(stamp + lidar.period)).returns
            returns = returns if timed else Returns(returns.hits)
            # From the second sweep on, the mapper can tell the motion by itself.
            grid = mapper.update(returns, pose, stamp, pose_at=turning if step == -8 else None)
        errors[timed] = Scene(ROOM, [post]).distance(occupied(grid)).max()
    assert errors[True] < 0.07 and errors[False] > 0.1


def test_the_isolated_points_of_a_real_sweep_leave_the_floor_open(shared_data):
    returns = Returns(np.load(shared_data / "clouds/pcl_room_scan1.npy"))
    mapper = RangeMapper(GO2, RangeSettings(sensor_mount=(0.0, 0.0, 1.275, 0.0, 0.0, 0.0)))
    for step in range(5):
        grid = mapper.update(returns, HOME, 0.1 * step)
    room = ndimage.distance_transform_edt(~(grid.occupied | grid.unknown)) * grid.resolution
    parts, _ = ndimage.label(room > GO2.radius + GO2.margin)
    assert parts[60, 60] and (parts == parts[60, 60]).sum() * grid.resolution**2 > 4.5
    wall = (abs(occupied(grid) - (-1.85, -1.45)) < (0.25, 0.05)).all(axis=1)
    assert wall.sum() > 5 and state(grid, -1.85, -1.6) == "unknown" and not mapper.doubt


def test_a_scanners_zeros_are_named_and_show_free_floor_only_when_set():
    walls = [(0.0, y, 0.0, 40.0, 0.1, 0.0, 1.0) for y in (-0.8, 0.8)]
    scan = scan_of(walls, HOME, range_max=3.5)
    scan.ranges[scan.ranges == math.inf] = 0.0
    for told, expected in ((False, "unknown"), (True, "free")):
        mapper = RangeMapper(GO2, RangeSettings(zero_is_no_echo=told))
        assert state(mapper.update(read_scan(scan), HOME, 0.0), 2.0, 0.0) == expected
        assert ("zero_is_no_echo" in mapper.doubt) != told


def test_a_few_dropped_beams_name_no_setting():
    scan, mapper = scan_of([], HOME), RangeMapper(GO2)
    scan.ranges[[10, 11, 100, 250]] = 0.0
    mapper.update(read_scan(scan), HOME, 0.0)
    assert not mapper.doubt
