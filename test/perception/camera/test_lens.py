import cv2
import numpy as np
import pytest

from poisson_safety_ros.errors import InputError
from poisson_safety_ros.perception.camera.lens import Intrinsics

RAYS = np.random.default_rng(0).uniform(-0.7, 0.7, (200, 2))


@pytest.mark.parametrize(
    ("model", "distortion"),
    [
        ("plumb_bob", (-0.3, 0.11, 0.004, -0.003, -0.01)),
        ("rational_polynomial", (0.4, -0.1, 0.001, 0.002, 0.01, 0.7, -0.05, 0.02)),
        ("equidistant", (-0.02, 0.03, -0.01, 0.002)),
    ],
)
def test_each_model_agrees_with_opencv_and_inverts(model, distortion):
    lens = Intrinsics(1280, 720, (600, 610), (630, 370), distortion, model)
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    points, zero = np.column_stack([RAYS, np.ones(200)])[None], np.zeros(3)
    expected = project(points, zero, zero, lens.matrix, np.array(distortion))[0].reshape(-1, 2)
    np.testing.assert_allclose(lens.to_pixels(RAYS), expected, atol=1e-6)
    np.testing.assert_allclose(lens.to_rays(expected), RAYS, atol=1e-5)


def test_a_pixel_beyond_the_fold_of_the_polynomial_has_no_ray():
    lens = Intrinsics(640, 480, (300, 300), (320, 240), (-0.4, 0, 0, 0, 0))
    assert np.isnan(lens.to_rays([(0, 0), (330, 240)])[:, 0]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((640, 480, (0, 0), (0, 0)), "not calibrated"),
        ((640, 480, (np.nan, 500), (320, 240)), "not calibrated"),
        ((320, 240, (500, 500), (640, 360)), "at this resolution"),
        ((640, 480, (500, 500), (320, 240), (0.1,) * 8), "5 distortion coefficients"),
        ((640, 480, (500, 500), (320, 240), (), "omni"), "must be one of"),
        ((10**5, 10**5, (500, 500), (320, 240)), "over the limit"),
    ],
)
def test_an_impossible_lens_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Intrinsics(*arguments)
