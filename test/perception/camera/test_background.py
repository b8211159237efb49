import cv2
import numpy as np
import pytest
from support.cameras import TILTED, room

from benchmarks.perception import precision_recall_f1, score_cdnet
from poisson_safety_ros.errors import FileError, InputError
from poisson_safety_ros.io.image_file import read_image
from poisson_safety_ros.perception.camera.background import (
    BackgroundSegmenter,
    average,
    save_reference,
)
from poisson_safety_ros.sim.camera import Renderer

PATCH, INSIDE = np.s_[150:210, 200:280], np.s_[151:209, 201:279]


@pytest.fixture(scope="module", params=[7.0, 0.0], ids=["textured", "plain"])
def floor(request):
    return Renderer(TILTED, texture=request.param).empty_room()


def shot(image, seed=0):
    noise = np.random.default_rng(seed).normal(0.0, 2.0, image.shape)
    return np.clip(np.round(image + noise), 0, 255).astype(np.uint8)


def shadow(blur):
    light = np.ones((360, 480), dtype=np.float32)
    light[PATCH] = 0.65
    return (cv2.GaussianBlur(light, (0, 0), blur) if blur else light)[..., None]


@pytest.mark.parametrize("colour", [(200, 60, 50), (235,) * 3, (30,) * 3, (100,) * 3, (125,) * 3])
def test_an_object_is_found_whole_even_in_a_shadows_grey(floor, colour):
    image = floor.copy()
    image[PATCH] = colour
    mask = BackgroundSegmenter(floor).segment(shot(image))
    assert mask[INSIDE].all()
    assert not mask[:, :190].any()


def test_a_thin_grey_leg_inside_a_shadow_is_found(floor):
    image = floor * shadow(4.0)
    image[160:200, 240:243] *= 0.7
    assert BackgroundSegmenter(floor).segment(shot(image))[162:198, 241].all()


def test_a_soft_shadow_is_floor(floor):
    assert not BackgroundSegmenter(floor).segment(shot(floor * shadow(4.0))).any()


def test_a_hard_shadow_is_floor_only_where_texture_shows_through_it(floor):
    mask = BackgroundSegmenter(floor).segment(shot(floor * shadow(0.0)))
    assert mask[INSIDE].all() if floor.std() < 2 else mask[PATCH].mean() < 0.02


def test_an_object_of_the_floors_own_colour_is_found_by_the_missing_texture():
    floor = Renderer(TILTED).empty_room()
    image = floor.copy()
    image[PATCH] = floor[PATCH].mean(axis=(0, 1))
    assert BackgroundSegmenter(floor).segment(shot(image))[INSIDE].mean() > 0.95


def test_a_thin_pole_of_almost_the_floors_colour_is_found(floor):
    image = floor.copy()
    image[100:200, 240:245] = 161
    assert BackgroundSegmenter(floor).segment(shot(image))[100:200, 240:245].mean() > 0.7


def test_under_drifting_light_the_floor_stays_floor_and_a_parked_object_never_fades(floor):
    image = floor.astype(float)
    image[PATCH] = 110
    segmenter, across = BackgroundSegmenter(shot(floor, 99)), np.linspace(-1, 1, 480)[:, None]
    for step in range(20):
        drift = np.sin(step / 3)
        light = (1 + 0.3 * drift) * (1 + 0.2 * drift * across) * (1 + drift * np.r_[0.06, 0, -0.06])
        mask = segmenter.segment(shot(image * light, step))
        assert mask[INSIDE].all()
        assert np.count_nonzero(mask) < 1.4 * mask[PATCH].size


def test_a_grey_sheet_drawn_over_most_of_the_view_is_not_a_change_of_light(floor):
    segmenter, image = BackgroundSegmenter(floor), floor.copy()
    for edge in range(100, 400, 40):
        image[40:320, 20:edge] = 105
        assert segmenter.segment(shot(image))[42:318, 22 : edge - 2].all()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda floor: np.roll(floor, 12, axis=1), "camera has moved"),
        (lambda floor: np.full_like(floor, 140), "camera has moved"),
        (lambda floor: floor / 4, "times as bright"),
    ],
)
def test_a_moved_or_covered_camera_and_a_dark_room_are_faults(spoil, cause):
    floor = Renderer(TILTED).empty_room()
    with pytest.raises(InputError, match=cause):
        BackgroundSegmenter(floor).segment(shot(spoil(floor)))


def test_f1_on_cdnet_highway_is_at_least_0_9(shared_data):
    scores = score_cdnet(shared_data / "camera/cdnet_highway")
    assert len(scores) == 200
    assert precision_recall_f1(scores.values())[2] >= 0.9


def test_the_reference_leaves_out_a_passer_by_and_keeps_the_one_it_replaces(tmp_path):
    renderer = Renderer(TILTED)
    frames = [renderer.render(room()) for _ in range(5)]
    frames[2][PATCH] = 0
    save_reference(tmp_path / "room.png", frames[0])
    save_reference(tmp_path / "room.png", average(frames))
    assert np.abs(read_image(tmp_path / "room.png") - renderer.empty_room().astype(int)).max() < 9
    assert np.array_equal(read_image(tmp_path / "room.previous.png"), frames[0])
    with pytest.raises(FileError, match=r"\.png"):
        save_reference(tmp_path / "room.jpg", frames[0])
