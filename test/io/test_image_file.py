import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from poisson_safety_ros.errors import FileError
from poisson_safety_ros.io.image_file import read_image

GREYS = np.arange(256, dtype=np.uint8).reshape(16, 16)


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [("L", "pgm"), ("L", "bmp"), ("LA", "png"), ("P", "png"), ("RGB", "tiff"), ("RGBA", "png")],
)
def test_every_kind_of_image_gives_the_same_rgb(tmp_path, mode, suffix):
    Image.fromarray(GREYS).convert(mode).save(tmp_path / f"ü a.{suffix}")
    assert np.array_equal(read_image(tmp_path / f"ü a.{suffix}"), np.dstack([GREYS] * 3))


def test_sixteen_bits_are_scaled_not_clipped(tmp_path):
    deep = GREYS.astype(np.uint16) * 257
    Image.fromarray(deep).save(tmp_path / "a.png")
    (tmp_path / "a.pgm").write_bytes(b"P5 16 16 65535\n" + deep.astype(">u2").tobytes())
    ten_bits = np.round(GREYS / 255 * 1023).astype(">u2")
    (tmp_path / "b.pgm").write_bytes(b"P5 16 16 1023\n" + ten_bits.tobytes())
    for name in ("a.png", "a.pgm", "b.pgm"):
        assert np.array_equal(read_image(tmp_path / name)[..., 0], GREYS)


def test_channels_are_red_green_blue(tmp_path):
    Image.new("RGB", (2, 1), (1, 2, 3)).save(tmp_path / "a.png")
    assert read_image(tmp_path / "a.png").tolist() == [[[1, 2, 3], [1, 2, 3]]]


@pytest.mark.parametrize("side", [8001, 10_000, 100_000])
def test_an_oversized_image_is_refused_from_its_header(tmp_path, side):
    Image.new("L", (1, 1)).save(tmp_path / "a.png")
    data = bytearray((tmp_path / "a.png").read_bytes())
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    (tmp_path / "a.png").write_bytes(data)
    with pytest.raises(FileError, match="over the limit"):
        read_image(tmp_path / "a.png")


@pytest.mark.parametrize("data", [b"", b"text", b"P5 16 16 255\nshort", b"%!PS-Adobe-3.0 EPSF-3.0"])
def test_a_broken_image_is_refused(tmp_path, data):
    (tmp_path / "a.pgm").write_bytes(data)
    with pytest.raises(FileError, match=r"a\.pgm"):
        read_image(tmp_path / "a.pgm")
