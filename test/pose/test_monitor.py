import pytest

from poisson_safety_ros import Robot
from poisson_safety_ros.errors import InputError
from poisson_safety_ros.pose.faults import Cause
from poisson_safety_ros.pose.history import PoseHistory
from poisson_safety_ros.pose.monitor import PoseCheckSettings, PoseMonitor
from poisson_safety_ros.pose.readings import PoseReading

HERE = (1.0, 2.0, 0.0)


def monitor(**checks):
    return PoseMonitor(Robot(), PoseCheckSettings(**checks))


@pytest.mark.parametrize("ahead", [0.0, 0.9])
def test_a_pose_lasts_for_pose_timeout_and_a_stamp_in_the_future_adds_nothing(ahead):
    poses = monitor(pose_timeout=3.0, clock_tolerance=1.0)
    poses.update(PoseReading(HERE, 10.0 + ahead), 10.0)
    assert poses.check(12.9) is None
    assert poses.check(13.1).reason == "no pose for 3.10 s (pose_timeout is 3 s)"


def test_a_long_timeout_admits_no_stamp_from_the_future_and_that_blocks_no_good_one():
    poses = monitor(pose_timeout=3.0)
    poses.update(PoseReading(HERE, 12.0), 10.0)
    assert poses.check(10.0).cause is Cause.BAD_CLOCK
    assert "clock_tolerance is 0.1 s" in poses.check(10.0).reason
    poses.update(PoseReading(HERE, 10.1), 10.1)
    assert poses.check(10.1) is None


def test_the_filter_and_perception_doubt_the_same_poses():
    poses, history, doubted = monitor(), PoseHistory(Robot()), []
    for step in range(100):
        reading = PoseReading((step / 100 + (step >= 20) - (step >= 70), 0.0, 0.0), step / 32)
        poses.update(reading, reading.stamp)
        history.update(reading)
        if fault := poses.check(reading.stamp):
            doubted.append(step)
            with pytest.raises(InputError, match=fault.reason):
                history.at(reading.stamp)
        else:
            assert history.at(reading.stamp)[0][:3] == pytest.approx(reading.pose)
    assert doubted == [*range(20, 36), *range(70, 86)]
