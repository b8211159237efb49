import numpy as np
import shapely

from poisson_safety_ros.perception.ranges import rays

SIDE = 20
Y, X = np.indices((SIDE, SIDE))


def test_touched_cells_are_those_that_exact_geometry_finds():
    cells = shapely.box(X, Y, X + 1, Y + 1)
    for ends in np.random.default_rng(0).uniform(-8, SIDE + 8, (100, 2, 2)):
        expected = shapely.intersects(cells, shapely.LineString(ends))
        assert (rays.touched(ends[:1], ends[1:], SIDE) == expected).all()


def test_the_interior_is_what_exact_geometry_finds():
    random = np.random.default_rng(1)
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    for _ in range(50):
        star = 10 + random.uniform(1, 18, (12, 1)) * np.stack((np.cos(angles), np.sin(angles)), 1)
        expected = shapely.contains_xy(shapely.Polygon(star), X + 0.5, Y + 0.5)
        assert (rays.interior(star, SIDE) == expected).all()
