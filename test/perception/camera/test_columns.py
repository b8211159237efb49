import numpy as np
from support.cameras import TILTED

from poisson_safety_ros.perception.camera.columns import Columns
from poisson_safety_ros.perception.camera.settings import CameraSettings

GEOMETRY = CameraSettings(floor_area=(-2, -1, 5, 4), floor_resolution=0.05).geometry


def test_any_point_up_to_the_height_marks_its_own_cell_and_little_else():
    columns = Columns(TILTED, GEOMETRY, 1.32)
    points = np.random.default_rng(2).uniform((-2, -1, 0), (5, 4, 1.32), (600, 3))
    assert 100 < np.count_nonzero(TILTED.sees(points)) < 590
    for point in points:
        cell = tuple(np.round(GEOMETRY.to_cells(point[:2])).astype(int)[::-1])
        if not TILTED.sees([point])[0]:
            assert not columns.in_view[cell]
            continue
        mask = np.zeros((360, 480), dtype=bool)
        mask[tuple(np.round(TILTED.project([point])[0]).astype(int)[::-1])] = True
        touched = columns.touching(mask)
        assert touched[cell]
        assert np.count_nonzero(touched) < 250
