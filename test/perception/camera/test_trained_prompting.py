"""Our prompting with trained weights. They are MobileSAM's, since SAM2's cannot be had in CI."""

import numpy as np
import pytest
from support.cameras import TILTED, Rig, mobile_sam, room

from benchmarks.footage import GO2, INTEL, INTEL_CAMERA, INTEL_FLOOR, blocked
from poisson_safety_ros.perception.camera.footage import Footage
from poisson_safety_ros.perception.camera.pipeline import CameraPipeline
from poisson_safety_ros.perception.camera.prompting import FloorPrompting

pytestmark = pytest.mark.extras

network = pytest.fixture(scope="module")(mobile_sam)
SPOTS = (-1.2, 3.0, -0.5, 3.3, -1.2, 4.0, 1.0, 3.0, 1.3, 3.8)
PERSON, BODY, FLOOR = (460, 370), np.s_[150:180, 370:400], np.s_[230:, :230]


@pytest.fixture(scope="module")
def frames(shared_data):
    """The empty room, and a man at the table."""
    video = Footage(shared_data / INTEL)
    return [next(video.frames(1, number, number + 1)).image for number in (0, 320)]


@pytest.mark.parametrize("prompt", ["floor", "boxes"])
def test_on_a_real_plank_floor_the_person_is_an_obstacle_and_the_floor_is_not(
    network, frames, prompt
):
    settings = INTEL_FLOOR.replace(segmenter="sam2", sam2_prompt=prompt, floor_points=SPOTS)
    view = CameraPipeline(GO2, settings, INTEL_CAMERA, frames[0], network).update(frames[1], 0.0)
    print(f"MobileSAM, {prompt}: {view.mask[FLOOR].mean():.1%} of the floor is marked")
    assert view.mask[BODY].all() and blocked(view.grid, INTEL_CAMERA.to_floor([PERSON])).all()
    assert view.mask[FLOOR].mean() < 0.02


def test_on_tiles_the_floor_is_found_although_one_tile_scores_best(network):
    rig, nothing = Rig(), np.zeros((360, 480), dtype=bool)
    places = TILTED.to_floor(np.stack(np.meshgrid(np.arange(480), np.arange(360)), axis=-1))
    pink = np.random.default_rng(1).random((40, 40, 1)) < 0.4
    tints = np.random.default_rng(0).uniform(0.75, 1.1, pink.shape)
    tints = tints * np.where(pink, (1.1, 0.95, 0.95), 1.0)
    columns, rows = np.moveaxis(np.floor(places / 0.5).astype(int), -1, 0)
    frame = (rig.renderer.render(room()) * tints[columns, rows]).clip(0, 255).astype(np.uint8)
    frame[(places % 0.5 < 0.02).any(axis=2)] = 70
    pixels = TILTED.project([(0.75, 0.75, 0), (2.25, 0.75, 0), (1.25, 1.75, 0), (0.25, 2.25, 0)])
    floor = ~FloorPrompting(network, pixels, rig.pipeline.settings).segment(frame, nothing)

    asked = {"point_coords": pixels[:, None], "point_labels": np.ones((4, 1))}
    logits, scores, _ = network._predictor.predict(True, True, **asked)
    best_scored = (logits[np.arange(4), scores.argmax(axis=1)] > 0).mean()
    print(f"MobileSAM, tiles: {floor.mean():.0%} is floor; the best-scored mask {best_scored:.0%}")
    assert best_scored < 0.02 and floor.mean() > 0.2
