import contextlib
import math

import numpy as np
import pytest
from support.cameras import is_free
from support.lidar import scan_of

from poisson_safety_ros.errors import InputError
from poisson_safety_ros.messages.scans import read_scan
from poisson_safety_ros.perception.ranges.pipeline import RangePipeline
from poisson_safety_ros.perception.ranges.returns import Returns
from poisson_safety_ros.perception.ranges.settings import RangeSettings
from poisson_safety_ros.robot import Robot

HOME = (0.0, 0.0, 0.0)
BEHIND = [(-0.92, 0.0, 0.0, 0.3, 0.6, 0.0, 1.0)]


@pytest.mark.parametrize("sweeps", [1, 20])
def test_a_flipped_heading_does_not_clear_a_box_behind_a_forward_scanner(sweeps):
    pipeline = RangePipeline(Robot.preset("go2"), RangeSettings(), "base_link")
    turning = [(yaw, yaw) for yaw in np.linspace(math.pi, 0.0, 32)]
    headings = turning + [(0.0, 0.0)] * 15 + [(0.0, math.pi)] * sweeps + [(0.0, 0.0)] * 10
    stamps = []
    for step, (true, reported) in enumerate(headings):
        pipeline.poses.add((0.0, 0.0, reported, 0.0, 0.0), 0.1 * step)
        returns = read_scan(scan_of(BEHIND, (0.0, 0.0, true), 180, math.pi))
        with contextlib.suppress(InputError):
            grid = pipeline.update(returns, 0.1 * step, "base_link")
            stamps.append(step)
    assert 47 not in stamps and stamps[-1] == step
    assert not is_free(grid, -0.8, 0.0) and is_free(grid, 1.0, 0.0)
    assert grid.occupied.any() == (sweeps == 1)


def test_a_sensor_that_tf_lacks_needs_a_sensor_mount():
    def update(lookup, **settings):
        pipeline = RangePipeline(Robot(), RangeSettings(**settings), "base_link")
        pipeline.poses.add((*HOME, 0.0, 0.0), 1.0)
        pipeline.update(read_scan(scan_of(BEHIND, HOME)), 1.0, "laser", lookup)
        return pipeline.doubt

    with pytest.raises(InputError, match="TF does not join"):
        update(lambda *frames: None)
    assert not update(lambda *frames: None, sensor_mount=(0.1, 0, 0, 0, 0, 0))
    assert not update(lambda *frames: np.eye(4))
    assert "sensor_mount" in update(None)


def test_each_point_is_placed_by_the_pose_history_at_its_own_time():
    pipeline = RangePipeline(Robot(), RangeSettings(body_height=0.3), "base_link")
    for stamp in np.linspace(1.0, 1.1, 6):
        pipeline.poses.add((0.0, 0.0, stamp - 1.0, 0.0, 0.0), stamp)
    times, (x, y) = np.linspace(0.0, 0.1, 9), (2.52, 0.02)
    hits = [
        (x * c + y * s, y * c - x * s, 0.01)
        for c, s in zip(np.cos(times), np.sin(times), strict=True)
    ]
    grid = pipeline.update(Returns(np.array(hits), times=times), 1.0, "base_link")
    np.testing.assert_allclose(grid.geometry.centres()[grid.occupied], [(2.525, 0.025)])
