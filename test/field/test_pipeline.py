import numpy as np
import pytest

from poisson_safety_ros import OccupancyMap
from poisson_safety_ros.errors import SettingError
from poisson_safety_ros.field.pipeline import FieldPipeline


def hall(post=20):
    occupied = np.zeros((60, 200), dtype=bool)
    occupied[28:32, post : post + 4] = True
    return OccupancyMap(occupied, 0.1)


def pipeline(**values):
    return FieldPipeline({"robot": "disc", **values})


def test_the_field_keeps_the_sensors_stamp():
    assert pipeline().on_grid(hall(), 10.0, "map", now=10.3).stamp == 10.0


def test_an_overtaken_grid_is_dropped():
    fields = pipeline()
    fields.on_grid(hall(), 10.0, "map", 10.1)
    assert fields.on_grid(hall(21), 9.9, "map", 10.2) is None
    assert fields.on_grid(hall(21), 10.1, "map", 10.3).dh_dt.any()


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ((10.0, "map", 10.0), (2.0, "map", 2.0)),  # a looped bag
        ((10.0, "map", 10.0), (9.5, "map", 9.5)),  # a short one
        ((900.0, "map", 10.0), (10.1, "map", 10.1)),  # one stamp from the future
        ((10.0, "map", 10.0), (10.1, "odom", 10.1)),
    ],
)
def test_a_new_clock_or_frame_starts_afresh(first, then):
    fields = pipeline()
    fields.on_grid(hall(), *first)
    field = fields.on_grid(hall(21), *then)
    assert field.stamp == then[0]
    assert not field.dh_dt.any()


def test_a_window_waits_for_a_pose_in_the_grids_frame():
    fields = pipeline(solve_window=4.0)
    assert fields.on_grid(hall(), 1.0, "map", 1.0) is None
    assert "pose" in fields.waiting
    assert fields.on_pose((10.0, 3.0), "odom", 1.1) is None
    assert "'odom'" in fields.waiting
    field = fields.on_pose((10.0, 3.0), "map", 1.2)
    assert (field.h.shape, field.stamp, fields.waiting) == ((40, 40), 1.0, "")


def test_a_static_window_follows_the_robot_in_few_solves():
    fields = pipeline(solve_window=4.0, static_map=True)
    fields.on_grid(hall(), 0.0, "map", 50.0)
    field, solves = None, 0
    for x in np.arange(5.0, 15.0, 0.02):
        new = fields.on_pose((x, 3.0), "map", 50.0 + x)
        field, solves = new or field, solves + (new is not None)
        assert field.values((x + 1.0, 3.0)) > 0.0
        assert not field.dh_dt.any()
    assert solves <= 21


def test_a_grid_smaller_than_the_window_needs_no_pose():
    assert pipeline(solve_window=30.0).on_grid(hall(), 1.0, "map", 1.0).h.shape == (60, 200)


def test_a_window_too_small_for_the_robot_is_refused():
    with pytest.raises(SettingError, match=r"at least 2\.4 m"):
        pipeline(solve_window=1.0)
