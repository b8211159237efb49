import numpy as np

from poisson_safety_ros.perception.ranges.rolling_grid import RollingGrid


def test_a_moved_window_keeps_what_stays_in_it_and_forgets_the_rest():
    random = np.random.default_rng(0)
    world = random.random((40, 40))
    for before, after in random.integers(12, 24, (200, 2, 2)):
        grid = RollingGrid(8.0, 1.0, np.array(-np.inf))
        old, new = (np.s_[y - 4 : y + 4, x - 4 : x + 4] for x, y in (before, after))
        grid.follow(before + 0.5)
        grid.cells[:] = world[old]
        grid.follow(after + 0.5)
        remembered = np.full(world.shape, -np.inf)
        remembered[old] = world[old]
        assert (grid.cells == remembered[new]).all()
