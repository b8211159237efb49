import math

import numpy as np
import pytest

import poisson_safety_ros as ps
from poisson_safety_ros.maps.buffering import buffered
from poisson_safety_ros.maps.distance import distance_to_cells


def test_a_map_keeps_its_own_disjoint_copy():
    cells = np.eye(3, dtype=bool)
    grid = ps.OccupancyMap(cells, 0.1, unknown=np.ones((3, 3), dtype=bool))
    cells[:] = False
    assert grid.occupied.sum() == 3 and grid.unknown.sum() == 6
    assert not grid.occupied.flags.writeable


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((np.zeros(4, bool), 0.1), "2 or 3 dimensions"),
        ((np.zeros((0, 4), bool), 0.1), "empty"),
        ((np.full((2, 2), 100), 0.1), "booleans"),
        (([[True], [True, False]], 0.1), "rectangular"),
        ((np.zeros((2, 2), bool), 0.0), "resolution"),
        ((np.zeros((2, 2), bool), 0.1, (0, 0, math.nan)), "origin"),
        ((np.broadcast_to(False, (10**6, 10**6)), 0.1), "over the limit"),
    ],
)
def test_bad_maps_are_refused(arguments, words):
    with pytest.raises(ps.PoissonSafetyError, match=words):
        ps.OccupancyMap(*arguments)


def test_the_origin_is_a_corner_and_turns_the_grid():
    grid = ps.OccupancyMap(np.zeros((2, 3), bool), 0.5, (1.0, 2.0, math.pi / 2))
    assert grid.geometry.centres()[0, 2] == pytest.approx((0.75, 3.25))


@pytest.mark.parametrize("centre", [(1.0, 3.0), (-50.0, 50.0)])
def test_a_window_keeps_cells_where_they_are_in_the_world(centre):
    grid = ps.OccupancyMap(np.random.default_rng(0).random((40, 50)) < 0.5, 0.1, (0.3, -1, 0.7))
    window = grid.window(centre, 2.0)
    column, row = np.round(grid.geometry.to_cells(window.geometry.centres())).astype(int).T
    assert window.shape == (20, 20)
    assert np.array_equal(window.occupied, grid.occupied[row.T, column.T])


@pytest.mark.parametrize("walled", [True, False])
@pytest.mark.parametrize("shape", [(20, 31), (1, 9), (7, 1), (6, 7, 8)])
def test_distances_are_those_to_solid_squares(shape, walled):
    solid = np.random.default_rng(1).random(shape) < 0.05
    solid.flat[0] = True
    squares = np.argwhere(np.pad(solid, 1, constant_values=walled)) - 1
    gaps = np.maximum(np.abs(np.argwhere(np.ones(shape))[:, None] - squares) - 0.5, 0.0)
    exact = np.linalg.norm(gaps, axis=-1).min(axis=1).reshape(shape)
    assert distance_to_cells(solid, walled) == pytest.approx(exact, abs=1e-5)


def test_a_buffered_map_is_not_buffered_twice():
    occupied = np.zeros((80, 80), bool)
    occupied[40, 30:50] = True
    bare, robot = ps.OccupancyMap(occupied, 0.05), ps.Robot(radius=0.3)
    marked = buffered(bare, robot.radius)
    assert marked.buffer[46, 40] and not marked.buffer[47, 40]
    assert np.array_equal(*(ps.Synthesizer(robot).update(grid, 0).h for grid in (bare, marked)))


def test_someone_elses_wider_buffer_is_kept_but_not_widened():
    occupied = np.zeros((80, 80), bool)
    occupied[40] = True
    marked = buffered(ps.OccupancyMap(occupied, 0.05), 0.8)  # up to y = 2.85
    field = ps.Synthesizer(ps.Robot(radius=0.3)).update(marked, 0)
    assert field.sample((2.0, 2.84)).value < 0.0 < field.sample((2.0, 2.97)).value
