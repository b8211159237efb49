"""Text and numbers, however people save them.

Every reader in this package checks a size limit before it decodes, and none runs code from a file.
"""

import codecs
import math
import os
import re
import reprlib
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError

PathLike = str | os.PathLike[str]

MAX_TEXT_BYTES = 4_000_000
UNREADABLE = "\N{REPLACEMENT CHARACTER}"
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it is tried first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


def as_path(path: PathLike) -> Path:
    """``path`` with ``~`` expanded."""
    if not isinstance(path, (str, os.PathLike)) or "\0" in str(path):
        raise FileError(f"expected a file's path, not {reprlib.repr(path)}")
    return Path(os.path.expanduser(path))


def existing_file(path: PathLike) -> Path:
    """``path`` with ``~`` expanded, if it is a regular file. A pipe or device could block."""
    file = as_path(path)
    if not os.path.isfile(file):
        problem = "is not a file" if os.path.exists(file) else "does not exist"
        raise FileError(f"{file} {problem}; check the path")
    return file


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES, lenient: bool = False) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with no byte-order mark and ``\\n`` line ends.

    ``lenient`` also takes a legacy code page, without guessing which: whatever is not ASCII then
    becomes ``UNREADABLE``. The caller must refuse that wherever it matters.
    """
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
        if not lenient or encoding != "utf-8" or b"\0" in data:
            raise unreadable_line(file, data.count(b"\n", 0, error.start) + 1, encoding) from None
        text = "".join(map(_readable, data.splitlines(keepends=True)))
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def unreadable_line(path: PathLike, line: int, encoding: str = "utf-8") -> FileError:
    return FileError(
        f"{path}, line {line}, is not {encoding.upper()} text; check the path, or save the file "
        "as UTF-8"
    )


def _readable(line: bytes) -> str:
    """A file in UTF-8 may have had only a comment added in another editor."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.removeprefix(codecs.BOM_UTF8).decode("ascii", errors="replace")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):  # an ASCII letter in unmarked UTF-16
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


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
    number = float(text.replace(",", ".")) if NUMBER.fullmatch(text) else math.nan
    if not math.isfinite(number):
        shown = "empty" if value is None else reprlib.repr(value)
        raise FileError(f"{what} is {shown}, but must be a finite number")
    return number
