from pathlib import Path

import pytest

from poisson_safety_ros.errors import FileError
from poisson_safety_ros.io.output import output_folder


def contents(folder):
    return {str(p.relative_to(folder)): p.is_dir() or p.read_text() for p in folder.rglob("*")}


def test_output_appears_only_when_complete(tmp_path):
    with output_folder(tmp_path / "new" / "out") as folder:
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
        with pytest.raises(FileError, match=cause), output_folder(path):
            pytest.fail("the block ran")


def test_overwriting_replaces_only_what_was_written(tmp_path):
    (tmp_path / "a").write_text("old")
    (tmp_path / "notes").write_text("mine")
    with output_folder(tmp_path, overwrite=True) as folder:
        (folder / "a").write_text("new")
    assert contents(tmp_path) == {"a": "new", "notes": "mine"}


def test_an_interrupted_run_leaves_the_old_output(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), output_folder(tmp_path, True) as folder:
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
    with pytest.raises(OSError, match="no space"), output_folder(tmp_path, True) as folder:
        (folder / "a").write_text("new")
        (folder / "b").write_text("new")
    assert contents(tmp_path) == {"a": "old a", "b": "old b"}
