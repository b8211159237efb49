"""Reading files as people save them, and writing folders without losing anything.

Every reader checks a size limit before it decodes, and none runs code from a file.
"""

import codecs
import contextlib
import math
import os
import re
import reprlib
import shutil
import tempfile
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray
from PIL import Image

from .errors import FileError

PathLike = str | os.PathLike[str]

MAX_TEXT_BYTES = 4_000_000
MAX_YAML_VALUES = 1_000_000
MAX_PIXELS = 64_000_000

# Pillow hands some other formats (EPS) to an external interpreter.
_IMAGE_FORMATS = ("PNG", "PPM", "JPEG", "BMP", "TIFF", "GIF")
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it is tried first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_STAGING = ".partial-"


def existing_file(path: PathLike) -> Path:
    """``path`` with ``~`` expanded, if it is a regular file. A pipe or device could block."""
    file = Path(os.path.expanduser(path))
    if not os.path.isfile(file):
        problem = "is not a file" if os.path.exists(file) else "does not exist"
        raise FileError(f"{file} {problem}; check the path")
    return file


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with no byte-order mark and ``\\n`` line ends."""
    file = existing_file(path)
    try:
        with file.open("rb") as stream:
            data = stream.read(limit + 1)
    except OSError as error:
        raise FileError(f"cannot read {file}: {error.strerror}") from None
    if len(data) > limit:
        raise FileError(f"{file} is over the limit of {limit:,} bytes for text; check the path")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FileError(
            f"{file}, line {line}, is not {encoding.upper()} text; check the path, or save the "
            "file as UTF-8"
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):  # an ASCII letter in unmarked UTF-16
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


class _Loader(yaml.SafeLoader):
    """Reads numbers as ROS does (``5e-2`` is one, ``1:30`` is not) and refuses repeated keys."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)
        if kind is not yaml.ScalarNode or not implicit[0]:
            return tag
        if "," not in value and _NUMBER.fullmatch(value):
            return "tag:yaml.org,2002:" + ("int" if value.lstrip("+-").isdigit() else "float")
        return self.DEFAULT_SCALAR_TAG if ":" in value or tag.endswith("timestamp") else tag

    def construct_integer(self, node: Any) -> int:
        padded = node.value.lstrip("+-").isdigit()  # 010 is ten, not YAML 1.1's octal eight
        return int(node.value) if padded else self.construct_yaml_int(node)

    def compose_mapping_node(self, anchor: Any) -> Any:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    problem = f"{key.value} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return node

    def construct_document(self, node: Any) -> Any:
        # A few aliases can stand for billions of values, or for a list that holds itself.
        waiting, count = [node], 0
        while waiting:
            item = waiting.pop()
            if isinstance(item, yaml.CollectionNode):
                mapping = isinstance(item, yaml.MappingNode)
                waiting += [part for pair in item.value for part in pair] if mapping else item.value
                count += len(item.value)
            if count > MAX_YAML_VALUES:
                raise ValueError(f"it holds more than {MAX_YAML_VALUES:,} values")
        return super().construct_document(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_integer)


def read_yaml(path: PathLike) -> Any:
    """The plain data (dicts, lists, text, numbers) in a YAML file; None if it is empty."""
    text = read_text(path)
    if text.rstrip().endswith("\n---"):  # how `ros2 topic echo` ends a message
        text = text.rstrip()[:-3]
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}," if error.problem_mark else ""
        problem = str(error.problem)
        odd_spaces = "\t" in text or "\N{NO-BREAK SPACE}" in text
        remedy = "replace tabs and no-break spaces with spaces" if odd_spaces else "correct it"
        raise FileError(f"{path}{line} is not plain YAML: {problem}; {remedy}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, RecursionError) as error:
        problem = str(error).partition("\n")[0]
        raise FileError(f"{path} is not plain YAML: {problem}; check the file") from None


def as_number(value: Any, what: str) -> float:
    """A finite number from a value in a file, which may be quoted or have a decimal comma.

    ``what`` names the value in the error, for example ``"office.yaml: resolution"``.
    """
    text = ""
    if isinstance(value, (str, int, float, np.number)):
        text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    if _THOUSANDS.fullmatch(text):
        raise FileError(
            f"{what} is {text}, which could mean {text.replace(',', '.')} or "
            f"{text.replace(',', '')}; write one of those"
        )
    number = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan
    if not math.isfinite(number):
        shown = "empty" if value is None else reprlib.repr(value)
        raise FileError(f"{what} is {shown}, but must be a finite number")
    return number


def read_image(path: PathLike, alpha: bool = False) -> NDArray[np.uint8]:
    """An image as ``[row, column, RGB]``, top row first; with ``alpha``, as RGBA.

    Grey, palette and 16-bit images are converted. A photograph's orientation tag is ignored,
    because calibrations and maps refer to the pixels as stored.
    """
    file = existing_file(path)
    too_large = FileError(f"{file} is over the limit of {MAX_PIXELS:,} pixels; crop or shrink it")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(file, formats=_IMAGE_FORMATS)
        with image:
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            pixels = _rgba(image)
    except Image.DecompressionBombError:
        raise too_large from None
    except Image.UnidentifiedImageError:
        raise FileError(f"{file} is not a PNG, PGM, JPEG, BMP, TIFF or GIF image") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise FileError(f"cannot decode the image {file}: {error}; save it again") from None
    return pixels if alpha else np.ascontiguousarray(pixels[..., :3])


def _rgba(image: Image.Image) -> NDArray[np.uint8]:
    if image.mode == "F":
        raise ValueError("its pixels are floating-point, not 8 or 16 bits")
    if not image.mode.startswith("I"):
        return np.array(image.convert("RGBA"))
    deep = np.asarray(image).astype(np.int32)  # Pillow's own conversion clips 16 bits at 255
    if deep.min() < 0 or deep.max() > 65535:
        raise ValueError("its pixels have more than 16 bits")
    grey = ((deep + 128) // 257).astype(np.uint8)
    opaque = (deep != image.info.get("transparency", -1)) * np.uint8(255)
    return np.stack([grey, grey, grey, opaque], axis=-1)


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
