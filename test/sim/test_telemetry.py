import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from poisson_safety_ros.sim.lidar import MODELS
from poisson_safety_ros.sim.scene import Scene
from poisson_safety_ros.sim.telemetry import CLOCK_OFFSET, Telemetry

ROOM = Scene((6.0, 4.0))


def walk(lidar, times):
    """Along x at 0.5 m/s."""
    telemetry = Telemetry(lidar, ROOM, lambda: 5000.0)
    return [telemetry.measure(t, t, (1.0 + 0.5 * t, 2.0, 0.0), (0.5, 0.0, 0.0), 0.0) for t in times]


@pytest.mark.parametrize("lidar", ["go2_l1", "g1_mid360"])
def test_sweeps_follow_each_other_at_the_lidars_rate_on_the_wrong_clock(lidar):
    ended = [seen for seen in walk(lidar, np.arange(0.0, 2.01, 0.02)) if seen.cloud is not None]
    assert len(ended) == pytest.approx(2.0 * MODELS[lidar].rate, abs=1)
    assert ended[0].cloud_stamp == pytest.approx(5000.0 + CLOCK_OFFSET)
    for seen in ended:
        assert seen.cloud_stamp + float(seen.cloud[:, 3].max()) == pytest.approx(
            seen.stamp, abs=1e-3
        )


def test_the_odometry_places_the_last_points_of_a_sweep_on_the_rooms_surfaces():
    seen = [
        each for each in walk("g1_mid360", np.arange(0.0, 0.5, 0.02)) if each.cloud is not None
    ][-1]
    points, mount = seen.cloud[-1000:, :3], MODELS["g1_mid360"].lidar.sensor_mount
    points = points[np.linalg.norm(points, axis=1) > 0.8]
    on_body = Rotation.from_euler("xyz", mount[3:]).apply(points) + mount[:3]
    placed = Rotation.from_quat(seen.orientation).apply(on_body) + seen.position
    gaps = np.minimum(abs(ROOM.distance(placed[:, :2])), abs(placed[:, 2]))
    assert np.median(gaps) < 0.02


def test_a_sweep_is_dropped_rather_than_stretched_over_a_stall():
    assert all(seen.cloud is None for seen in walk("go2_l1", [0.0, 0.02, 1.0, 1.02]))
