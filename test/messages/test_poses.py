from types import SimpleNamespace

import pytest

from poisson_safety_ros.errors import InputError
from poisson_safety_ros.evaluation.bags import writer as bags
from poisson_safety_ros.evaluation.bags.writer import make
from poisson_safety_ros.messages.poses import (
    POSE_TYPES,
    read_pose,
    read_serialized_pose,
    write_placement,
    write_pose,
)
from poisson_safety_ros.pose.readings import PoseSettings

POSE = (1.0, 2.0, 0.5)
STAMPED = write_pose(make, POSE, 3.5, "world")
READING = read_pose(STAMPED)


def rigid_bodies(**poses):
    bodies = [
        SimpleNamespace(rigid_body_name=name, pose=write_placement(make, pose))
        for name, pose in poses.items()
    ]
    return SimpleNamespace(header=STAMPED.header, rigidbodies=bodies)


@pytest.mark.parametrize("kind", ["odometry", "pose_with_covariance"])
def test_every_type_gives_the_same_reading(kind):
    inner = make("geometry_msgs/msg/PoseWithCovariance", pose=STAMPED.pose)
    message = make(POSE_TYPES[kind], header=STAMPED.header, pose=inner)
    assert read_pose(message) == READING
    assert (*READING.pose, READING.stamp, READING.frame) == pytest.approx((*POSE, 3.5, "world"))


def test_a_rigid_body_is_picked_by_name_and_never_guessed():
    both = rigid_bodies(box=(0, 0, 0), go2=POSE)
    assert read_pose(rigid_bodies(go2=POSE)) == READING
    assert read_pose(both, PoseSettings(rigid_body="go2")) == READING
    with pytest.raises(InputError, match="set rigid_body to one of box, go2"):
        read_pose(both)
    with pytest.raises(InputError, match="no rigid body is called 'go2'"):
        read_pose(rigid_bodies(box=POSE), PoseSettings(rigid_body="go2"))


def test_pose_frame_renames_the_frame():
    assert read_pose(STAMPED, PoseSettings(pose_frame="map")).frame == "map"


@pytest.mark.parametrize("frame", ["", "map", "/odom", "world_1", "lab/büro/origin"])
@pytest.mark.parametrize("child", ["", "base", "base_link"])
@pytest.mark.parametrize("name", ["pose_stamped", "odometry", "pose_with_covariance"])
def test_a_poses_bytes_read_as_the_message_does(name, frame, child):
    kind, settings = POSE_TYPES[name], PoseSettings(marker_offset=(0.1, 0.0, 0.2, 0.3))
    message = write_pose(bags.make, (1.5, -2.5, 0.7), 1.7e9 + 0.25, frame)
    if name != "pose_stamped":
        inner = bags.make("geometry_msgs/msg/PoseWithCovariance", pose=message.pose)
        more = {"child_frame_id": child} if name == "odometry" else {}
        message = bags.make(kind, header=message.header, pose=inner, **more)
    for little_endian, expected in ((True, read_pose(message, settings)), (False, None)):
        data = bags.standard_types().serialize_cdr(message, kind, little_endian=little_endian)
        assert read_serialized_pose(bytes(data), kind, settings) == expected
