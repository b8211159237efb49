import math

import numpy as np
import pytest
import shapely

import poisson_safety_ros as ps
from poisson_safety_ros.sim.plant import Plant
from poisson_safety_ros.sim.scene import MapScene, Obstacle, Scene

BOX = Obstacle.box((1.0, 1.2), (0.9, 0.02), 0.6, velocity=(0.2, 0.0))
DISC = Obstacle.disc((2.2, 2.0), 0.33)
SHAPES = shapely.union(shapely.Polygon(BOX.outline(1.0)), shapely.Point(2.2, 2.0).buffer(0.33, 256))
POINTS = np.random.default_rng(0).uniform(0.0, 3.0, (500, 2))


def squares(grid):
    x, y = grid.geometry.centres().transpose(2, 0, 1)
    half = grid.resolution / 2
    return shapely.box(x - half, y - half, x + half, y + half)


def test_a_scenes_distances_are_shapelys():
    solid = shapely.union(SHAPES, shapely.box(0, 0, 3, 3).exterior)
    ours = np.maximum(Scene((3, 3), [BOX, DISC]).distance(POINTS, 1.0), 0.0)
    assert ours == pytest.approx(shapely.distance(solid, shapely.points(POINTS)), abs=1e-5)


def test_a_scene_occupies_exactly_the_cells_that_it_overlaps():
    grid = Scene((3, 3), [BOX, DISC]).occupancy(0.05, 1.0)
    assert np.array_equal(grid.occupied, shapely.intersects(squares(grid), SHAPES))


def test_a_maps_distances_are_shapelys():
    grid = ps.OccupancyMap(np.random.default_rng(1).random((30, 30)) < 0.03, 0.1)
    solid = shapely.union_all([*squares(grid)[grid.occupied], shapely.box(0, 0, 3, 3).exterior])
    expected = shapely.distance(solid, shapely.points(POINTS))
    assert MapScene(grid).distance(POINTS) == pytest.approx(expected, abs=1e-9)


def test_clearance_turns_the_discs_with_the_body():
    robot = ps.Robot(radius=0.2, discs=(0.5, 0.0))
    assert Scene((3, 3)).clearance(robot, (1.5, 1.0, -math.pi / 2)) == pytest.approx(0.3)


def test_the_plants_step_response_is_the_closed_form():
    plant = Plant((0.0, 0.0, math.pi / 2), lag=0.4, delay=0.13, gain=0.9)
    plant.send((1.0, 0.0, 0.0))
    plant.advance(1.0)
    risen = 1.0 - math.exp(-0.87 / 0.4)
    assert plant.pose[:2] == pytest.approx((0.0, 0.9 * (0.87 - 0.4 * risen)))
    assert plant.velocity == pytest.approx((0.0, 0.9 * risen, 0.0))
