import numpy as np
import pytest

import poisson_safety_ros as ps
from poisson_safety_ros.field.rates import resample
from poisson_safety_ros.maps.geometry import GridGeometry
from poisson_safety_ros.sim.scene import Obstacle, Scene

ROBOT = ps.Robot(radius=0.2)
MOVING = Scene((6, 4), [Obstacle.disc((1.5, 2.0), 0.3, velocity=(0.4, 0.0))])


def after(synthesizer, grids):
    for step, grid in enumerate(grids):
        field = synthesizer.update(grid, step / 10)
    return field


def test_without_smoothing_the_rate_is_the_papers_difference():
    synthesizer = ps.Synthesizer(ROBOT, rate_smoothing=0.0)
    _, one, two = (synthesizer.update(MOVING.occupancy(0.05, t), t) for t in (0.0, 0.2, 0.4))
    assert two.dh_dt == pytest.approx((two.h - one.h) / 0.2, abs=1e-4)


def test_the_distance_falls_at_the_obstacles_speed():
    field = after(ps.Synthesizer(ROBOT), [MOVING.occupancy(0.05, t / 10) for t in range(15)])
    assert field.distance_rate[40, 60] == pytest.approx(-0.4, abs=0.1)
    assert field.sample((2.8, 2.0)).rate < 0.0 < field.sample((1.3, 2.0)).rate


def test_an_obstacle_that_appears_has_no_speed():
    grids = [
        Scene((6, 4)).occupancy(0.05),
        Scene((6, 4), [Obstacle.disc((3, 2), 0.3)]).occupancy(0.05),
    ]
    assert not after(ps.Synthesizer(ROBOT), grids).distance_rate.any()


def test_a_moving_window_over_a_still_world_shows_no_motion():
    pen = [Obstacle.box((5 + 1.2 * x, 5 + 1.2 * y), (0.1 + 2.4 * abs(y), 0.1 + 2.4 * abs(x)))
           for x, y in ((1, 0), (-1, 0), (0, 1), (0, -1))]  # fmt: skip
    world = Scene((10, 10), pen).occupancy(0.05)
    field = after(ps.Synthesizer(ROBOT), [world.window((4.6 + k / 10, 5), 5.0) for k in range(6)])
    in_the_pen = np.abs(field.geometry.centres() - 5.0).max(axis=-1) < 0.8
    assert np.abs(field.dh_dt[in_the_pen]).max() < 0.02 * field.h[in_the_pen].max()
    assert np.abs(field.distance_rate).max() < 1e-3


def test_time_that_runs_backwards_resets_the_rates():
    synthesizer = ps.Synthesizer(ROBOT)
    assert after(synthesizer, [MOVING.occupancy(0.05, t) for t in (0.0, 0.3)]).dh_dt.any()
    assert not synthesizer.update(MOVING.occupancy(0.05, 1.0), -5.0).dh_dt.any()


def test_a_repeated_stamp_or_another_resolution_gives_sane_rates():
    synthesizer = ps.Synthesizer(ROBOT)
    synthesizer.update(MOVING.occupancy(0.05), 0.0)
    assert not synthesizer.update(MOVING.occupancy(0.05, 0.2), 0.0).dh_dt.any()
    finer = synthesizer.update(MOVING.occupancy(0.04, 0.2), 1.0)
    assert np.abs(finer.distance_rate).max() < 0.1


@pytest.mark.parametrize("ndim", [2, 3])
def test_resampling_by_whole_cells_takes_the_nearest_old_cell(ndim):
    random = np.random.default_rng(ndim)
    for _ in range(50):
        shapes = [tuple(shape) for shape in random.integers(1, 9, (2, ndim))]
        old = GridGeometry(shapes[0], 0.05, tuple(random.uniform(-3, 3, ndim + 1)))
        corner = old.to_world(random.integers(-10, 10, ndim) - 0.5)
        new = GridGeometry(shapes[1], 0.05, (*corner, old.origin[-1]))
        layer = random.random(old.shape, dtype=np.float32)
        cells = np.rint(old.to_cells(new.centres())).astype(int)[..., ::-1]
        nearest = np.moveaxis(cells.clip(0, np.subtract(old.shape, 1)), -1, 0)
        assert np.array_equal(resample(layer, old, new), layer[tuple(nearest)])
