import dataclasses

import numpy as np
import pytest
from PIL import Image
from support.cameras import Boxing, Rig, erased, is_free, room
from support.joined import CAMERAS
from support.lidar import scan_of, state

from benchmarks.perception import furniture
from poisson_safety_ros import load_map
from poisson_safety_ros.errors import InputError, SettingError
from poisson_safety_ros.maps.occupancy import OccupancyMap
from poisson_safety_ros.messages.scans import read_scan
from poisson_safety_ros.perception.camera.settings import CameraSettings
from poisson_safety_ros.perception.joining.join import Join
from poisson_safety_ros.perception.joining.settings import JoinSettings
from poisson_safety_ros.perception.ranges import RangeMapper
from poisson_safety_ros.sim.scene import Obstacle

PERSON = room(Obstacle.disc((1.5, 1.8), 0.18, top=1.7))
SHADOW = (1.5, 2.7)  # behind the person, as the south camera sees it
TABLE = room(Obstacle.box((2.0, 2.0), (0.6, 0.6), bottom=0.42, top=0.45))
HERE = (0.8, 0.8, 0.0)
OPEN_FLOOR = OccupancyMap(np.zeros((120, 120), bool), 0.05, (-1.5, -1.5, 0.0))


class Lab:
    def __init__(self, names=tuple(CAMERAS), robot="go2", ranges="", level=True, **settings):
        self.rigs = {name: Rig(robot, CAMERAS[name], **settings) for name in names}
        self.options, self.time = (ranges, level), 0.0
        self.configure()

    def configure(self, **join):
        first = next(iter(self.rigs.values()))
        views = {name: rig.pipeline.in_view for name, rig in self.rigs.items()}
        floor = first.pipeline.settings
        self.join = Join(first.robot, JoinSettings(**join), floor, views, *self.options)

    def sight(self, name, scene, time, pose=HERE):
        rig = self.rigs[name]
        rig.time = time - 0.1
        return rig.pipeline.sight(rig.see(scene, pose))

    def see(self, scene, pose=HERE, sweep=None, **others):
        """The last grid of a round. A camera named in `others` sees that scene, or is silent."""
        self.time += 0.1
        made = [sweep and self.join.add_sweep(sweep, self.time, self.time)]
        for name in self.rigs:
            if (seen := others.get(name, scene)) is not None:
                sight = self.sight(name, seen, self.time, pose)
                made.append(self.join.add_sight(name, sight, self.time))
        return next((each.grid for each in reversed(made) if each), None)

    def settle(self, *scene, **others):
        return [self.see(*scene, **others) for _ in range(8)][-1]


def blocked(grid):
    return grid.occupied | grid.unknown


def test_a_second_camera_removes_the_shadow_and_keeps_the_footprint():
    lab = Lab()
    alone = [rig.see(PERSON, HERE).grid for rig in lab.rigs.values()]
    joined = lab.settle(PERSON)
    assert erased(joined, PERSON) == 0 and not lab.join.problems
    assert not is_free(alone[0], *SHADOW) and is_free(joined, *SHADOW)
    assert joined.occupied.sum() < 0.6 * min(grid.occupied.sum() for grid in alone)


@pytest.mark.parametrize("seed", range(3))
def test_no_footprint_cell_is_free_among_random_furniture(seed):
    random = np.random.default_rng(seed)
    scene = room(*(thing for kind in range(5) for thing in furniture(random, kind)))
    lab = Lab(remove_robot=False, obstacle_height=0.8)
    lab.see(scene, None)
    assert erased(lab.see(scene, None), scene) == 0


def test_a_table_that_is_higher_than_the_columns_is_no_dispute():
    legs = [Obstacle.box((x, y), (0.04, 0.04), top=0.72) for x in (1.6, 2.3) for y in (1.7, 2.3)]
    table = room(Obstacle.box((1.95, 2.0), (0.8, 0.7), bottom=0.72, top=0.75), *legs)
    lab = Lab()
    assert erased(lab.settle(table), room(*legs)) == 0 and not lab.join.problems


def test_what_only_one_camera_shows_blocks_the_way_but_cannot_move_the_robot():
    grid = Lab().settle(PERSON, east=room())
    assert state(grid, 1.5, 1.8) == "unknown" and not grid.occupied.any()


def test_a_persons_berth_surrounds_the_joined_patch_and_not_its_shadow():
    lab = Lab(detector=Boxing(), remove_robot=False, person_berth=0.1)
    lab.rigs["south"].pipeline.detector = Boxing(*PERSON.obstacles)
    grid = lab.settle(PERSON, None)
    near = grid.geometry.centres()[grid.buffer] - (1.5, 1.8)
    assert 0.5 < near[:, 1].max() < 0.9 and near[:, 1].min() < -0.5


def test_a_second_camera_shows_the_strip_behind_a_g1():
    pose, behind = (1.5, 1.2, 0.0), (1.5, 2.2)
    assert not is_free(Lab(["south"], "g1").see(room(), pose), *behind)
    assert is_free(Lab(robot="g1").settle(room(), pose), *behind)


def test_floor_that_is_only_presumed_behind_the_robot_clears_nothing():
    pose, stool = (1.5, 1.2, 0.0), room(Obstacle.disc((1.5, 1.75), 0.06, top=0.2))
    lab = Lab(robot="g1", start_clearance=1.0)
    assert is_free(lab.rigs["south"].see(stool, pose).grid, 1.5, 1.75)
    assert erased(lab.settle(stool, pose), stool) == 0


def test_what_one_camera_misses_is_kept_and_named_even_when_the_other_goes_silent():
    lab = Lab()
    assert erased(lab.settle(PERSON, east=room()), PERSON) == 0
    assert "south shows something near (1.5, 2." in lab.join.problems["south"]
    assert erased(lab.settle(room(), south=None), PERSON) == 0


@pytest.mark.parametrize("shift", [(0.0, -0.9), (0.7, 0.7), (-0.8, 0.0)])
def test_cameras_that_were_calibrated_in_different_frames_clear_nothing(shift):
    def box(x, y):
        return room(Obstacle.box((x, y), (0.3, 0.3), top=0.3))

    lab, scene = Lab(remove_robot=False), box(1.5, 1.8)
    grid = lab.settle(scene, None, east=box(1.5 + shift[0], 1.8 + shift[1]))
    assert erased(grid, scene) == 0
    assert "calibrate all cameras in one frame" in lab.join.problems["south"]


def test_a_silent_camera_is_named_and_frees_nothing():
    lab = Lab()
    before = lab.settle(PERSON)
    grids = [lab.see(PERSON, east=None) for _ in range(8)]
    assert grids[1] is None and "east is silent" in lab.join.problems["east"]
    assert not (blocked(before) & ~blocked(grids[-1])).any()
    assert not is_free(grids[-1], *SHADOW)
    assert is_free(lab.settle(PERSON), *SHADOW) and not lab.join.problems


def test_an_older_frame_does_not_clear_the_place_that_a_fast_thin_thing_has_reached():
    lab = Lab(remove_robot=False)
    pole = room(Obstacle.disc((0.6, 1.5), 0.03, top=0.5, velocity=(1.3, 1.3)))
    checked = 0
    for step in range(1, 16):
        name, time = ("south", "east")[step % 2], 0.05 * step
        if made := lab.join.add_sight(name, lab.sight(name, pole, time, None), time):
            newest = max(sight.stamp for sight in lab.join._used.values())
            assert erased(made.grid, pole, newest) == 0 and made.stamp <= newest
            checked += 1
    assert checked >= 6


def test_frames_taken_together_are_joined_once_whatever_their_delays():
    lab = Lab(remove_robot=False)
    sights = {name: lab.sight(name, PERSON, 0.1, None) for name in CAMERAS}
    arrivals = [
        (k / 10 + delay, name, k / 10)
        for k in range(10)
        for name, delay in zip(CAMERAS, (0.01, 0.17), strict=True)
    ]
    made = [
        lab.join.add_sight(name, dataclasses.replace(sights[name], stamp=stamp), now)
        for now, name, stamp in sorted(arrivals)
    ]
    late = [each for each in made if each and each.stamp > 0.25]
    assert [each.stamp for each in late] == [k / 10 for k in range(3, 10)]
    assert len({blocked(each.grid).sum() for each in late}) == 1


def test_a_camera_on_another_clock_is_named_and_clears_nothing():
    lab = Lab()
    lab.join.add_sight("east", lab.sight("east", PERSON, 40.0), 0.0)
    assert not is_free(lab.settle(PERSON, east=None), *SHADOW)
    assert "in the future" in lab.join.problems["east"]


def test_a_scanner_adds_what_the_camera_misses_but_cannot_clear_a_table_top():
    lab = Lab(["south"], ranges="scan")
    mapper, glass = RangeMapper(lab.rigs["south"].robot), (0.8, 2.0, 0.0, 0.8, 0.05, 0.0, 1.0)
    scan = read_scan(scan_of([glass, (2.0, 2.0, 0.0, 0.6, 0.6, 0.42, 0.45)], HERE, 1440))
    swept = mapper.update(scan, HERE, 0.0)
    assert state(swept, 2.0, 2.0) == "free"
    grid = lab.settle(TABLE, sweep=swept)
    assert erased(grid, TABLE) == 0 and state(grid, 0.8, 1.99) == "occupied"
    assert is_free(grid, 0.8, 2.7)  # which the glass hides from the scanner


@pytest.mark.parametrize("level", [True, False])
def test_a_cloud_but_no_scanner_frees_the_strip_behind_a_g1(level):
    grid = Lab(["south"], "g1", "lidar", level).settle(room(), (1.5, 1.2, 0.0), OPEN_FLOOR)
    assert is_free(grid, 1.5, 2.2) != level


@pytest.mark.parametrize("level", [True, False])
def test_a_lidar_frees_floor_out_of_view_but_never_stands_in_for_a_silent_camera(level):
    lab = Lab(["south"], "go2", "lidar", level, floor_area=(0, -1.4, 3, 3))
    assert is_free(lab.settle(room(), sweep=OPEN_FLOOR), 1.5, -1.3)
    grid = lab.settle(room(), sweep=OPEN_FLOOR, south=None)
    assert is_free(grid, 1.5, -1.3) and not is_free(grid, 1.5, 1.5)
    assert "south is silent" in lab.join.problems["south"]


def test_a_silent_lidar_is_named_and_ends_the_grids():
    lab = Lab(["south"], ranges="lidar")
    assert lab.settle(room(), sweep=OPEN_FLOOR) is not None
    assert lab.settle(room()) is None and "lidar is silent" in lab.join.problems["lidar"]


@pytest.fixture
def saved_map(tmp_path):
    """A 4 m map of 10 cm cells, turned by 0.3 rad, with a pillar and an unexplored corner."""

    def save(origin=(0.0, -1.0, 0.3)):
        grey = np.full((40, 40), 254, np.uint8)
        grey[18:21, 25:28], grey[8:14, 12:18] = 0, 205
        Image.fromarray(grey).save(tmp_path / "map.png")
        (tmp_path / "map.yaml").write_text(
            f"image: map.png\nresolution: 0.1\norigin: {list(origin)}\nnegate: 0\n"
            "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
        )
        return str(tmp_path / "map.yaml")

    return save


def test_a_map_adds_obstacles_and_unexplored_cells_and_frees_nothing(saved_map):
    lab, stored = Lab(["south"]), load_map(saved_map())
    alone = lab.sight("south", PERSON, 0.1)
    lab.configure(joined_map=saved_map())
    grid = lab.join.add_sight("south", alone, 0.1).grid
    assert not (alone.occupied & ~grid.occupied).any() and is_free(grid, *HERE[:2])
    for cells, states in (
        (stored.occupied, {"occupied"}),
        (stored.unknown, {"occupied", "unknown"}),
    ):
        centres = np.argwhere(cells)[:, ::-1]
        corners = stored.geometry.to_world(np.vstack([centres - 0.499, centres + 0.499]))
        assert {state(grid, x, y) for x, y in corners} <= states


def test_frames_that_disagree_are_refused(saved_map):
    lab = Lab(["south"], ranges="lidar")
    lab.join.check_frame("world")
    with pytest.raises(InputError, match="'odom', which drifts"):
        lab.join.check_frame("odom")
    lab.configure(joined_map=saved_map())
    with pytest.raises(InputError, match="in frame 'map' but the pose is in 'world'"):
        lab.join.check_frame("world")
    with pytest.raises(SettingError, match="does not reach floor_area"):
        lab.configure(joined_map=saved_map((50.0, 0.0, 0.0)))


def test_each_camera_gets_the_files_of_its_namespace():
    join = JoinSettings(cameras="/lab/left/image_raw, right/image_raw/compressed")
    each = join.each_camera(CameraSettings(calibration_file="/data/{camera}.yaml"))
    assert [one.calibration_file for _, one in each] == ["/data/lab_left.yaml", "/data/right.yaml"]


@pytest.mark.parametrize(
    ("cameras", "cause"),
    [
        ("/a/image /b/image", "put {camera} in it, which stands for a, b"),
        ("/a/image /a/image_rect", "a namespace of its own"),
        ("['/a/image']", "no topic name"),
    ],
)
def test_cameras_that_cannot_be_told_apart_are_refused(cameras, cause):
    with pytest.raises(SettingError, match=cause):
        JoinSettings(cameras=cameras).each_camera(CameraSettings(calibration_file="camera.yaml"))
