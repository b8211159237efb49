import math

import pytest

from poisson_safety_ros.errors import InputError
from poisson_safety_ros.pose.history import PoseHistory
from poisson_safety_ros.robot import Robot


@pytest.fixture
def history():
    poses = PoseHistory(Robot())
    poses.add((0.0, 1.0, math.pi - 0.1), 10.0)
    poses.add((0.1, 1.0, -math.pi + 0.1), 10.1)
    return poses


def test_a_pose_is_interpolated_the_short_way_round_and_extrapolated_briefly(history):
    assert history.at(10.05) == (pytest.approx((0.05, 1.0, math.pi)), pytest.approx(0.05))
    assert history.at(10.2)[0][0] == pytest.approx(0.2)


@pytest.mark.parametrize("stamp", [0.0, 10.3, 11.0, 1.7e9, math.nan])
def test_a_stamp_far_from_every_pose_is_refused_even_between_two(history, stamp):
    history.add((0.5, 1.0, math.pi), 12.0)
    with pytest.raises(InputError, match="use_sim_time"):
        history.at(stamp)


def test_a_late_pose_is_dropped_and_a_looped_clock_starts_afresh(history):
    history.add((9.0, 9.0, 0.0), 10.05)
    assert history.at(10.05)[0][0] == pytest.approx(0.05)
    history.add((9.0, 9.0, 0.0), 2.0)
    assert history.at(2.0) == ((9.0, 9.0, 0.0), 0.0)


@pytest.mark.parametrize("wrong", [(0.1, 1.0, 0.0), (0.7, 1.0, math.pi)], ids=["flip", "leap"])
@pytest.mark.parametrize("returns", [True, False])
def test_there_is_no_pose_until_a_jump_has_settled(history, wrong, returns):
    history.add(wrong, 10.11)
    after = (0.1, 1.0, math.pi) if returns else wrong
    for stamp in (10.12, 10.3, 10.5, 10.7):
        history.add(after, stamp)
    for stamp in (10.105, 10.11, 10.5):
        with pytest.raises(InputError, match="jumped"):
            history.at(stamp)
    assert history.at(10.7)[0] == pytest.approx(after)
    assert history.shifts == (not returns)
