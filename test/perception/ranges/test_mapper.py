import contextlib
import math

import numpy as np
import pytest
import shapely
from shapely import affinity
from support.lidar import cast, fan, scan_of, state

from poisson_safety_ros.errors import InputError
from poisson_safety_ros.messages.scans import read_scan
from poisson_safety_ros.perception.ranges import RangeMapper, RangeSettings
from poisson_safety_ros.perception.ranges.placement import rigid_transform
from poisson_safety_ros.perception.ranges.returns import Returns
from poisson_safety_ros.robot import Robot

GO2 = Robot.preset("go2")
HOME = (0.0, 0.0, 0.0)
MOUNT = (0.2, 0.0, 0.5, 0.0, 0.0, 0.0)
RINGS = fan(np.radians(np.arange(0, 360, 0.5)), np.radians(np.arange(-31, 16, 2)))


def mapper(**changes):
    return RangeMapper(GO2, RangeSettings(**changes))


def post(x, y, size=0.3, bottom=0.0, top=1.0):
    return (x, y, 0.0, size, size, bottom, top)


def cloud_of(boxes, pose=HOME, mount=MOUNT, directions=RINGS, tilt=(0.0, 0.0)):
    sensor = rigid_transform(pose[0], pose[1], 0.0, *tilt, pose[2]) @ rigid_transform(*mount)
    ranges = cast(boxes, sensor[:3, 3], directions @ sensor[:3, :3].T)
    return Returns(directions[ranges < 20] * ranges[ranges < 20, None])


def free_cells(grid):
    x, y = grid.geometry.centres()[~grid.occupied & ~grid.unknown].T
    half = grid.resolution / 2 - 1e-9
    return shapely.box(x - half, y - half, x + half, y + half)


def footprints(boxes):
    return shapely.union_all(
        [
            affinity.rotate(
                shapely.box(x - a / 2, y - b / 2, x + a / 2, y + b / 2), yaw, use_radians=True
            )
            for x, y, yaw, a, b, *_ in boxes
        ]
    )


def clutter(random, lowest_top=1.0):
    """Boxes on both sides of a lane along the x axis."""
    return [
        (
            random.uniform(-3, 4),
            random.choice((-1, 1)) * random.uniform(1.5, 2.8),
            random.uniform(0, math.pi),
            *random.uniform(0.12, 0.7, 2),
            0.0,
            random.uniform(lowest_top, 1.2),
        )
        for _ in range(10)
    ]


@pytest.mark.parametrize("beams", [120, 360, 1440])
def test_no_free_cell_of_a_scan_touches_an_obstacle(beams):
    random = np.random.default_rng(beams)
    for _ in range(8):
        boxes, ranges = clutter(random), mapper()
        for step in range(8):
            pose = (0.17 * step, 0.0, random.uniform(-3, 3))
            grid = ranges.update(read_scan(scan_of(boxes, pose, beams)), pose, 0.1 * step)
        cells = free_cells(grid)
        assert not shapely.intersects(footprints(boxes), cells).any()
        assert len(cells) * grid.resolution**2 > 9.0


def test_no_free_cell_of_a_cloud_touches_an_obstacle():
    random = np.random.default_rng(0)
    for _ in range(8):
        boxes, ranges = clutter(random, lowest_top=0.3), mapper(sensor_mount=MOUNT)
        for step in range(4):
            pose = (0.3 * step, 0.0, random.uniform(-3, 3))
            grid = ranges.update(cloud_of(boxes, pose), pose, 0.1 * step)
        cells = free_cells(grid)
        assert not shapely.intersects(footprints(boxes), cells).any()
        assert len(cells) * grid.resolution**2 > 15.0


def test_a_sparse_forward_scanner_with_a_blind_zone_always_has_room_to_walk_on():
    ranges = mapper()
    for step in range(60):
        pose = (0.08 * step, 0.0, 0.0)
        scan = scan_of([], pose, beams=60, view=math.pi, range_min=0.6)
        grid = ranges.update(read_scan(scan), pose, 0.1 * step)
        blocked = grid.geometry.centres()[grid.unknown | grid.occupied]
        assert np.linalg.norm(blocked - pose[:2], axis=1).min() > GO2.reach + 0.25
    assert state(grid, pose[0] - 0.5, 2.5) == "unknown"


def test_a_sparse_cloud_builds_up_free_floor():
    random, ranges = np.random.default_rng(1), mapper(sensor_mount=MOUNT)
    for step in range(10):
        directions = random.normal(size=(2000, 3))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        grid = ranges.update(cloud_of([], directions=directions), HOME, 0.1 * step)
    near = np.linalg.norm(grid.geometry.centres(), axis=-1) < 2.0
    assert not (grid.unknown | grid.occupied)[near].any()


def test_the_blind_zone_is_presumed_clear_only_at_the_start():
    ranges = mapper()
    for step in range(20):
        pose = (-0.1 * step, 0.0, 0.0)
        grid = ranges.update(read_scan(scan_of([], pose, view=2.0)), pose, 0.1 * step)
    assert state(grid, -0.5, 0.6) == "free"
    assert state(grid, pose[0] - 0.8, 0.0) == "unknown"


def test_what_is_behind_a_near_wall_is_not_presumed_clear():
    wall = (0.0, 0.5, 0.0, 6.0, 0.05, 0.0, 1.0)
    grid = mapper(blind_radius=2.0).update(read_scan(scan_of([wall], HOME)), HOME, 0.0)
    assert (grid.unknown | grid.occupied)[grid.geometry.centres()[..., 1] > 0.5].all()


def test_a_newcomer_hides_the_floor_that_it_stands_on():
    ranges, box = mapper(), post(1.5, 0.3, 0.4)
    assert state(ranges.update(read_scan(scan_of([], HOME)), HOME, 0.0), 1.5, 0.3) == "free"
    grid = ranges.update(read_scan(scan_of([box], HOME)), HOME, 0.1)
    assert not shapely.intersects(footprints([box]), free_cells(grid)).any()


@pytest.mark.parametrize("sweep", [cloud_of, lambda boxes: read_scan(scan_of(boxes, (0.2, 0, 0)))])
def test_rays_erase_an_obstacle_that_left_but_not_at_the_first_dropout(sweep):
    ranges, wall = mapper(sensor_mount=MOUNT), (2.8, 0.0, 0.0, 0.1, 6.0, 0.0, 2.0)
    ranges.update(sweep([wall, post(1.67, 0.0)]), HOME, 0.0)
    assert state(ranges.update(sweep([wall]), HOME, 0.2), 1.52, 0.02) == "occupied"
    assert state(ranges.update(sweep([wall]), HOME, 1.2), 1.52, 0.02) == "free"


def test_rays_that_pass_over_a_low_box_do_not_erase_it():
    ranges, boxes = mapper(sensor_mount=MOUNT), [post(1.67, 0.0, top=0.15), post(9.0, 0.0, 5.0)]
    ranges.update(cloud_of(boxes), HOME, 0.0)
    high = RINGS[RINGS[:, 2] > -0.2]
    grid = ranges.update(cloud_of(boxes, directions=high), HOME, 5.0)
    assert state(grid, 1.52, 0.02) == "occupied"


@pytest.mark.parametrize(
    ("bottom", "top", "expected"),
    [(0.0, 0.04, "free"), (0.4, 0.52, "occupied"), (0.6, 0.8, "free")],
    ids=["mat", "low table", "high table"],
)
def test_only_the_height_band_is_an_obstacle(bottom, top, expected):
    grid = mapper(sensor_mount=MOUNT).update(cloud_of([post(1.67, 0, 0.3, bottom, top)]), HOME, 0.0)
    assert state(grid, 1.52, 0.02) == expected


def test_a_level_scanner_below_the_height_band_still_sees_obstacles():
    grid = mapper().update(read_scan(scan_of([post(1.67, 0.0)], HOME)), HOME, 0.0)
    assert state(grid, 1.52, 0.02) == "occupied"


def test_so_does_its_scan_once_projected_into_the_world():
    hits = read_scan(scan_of([post(1.67, 0.0)], HOME)).hits + np.array((0.0, 0.0, 0.05))
    assert state(mapper().update(Returns(hits), HOME, 0.0, in_world=True), 1.52, 0.02) == "occupied"


def test_a_drop_in_the_floor_is_an_obstacle():
    below = np.array([(2.64, y, -1.0) for y in (0.04, 0.08, 0.12)])
    grid = mapper(sensor_mount=MOUNT).update(Returns(below), HOME, 0.0)
    assert state(grid, 1.52, 0.02) == "occupied"


def test_mounting_and_body_tilt_place_the_points():
    mount, pose, tilt = (0.3, 0.1, 0.45, math.pi, 0.3, 0.5), (10.0, -4.0, 1.0), (0.05, -0.1)
    box = post(10.0, -2.33)
    returns = cloud_of([box], pose, mount, tilt=tilt)
    grid = mapper().update(returns, pose, 0.0, rigid_transform(*mount), tilt=tilt)
    marked = shapely.points(grid.geometry.centres()[grid.occupied])
    assert len(marked) >= 6
    assert shapely.distance(footprints([box]), marked).max() < 0.04


def test_a_cloud_in_the_world_frame_gives_the_same_map():
    pose, boxes = (3.0, 1.0, 0.7), [post(4.52, 1.91)]
    local = cloud_of(boxes, pose)
    sensor = rigid_transform(3.0, 1.0, 0.0, 0.0, 0.0, 0.7) @ rigid_transform(*MOUNT)
    world = Returns(local.hits @ sensor[:3, :3].T + sensor[:3, 3])
    first = mapper(sensor_mount=MOUNT).update(local, pose, 0.0)
    second = mapper(sensor_mount=MOUNT).update(world, pose, 0.0, in_world=True)
    assert first.occupied.any()
    assert (first.occupied == second.occupied).all() and (first.unknown == second.unknown).all()


def test_the_robot_does_not_see_itself_but_keeps_what_came_in_from_outside():
    ranges, leg = mapper(resolution=0.05), post(-0.3, 0.15, 0.04)
    assert not ranges.update(read_scan(scan_of([leg], HOME)), HOME, 0.0).occupied.any()
    pole = post(0.83, 0.02, 0.02)
    for step, x in enumerate((0.0, 0.2, 0.4, 0.4, 0.4)):
        grid = ranges.update(read_scan(scan_of([pole], (x, 0, 0))), (x, 0, 0), 1.0 + step)
    assert state(grid, 0.83, 0.02) == "occupied"


def test_nan_beams_show_nothing_and_inf_beams_only_when_trusted():
    scan = scan_of([post(-2.0, 0.0)], HOME)
    scan.ranges[160:200] = np.nan
    grid = mapper().update(read_scan(scan), HOME, 0.0)
    assert (state(grid, 2.0, 0.0), state(grid, 0.0, 2.0)) == ("unknown", "free")
    assert state(mapper(inf_is_free=False).update(read_scan(scan), HOME, 0.0), 0, 2) == "unknown"


def test_a_miss_does_not_vouch_for_the_space_nearer_than_range_min():
    scan = scan_of([], HOME, range_min=1.0)
    grid = mapper(blind_radius=0.0).update(read_scan(scan), HOME, 0.0)
    assert (state(grid, 0.0, 0.8), state(grid, 0.0, 1.3)) == ("unknown", "free")


def test_free_floor_out_of_sight_is_forgotten_except_in_the_blind_zone():
    ranges = mapper(free_memory=3.0)
    ranges.update(read_scan(scan_of([], HOME)), HOME, 0.0)
    for stamp in range(1, 6):
        grid = ranges.update(read_scan(scan_of([], HOME, view=2.0)), HOME, float(stamp))
        assert state(grid, -2.0, 0.0) == ("free" if stamp <= 3 else "unknown")
    assert state(grid, -0.8, 0.0) == "free"


def test_a_wall_keeps_its_cells_as_the_window_moves():
    ranges, wall = mapper(resolution=0.05), (2.07, 0.0, 0.0, 0.1, 2.0, 0.0, 1.0)
    for step in range(10):
        pose = (0.037 * step, -0.023 * step, 0.3 * step)
        grid = ranges.update(read_scan(scan_of([wall], pose)), pose, 0.1 * step)
        np.testing.assert_allclose(grid.geometry.centres()[grid.occupied][:, 0], 2.025)
        assert np.abs(np.add(grid.origin[:2], 3.0) - pose[:2]).max() <= 0.05


def test_a_looped_bag_starts_afresh():
    ranges = mapper()
    ranges.update(read_scan(scan_of([post(1.5, 0.0)], HOME)), HOME, 100.0)
    start = (-1.2, 0.0, 0.0)
    grid = ranges.update(read_scan(scan_of([], start, view=2.0)), start, 0.0)
    assert not grid.occupied.any() and state(grid, -2.0, 0.0) == "free"


def test_a_clock_that_steps_back_is_no_new_start():
    ranges, boxes = mapper(free_memory=3.0), [post(-0.92, 0.0)]
    ranges.update(read_scan(scan_of(boxes, HOME)), HOME, 100.0)
    for stamp in range(50, 55):
        grid = ranges.update(read_scan(scan_of(boxes, HOME, view=2.0)), HOME, float(stamp))
        assert (state(grid, -0.77, 0.02), state(grid, -0.9, 0.02)) == ("occupied", "unknown")
        assert state(grid, -0.5, 2.0) == ("free" if stamp <= 53 else "unknown")


@pytest.mark.parametrize(("range_min", "occupied"), [(0.15, False), (0.7, True)])
def test_a_beam_too_short_to_measure_shows_no_floor_and_may_be_the_robot(range_min, occupied):
    scan = scan_of([], HOME, range_min=range_min)
    scan.ranges[160:200] = -np.inf
    grid = mapper().update(read_scan(scan), HOME, 0.0)
    assert (grid.occupied.any(), state(grid, 1.5, 0.0)) == (occupied, "unknown")


@pytest.mark.parametrize("beams", [1, 2, 3])
def test_a_few_beams_show_no_free_floor(beams):
    grid = mapper(blind_radius=0.0).update(read_scan(scan_of([], HOME, beams)), HOME, 0.0)
    free = grid.geometry.centres()[~grid.unknown]
    assert np.linalg.norm(free, axis=1).max() < GO2.reach


def test_sweeps_that_cannot_be_used_are_refused():
    with pytest.raises(InputError, match="no usable return"):
        mapper().update(Returns(np.full((5, 3), np.nan)), HOME, 0.0)
    with pytest.raises(InputError, match="not finite"):
        mapper().update(cloud_of([]), (math.nan, 0.0, 0.0), 0.0)
    with pytest.raises(InputError, match="sensor_mount"):
        mapper().update(cloud_of([]), HOME, 0.0)
    with pytest.raises(InputError, match="over the limit"):
        mapper(range_window=200.0, resolution=0.005)


def test_wild_sweeps_give_a_map_or_a_clear_refusal():
    random, maps = np.random.default_rng(0), 0

    def wild(*shape):
        return random.normal(size=shape) * 10.0 ** random.choice((-9, -1, 0, 0, 0, 2, 6))

    for _ in range(40):
        ranges = mapper(body_height=0.3, resolution=random.choice((0.03, 0.05, 1.0)))
        for stamp in np.cumsum(random.choice((0.1, 0.1, 0.0, 1e-9, -5.0, 1e6), 5)):
            count, flat = random.choice((0, 1, 300, 3000)), (1, 1, random.integers(2))
            times = random.uniform(-1.0, 1.0, count)
            returns = Returns(wild(count, 3) * flat, wild(3, 3) * flat, abs(wild()), times)
            options = {"tilt": wild(2), "in_world": random.random() < 0.3}
            with contextlib.suppress(InputError):
                grid = ranges.update(returns, wild(3), stamp, rigid_transform(*wild(6)), **options)
                maps += np.isfinite(grid.origin).all()
    assert maps > 50
