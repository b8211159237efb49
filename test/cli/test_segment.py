import json

import cv2
import numpy as np
import pytest
from PIL import Image
from support.cameras import TILTED, Rig, erased, is_free, room
from support.joined import write_cameras

from benchmarks.footage import INTEL
from poisson_safety_ros import load_map
from poisson_safety_ros.cli.main import main
from poisson_safety_ros.io.image_file import read_image
from poisson_safety_ros.perception.camera.calibration_file import save_camera
from poisson_safety_ros.perception.camera.reference import load_reference
from poisson_safety_ros.sim.scene import Obstacle

SCENE = room(Obstacle.box((2.0, 2.0), (0.4, 0.4)))


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    """Ten empty frames and two of a box, as a folder and as a video."""
    monkeypatch.chdir(tmp_path)
    renderer = Rig().renderer
    save_camera("camera.yaml", TILTED)
    (tmp_path / "frames").mkdir()
    video = cv2.VideoWriter("film.avi", cv2.VideoWriter.fourcc(*"MJPG"), 5.0, (480, 360))
    for number in range(12):
        frame = renderer.render(SCENE if number >= 10 else room())
        cv2.imwrite(f"frames/f{number}.png", frame[..., ::-1])
        video.write(frame[..., ::-1].copy())
    video.release()
    return tmp_path


def segment(*words):
    return main(["segment", *map(str, words), "--out", "out"])


def listed(lab):
    return json.loads((lab / "out/summary.json").read_text())["frames"]


def test_an_image_gives_an_overlay_with_the_obstacle_red(lab, capsys):
    assert segment("frames/f11.png", "--reference", "frames/f0.png") == 0
    changed = (read_image("out/overlay_f11.png") != read_image("frames/f11.png")).any(axis=2)
    column, row = TILTED.project((2.0, 2.0, 0.1)).round().astype(int)
    assert changed[row, column] and changed.mean() < 0.05
    assert "out/overlay_f11.png" in capsys.readouterr().out and not list(lab.glob("out/grid*"))


@pytest.mark.parametrize(("source", "name"), [("frames", "f11"), ("film.avi", "000011")])
def test_with_a_calibration_the_grid_is_a_map_and_the_reference_is_kept(lab, source, name):
    assert segment(source, "--empty", 10, "--calibration", "camera.yaml") == 0
    grid = load_map(f"out/grid_{name}.yaml")
    assert erased(grid, SCENE) == 0 and is_free(grid, 1.0, 1.0) and len(listed(lab)) == 2
    assert load_reference("out/reference.png").variation is not None


def test_it_takes_the_nodes_parameters_and_one_of_their_cameras(lab, capsys):
    parameters, _ = write_cameras(lab)
    (lab / "lab.yaml").write_text(json.dumps({"/**": {"ros__parameters": parameters}}))
    words = ("frames/f11.png", "--params", "lab.yaml", "--set", "floor_resolution=0.05")
    assert segment(*words) == 2 and "one of south, east" in capsys.readouterr().err
    assert segment(*words, "--camera", "south") == 0
    grid = load_map("out/grid_f11.yaml")
    assert grid.shape == (60, 60) and erased(grid, SCENE) == 0


def test_a_faulty_frame_is_named_and_the_others_are_written(lab, capsys):
    Image.new("RGB", (480, 360)).save("frames/f10.png")
    assert segment("frames", "--empty", 10) == 1
    assert "f10.png: the image is black" in capsys.readouterr().err
    assert [row["files"] for row in listed(lab)] == [[], ["overlay_f11.png"]]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["film.avi"], "give --reference, --empty or reference_image"),
        (["film.avi", "--empty", 12], "has 12 frames"),
        (["film.avi", "--empty", 3, "--frames", 0], "at least 1"),
        (["camera.yaml", "--empty", 1], "neither an image nor a video"),
        (["absent.mp4", "--empty", 1], "absent.mp4"),
        ([".", "--reference", "frames"], "the reference image is 480 x 360"),
        (
            ["small.png", "--reference", "frames", "--calibration", "camera.yaml"],
            "calibration is for",
        ),
        (["film.avi", "--set", "segmenter=sam2"], "--floor-pixels"),
        (["film.avi", "--empty", 3, "--set", "shadow_dept=0.2"], "did you mean shadow_depth"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(lab, capsys, words, cause):
    Image.fromarray(np.random.default_rng(0).integers(99, 160, (48, 64, 3), "u1")).save("small.png")
    assert segment(*words) == 2
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1 and not (lab / "out").exists()


@pytest.mark.slow
def test_on_a_real_video_people_are_marked_and_the_empty_room_is_not(lab, shared_data):
    assert segment(shared_data / INTEL, "--empty", 30, "--frames", 12) == 0
    shares = [row["image_marked"] for row in listed(lab)]
    assert len(shares) == 12 and shares[0] < 0.001 and 0.05 < np.median(shares) < 0.2
