import math

import numpy as np
import pytest

from poisson_safety_ros import OccupancyMap
from poisson_safety_ros.errors import InputError
from poisson_safety_ros.evaluation.bags.writer import make
from poisson_safety_ros.maps.geometry import GridGeometry
from poisson_safety_ros.messages.grids import read_grid, write_costs, write_grid
from poisson_safety_ros.messages.header import frame_of, stamp_of


def row(*costs):
    geometry = GridGeometry((1, len(costs)), 0.1, (0, 0, 0))
    return write_costs(make, np.array([costs], np.int8), geometry, 1.0, "map")


def test_a_grid_survives_the_message():
    kinds = np.random.default_rng(0).integers(4, size=(5, 7))
    grid = OccupancyMap(kinds == 1, 0.05, (1.0, -2.0, 2.5), kinds == 2, kinds == 3)
    message = write_grid(make, grid, 12.25, "/world")
    back = read_grid(message)
    for name in ("occupied", "unknown", "buffer"):
        np.testing.assert_array_equal(getattr(back, name), getattr(grid, name))
    assert back.origin == pytest.approx(grid.origin)
    assert (back.resolution, stamp_of(message), frame_of(message)) == (0.05, 12.25, "world")


@pytest.mark.parametrize(
    ("costs", "threshold", "occupied"),
    [
        ((0, 70, 98, 99, 100), 100, [0, 0, 0, 0, 1]),  # a costmap's inflation
        ((0, 49, 50, 99, 100), 50, [0, 0, 1, 1, 1]),
        ((-2, -128, 127), 100, [1, 1, 1]),
    ],
)
def test_which_costs_are_obstacles(costs, threshold, occupied):
    assert read_grid(row(*costs), threshold).occupied[0].tolist() == occupied


@pytest.mark.parametrize("others", [(), (99,), (100,), (99, 100)])
def test_probabilities_are_occupied_from_65_whatever_else_the_grid_holds(others):
    grid = read_grid(row(0, 64, 65, 90, -1, *others))
    assert grid.occupied[0].tolist() == [0, 0, 1, 1, 0] + [1] * len(others)


def test_99_is_a_buffer_only_where_there_is_something_to_buffer():
    assert read_grid(row(0, 99, 100, -1)).buffer[0].tolist() == [0, 1, 0, 0]
    assert read_grid(row(0, 99, 0, -1)).occupied[0].tolist() == [0, 1, 0, 0]


def test_a_blank_orientation_is_no_turn():
    message = row(0, 0)
    message.info.origin.orientation.w = 0.0
    assert read_grid(message).origin == (0.0, 0.0, 0.0)


@pytest.mark.parametrize(
    ("part", "name", "value", "cause"),
    [
        ("info", "width", 3, "holds 2 values"),
        ("info", "width", 0, "empty"),
        ("info", "height", 2**31, "over the limit"),
        ("info", "resolution", 0.0, "resolution"),
        ("orientation", "x", 0.7, "not a turn about z"),
        ("orientation", "z", math.nan, "not a turn about z"),
    ],
)
def test_a_malformed_grid_is_named(part, name, value, cause):
    message = row(0, 0)
    setattr(message.info if part == "info" else message.info.origin.orientation, name, value)
    with pytest.raises(InputError, match=cause):
        read_grid(message)
