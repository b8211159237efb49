"""Our prompting with Meta's trained SAM2, loaded by name from the Hugging Face cache."""

import numpy as np
import pytest
from support.cameras import TILTED, Rig, room

from benchmarks.footage import GO2, INTEL, INTEL_CAMERA, INTEL_FLOOR, INTEL_SPOTS, blocked
from poisson_safety_ros.errors import InputError
from poisson_safety_ros.perception.camera.footage import Footage
from poisson_safety_ros.perception.camera.pipeline import CameraPipeline
from poisson_safety_ros.perception.camera.prompting import FloorPrompting
from poisson_safety_ros.perception.camera.sam2_network import Sam2Network

pytestmark = pytest.mark.extras

PERSON, BODY, FLOOR = (460, 370), np.s_[150:180, 370:400], np.s_[230:, :230]
PLACES = TILTED.to_floor(np.stack(np.meshgrid(np.arange(480), np.arange(360)), axis=-1))
PIXELS = TILTED.project([(0.75, 0.75, 0), (2.25, 0.75, 0), (1.25, 1.75, 0), (0.25, 2.25, 0)])
NOTHING = np.zeros((360, 480), dtype=bool)


@pytest.fixture(scope="module")
def network():
    pytest.importorskip("transformers")
    return Sam2Network(INTEL_FLOOR.replace(sam2_device="cpu"))


@pytest.fixture(scope="module")
def frames(shared_data):
    """The empty room, and a man at the table."""
    video = Footage(shared_data / INTEL)
    return [next(video.frames(1, number, number + 1)).image for number in (0, 320)]


@pytest.mark.parametrize("prompt", ["floor", "boxes"])
def test_on_a_real_plank_floor_the_person_is_an_obstacle_and_the_floor_is_not(
    network, frames, prompt
):
    settings = INTEL_FLOOR.replace(segmenter="sam2", sam2_prompt=prompt, floor_points=INTEL_SPOTS)
    view = CameraPipeline(GO2, settings, INTEL_CAMERA, frames[0], network).update(frames[1], 0.0)
    assert view.mask[BODY].all() and blocked(view.grid, INTEL_CAMERA.to_floor([PERSON])).all()
    assert view.mask[FLOOR].mean() < 0.02


def test_a_person_who_stands_on_a_floor_point_does_not_become_floor(network, frames):
    pixels = np.array([(150, 400), (300, 380), PERSON, (620, 390), (560, 330)])
    mask = FloorPrompting(network, pixels, INTEL_FLOOR).segment(
        frames[1], np.zeros((432, 768), bool)
    )
    assert mask[PERSON[::-1]] and mask[100:200, 410:500].all() and mask[260:360, 430].all()
    assert mask[300:, :300].mean() < 0.2  # with a vote lost, doubtful planks become obstacles


def test_boxes_on_a_plain_floor_do_not_become_floor_although_one_covers_a_point(network):
    frame = Rig().renderer.render(room())
    frame[((PLACES < -0.5) | (PLACES > 3.5)).any(axis=2)] = (225, 222, 210)
    x, y = PIXELS[2].astype(int)
    boxes = np.s_[y - 18 : y + 18, x - 10 : x + 10], np.s_[120:135, 290:320]
    for box, colour in zip(boxes, ((40, 60, 160), (200, 150, 60)), strict=True):
        frame[box] = colour
    mask = FloorPrompting(network, PIXELS, INTEL_FLOOR).segment(frame, NOTHING)
    assert all(mask[box].mean() > 0.9 for box in boxes) and mask[250:300, 150:330].mean() < 0.02


def test_where_sam2_sees_only_single_tiles_there_is_a_fault_and_no_grid(network):
    tints = np.random.default_rng(0).uniform(0.75, 1.1, (40, 40, 1))
    columns, rows = np.moveaxis(np.floor(PLACES / 0.5).astype(int), -1, 0)
    frame = (Rig().renderer.render(room()) * tints[columns, rows]).clip(0, 255).astype(np.uint8)
    frame[(PLACES % 0.5 < 0.02).any(axis=2)] = 70
    with pytest.raises(InputError, match="floor_points"):
        FloorPrompting(network, PIXELS, INTEL_FLOOR).segment(frame, NOTHING)
