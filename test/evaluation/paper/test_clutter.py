import numpy as np
import pytest
import shapely

from poisson_safety_ros.evaluation.paper.clutter import Clutter


def test_planar_distances_agree_with_shapely():
    room = Clutter.random(3, ndim=2, count=6)
    points = np.random.default_rng(0).uniform(0.0, room.side, (500, 2))
    shapes = [shapely.box(0, 0, room.side, room.side).boundary] + [
        shapely.Point(at).buffer(radius, 256) if radius else shapely.box(*(at - half), *(at + half))
        for at, half, radius in zip(room.centres, room.halves, room.radii, strict=True)
    ]
    expected = np.min([shapely.distance(shapely.points(points), s) for s in shapes], axis=0)
    assert np.maximum(room.distance(points), 0.0) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_occupied_cells_cover_the_obstacles_and_little_more(ndim):
    room = Clutter.random(3, ndim, count=6)
    grid = room.occupancy(0.1)
    points = np.random.default_rng(0).uniform(0.0, room.side, (20_000, ndim))
    solid = points[room.distance(points) <= 0.0]
    assert len(solid) > 100
    assert grid.occupied[tuple((solid / 0.1).astype(int).T[::-1])].all()
    assert room.distance(grid.geometry.centres()[grid.occupied]).max() <= 0.05 * np.sqrt(ndim)
