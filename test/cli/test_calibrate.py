import cv2
import numpy as np
import pytest
from PIL import Image
from support.cameras import TILTED

from poisson_safety_ros.cli.main import main
from poisson_safety_ros.io.image_file import read_image
from poisson_safety_ros.perception.camera.calibration_file import load_camera, save_camera
from poisson_safety_ros.sim.camera import Renderer

CAMERA = TILTED.resized(960, 720)
SPOTS = np.array([(0.2, 0.2), (2.8, 0.3), (2.7, 2.8), (0.3, 2.7), (1.5, 1.0), (1.0, 2.0)])
FLOOR = np.mgrid[0:3:7j, 0:3:7j, 0:1].reshape(3, -1).T


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """The lens, and an image of 24 cm markers 0 to 5 lying on SPOTS."""
    folder = tmp_path_factory.mktemp("calibrate")
    image = Renderer(CAMERA).empty_room()
    floor = CAMERA.to_floor(np.dstack(np.meshgrid(np.arange(960), np.arange(720))))
    codes = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50)
    for number, spot in enumerate(SPOTS):
        sheet = np.pad(cv2.aruco.generateImageMarker(codes, number, 48), 8, constant_values=255)
        texels = ((floor - spot) * (200, -200) + 31.5).astype(np.float32)
        on_sheet = (np.abs(texels - 31.5) < 31).all(axis=-1)
        image[on_sheet] = cv2.remap(sheet, texels, None, cv2.INTER_LINEAR)[on_sheet, None]
    Image.fromarray(image).save(folder / "floor.png")
    save_camera(folder / "lens.yaml", CAMERA)
    return [str(folder / "floor.png"), "--intrinsics", str(folder / "lens.yaml")]


@pytest.fixture
def calibrate(inputs, tmp_path, capsys):
    def run(flag, rows, *options):
        np.savetxt(tmp_path / "list.csv", rows, delimiter=",", fmt="%.4f")
        words = [flag, str(tmp_path / "list.csv"), "--out", str(tmp_path / "out"), *options]
        status = main(["calibrate", *inputs, *words])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run


def pairs(spots=SPOTS, height=0.0):
    points = np.column_stack([spots, np.broadcast_to(height, len(spots))])
    return np.hstack([np.round(CAMERA.project(points)), points])


def floor_error(folder):
    found = load_camera(folder / "out/camera.yaml").to_floor(CAMERA.project(FLOOR))
    return np.linalg.norm(found - FLOOR[:, :2], axis=1).max()


def test_markers_place_the_floor_to_half_a_centimetre_and_the_grid_is_drawn(calibrate, tmp_path):
    listed = np.vstack([np.column_stack([range(6), SPOTS]), (17, 2.0, 2.0)])
    status, text = calibrate("--markers", listed, "--area", "0", "0", "3", "3")
    assert status == 0, text
    assert "cm RMS" in text and "Not found in the image: marker 17" in text
    assert floor_error(tmp_path) < 0.005
    u, v = np.round(CAMERA.project([(2.0, 3.0, 0.0)])[0]).astype(int)
    assert tuple(read_image(tmp_path / "out/grid.png")[v, u]) == pytest.approx(
        (255, 230, 0), abs=20
    )


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (pairs()[:4, :4], ()),
        (pairs(height=[0, 0.4, 0, 0.8, 0, 0.2]), ()),
        (pairs(height=0.1)[:, (0, 1, 2, 4, 3)] * (1, 1, 1, 1, -1), ("--up-axis", "y")),
    ],
)
def test_typed_pixels_place_the_floor_to_a_centimetre(calibrate, tmp_path, rows, options):
    assert calibrate("--points", rows, *options)[0] == 0
    assert floor_error(tmp_path) < 0.01


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (pairs()[:3], "3 points cannot"),
        (pairs(np.linspace((0.3, 0.3), (2.5, 2.0), 5)), "one line"),
        (pairs()[[0, 1, 2, 2]], "same place"),
        (pairs(1.5 + (SPOTS - 1.5) / 25), "uncertain by"),
        (pairs()[:, (0, 1, 3, 2)], "under the floor"),
        (pairs() * (1, 1, 1000, 1000, 1), "in metres"),
        (pairs() + np.outer(np.arange(6) == 4, (0, 0, 0.2, 0, 0)), "line 5 is"),
        (pairs() * (2, 1, 1, 1, 1), "outside the image"),
    ],
)
def test_bad_points_are_refused_in_one_line_and_nothing_is_written(
    calibrate, tmp_path, rows, cause
):
    status, text = calibrate("--points", rows, "--area", "0", "0", "3", "3")
    assert (status, text.count("\n")) == (2, 1)
    assert cause in text
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("height", [0.0, [0, 0.4, 0, 0.8, 0, 0.2]])
@pytest.mark.parametrize("options", [(), ("--area", "0", "0", "3", "3")])
def test_points_with_the_other_axis_up_are_refused(calibrate, height, options):
    z_up = pairs(height=height)
    y_up = z_up[:, (0, 1, 2, 4, 3)] * (1, 1, 1, 1, -1)
    for rows, axis in ((y_up, "z"), (z_up, "y")):
        status, text = calibrate("--points", rows, "--up-axis", axis, *options)
        assert status == 2 and "--up-axis y" in text


def test_points_in_feet_fit_so_the_cameras_height_is_pointed_out(calibrate):
    _, text = calibrate("--points", pairs() / (1, 1, 0.3048, 0.3048, 1), "--max-error", "9")
    assert "If the camera is not 11.1" in text


def test_the_wrong_dictionary_is_named(calibrate):
    status, text = calibrate(
        "--markers", np.column_stack([range(6), SPOTS]), "--dictionary", "6x6_50"
    )
    assert status == 2 and "--dictionary" in text


def test_an_earlier_calibration_is_replaced_only_on_request(calibrate):
    runs = [calibrate("--points", pairs(), *options)[0] for options in ((), (), ("--overwrite",))]
    assert runs == [0, 2, 0]


def test_an_image_of_another_size_than_the_lens_is_refused(inputs, tmp_path, capsys):
    save_camera(tmp_path / "small.yaml", TILTED)
    assert main(["calibrate", *inputs[:2], str(tmp_path / "small.yaml"), "--points", "none"]) == 2
    assert "is for 480 x 360" in capsys.readouterr().err
