"""Real frames through the real network. Its weights are untrained, so only plumbing is judged."""

import shutil
import sys

import numpy as np
import pytest
from support.cameras import TILTED, Rig, erased, room, save_untrained_checkpoint

from poisson_safety_ros.errors import FileError, InputError, SettingError, UnavailableError
from poisson_safety_ros.perception.camera.pipeline import CameraPipeline
from poisson_safety_ros.perception.camera.sam2_network import Sam2Network
from poisson_safety_ros.perception.camera.settings import CameraSettings
from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.scene import Obstacle

SCENE = room(Obstacle.box((2.0, 1.0), (0.4, 0.4)))
BOXES = np.array([(48.0, 36.0, 240.0, 90.0), (200, 100, 300, 200), (5, 5, 50, 50)])


@pytest.fixture(scope="module")
def network(sam2_settings):
    return Sam2Network(sam2_settings)


@pytest.fixture(scope="module")
def sam2_settings(tmp_path_factory):
    path = save_untrained_checkpoint(tmp_path_factory.mktemp("sam2"))
    return CameraSettings(segmenter="sam2", sam2_checkpoint=path, sam2_device="cpu")


@pytest.fixture(scope="module")
def frame():
    return Rig().renderer.render(SCENE)


def test_a_missing_file_stops_start_up_with_the_download_command():
    config = "configs/sam2.1/sam2.1_hiera_b+.yaml"
    settings = CameraSettings(
        segmenter="sam2", sam2_prompt="boxes", sam2_checkpoint="absent.pt", sam2_config=config
    )
    with pytest.raises(UnavailableError, match=r"curl -LO https://\S+/sam2.1_hiera_base_plus.pt"):
        CameraPipeline(Robot(), settings, TILTED)


def test_no_package_stops_start_up_with_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(UnavailableError, match=r"pip install .*github.com/facebookresearch"):
        Sam2Network(CameraSettings(sam2_checkpoint=__file__))


@pytest.mark.extras
@pytest.mark.parametrize(
    ("mode", "count"), [("boxes", n) for n in (0, 1, 3)] + [("points", n) for n in (1, 3)]
)
def test_any_number_of_prompts_gives_one_mask_and_score_each(network, frame, mode, count):
    prompts = BOXES[:count, : 2 if mode == "points" else 4]
    logits, scores = getattr(network, f"from_{mode}")(frame, prompts)
    assert (logits.shape, scores.shape) == ((count, 360, 480), (count,))
    assert ((scores >= 0.0) & (scores <= 1.0)).all()


@pytest.mark.extras
def test_the_network_gets_rgb_and_coordinates_in_its_own_square(network):
    import torch

    model, seen = network._predictor.model, {}

    def note_image(module, inputs):
        seen.update(image=inputs[0][0], inference=torch.is_inference_mode_enabled())

    hooks = [
        model.image_encoder.register_forward_pre_hook(note_image),
        model.sam_prompt_encoder.register_forward_pre_hook(
            lambda module, inputs, named: seen.update(points=named["points"]), with_kwargs=True
        ),
    ]
    red_top_left = np.zeros((360, 480, 3), dtype=np.uint8)
    red_top_left[:180, :120, 0] = 255
    network.from_boxes(red_top_left, BOXES[:1])
    np.testing.assert_allclose(seen["points"][0][0] / 1024, [(0.1, 0.1), (0.5, 0.25)], atol=1e-6)
    assert seen["image"][:, 500, 250].tolist() == pytest.approx([2.249, -2.036, -1.804], abs=1e-3)
    assert seen["image"][0, 250, 500] < 0.0
    assert seen["inference"] and not model.training

    network.from_points(red_top_left, np.array([(119.5, 269.5), (239.5, 179.5)]))
    np.testing.assert_allclose(seen["points"][0] / 1024, [[(0.25, 0.75)], [(0.5, 0.5)]])
    assert seen["points"][1].tolist() == [[1], [1]]
    for hook in hooks:
        hook.remove()


@pytest.mark.extras
def test_the_weights_are_the_files(network, sam2_settings):
    import torch

    saved = torch.load(sam2_settings.sam2_checkpoint, weights_only=True)["model"]
    loaded = network._predictor.model.state_dict()
    assert all(torch.equal(loaded[name], value) for name, value in saved.items())


@pytest.mark.extras
def test_a_network_that_knows_nothing_frees_nothing_that_stands(network):
    settings = {"network": network, "segmenter": "sam2", "remove_robot": False}
    assert erased(Rig(sam2_prompt="boxes", **settings).see(SCENE).grid, SCENE) == 0
    with pytest.raises(InputError, match="sure of the floor at only 0"):
        Rig(floor_points=(0.5, 0.5, 1.5, 2.5, 0.5, 2.5), **settings).see(SCENE)


@pytest.mark.extras
@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"sam2_config": "configs/sam2.1/sam2.1_hiera_s.yaml"}, FileError, "not a checkpoint of"),
        ({"sam2_checkpoint": __file__}, FileError, "not a checkpoint of"),
        ({"sam2_config": "tiny"}, SettingError, "sam2_config is 'tiny'"),
        ({"sam2_device": "cuda:99"}, UnavailableError, "sam2_device 'cuda:99'"),
    ],
)
def test_a_wrong_file_model_or_device_is_one_line(sam2_settings, change, error, cause):
    with pytest.raises(error, match=cause) as caught:
        Sam2Network(sam2_settings.replace(**change))
    assert "\n" not in str(caught.value)


@pytest.fixture
def hub_cache(tmp_path, monkeypatch):
    """An empty Hugging Face cache, with the hub out of reach as under HF_HUB_OFFLINE=1."""
    constants = pytest.importorskip("huggingface_hub.constants")
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    assert constants.is_offline_mode()
    return tmp_path


@pytest.mark.extras
def test_with_no_checkpoint_the_model_is_loaded_by_name(hub_cache, sam2_settings):
    import torch
    from sam2.sam2_image_predictor import SAM2ImagePredictor

    model, commit = hub_cache / "models--facebook--sam2.1-hiera-tiny", "0" * 40
    for folder in (model / "refs", model / "snapshots" / commit):
        folder.mkdir(parents=True)
    (model / "refs" / "main").write_text(commit)
    shutil.copy(
        sam2_settings.sam2_checkpoint, model / "snapshots" / commit / "sam2.1_hiera_tiny.pt"
    )
    ours = Sam2Network(CameraSettings(sam2_device="cpu"))._predictor.model.state_dict()
    metas = SAM2ImagePredictor.from_pretrained(CameraSettings.sam2_model, device="cpu").model
    assert all(torch.equal(ours[name], value) for name, value in metas.state_dict().items())


@pytest.mark.extras
@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({}, UnavailableError, "internet access.*or set sam2_checkpoint.*hiera_tiny.pt"),
        ({"sam2_model": "facebook/sam2.1-hiera-large"}, UnavailableError, "hiera_large.pt"),
        ({"sam2_model": "tiny"}, SettingError, "one of .*facebook/sam2.1-hiera-small"),
        ({"sam2_config": "configs/sam2.1/sam2.1_hiera_l.yaml"}, SettingError, "choose sam2_model"),
    ],
)
def test_a_model_that_cannot_be_had_is_one_line(hub_cache, change, error, cause):
    with pytest.raises(error, match=cause) as caught:
        Sam2Network(CameraSettings(sam2_device="cpu", **change))
    assert "\n" not in str(caught.value)
