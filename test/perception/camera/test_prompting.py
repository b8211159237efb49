import cv2
import numpy as np
import pytest
from support.cameras import LENS, TILTED, Rig, erased, is_free, room

from poisson_safety_ros.errors import InputError, SettingError
from poisson_safety_ros.perception.camera.model import Camera
from poisson_safety_ros.perception.camera.prompting import (
    MAX_PROMPTS,
    BoxPrompting,
    FloorPrompting,
    floor_pixels,
    sky,
)
from poisson_safety_ros.perception.camera.settings import CameraSettings
from poisson_safety_ros.sim.scene import Obstacle

SHAPE = (360, 480)
FRAME, NOTHING = np.zeros((*SHAPE, 3), np.uint8), np.zeros(SHAPE, dtype=bool)
SPOTS = (0.5, 0.5, 2.5, 0.5, 1.5, 1.5, 0.5, 2.5, 2.5, 2.5)
FLOOR = CameraSettings(floor_points=SPOTS)
PIXELS = floor_pixels(TILTED, FLOOR)


def patch(x0, y0, x1, y1):
    mask = NOTHING.copy()
    mask[y0:y1, x0:x1] = True
    return mask


class Oracle:
    """Answers each prompt with the known region at its centre."""

    def __init__(self, objects, score=0.95, logit=8.0):
        self.objects, self.score, self.logit, self.prompts = objects, score, logit, []

    def from_points(self, frame, points):
        self.prompts.append(points.tolist())
        return self._answer(points, ~self.objects)

    def from_boxes(self, frame, boxes):
        self.prompts.append(boxes.tolist())
        return self._answer((boxes[:, :2] + boxes[:, 2:]) / 2, patch(0, 0, 0, 0))

    def _answer(self, points, background):
        labels = cv2.connectedComponents(self.objects.view(np.uint8))[1]
        found = [labels[round(y), round(x)] for x, y in points]
        masks = np.reshape([labels == n if n else background for n in found], (-1, *SHAPE))
        return np.where(masks, self.logit, -8.0), np.full(len(points), self.score)


class Changes:
    def __init__(self, mask):
        self.mask = mask

    def segment(self, frame):
        return self.mask


def test_an_object_on_a_floor_point_is_outvoted_and_does_not_become_floor():
    on_the_middle_spot = patch(220, 160, 260, 200)
    network = Oracle(on_the_middle_spot)
    mask = FloorPrompting(network, PIXELS, FLOOR).segment(FRAME, NOTHING)
    assert np.array_equal(mask, on_the_middle_spot)
    assert network.prompts[0][2] == pytest.approx([238, 182])


def test_a_floor_point_behind_the_robot_is_not_a_prompt():
    robot = patch(220, 160, 260, 200)
    network = Oracle(robot)
    FloorPrompting(network, PIXELS, FLOOR).segment(FRAME, robot)
    assert len(network.prompts[0]) == 4


TILES = (np.indices(SHAPE) % 45 > 0).all(axis=0)
CORNER, ROBOT = patch(0, 0, 40, 40), patch(200, 100, 240, 130)


@pytest.mark.parametrize(
    ("network", "robot", "cause"),
    [
        (Oracle(CORNER, score=0.5), NOTHING, "sure of the floor at only 0 of 5"),
        (Oracle(CORNER, logit=0.5), NOTHING, "collapsed at 5 of 5"),
        (Oracle(TILES), NOTHING, "collapsed at 5 of 5"),
        (Oracle(NOTHING), NOTHING, "flooded at 5 of 5"),
        (Oracle(CORNER), ROBOT, "flooded at 5 of 5"),
    ],
)
def test_an_unsure_collapsed_or_flooded_floor_is_a_fault(network, robot, cause):
    with pytest.raises(InputError, match=cause):
        FloorPrompting(network, PIXELS, FLOOR).segment(FRAME, robot)


def test_a_mask_of_one_tile_under_each_point_has_collapsed():
    class Tiles(Oracle):
        def from_points(self, frame, points):
            logits, scores = super().from_points(frame, points)
            return np.broadcast_to(logits.max(axis=0), logits.shape), scores

    with pytest.raises(InputError, match="collapsed at 5 of 5"):
        FloorPrompting(Tiles(TILES), PIXELS, FLOOR).segment(FRAME, NOTHING)


def test_floor_above_the_horizon_is_a_flood():
    camera = Camera.looking_at(LENS, (1.5, -3.0, 1.4), (1.5, 1.5))
    above, pixels = sky(camera), floor_pixels(camera, FLOOR)
    horizon = round(camera.project((1.5, 1e4, 0.0))[1])
    assert above[: horizon - 4, 238].all() and not above[horizon + 4 :, 238].any()
    assert FloorPrompting(Oracle(above), pixels, FLOOR, above).segment(FRAME, NOTHING).any()
    with pytest.raises(InputError, match="flooded"):
        FloorPrompting(Oracle(CORNER), pixels, FLOOR, above).segment(FRAME, NOTHING)


@pytest.mark.parametrize(
    ("spots", "cause"), [((), "3 to 16"), ((1, 1) * 3, "different"), ((*SPOTS, 0, -9), "not see")]
)
def test_unusable_floor_points_stop_start_up(spots, cause):
    with pytest.raises(SettingError, match=cause):
        floor_pixels(TILTED, CameraSettings(floor_points=spots))


def test_a_box_completes_an_object_that_was_only_partly_detected():
    whole = patch(100, 50, 200, 90)
    network = Oracle(whole)
    mask = BoxPrompting(network, Changes(patch(100, 50, 130, 90)), FLOOR).segment(FRAME, NOTHING)
    assert network.prompts == [[[100, 50, 130, 90]]]
    assert np.array_equal(mask, whole)


@pytest.mark.parametrize("network", [Oracle(patch(110, 60, 140, 90), score=0.3), Oracle(NOTHING)])
def test_an_unsure_or_missed_mask_fills_its_box(network):
    corner = patch(100, 50, 150, 100) & ~patch(105, 55, 150, 100)
    mask = BoxPrompting(network, Changes(corner), FLOOR).segment(FRAME, NOTHING)
    assert np.array_equal(mask, patch(100, 50, 150, 100))


def test_the_last_mask_is_followed_for_five_frames_after_change_detection_loses_it():
    thing = patch(100, 50, 200, 90)
    changes = Changes(thing)
    segmenter = BoxPrompting(Oracle(thing), changes, FLOOR)
    segmenter.segment(FRAME, NOTHING)
    changes.mask = NOTHING
    kept = [segmenter.segment(FRAME, NOTHING)[thing].all() for _ in range(7)]
    assert kept == [True] * 5 + [False] * 2


def test_changes_past_the_prompt_limit_stay_obstacles_and_the_robot_is_no_prompt():
    specks = np.any([patch(x, 10, x + 4, 14) for x in range(0, 400, 10)], axis=0)
    network, robot = Oracle(specks), patch(100, 100, 200, 200)
    mask = BoxPrompting(network, Changes(specks | robot), FLOOR).segment(FRAME, robot)
    assert np.array_equal(mask, specks)
    assert len(network.prompts[0]) == MAX_PROMPTS


@pytest.mark.parametrize("prompt", ["floor", "boxes"])
def test_the_pipeline_makes_a_grid_from_either_prompting(prompt):
    scene = room(Obstacle.box((2.0, 1.0), (0.4, 0.4)))
    network = Oracle(Rig().see(scene, (0.8, 1.5, 0.0)).mask)
    rig = Rig(network=network, segmenter="sam2", sam2_prompt=prompt, floor_points=SPOTS)
    grid = rig.see(scene, (0.8, 1.5, 0.0)).grid
    assert network.prompts and erased(grid, scene) == 0 and is_free(grid, 0.8, 1.5)
