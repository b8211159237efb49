import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from poisson_safety_ros.errors import InputError
from poisson_safety_ros.evaluation.bags.writer import make
from poisson_safety_ros.messages.transforms import TransformTree, read_transform
from poisson_safety_ros.perception.ranges.placement import rigid_transform


def transform(shift, quaternion):
    return make(
        "geometry_msgs/msg/Transform",
        translation=make("geometry_msgs/msg/Vector3", **dict(zip("xyz", shift, strict=True))),
        rotation=make("geometry_msgs/msg/Quaternion", **dict(zip("xyzw", quaternion, strict=True))),
    )


def link(parent, child, x=0.0, yaw=0.0, second=0):
    stamp = make("builtin_interfaces/msg/Time", sec=second)
    stamped = make(
        "geometry_msgs/msg/TransformStamped",
        header=make("std_msgs/msg/Header", stamp=stamp, frame_id=parent),
        child_frame_id=child,
        transform=transform((x, 0.0, 0.0), Rotation.from_euler("z", yaw).as_quat()),
    )
    return make("tf2_msgs/msg/TFMessage", transforms=[stamped])


def test_quaternions_and_angles_agree_with_scipy():
    rotation = Rotation.from_euler("xyz", (0.3, -0.7, 2.0))
    matrix = read_transform(transform((1.0, 2.0, 3.0), rotation.as_quat()))
    np.testing.assert_allclose(matrix[:3, :3], rotation.as_matrix(), atol=1e-12)
    np.testing.assert_allclose(matrix, rigid_transform(1, 2, 3, 0.3, -0.7, 2.0), atol=1e-12)


def test_a_zero_quaternion_is_refused():
    with pytest.raises(InputError, match="quaternion"):
        read_transform(transform((0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)))


def test_a_lookup_goes_up_one_branch_and_down_another():
    tree = TransformTree()
    tree.add(link("base", "laser", x=0.3), static=True)
    tree.add(link("/base", "/marker", x=0.1, yaw=np.pi / 2), static=True)
    np.testing.assert_allclose(tree.lookup("marker", "laser", 5.0)[:3, 3], (0, -0.2, 0), atol=1e-12)
    assert tree.lookup("map", "laser", 5.0) is None


def test_a_moving_link_is_interpolated_the_short_way_round():
    tree = TransformTree()
    tree.add(link("odom", "base", x=0.0, yaw=3.0, second=1))
    tree.add(link("odom", "base", x=2.0, yaw=-3.0, second=2))
    expected = rigid_transform(1.0, 0, 0, 0, 0, np.pi)
    np.testing.assert_allclose(tree.lookup("odom", "base", 1.5), expected, atol=1e-12)


def test_a_loop_of_frames_does_not_hang():
    tree = TransformTree()
    tree.add(link("a", "b"))
    tree.add(link("b", "a"))
    assert tree.lookup("map", "a", 0.0) is None
