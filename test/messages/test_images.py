import io
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from rosbags.typesys import Stores, get_typestore
from support.cameras import LENS

from poisson_safety_ros.errors import InputError
from poisson_safety_ros.evaluation.bags.writer import make
from poisson_safety_ros.messages import images

STORE = get_typestore(Stores.ROS2_JAZZY)
R, G, B = 200, 120, 40
Y, U, V = 132, 81, 169  # the same colour by BT.601


def message(encoding, tile, padding=0, dtype="u1", **changes):
    """An 8 x 6 image of ``tile``, which holds the values of 2 x 2 pixels."""
    rows = np.tile(np.array(tile, dtype=dtype), (3, 4)).view(np.uint8)
    data = np.pad(rows, ((0, 0), (0, padding)), constant_values=7)
    fields = {"width": 8, "height": 6, "step": data.shape[1], "data": data.ravel()}
    return SimpleNamespace(encoding=encoding, is_bigendian=">" in dtype, **fields | changes)


def compressed(image, kind, label=None):
    stream = io.BytesIO()
    image.save(stream, kind)
    return SimpleNamespace(format=label or kind, data=stream.getvalue())


@pytest.mark.parametrize("padding", [0, 5])
@pytest.mark.parametrize(
    ("encoding", "tile"),
    [
        ("rgb8", [[R, G, B] * 2] * 2),
        ("bgr8", [[B, G, R] * 2] * 2),
        ("rgba8", [[R, G, B, 9] * 2] * 2),
        ("BGRA8", [[B, G, R, 9] * 2] * 2),
        ("yuv422", [[U, Y, V, Y]] * 2),
        ("yuv422_yuy2", [[Y, U, Y, V]] * 2),
        ("bayer_rggb8", [[R, G], [G, B]]),
        ("bayer_bggr8", [[B, G], [G, R]]),
        ("bayer_gbrg8", [[G, B], [R, G]]),
        ("bayer_grbg8", [[G, R], [B, G]]),
    ],
)
def test_every_encoding_gives_the_same_rgb_with_padded_rows(encoding, tile, padding):
    image = images.read_image(message(encoding, tile, padding))
    assert image.shape == (6, 8, 3)
    assert np.abs(image - np.array([R, G, B])).max() <= 2


@pytest.mark.parametrize(
    ("encoding", "dtype"), [("mono8", "u1"), ("mono16", "<u2"), ("mono16", ">u2")]
)
def test_grey_of_any_depth_and_byte_order_becomes_rgb(encoding, dtype):
    tile = np.array([[1, 2], [3, 4]]) * (1 if dtype == "u1" else 256)
    image = images.read_image(message(encoding, tile, 3, dtype))
    assert image[:2, :2].tolist() == [[[1] * 3, [2] * 3], [[3] * 3, [4] * 3]]


@pytest.mark.parametrize(
    "packed",
    [
        compressed(Image.new("RGB", (8, 6), (R, G, B)), "jpeg", "rgb8; jpeg compressed bgr8"),
        compressed(Image.new("RGBA", (8, 6), (R, G, B, 255)), "png"),
        compressed(
            Image.fromarray(np.uint8([[B, G] * 4, [G, R] * 4] * 3)), "png", "bayer_bggr8; png"
        ),
    ],
)
def test_a_compressed_image_is_rgb(packed):
    assert np.abs(images.read_image(packed) - np.array([R, G, B])).max() <= 2


def test_a_cut_off_or_huge_compressed_image_is_refused():
    packed = compressed(Image.effect_noise((200, 200), 40), "jpeg")
    packed.data = packed.data[: len(packed.data) // 2]
    with pytest.raises(InputError, match="not a whole JPEG"):
        images.read_image(packed)
    with pytest.raises(InputError, match="over the limit"):
        images.read_image(compressed(Image.new("1", (7000, 7000)), "png"))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"height": 7}, "cannot hold"),
        ({"width": 9}, "cannot hold"),
        ({"width": 0}, "empty"),
        ({"width": 2**31, "height": 2**31}, "over the limit"),
    ],
)
def test_a_size_that_does_not_fit_the_data_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        images.read_image(message("mono8", [[1, 2], [3, 4]], **changes))


def test_a_depth_image_is_refused():
    with pytest.raises(InputError, match="'32FC1'; set the driver to rgb8"):
        images.read_image(message("32FC1", [[1, 2], [3, 4]], dtype="f4"))


def test_what_is_written_survives_the_wire():
    def sent(written):
        kind = written.__msgtype__
        return STORE.deserialize_cdr(STORE.serialize_cdr(written, kind), kind)

    image = np.arange(72, dtype=np.uint8).reshape(4, 6, 3)
    assert (images.read_image(sent(images.write_image(make, image, 1.0, "c"))) == image).all()
    assert images.read_camera_info(sent(images.write_camera_info(make, LENS, 1.0, "c"))) == LENS


def test_camera_info_honours_cropping_and_binning():
    info = images.write_camera_info(make, LENS, 1.0, "c")
    info.binning_x = info.binning_y = 2
    info.roi.x_offset, info.roi.width, info.roi.height = 38, 400, 360
    lens = images.read_camera_info(info)
    assert (lens.width, lens.height, lens.focal, lens.centre) == (200, 180, (142.5, 143), (100, 91))
