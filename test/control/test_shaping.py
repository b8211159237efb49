"""The filter is calm: no faster than asked, and smooth on noisy maps."""

import numpy as np
import pytest

import poisson_safety_ros as ps
from poisson_safety_ros.cli.main import main
from poisson_safety_ros.sim.loop import simulate
from poisson_safety_ros.sim.scene import Obstacle, Scene

GO2 = ps.Robot.preset("go2")
POSTS = Scene((6, 3), [Obstacle.disc((3.0, 1.0), 0.1), Obstacle.box((4.0, 2.2), (0.5, 0.3), 0.4)])


class Flickering:
    """The scene's map, with the cells beside each surface occupied at random."""

    def __init__(self, scene):
        self._grid, self._rng, self._next = scene.occupancy(0.05), np.random.default_rng(0), 0.0
        self._rim = scene.distance(self._grid.geometry.centres()) < 0.08

    def observe(self, now, pose):
        if now < self._next:
            return []
        self._next, noise = now + 0.099, self._rng.random(self._rim.shape) < 0.15
        return [(ps.OccupancyMap(self._grid.occupied | (self._rim & noise), 0.05), now)]


@pytest.mark.parametrize("y", [1.39, 1.45, 1.6])
def test_told_to_stand_among_things_that_stand_it_gets_exactly_zero(y):
    options = {"sensor": Flickering(POSTS), "pose_noise": 0.002}
    run = simulate(POSTS, GO2, (3.0, y, 0.0), lambda *_: (0.0, 0.0, 0.0), 5.0, **options)
    assert not run.commands.any()


@pytest.mark.parametrize("nominal", [(0.5, 0.0, 0.0), (0.3, -0.2, 0.3), (0.0, 0.0, 1.0)])
def test_on_a_noisy_map_it_is_smooth_and_no_faster_than_asked(nominal):
    start = (1.0, 1.2, 0.0) if nominal[0] else (3.0, 1.65, 0.0)
    options = {"sensor": Flickering(POSTS), "pose_noise": 0.001}
    run = simulate(POSTS, GO2, start, lambda *_: nominal, 10.0, **options)
    speed = np.hypot(*run.commands[:, :2].T)
    recovering = np.array([status is ps.Status.RECOVERING for status in run.statuses])
    assert (run.commands != nominal).any() and not run.collided
    assert speed[~recovering].max() <= np.hypot(*nominal[:2]) + 1e-6
    assert np.diff(speed).max() < 0.15


@pytest.mark.slow
def test_a_real_noisy_recording_replays_calmly(shared_data, tmp_path):
    """The Neato was asked for 0.5 m/s, and its scans are up to 30 cm off as it spins."""
    bag = shared_data / "bags" / "neato_obstacle_avoider"
    assert main(["replay", str(bag), "--out", str(tmp_path / "out")]) == 0
    (table,) = (tmp_path / "out").glob("*.csv")
    steps = np.genfromtxt(table, delimiter=",", names=True, usecols=range(13))
    safe = np.column_stack((steps["safe_vx"], steps["safe_vy"]))
    asked = np.hypot(steps["nominal_vx"], steps["nominal_vy"])
    assert (np.hypot(*safe.T) > asked + 0.01).mean() < 0.03 < (safe[:, 0] > 0.4).mean()
    assert np.abs(np.diff(safe, axis=0)).max() <= GO2.max_speed
