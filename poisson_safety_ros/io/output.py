"""Output folders that appear complete or not at all, and lose nothing."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path

from ..errors import FileError
from .text import PathLike

_STAGING = ".partial-"


@contextlib.contextmanager
def output_folder(
    path: PathLike, overwrite: bool = False, superseded: Collection[str] = ()
) -> Iterator[Path]:
    """Yield a scratch folder whose contents move to ``path`` if the block succeeds.

    A folder that holds anything is refused unless ``overwrite`` is set. Even then only entries of
    the same name, and those named in ``superseded``, go: ``--out . --overwrite`` cannot empty
    someone's home.
    """
    folder = Path(os.path.realpath(os.path.expanduser(path)))
    _check_destination(folder, overwrite)
    # Scratch must share the destination's file system, for the move to be a rename.
    nearest = next(place for place in (folder, *folder.parents) if place.exists())
    try:
        scratch = Path(tempfile.mkdtemp(prefix=_STAGING, dir=nearest))
    except OSError as error:
        raise FileError(f"cannot write {folder}: {error.strerror}; choose another --out") from None
    try:
        (new := scratch / "new").mkdir()  # with the user's permissions, unlike mkdtemp's
        yield new
        _check_destination(folder, overwrite)
        _move_in(new, folder, scratch / "old", superseded)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _check_destination(folder: Path, overwrite: bool) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise FileError(f"{folder} is a file, not a folder; choose another --out")
    if not overwrite and any(not entry.name.startswith(_STAGING) for entry in folder.iterdir()):
        raise FileError(f"{folder} is not empty; choose another --out, or pass --overwrite")


def _move_in(new: Path, folder: Path, old: Path, superseded: Collection[str]) -> None:
    """Rename everything into place, or put everything back."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    if not folder.exists():
        new.rename(folder)
        return
    old.mkdir()
    with contextlib.ExitStack() as undo:
        for entry in sorted(folder.iterdir()):
            if entry.name in superseded:
                undo.callback(entry.rename(old / entry.name).rename, entry)
        for entry in sorted(new.iterdir()):
            target = folder / entry.name
            if os.path.lexists(target):
                undo.callback(target.rename(old / entry.name).rename, target)
            undo.callback(entry.rename(target).rename, entry)
        undo.pop_all()
