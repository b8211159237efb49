import math

import pytest

from poisson_safety_ros.errors import InputError
from poisson_safety_ros.perception.pose_history import PoseHistory


@pytest.fixture
def history():
    poses = PoseHistory()
    poses.add((0.0, 1.0, math.pi - 0.1), 10.0)
    poses.add((0.1, 1.0, -math.pi + 0.1), 10.1)
    return poses


def test_a_pose_is_interpolated_the_short_way_round_and_extrapolated_briefly(history):
    assert history.at(10.05) == (pytest.approx((0.05, 1.0, math.pi)), pytest.approx(0.05))
    assert history.at(10.2)[0][0] == pytest.approx(0.2)


@pytest.mark.parametrize("stamp", [0.0, 10.3, 11.0, 1.7e9, math.nan])
def test_a_stamp_far_from_every_pose_is_refused_even_between_two(history, stamp):
    history.add((5.0, 5.0, 0.0), 12.0)
    with pytest.raises(InputError, match="use_sim_time"):
        history.at(stamp)


def test_a_late_pose_is_dropped_and_a_looped_clock_starts_afresh(history):
    history.add((9.0, 9.0, 0.0), 10.05)
    assert history.at(10.05)[0][0] == pytest.approx(0.05)
    history.add((9.0, 9.0, 0.0), 2.0)
    assert history.at(2.0) == ((9.0, 9.0, 0.0), 0.0)
