import cv2
import numpy as np
import pytest
from support.cameras import LENS, TILTED

from poisson_safety_ros.errors import InputError
from poisson_safety_ros.perception.camera.lens import Intrinsics
from poisson_safety_ros.perception.camera.model import Camera

POINTS = np.random.default_rng(1).uniform(0, (3, 3, 1.3), (100, 3))


def test_projection_agrees_with_opencv_and_inverts_at_any_height():
    turn = TILTED.rotation.T
    pose = (cv2.Rodrigues(turn)[0], -turn @ TILTED.position)
    expected = cv2.projectPoints(POINTS, *pose, LENS.matrix, np.array(LENS.distortion))[0]
    pixels = TILTED.project(POINTS)
    np.testing.assert_allclose(pixels, expected.reshape(-1, 2), atol=1e-6)
    np.testing.assert_allclose(TILTED.to_floor(pixels, POINTS[:, 2]), POINTS[:, :2], atol=1e-4)


def test_a_shrunk_camera_keeps_the_images_corners():
    shrunk = TILTED.resized(160, 120).project(POINTS)
    np.testing.assert_allclose((shrunk + 0.5) * 3, TILTED.project(POINTS) + 0.5)


def test_points_behind_the_camera_or_folded_back_by_the_lens_are_not_seen():
    lens = Intrinsics(640, 480, (300, 300), (320, 240), (-0.4, 0, 0, 0, 0))
    camera = Camera.looking_at(lens, (0, 0, 2), (0, 0))
    assert camera.sees([(0.5, 0, 0), (0, 0, 4), (3.1, 0, 0)]).tolist() == [True, False, False]


def test_the_overhead_camera_sees_a_g1_in_every_corner():
    corners = np.mgrid[0:5:2j, 0:4:2j, 0:1.34:2j].reshape(3, -1).T
    assert Camera.overhead((5, 4)).sees(corners).all()


@pytest.mark.parametrize(
    ("position", "orientation", "cause"),
    [((0, 0, -2), (1, 0, 0, 0), "above the floor"), ((0, 0, 2), (0, 0, 0, 0), "unit quaternion")],
)
def test_an_impossible_pose_is_refused(position, orientation, cause):
    with pytest.raises(InputError, match=cause):
        Camera(LENS, position, orientation)
