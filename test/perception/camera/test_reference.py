import numpy as np
import pytest
from PIL import Image, PngImagePlugin
from support.cameras import TILTED, Rig, room

from poisson_safety_ros.errors import FileError
from poisson_safety_ros.io.image_file import read_image
from poisson_safety_ros.perception.camera.reference import (
    Reference,
    average,
    load_reference,
    save_reference,
)
from poisson_safety_ros.sim.camera import Renderer

PATCH = np.s_[150:210, 200:280]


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


def test_noise_is_learnt_but_not_a_passer_by_or_a_change_of_exposure():
    quiet, noisy = Renderer(TILTED, noise=1.0), Renderer(TILTED, noise=8.0)
    frames = [quiet.render(room(), brightness=1 + 0.1 * np.sin(step)) for step in range(12)]
    frames[3][PATCH] = frames[4][PATCH] = 0
    assert Reference.learn(frames, (480, 360)).variation.mean() < 1.5
    assert Reference.learn(frames, (480, 360)).variation[PATCH].max() < 10  # not 150
    frames = [noisy.render(room()) for _ in range(12)]
    assert Reference.learn(frames, (480, 360)).variation.mean() > 4


def test_the_file_keeps_the_variation_and_is_an_ordinary_image(tmp_path):
    rig = Rig(segmentation_size=240)
    learnt = rig.pipeline.learn_reference([rig.renderer.render(room()) for _ in range(6)], 0.0)
    save_reference(tmp_path / "room.png", learnt)
    loaded = load_reference(tmp_path / "room.png")
    assert loaded.variation.shape == (180, 240) and loaded.variation.any()
    assert np.array_equal(loaded.variation, learnt.variation)
    assert np.array_equal(np.asarray(Image.open(tmp_path / "room.png")), learnt.image)

    finer = Rig(remove_robot=False)
    finer.pipeline.set_reference(loaded)
    assert not finer.see(room()).mask.any()


@pytest.mark.parametrize("content", [b"", b"\x01not an image", b"\x02"])
def test_a_damaged_or_later_variation_is_refused(tmp_path, content):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"vaRY", content)
    Image.new("RGB", (8, 8)).save(tmp_path / "room.png", pnginfo=chunks)
    with pytest.raises(FileError, match="capture the reference again"):
        load_reference(tmp_path / "room.png")
