"""Samples go through the SDK's own encoder and decoder, and are read back by rosbags' types."""

import math
import pickle

import numpy as np
import pytest

from poisson_safety_ros.errors import SettingError
from poisson_safety_ros.evaluation.bags.writer import make, standard_types
from poisson_safety_ros.messages.header import frame_of, stamp_of
from poisson_safety_ros.messages.onboard import CLOUD_TYPE, write_cloud, write_odometry
from poisson_safety_ros.messages.poses import read_pose
from poisson_safety_ros.messages.scans import read_cloud
from poisson_safety_ros.unitree.settings import BridgeSettings
from poisson_safety_ros.unitree.topics import make_sample, read_sample, relayed_topics

pytestmark = pytest.mark.extras
FACING_Y = (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5))


@pytest.fixture(autouse=True)
def sdk():
    pytest.importorskip("unitree_sdk2py")


def relayed(sample, sent=77.25):
    received = type(sample).deserialize(sample.serialize())
    return pickle.loads(pickle.dumps(read_sample(received, sent))).build(make)


@pytest.mark.parametrize("count", [0, 1, 500])
def test_a_cloud_keeps_every_byte(count):
    points = np.random.default_rng(0).uniform(1.0, 5.0, (count, 4)).astype(np.float32)
    sample = write_cloud(make_sample, points, 12.5, "livox_frame", time_at=18, step=22)
    cloud = relayed(sample)
    assert (stamp_of(cloud), frame_of(cloud), cloud.point_step) == (12.5, "livox_frame", 22)
    assert [(each.name, each.offset) for each in cloud.fields][-1] == ("time", 18)
    assert cloud.data.tobytes() == sample.data
    assert np.array_equal(read_cloud(cloud).hits, points[:, :3])


def test_the_sdks_cloud_is_encoded_as_ros_encodes_one():
    points = np.arange(12.0).reshape(3, 4)
    ours, theirs = (
        write_cloud(each, points, 12.5, "laser", 18, 22) for each in (make_sample, make)
    )
    assert ours.serialize() == bytes(standard_types().serialize_cdr(theirs, CLOUD_TYPE))


@pytest.mark.parametrize(("stamp", "expected"), [(12.5, 12.5), (0.0, 77.25)])
def test_a_go2s_odometry_keeps_its_pose_and_any_stamp(stamp, expected):
    sample = write_odometry(make_sample, (1.0, 2.0, 0.3), FACING_Y, (0.0, 0.5, 0.1), stamp)
    reading = read_pose(relayed(sample))
    assert (reading.stamp, reading.frame) == (expected, "odom")
    assert (*reading.pose, reading.height) == pytest.approx((1.0, 2.0, math.pi / 2, 0.3))


@pytest.mark.parametrize(("seconds", "expected"), [(12, 12.0), (0, 77.25)])
def test_a_g1s_state_becomes_odometry_with_w_last_and_the_twist_in_the_body(seconds, expected):
    from unitree_sdk2py.idl.default import unitree_go_msg_dds__SportModeState_

    state = unitree_go_msg_dds__SportModeState_()
    state.stamp.sec, state.position = seconds, [1.0, 2.0, 0.75]
    state.imu_state.quaternion = [FACING_Y[3], *FACING_Y[:3]]
    state.velocity, state.yaw_speed = [0.0, 0.5, 0.0], 0.25
    odometry = relayed(state)
    reading, twist = read_pose(odometry), odometry.twist.twist
    assert (reading.stamp, reading.frame) == (expected, "odom")
    assert (*reading.pose, reading.height) == pytest.approx((1.0, 2.0, math.pi / 2, 0.75))
    assert (twist.linear.x, twist.linear.y, twist.angular.z) == pytest.approx(
        (0.5, 0.0, 0.25), abs=1e-6
    )


@pytest.mark.parametrize("name", ["/livox/lidar", "livox/lidar", "rt/livox/lidar"])
def test_another_cloud_may_be_named_as_ros_or_as_dds_names_it(name):
    topics = relayed_topics("go2", BridgeSettings(sdk_cloud_topic=name).sdk_cloud_topic)
    assert (topics["points"].name, topics["pose"].name) == (
        "rt/livox/lidar",
        "rt/utlidar/robot_odom",
    )


def test_a_name_that_dds_would_refuse_is_refused_at_the_start():
    with pytest.raises(SettingError, match="sdk_cloud_topic"):
        BridgeSettings(sdk_cloud_topic="/livox lidar")
