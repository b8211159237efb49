import math
import re

import numpy as np
import pytest
from support.lidar import cast, fan, state

from benchmarks.lidar_tasks import LIDARS, ROOM
from poisson_safety_ros.errors import InputError
from poisson_safety_ros.perception.ranges import RangeMapper, RangeSettings
from poisson_safety_ros.perception.ranges.placement import rigid_transform
from poisson_safety_ros.perception.ranges.returns import Returns
from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.lidar import MODELS, SimulatedLidar
from poisson_safety_ros.sim.scene import Obstacle, Scene

POSE = (3.0, 2.5, 0.0)
CRATE = Obstacle.box((4.3, 2.5), (0.4, 0.4), top=0.45)
NEAR_CRATE = Obstacle.box((3.95, 2.5), (0.4, 0.4), top=0.45)  # 0.2 m from the Go2's nose


class Rig:
    def __init__(self, name, scene, **wrong):
        self.scene, self.lidar = scene, SimulatedLidar(LIDARS[name], scene)
        place = self.place = self.lidar.model.lidar
        given = {"sensor_mount": place.sensor_mount, "body_height": place.body_height, **wrong}
        self.mapper = RangeMapper(Robot.preset(place.robot), RangeSettings(**given))

    def update(self, step, tilt=(0.0, 0.0), floor=None):
        """The mapper is not told the tilt. With ``floor``, the cloud is in a world that has it."""
        stamp = step * self.lidar.period
        hits = self.lidar.sweep(stamp, (*POSE, *tilt)).returns.hits
        if floor is not None:
            body = rigid_transform(*POSE[:2], self.place.body_height + floor, *tilt, POSE[2])
            sensor = body @ rigid_transform(*self.place.sensor_mount)
            hits = hits @ sensor[:3, :3].T + sensor[:3, 3]
        return self.mapper.update(Returns(hits), POSE, stamp, in_world=floor is not None)

    def check(self, grid):
        """The crate is an obstacle, and the floor is not."""
        occupied = grid.geometry.centres()[grid.occupied]
        assert self.scene.distance(occupied).max() < 0.15
        assert (self.scene.obstacles[0].distance(occupied) < 0.05).sum() >= 5


@pytest.mark.parametrize("name", MODELS)
def test_a_pitch_that_the_pose_does_not_tell_neither_hides_a_crate_nor_raises_the_floor(name):
    rig = Rig(name, Scene(ROOM, [CRATE]))
    for step in range(20):
        grid = rig.update(step, np.radians((3.0 * math.sin(step), 5.0 * math.sin(1.3 * step))))
        if step > 8:
            rig.check(grid)


@pytest.mark.parametrize("name", LIDARS)
def test_a_world_that_starts_at_the_sensor_and_drifts(name):
    rig = Rig(name, Scene(ROOM, [NEAR_CRATE]))
    start = -rig.place.body_height - rig.place.sensor_mount[2]
    for step in range(30):
        grid = rig.update(step, floor=start + 0.015 * step)
        if step > 5:
            rig.check(grid)
    assert not rig.mapper.doubt


def test_a_jump_in_height_is_followed_where_the_floor_surrounds_the_robot():
    rig = Rig("g1_mid360", Scene(ROOM, [CRATE]))
    for step, floor in enumerate((0.0, 0.0, 0.4, 0.4, -0.5, -0.5)):
        rig.check(rig.update(step, floor=floor))


@pytest.mark.parametrize("name", LIDARS)
@pytest.mark.parametrize(("error", "word"), [(0.2, "higher"), (-0.3, "lower")])
def test_a_wrong_body_height_is_overruled_and_named(name, error, word):
    rig = Rig(name, Scene(ROOM, [CRATE]), body_height=LIDARS[name].lidar.body_height + error)
    for step in range(8):
        grid = rig.update(step)
    rig.check(grid)
    assert f"{abs(error):.1f}0 m {word}" in rig.mapper.doubt and "body_height" in rig.mapper.doubt


def test_a_forgotten_pitch_of_the_mounting_is_named():
    rig = Rig("go2_mid360", Scene(ROOM), sensor_mount=(0.19, 0.0, 0.1, 0.0, 0.0, 0.0))
    rig.update(0)
    assert re.search(r"tilted by 1\d degrees.*sensor_mount", rig.mapper.doubt)


@pytest.mark.parametrize("floor", [None, 0.0, -0.47])
def test_a_floor_that_is_out_of_view_is_assumed_and_said_to_be(floor):
    rig = Rig("go2_mid360_level", Scene((5.0, 4.5), [CRATE]))
    rig.check([rig.update(step, floor=floor) for step in range(3)][-1])
    assert "does not show the floor" in rig.mapper.doubt


@pytest.mark.parametrize("name", LIDARS)
def test_a_wide_low_platform_is_not_taken_for_the_floor(name):
    platform = Obstacle.box((7.0, 2.5), (5.6, 5.0), top=0.2)
    rig = Rig(name, Scene(ROOM, [platform]))
    for step in range(15):
        grid = rig.update(step)
    occupied = grid.geometry.centres()[grid.occupied]
    assert ((platform.distance(occupied) < 0.05) & (abs(occupied[:, 1] - 2.5) < 1.0)).sum() > 20


def test_the_foot_of_a_stair_is_not_taken_for_the_floor():
    mount, rays = (0.3, 0, 0.4, 0, 0, 0), fan(np.linspace(-0.7, 0.7, 80), np.linspace(-0.5, 0, 80))
    mapper = RangeMapper(Robot.preset("go2"), RangeSettings(sensor_mount=mount))
    landing = (-3.0, 0.0, 0.0, 10.0, 20.0, 0.0, 0.5)  # it ends at x = 2
    for step in range(40):
        x = min(0.05 * step, 1.2)
        ranges = cast([landing], (x + 0.3, 0.0, 0.9), rays)
        hits = rays[ranges < 8.0] * ranges[ranges < 8.0, None]
        grid = mapper.update(Returns(hits), (x, 0.0, 0.0), 0.1 * step)
    beyond = [state(grid, x, 0.02) for x in np.arange(2.07, 3.0, 0.05)]
    assert "free" not in beyond and "occupied" in beyond and "0.50 m lower" in mapper.doubt


def test_a_cloud_that_is_all_above_the_robot_gives_no_map():
    x, y = np.mgrid[-3:3:0.1, -3:3:0.1].reshape(2, -1)
    mapper = RangeMapper(Robot.preset("go2"), RangeSettings(body_height=0.3))
    for in_world in (False, True):
        ceiling = Returns(np.column_stack((x, y, 2.0 + np.random.default_rng(0).random(len(x)))))
        with pytest.raises(InputError, match=r"no point of the cloud.*sensor_mount"):
            mapper.update(ceiling, (0.0, 0.0, 0.0), 0.0, in_world=in_world)


def test_a_scanner_that_pitches_into_the_floor_marks_it_only_if_its_height_is_unknown():
    rays, pitch = fan(np.radians(np.arange(360.0))), math.radians(8.0)
    ranges = cast([], (0.0, 0.0, 0.3), rays @ rigid_transform(0, 0, 0, 0, pitch, 0)[:3, :3].T)
    returns = Returns(rays[ranges < 8.0] * ranges[ranges < 8.0, None])
    mapper = RangeMapper(Robot.preset("go2"), RangeSettings(body_height=0.3))
    assert not mapper.update(returns, (0.0, 0.0, 0.0), 0.0, tilt=(0.0, pitch)).occupied.any()
    mapper = RangeMapper(Robot.preset("go2"), RangeSettings(sensor_mount=(0, 0, 0.1, 0, 0, 0)))
    assert mapper.update(returns, (0.0, 0.0, 0.0), 0.0, tilt=(0.0, pitch)).occupied.any()
