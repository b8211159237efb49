import cv2
import numpy as np
import pytest
from support.cameras import TILTED

from benchmarks.footage import INTEL
from benchmarks.perception import precision_recall_f1, score_cdnet
from poisson_safety_ros.errors import InputError
from poisson_safety_ros.perception.camera.background import BackgroundSegmenter
from poisson_safety_ros.perception.camera.footage import Footage
from poisson_safety_ros.perception.camera.reference import Reference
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


def test_f1_on_cdnet_highway_is_at_least_0_95(shared_data):
    scores = score_cdnet(shared_data / "camera/cdnet_highway")
    assert len(scores) == 200
    assert precision_recall_f1(scores.values())[2] >= 0.95


def carpet(seam_at, depth):
    """Plain green, with a dark seam across it that is deeper in some stretches."""
    rows, columns = np.mgrid[:360, :480]
    across = rows - 0.4 * columns - seam_at
    gap = depth * (1 + 0.3 * np.sin(columns / 9 + seam_at)) * np.exp(-((across / 1.2) ** 2))
    return (1 - gap)[..., None] * (30, 125, 105)


def test_a_seam_that_has_crept_and_opened_is_floor_but_a_leg_across_it_is_not():
    segmenter, later = BackgroundSegmenter(shot(carpet(80.0, 0.3), 1)), carpet(80.7, 0.38)
    assert not segmenter.segment(shot(later)).any()
    later[130:220, 240:244] *= 0.75
    assert segmenter.segment(shot(later))[132:218, 242].mean() > 0.8


@pytest.mark.parametrize(("side", "found"), [(1, False), (4, True)])
def test_lint_is_floor_but_a_small_object_is_not(floor, side, found):
    image = floor.copy()
    image[180 : 180 + side, 240 : 240 + side] = 240
    assert BackgroundSegmenter(floor).segment(shot(image)).any() == found


@pytest.mark.parametrize("quality", [12, 20, 40])
def test_compression_that_wipes_out_the_texture_makes_no_obstacle_and_hides_none(quality):
    floor = Renderer(TILTED, texture=3.0).empty_room()
    image = shot(floor)
    image[PATCH] = (170, 120, 80)
    packed = cv2.imencode(".jpg", image, (cv2.IMWRITE_JPEG_QUALITY, quality))[1]
    mask = BackgroundSegmenter(floor).segment(cv2.imdecode(packed, cv2.IMREAD_COLOR))
    assert mask[INSIDE].all()
    assert not mask[:, :180].any() and not mask[:130].any()


def test_exposure_that_lifts_the_blacks_is_no_obstacle():
    planks = np.where(np.arange(480) % 40 < 20, 1.0, 0.5)[:, None] * np.full(
        (360, 1, 3), (170, 90, 20)
    )
    assert not BackgroundSegmenter(shot(planks, 1)).segment(shot(0.95 * planks + 25)).any()


def test_a_sheen_is_floor(floor):
    sheen = (1 - shadow(6.0)) / 0.35 * 45
    assert not BackgroundSegmenter(floor).segment(shot(floor + sheen)).any()


def test_a_coloured_reflection_is_floor_where_texture_shows_through_it():
    floor = Renderer(TILTED).empty_room()
    glow = (1 - shadow(8.0)) / 0.35 * (45, 0, -10)
    assert not BackgroundSegmenter(floor).segment(shot(floor + glow)).any()


def test_a_flicker_is_learnt_from_the_empty_room_and_an_object_in_it_is_still_found(floor):
    def flickering(step):
        image = floor.astype(float)
        image[PATCH] += np.sin(step) * np.array([22, 0, -22])
        return shot(image, step)

    room = Reference.learn([flickering(step) for step in range(30)], (480, 360))
    learnt = BackgroundSegmenter(room.image, variation=room.variation)
    assert BackgroundSegmenter(room.image).segment(flickering(33)).any()
    assert not any(learnt.segment(flickering(step)).any() for step in range(30, 37))
    image = flickering(40)
    image[170:190, 230:250] = (40, 40, 50)
    assert learnt.segment(image)[170:190, 230:250].all()


@pytest.mark.slow
def test_under_2_percent_of_a_real_floor_is_marked_where_compression_softens_it(shared_data):
    frames = [frame.image for frame in Footage(shared_data / INTEL).frames(50, 0, 1400)]
    segmenter, untrodden = BackgroundSegmenter(frames[0]), np.s_[255:, :150]
    softest = min(frames, key=lambda frame: cv2.Laplacian(frame[untrodden], cv2.CV_32F).var())
    assert np.diff(softest[untrodden], axis=1).astype(np.int8).std() < 0.7 * (
        np.diff(frames[0][untrodden], axis=1).astype(np.int8).std()
    )
    assert max(segmenter.segment(frame)[untrodden].mean() for frame in frames) < 0.02
