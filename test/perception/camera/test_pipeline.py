import dataclasses

import numpy as np
import pytest
from PIL import Image
from support.cameras import LENS, TILTED, Rig, erased, is_free, room
from support.marks import quick_first

from benchmarks.perception import score_scene
from poisson_safety_ros.errors import FileError, InputError, SettingError
from poisson_safety_ros.perception.camera.calibration_file import save_camera
from poisson_safety_ros.perception.camera.pipeline import CameraPipeline
from poisson_safety_ros.perception.camera.settings import CameraSettings
from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.scene import Obstacle

BOX = room(Obstacle.box((2.0, 2.0), (0.4, 0.4)))


@pytest.mark.parametrize("seed", quick_first(range(4)))
def test_no_footprint_cell_is_free_in_a_sample_of_the_benchmarks_scenes(seed):
    score = score_scene(seed)
    assert score["footprint"] > 100
    assert score["missed"] == 0
    assert score["occupied"] + score["unknown"] < 0.6 * score["empty"]


@pytest.mark.parametrize(("height", "covered"), [(0.8, True), (0.4, False)])
def test_a_table_top_is_covered_if_it_is_within_the_set_height(height, covered):
    table = room(Obstacle.box((1.5, 2.0), (0.8, 0.6), bottom=0.72, top=0.75))
    grid = Rig(obstacle_height=height, remove_robot=False).see(table).grid
    assert (erased(grid, table) == 0) == covered


def test_floor_outside_the_view_is_unknown():
    grid = (
        Rig(floor_area=(-4, -3, 7, 4), floor_resolution=0.05, remove_robot=False).see(room()).grid
    )
    floor = np.pad(grid.geometry.centres(), ((0, 0), (0, 0), (0, 1)))
    assert grid.unknown[~TILTED.sees(floor)].all() and not TILTED.sees(floor).all()
    assert is_free(grid, 1.5, 1.5) and not grid.occupied.any()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda frame: frame // 16, "black"),
        (lambda frame: np.minimum(frame * 2.0, 255).astype(np.uint8), "blown out"),
        (lambda frame: np.full_like(frame, 128), "flat colour"),
        (lambda frame: frame[::2, ::2], "240 x 180, but the calibration is for 480 x 360"),
        (lambda frame: frame[..., 0], "uint8 array"),
    ],
)
def test_a_useless_image_is_a_fault_and_the_next_good_one_is_mapped(spoil, cause):
    rig = Rig(remove_robot=False)
    with pytest.raises(InputError, match=cause):
        rig.pipeline.update(spoil(rig.renderer.render(BOX)), 0.0)
    assert erased(rig.see(BOX).grid, BOX) == 0


def test_a_repeated_image_is_a_fault_unless_allowed():
    strict, lenient = Rig(remove_robot=False), Rig(remove_robot=False, reject_repeats=False)
    frame = strict.renderer.render(BOX)
    assert [lenient.pipeline.update(frame, t).stamp for t in (1.0, 1.1)] == [1.0, 1.1]
    strict.pipeline.update(frame, 1.0)
    with pytest.raises(InputError, match="frozen"):
        strict.pipeline.update(frame, 1.1)


def test_a_late_frame_is_refused_but_a_looped_bag_is_mapped():
    rig = Rig()
    rig.time = 50.0
    rig.see(BOX, (1.0, 1.0, 0.0))
    with pytest.raises(InputError, match="out of order"):
        rig.pipeline.update(rig.renderer.render(BOX), 50.05)
    rig.time = 0.0
    assert is_free(rig.see(BOX, (2.0, 0.6, 0.0)).grid, 2.0, 0.6)


def test_without_a_pose_there_is_no_grid():
    with pytest.raises(InputError, match="no pose"):
        Rig().see(BOX)


def test_a_driver_with_another_lens_is_a_fault_until_it_agrees():
    rig = Rig(remove_robot=False)
    rig.pipeline.set_intrinsics(dataclasses.replace(LENS, focal=(320, 320)))
    with pytest.raises(InputError, match="camera_info differs"):
        rig.see(BOX)
    rig.pipeline.set_intrinsics(LENS)
    assert rig.see(BOX).grid.occupied.any()


@pytest.fixture
def from_files(tmp_path):
    save_camera(tmp_path / "camera.yaml", TILTED)
    settings = CameraSettings(
        calibration_file=str(tmp_path / "camera.yaml"),
        reference_image=str(tmp_path / "room.png"),
        remove_robot=False,
    )
    return lambda: CameraPipeline(Robot(), settings)


def test_the_first_frame_is_never_taken_for_the_empty_room(from_files):
    with pytest.raises(InputError, match="no reference image"):
        from_files().update(Rig().renderer.render(BOX), 0.0)


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P", "I;16"])
def test_the_reference_may_be_saved_in_any_mode(from_files, tmp_path, mode):
    renderer = Rig().renderer
    image = Image.fromarray(renderer.empty_room())
    if mode == "I;16":
        image = Image.fromarray(np.asarray(image.convert("L")) * np.uint16(257))
    (image.quantize() if mode == "P" else image.convert(mode)).save(tmp_path / "room.png")
    grid = from_files().update(renderer.render(BOX), 0.0).grid
    assert erased(grid, BOX) == 0 and grid.occupied.mean() < 0.1


def test_a_reference_of_another_size_stops_start_up(from_files, tmp_path):
    Image.new("RGB", (64, 48)).save(tmp_path / "room.png")
    with pytest.raises(FileError, match=r"room\.png: the image is 64 x 48"):
        from_files()


@pytest.mark.parametrize(
    ("area", "cause"),
    [
        ((3, 0, 0, 3), "least x"),
        ((0, 0, 3e5, 3e5), "over the limit"),
        ((-9, -9, -8, -8), "no part"),
    ],
)
def test_an_impossible_area_is_refused(area, cause):
    with pytest.raises(SettingError, match=cause):
        Rig(floor_area=area)


@pytest.mark.parametrize(
    ("frame", "size"), [((644, 486), (640, 483)), ((1280, 720), (640, 360)), ((320, 240),) * 2]
)
def test_a_frame_is_shrunk_no_further_than_segmentation_size_asks(frame, size):
    rig = Rig(camera=TILTED.resized(*frame), remove_robot=False, floor_resolution=0.1)
    view = rig.see(BOX)
    assert view.mask.shape[::-1] == size
    assert erased(view.grid, BOX) == 0 and is_free(view.grid, 0.8, 0.8)
