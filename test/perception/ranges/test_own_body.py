from dataclasses import replace

import numpy as np
import pytest
from support.lidar import blocked, walk

from benchmarks.lidar_tasks import LIDARS, ROOM
from poisson_safety_ros.errors import SettingError
from poisson_safety_ros.perception.lidars import LIDARS as KNOWN
from poisson_safety_ros.perception.ranges import RangeMapper, RangeSettings
from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.onboard import Onboard
from poisson_safety_ros.sim.scene import Obstacle, Scene

BROAD = replace(LIDARS["g1_mid360"], body=(Obstacle.box((0, 0), (0.2, 0.52), top=0.35),))
MODELS = {**LIDARS, "shoulders beyond the discs": BROAD}


def lane_is_clear(sensor):
    return all(
        not (abs(blocked(grid) - (pose[0] - 0.1, 2.5)) < (0.6, 0.4)).all(axis=1).any()
        for _, grid, pose in walk(sensor, (2.0, 2.5, 0.0), (0.5, 0.0, 0.0), 4.0)
    )


@pytest.mark.parametrize("name", MODELS)
def test_legs_and_shoulders_leave_no_trail(name):
    assert lane_is_clear(Onboard(MODELS[name], Scene(ROOM)))


@pytest.mark.parametrize("name", LIDARS)
@pytest.mark.parametrize("radius", [0.015, 0.1])
def test_a_post_that_stands_five_centimetres_from_the_body_is_seen(name, radius):
    robot = Robot.preset(LIDARS[name].lidar.robot)
    nose = max(x for x, _ in robot.centres) + robot.radius
    post = Obstacle.disc((2.0 + nose + 0.05 + radius, 2.5), radius, top=2.0)
    *_, (_, grid, _) = walk(Onboard(LIDARS[name], Scene(ROOM, [post])), (2, 2.5, 0), (0, 0, 0), 1.5)
    occupied = grid.geometry.centres()[grid.occupied]
    assert np.linalg.norm(occupied - (2.0 + nose + 0.05, 2.5), axis=1).min() < 0.06


def test_a_payload_that_sticks_out_needs_a_self_mask():
    model = replace(LIDARS["go2_mid360"], body=(Obstacle.box((0, 0.45), (0.1, 0.1), top=0.2),))
    assert not lane_is_clear(Onboard(model, Scene(ROOM)))
    settings = RangeSettings(lidar="go2_mid360", self_mask=(-0.07, 0.38, 0.0, 0.07, 0.52, 0.22))
    sensor = Onboard(model, Scene(ROOM), settings=settings)
    assert not any(
        (abs(grid.geometry.centres()[grid.occupied, 1] - 2.5) < 2.0).any()
        for _, grid, _ in walk(sensor, (4.0, 2.5, 0.0), (0.5, 0.0, 0.0), 2.0)
    )


def test_a_known_lidar_fills_in_only_what_is_unset():
    mount, known = (0.1, 0.0, 0.2, 0.0, 0.0, 0.0), KNOWN["go2_l1"]
    settings = RangeMapper(Robot(), RangeSettings(lidar="go2_l1", sensor_mount=mount)).settings
    assert settings.sensor_mount == mount
    assert (settings.body_height, settings.self_mask) == (known.body_height, known.self_mask)
    with pytest.raises(SettingError, match="empty box"):
        RangeSettings(self_mask=(-0.1, 0.1, -0.2, 0.2, 0.0, 0.3))
