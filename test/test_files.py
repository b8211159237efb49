import os
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from poisson_safety_ros import files
from poisson_safety_ros.errors import FileError


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    path = tmp_path / "büro 地图.txt"
    path.write_bytes(f"a: é{ending}b: 地{ending}".encode(encoding))
    assert files.read_text(path) == "a: é\nb: 地\n"


def test_a_legacy_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "a").write_bytes("one\nbüro".encode("cp1252"))
    with pytest.raises(FileError, match=r"line 2.*UTF-8"):
        files.read_text(tmp_path / "a")


@pytest.mark.parametrize("read", [files.read_text, files.read_yaml, files.read_image])
def test_what_is_not_a_file_is_refused_without_blocking(tmp_path, read):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("pipe", "not a file"), (".", "not a file"), ("gone", "does not exist")):
        with pytest.raises(FileError, match=cause):
            read(tmp_path / name)


def test_oversized_text_is_refused(tmp_path):
    with open(tmp_path / "a", "wb") as stream:
        stream.truncate(files.MAX_TEXT_BYTES + 1)
    with pytest.raises(FileError, match="over the limit"):
        files.read_text(tmp_path / "a")


def parse(tmp_path, text):
    (tmp_path / "a.yaml").write_text(text, encoding="utf-8")
    return files.read_yaml(tmp_path / "a.yaml")


def test_yaml_numbers_are_read_as_people_mean_them(tmp_path):
    values = parse(tmp_path, "[5e-2, -.5, 010, 09, 0x10, 1, 1., '2', 1:30, 2024-13-45, TRUE]")
    assert values == [0.05, -0.5, 10, 9, 16, 1, 1.0, "2", "1:30", "2024-13-45", True]
    assert [type(value) for value in values[5:7]] == [int, float]


def test_yaml_saved_from_a_topic_echo_is_one_document(tmp_path):
    assert parse(tmp_path, "a: 1\n---\n") == {"a": 1}
    with pytest.raises(FileError, match="another document"):
        parse(tmp_path, "a: 1\n---\na: 2\n---\n")


def test_yaml_anchors_and_merges_work(tmp_path):
    assert parse(tmp_path, "a: &x {b: 1, c: 2}\nd: {<<: *x, c: 3}")["d"] == {"b": 1, "c": 3}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\nb: 2\na: 3", "line 3.*a is given twice"),
        ("a:\n\tb: 1", "line 2.*tabs"),
        ("a:\u00a01\nb: 2", "no-break spaces"),
        ("a: &a [*a]", "more than"),
        ("[" * 5000, "not plain YAML"),
        ("a: \x01", "not plain YAML"),
        ("a: !!int x", "not plain YAML"),
        ("a: !!bool x", "not plain YAML"),
    ],
    ids=range(8),
)
def test_bad_yaml_gets_one_line_with_the_cause(tmp_path, text, cause):
    with pytest.raises(FileError, match=cause) as caught:
        parse(tmp_path, text)
    assert "\n" not in str(caught.value)


def test_yaml_runs_no_code(tmp_path):
    with pytest.raises(FileError, match="not plain YAML"):
        parse(tmp_path, f"!!python/object/apply:os.mkdir ['{tmp_path}/ran']")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("value", "number"),
    [(1, 1.0), (" 0.05 ", 0.05), ("5E-2", 0.05), ("0,05", 0.05), ("0,196", 0.196), ("−1,5", -1.5)],
)
def test_numbers_as_people_type_them(value, number):
    assert files.as_number(value, "x") == number


@pytest.mark.parametrize(
    "value", ["-nan", float("inf"), "1e999", 10**400, "1,234", "1,2,3", "5 cm", "", None, True, [1]]
)
def test_what_is_no_number_or_is_ambiguous_is_refused_by_name(value):
    with pytest.raises(FileError, match=r"^the width is"):
        files.as_number(value, "the width")


GREYS = np.arange(256, dtype=np.uint8).reshape(16, 16)


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [("L", "pgm"), ("L", "bmp"), ("LA", "png"), ("P", "png"), ("RGB", "tiff"), ("RGBA", "png")],
)
def test_every_kind_of_image_gives_the_same_rgb(tmp_path, mode, suffix):
    Image.fromarray(GREYS).convert(mode).save(tmp_path / f"ü a.{suffix}")
    assert np.array_equal(files.read_image(tmp_path / f"ü a.{suffix}"), np.dstack([GREYS] * 3))


def test_sixteen_bits_are_scaled_not_clipped(tmp_path):
    deep = GREYS.astype(np.uint16) * 257
    Image.fromarray(deep).save(tmp_path / "a.png")
    (tmp_path / "a.pgm").write_bytes(b"P5 16 16 65535\n" + deep.astype(">u2").tobytes())
    ten_bits = np.round(GREYS / 255 * 1023).astype(">u2")
    (tmp_path / "b.pgm").write_bytes(b"P5 16 16 1023\n" + ten_bits.tobytes())
    for name in ("a.png", "a.pgm", "b.pgm"):
        assert np.array_equal(files.read_image(tmp_path / name)[..., 0], GREYS)


def test_channels_are_red_green_blue(tmp_path):
    Image.new("RGB", (2, 1), (1, 2, 3)).save(tmp_path / "a.png")
    assert files.read_image(tmp_path / "a.png").tolist() == [[[1, 2, 3], [1, 2, 3]]]


@pytest.mark.parametrize("side", [8001, 10_000, 100_000])
def test_an_oversized_image_is_refused_from_its_header(tmp_path, side):
    Image.new("L", (1, 1)).save(tmp_path / "a.png")
    data = bytearray((tmp_path / "a.png").read_bytes())
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    (tmp_path / "a.png").write_bytes(data)
    with pytest.raises(FileError, match="over the limit"):
        files.read_image(tmp_path / "a.png")


@pytest.mark.parametrize("data", [b"", b"text", b"P5 16 16 255\nshort", b"%!PS-Adobe-3.0 EPSF-3.0"])
def test_a_broken_image_is_refused(tmp_path, data):
    (tmp_path / "a.pgm").write_bytes(data)
    with pytest.raises(FileError, match=r"a\.pgm"):
        files.read_image(tmp_path / "a.pgm")


def contents(folder):
    return {str(p.relative_to(folder)): p.is_dir() or p.read_text() for p in folder.rglob("*")}


def test_output_appears_only_when_complete(tmp_path):
    with files.output_folder(tmp_path / "new" / "out") as folder:
        (folder / "a").write_text("1")
        assert not (tmp_path / "new").exists()
    assert contents(tmp_path) == {"new": True, "new/out": True, "new/out/a": "1"}
    assert (tmp_path / "new/out").stat().st_mode == (tmp_path / "new").stat().st_mode


def test_a_used_folder_or_a_file_is_refused_before_any_work(tmp_path):
    (tmp_path / "a").write_text("old")
    for path, cause in (
        (tmp_path, "--overwrite"),
        (tmp_path / "a", "is a file"),
        (tmp_path / "a/b", "cannot write"),
    ):
        with pytest.raises(FileError, match=cause), files.output_folder(path):
            pytest.fail("the block ran")


def test_overwriting_replaces_only_what_was_written(tmp_path):
    (tmp_path / "a").write_text("old")
    (tmp_path / "notes").write_text("mine")
    with files.output_folder(tmp_path, overwrite=True) as folder:
        (folder / "a").write_text("new")
    assert contents(tmp_path) == {"a": "new", "notes": "mine"}


def test_an_interrupted_run_leaves_the_old_output(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), files.output_folder(tmp_path, True) as folder:
        (folder / "a").write_text("new")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"a": "old"}


def test_a_move_that_fails_half_way_is_undone(tmp_path, monkeypatch):
    def rename(source, target, real=Path.rename):
        if source.parts[-2:] == ("new", "b"):
            raise OSError("no space")
        return real(source, target)

    (tmp_path / "a").write_text("old a")
    (tmp_path / "b").write_text("old b")
    monkeypatch.setattr(Path, "rename", rename)
    with pytest.raises(OSError, match="no space"), files.output_folder(tmp_path, True) as folder:
        (folder / "a").write_text("new")
        (folder / "b").write_text("new")
    assert contents(tmp_path) == {"a": "old a", "b": "old b"}
