import os

import pytest

from poisson_safety_ros.errors import FileError
from poisson_safety_ros.io.image_file import read_image
from poisson_safety_ros.io.text import MAX_TEXT_BYTES, as_number, read_text
from poisson_safety_ros.io.yaml_file import read_yaml


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    path = tmp_path / "büro 地图.txt"
    path.write_bytes(f"a: é{ending}b: 地{ending}".encode(encoding))
    assert read_text(path) == "a: é\nb: 地\n"


def test_a_legacy_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "a").write_bytes("one\nbüro".encode("cp1252"))
    with pytest.raises(FileError, match=r"line 2.*UTF-8"):
        read_text(tmp_path / "a")


@pytest.mark.parametrize("read", [read_text, read_yaml, read_image])
def test_what_is_not_a_file_is_refused_without_blocking(tmp_path, read):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("pipe", "not a file"), (".", "not a file"), ("gone", "does not exist")):
        with pytest.raises(FileError, match=cause):
            read(tmp_path / name)


def test_oversized_text_is_refused(tmp_path):
    with open(tmp_path / "a", "wb") as stream:
        stream.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(FileError, match="over the limit"):
        read_text(tmp_path / "a")


@pytest.mark.parametrize(
    ("value", "number"),
    [(1, 1.0), (" 0.05 ", 0.05), ("5E-2", 0.05), ("0,05", 0.05), ("0,196", 0.196), ("−1,5", -1.5)],
)
def test_numbers_as_people_type_them(value, number):
    assert as_number(value, "x") == number


@pytest.mark.parametrize(
    "value", ["-nan", float("inf"), "1e999", 10**400, "1,234", "1,2,3", "5 cm", "", None, True, [1]]
)
def test_what_is_no_number_or_is_ambiguous_is_refused_by_name(value):
    with pytest.raises(FileError, match=r"^the width is"):
        as_number(value, "the width")
