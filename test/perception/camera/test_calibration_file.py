from pathlib import Path

import numpy as np
import pytest
from support.cameras import LENS, TILTED

from poisson_safety_ros.errors import FileError
from poisson_safety_ros.perception.camera.calibration_file import (
    load_camera,
    load_intrinsics,
    save_camera,
)

SAMPLE = Path(__file__).parents[2] / "fixtures" / "camera_v1.yaml"
ECHOED = """header:
  frame_id: camera
height: 360
width: 480
distortion_model: plumb_bob
d: [-0.15, 0.04, 0.001, -0.002, 0.0]
k: [285.0, 0.0, 238.0, 0.0, 286.0, 182.0, 0.0, 0.0, 1.0]
binning_x: 0
roi: {x_offset: 0, y_offset: 0, height: 0, width: 0}
---
"""


def test_the_version_1_sample_opens():
    camera = load_camera(SAMPLE)
    assert (camera.intrinsics, camera.position) == (LENS, (1.5, -0.6, 3.4))
    np.testing.assert_allclose(camera.project([(1.5, 1.5, 0.0)]), [(238, 182)], atol=1e-6)


def test_a_saved_camera_loads_exactly(tmp_path):
    save_camera(tmp_path / "caméra 1.yaml", TILTED)
    assert load_camera(tmp_path / "caméra 1.yaml") == TILTED


def test_a_camera_info_saved_by_ros2_topic_echo_is_a_lens(tmp_path):
    (tmp_path / "info.yaml").write_text(ECHOED)
    assert load_intrinsics(tmp_path / "info.yaml") == LENS


def test_other_peoples_ros_files_are_lenses_but_not_cameras(shared_data):
    files = sorted(shared_data.glob("camera/calib_*/*.yaml"))
    lenses = [load_intrinsics(file) for file in files]
    assert [(lens.width, round(lens.focal[0])) for lens in lenses] == [(1280, 1277), (640, 439)]
    with pytest.raises(FileError, match="poisson-safety calibrate"):
        load_camera(files[0])


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("\n", "\r\n", "utf-8-sig"),
        ("\n", "\r\n", "utf-16"),
        ("285.0", "285", "utf-8"),
        ("0.04", "4e-2", "utf-8"),
        ("3.4", '"3,4"', "utf-8"),
        ("image_width: 480", "IMAGE_WIDTH: '480.0'", "utf-8"),
        ("plumb_bob", "PLUMB_BOB", "utf-8"),
    ],
)
def test_a_file_as_people_save_it_is_the_same_camera(tmp_path, old, new, encoding):
    (tmp_path / "c.yaml").write_bytes(SAMPLE.read_text().replace(old, new).encode(encoding))
    assert load_camera(tmp_path / "c.yaml") == load_camera(SAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version: 1", "version: 2", "upgrade"),
        ("3.4", "3,4", "position is"),
        ("0.04", "0,04", "not 6"),
        ("285.0", ".nan", "camera_matrix"),
        ("image_height", "height", "no image_height"),
        ("480", "4800000", "over the limit"),
        ("plumb_bob", "!!python/object/apply:os.getcwd []", "not plain YAML"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, old, new, cause):
    (tmp_path / "c.yaml").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(FileError, match=rf"c\.yaml.*{cause}"):
        load_camera(tmp_path / "c.yaml")
