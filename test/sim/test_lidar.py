import math
from dataclasses import replace

import numpy as np
import pytest

from poisson_safety_ros.errors import SettingError
from poisson_safety_ros.perception.ranges.placement import rigid_transform
from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.lidar import CEILING, MODELS, SimulatedLidar, scanner
from poisson_safety_ros.sim.scene import Obstacle, Scene

WALKER = Obstacle.disc((4.0, 1.0), 0.25, velocity=(0.0, 1.4), top=1.7)
ROOM = Scene((10, 5), [Obstacle.box((4.0, 3.0), (0.4, 0.8), 0.5, top=3.0), WALKER])


def placed(model, points, pose):
    body = rigid_transform(pose[0], pose[1], model.lidar.body_height, 0.0, 0.0, pose[2])
    sensor = body @ rigid_transform(*model.lidar.sensor_mount)
    return points @ sensor[:3, :3].T + sensor[:3, 3]


@pytest.mark.parametrize("name", MODELS)
def test_each_point_lies_on_a_surface_as_seen_from_the_pose_at_its_own_time(name):
    model = replace(MODELS[name], noise=0.0, body=())
    lidar = SimulatedLidar(model, ROOM)
    start, step = np.array((2.0, 2.0, 0.3)), np.array((0.08, 0.02, 0.1))
    sweep = lidar.sweep(0.5, start, start + step)
    upright = 0
    for point, time in list(zip(sweep.points, sweep.times, strict=True))[:: model.points // 700]:
        x, y, z = placed(model, point, start + step * time / lidar.duration)
        gap = abs(ROOM.distance((x, y), 0.5 + time))
        assert min(gap, abs(z), abs(z - CEILING)) < 1e-3
        upright += gap < 1e-3
    assert upright > 20


@pytest.mark.parametrize(
    ("name", "low", "high"), [("go2_l1", 0, 90), ("go2_mid360", -7, 52), ("g1_mid360", -7, 52)]
)
def test_the_view_is_the_data_sheets_and_the_pattern_does_not_repeat(name, low, high):
    lidar = SimulatedLidar(name, ROOM)
    first, second = (lidar.sweep(k * lidar.period, (2, 2, 0)).rays for k in range(2))
    elevation = np.degrees(np.arcsin(first[:, 2]))
    np.testing.assert_allclose((elevation.min(), elevation.max()), (low, high), atol=0.8)
    assert np.median(np.linalg.norm(first - second, axis=1)) > 0.1


@pytest.mark.parametrize("name", ["go2_l1", "g1_mid360"])
def test_the_body_returns_rays_from_inside_the_footprint(name):
    model = replace(MODELS[name], noise=0.0)
    sweep = SimulatedLidar(model, Scene((10, 5))).sweep(0.0, (5.0, 2.5, 0.0))
    points = placed(model, sweep.points[sweep.echoed], (0.0, 0.0, 0.0))
    own = points[(points[:, 2] > 0.01) & (np.hypot(*points.T[:2]) < 2.0), :2]
    robot = Robot.preset(model.lidar.robot)
    nearest = np.linalg.norm(own[:, None] - robot.centres, axis=-1).min(axis=1)
    assert len(own) > 0.03 * model.points and nearest.max() < robot.radius + 0.01


def test_a_scanner_has_its_noise_and_reports_beams_with_no_echo():
    sweep = SimulatedLidar(scanner(3600, math.pi), Scene((40, 4))).sweep(0.0, (2.0, 2.0, 0.0))
    error = sweep.ranges[:600] - 2.0 / np.abs(sweep.rays[:600, 1])
    assert error.std() == pytest.approx(0.01, rel=0.1)
    assert len(sweep.returns.misses) == pytest.approx(7200 * math.asin(2 / 12) / math.pi, abs=4)
    assert sweep.returns.planar


def test_an_unknown_lidar_is_refused():
    with pytest.raises(SettingError, match="go2_l1"):
        SimulatedLidar("velodyne", ROOM)
