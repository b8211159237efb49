import pytest

from poisson_safety_ros.errors import FileError
from poisson_safety_ros.io.yaml_file import read_yaml


def parse(tmp_path, text):
    (tmp_path / "a.yaml").write_text(text, encoding="utf-8")
    return read_yaml(tmp_path / "a.yaml")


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


@pytest.mark.parametrize(("encoding", "word"), [("cp1252", "Büro – 3 m²"), ("gbk", "实验室地图")])
def test_a_code_page_is_read_in_a_comment_and_refused_in_a_value(tmp_path, encoding, word):
    (path := tmp_path / "a.yaml").write_bytes(f"# {word}\na: 1  # {word}\n".encode(encoding))
    assert read_yaml(path) == {"a": 1}
    path.write_bytes(f"a: 1\nb: 'x # {word}'\n".encode(encoding))
    with pytest.raises(FileError, match=r"line 2.*UTF-8"):
        read_yaml(path)
