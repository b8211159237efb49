import math
import sys

import pytest
from support.cameras import Boxing, Rig, is_free, room

from benchmarks import footage
from poisson_safety_ros import SafetyFilter, Synthesizer
from poisson_safety_ros.errors import SettingError, UnavailableError
from poisson_safety_ros.evaluation.bags.writer import make
from poisson_safety_ros.maps.buffering import buffered
from poisson_safety_ros.messages.grids import read_grid, write_grid
from poisson_safety_ros.perception.camera.people import PersonDetector
from poisson_safety_ros.perception.camera.settings import CameraSettings
from poisson_safety_ros.sim.plant import Plant
from poisson_safety_ros.sim.scene import Obstacle

PERSON, CRATE = Obstacle.disc((2.4, 1.5), 0.15, top=1.0), Obstacle.box((0.5, 2.5), (0.3, 0.3))
NOSE = 0.552  # m from a Go2's origin


def test_a_person_whom_the_segmenter_misses_is_an_obstacle_at_once():
    rig = Rig(detector=Boxing(), remove_robot=False)
    assert not rig.see(room()).grid.occupied.any()
    rig.pipeline.detector = Boxing(PERSON)
    view = rig.see(room())
    assert not view.mask.any()
    assert view.grid.occupied[room(PERSON).occupancy(0.025).occupied].all()


def test_the_detector_only_adds():
    plain, detecting = Rig("g1"), Rig("g1", detector=Boxing(PERSON))
    for step in range(6):
        pose = (1.0 + 0.05 * step, 1.2, 0.0)
        without, grid = (rig.see(room(PERSON, CRATE), pose).grid for rig in (plain, detecting))
        assert not (without.occupied & ~grid.occupied).any()
        assert not (without.unknown & ~grid.unknown & ~grid.occupied).any()


def test_a_humanoid_that_is_called_a_person_does_not_shut_itself_in():
    body = Obstacle.box((1.6, 1.5), (0.3, 0.4), top=1.32)
    grid = Rig("g1", detector=Boxing(body)).see(room(), (1.5, 1.5, 0.0)).grid
    assert is_free(grid, 1.5, 1.5) and not grid.buffer.any()


@pytest.mark.parametrize("berth", [0.0, 0.3, 0.6])
def test_the_berth_is_in_metres_for_people_only_and_survives_the_message(berth):
    rig = Rig(detector=Boxing(PERSON), remove_robot=False, person_berth=berth)
    view = rig.see(room(PERSON, CRATE))
    grid = read_grid(write_grid(make, buffered(view.grid, rig.robot.radius), 0.0, "map"))
    people = rig.pipeline.sight(view).people
    kept = [footage.berth(grid, rig.robot, cells) for cells in (people, grid.occupied & ~people)]
    assert kept == pytest.approx((rig.robot.margin + berth, rig.robot.margin), abs=0.03)


@pytest.mark.slow
def test_driven_at_a_person_the_robot_keeps_out_of_the_berth():
    def least_gap(detector):
        rig, scene, gaps = Rig(detector=detector), room(PERSON), []
        plant = Plant((0.8, 1.5, 0.0), rig.robot.lag, rig.robot.delay)
        synthesizer, safety = Synthesizer(rig.robot), SafetyFilter(rig.robot)
        for _ in range(50):
            field = synthesizer.update(rig.see(scene, plant.pose).grid, rig.time)
            plant.send(safety.step(field, plant.pose, (0.5, 0.0, 0.0), rig.time).command)
            plant.advance(0.1)
            gaps.append(math.dist(plant.pose[:2], (2.4, 1.5)) - 0.15 - NOSE)
        return min(gaps)

    assert least_gap(None) < CameraSettings.person_berth < least_gap(Boxing(PERSON)) - 0.04


def test_no_package_stops_start_up_with_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(UnavailableError, match=r"pip install .*transformers"):
        PersonDetector(CameraSettings(person_detector=footage.DETECTOR))


@pytest.fixture(scope="module")
def detector():
    pytest.importorskip("transformers")
    return PersonDetector(CameraSettings(person_detector=footage.DETECTOR, person_device="cpu"))


@pytest.mark.extras
def test_on_real_frames_the_floor_under_a_person_is_marked_and_no_other(detector, shared_data):
    scores = footage.score_intel(shared_data / footage.INTEL, detector, 5)
    assert [score.people for score in scores] == [0, 1, 1, 1, 1]
    assert not any(score.freed for score in scores)
    assert max(score.marked for score in scores) < 0.02


@pytest.mark.extras
def test_on_a_real_frame_the_berth_is_wider_for_a_person_than_for_a_table(detector, shared_data):
    person, table = footage.intel_berths(shared_data / footage.INTEL, detector)
    assert table < 0.08 and person - table == pytest.approx(CameraSettings.person_berth, abs=0.04)


@pytest.mark.extras
def test_a_model_that_cannot_be_had_or_knows_no_people_is_one_line(tmp_path, monkeypatch):
    transformers = pytest.importorskip("transformers")
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(UnavailableError, match=r"cannot be loaded .* internet access") as caught:
        PersonDetector(CameraSettings(person_detector=str(tmp_path)))
    assert "\n" not in str(caught.value)

    sizes = {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 1}
    config = transformers.YolosConfig(id2label={0: "cat"}, intermediate_size=8, **sizes)
    transformers.YolosForObjectDetection(config).save_pretrained(tmp_path)
    transformers.YolosImageProcessor().save_pretrained(tmp_path)
    with pytest.raises(SettingError, match="no class 'person'"):
        PersonDetector(CameraSettings(person_detector=str(tmp_path)))
