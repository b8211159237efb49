"""Loading SAM2, and its plumbing. The checkpoint for Meta's sam2 package is untrained."""

import shutil
import sys
from pathlib import Path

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
    with pytest.raises(UnavailableError, match=r"pip install torch .*transformers"):
        Sam2Network(CameraSettings())


@pytest.mark.extras
def test_a_checkpoint_without_metas_package_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "sam2.build_sam", None)
    with pytest.raises(UnavailableError, match=r"pip install .*github.com/facebookresearch"):
        Sam2Network(CameraSettings(sam2_checkpoint=__file__, sam2_device="cpu"))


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

    model, seen = network._model.model, {}

    def note_image(module, inputs):
        seen.update(image=inputs[0][0], inference=torch.is_inference_mode_enabled())

    def note_first_prompt(module, inputs, named):
        seen.setdefault("points", named["points"])

    hooks = [
        model.image_encoder.register_forward_pre_hook(note_image),
        model.sam_prompt_encoder.register_forward_pre_hook(note_first_prompt, with_kwargs=True),
    ]
    red_top_left = np.zeros((360, 480, 3), dtype=np.uint8)
    red_top_left[:180, :120, 0] = 255
    network.from_boxes(red_top_left, BOXES[:1])
    np.testing.assert_allclose(seen["points"][0][0] / 1024, [(0.1, 0.1), (0.5, 0.25)], atol=1e-6)
    assert seen["image"][:, 500, 250].tolist() == pytest.approx([2.249, -2.036, -1.804], abs=1e-3)
    assert seen["image"][0, 250, 500] < 0.0
    assert seen["inference"] and not model.training

    seen.clear()
    network.from_points(red_top_left, np.array([(119.5, 269.5), (239.5, 179.5)]))
    np.testing.assert_allclose(seen["points"][0] / 1024, [[(0.25, 0.75)], [(0.5, 0.5)]])
    assert seen["points"][1].tolist() == [[1], [1]]
    for hook in hooks:
        hook.remove()


@pytest.mark.extras
def test_the_weights_are_the_files(network, sam2_settings):
    import torch

    saved = torch.load(sam2_settings.sam2_checkpoint, weights_only=True)["model"]
    loaded = network._model.model.state_dict()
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


@pytest.mark.extras
@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        (
            {"sam2_model": "facebook/sam2.1-hiera-large"},
            UnavailableError,
            "internet access.*folder",
        ),
        ({"sam2_model": "tiny"}, UnavailableError, "sam2_model 'tiny'.*check the name"),
        ({"sam2_model": "facebook/detr-resnet-50"}, SettingError, "not a whole SAM2 model"),
        ({"sam2_config": "configs/sam2.1/sam2.1_hiera_l.yaml"}, SettingError, "choose sam2_model"),
    ],
)
def test_offline_a_model_that_cannot_be_used_is_one_line(monkeypatch, change, error, cause):
    monkeypatch.setattr(pytest.importorskip("huggingface_hub.constants"), "HF_HUB_OFFLINE", True)
    with pytest.raises(error, match=cause) as caught:
        Sam2Network(CameraSettings(sam2_device="cpu", **change))
    assert "\n" not in str(caught.value)


@pytest.mark.extras
def test_a_folder_serves_as_the_model_unless_weights_are_missing_from_it(tmp_path):
    hub, files = pytest.importorskip("huggingface_hub"), pytest.importorskip("safetensors.torch")
    cached = hub.try_to_load_from_cache(CameraSettings.sam2_model, "model.safetensors")
    shutil.copytree(Path(cached).parent, tmp_path / "model")
    settings = CameraSettings(sam2_device="cpu", sam2_model=str(tmp_path / "model"))
    weights = files.load_file(cached)
    loaded = Sam2Network(settings)._model.model.state_dict()
    assert all(value.equal(weights[name]) for name, value in loaded.items())

    del weights["no_memory_embedding"]
    files.save_file(weights, tmp_path / "model" / "model.safetensors")
    with pytest.raises(SettingError, match="not a whole SAM2 model"):
        Sam2Network(settings)
