"""Tables of numbers as people type them or spreadsheets save them."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from ...errors import FileError
from ...io.text import PathLike, as_number, read_text
from .lens import Floats

MAX_ROWS = 10_000
_NUMERIC = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?[0-9][-+0-9.,eE]*")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
_COMMENT = re.compile(r"(^|\s)#(?!N/A|[A-Z/0]+[!?]).*")  # but not a spreadsheet's #DIV/0!
_HEADING = re.compile(r"(\w+?)(?:[ _]*[(\[ _](\w+)[)\]]?)?")
_PREFIX = re.compile(r"^((marker|aruco|tag|point|pixel|image|world|position|pos)[ _.-]*)+(?=\w)")
_SCALES = {None: 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001, "px": 1.0}


def read_point_list(path: PathLike, names: Sequence[str]) -> tuple[list[int], Floats]:
    """The line number of each row, and the rows with the columns ``names`` and then z.

    Columns are separated by semicolons, tabs, commas or spaces. With a header they may come in
    any order, among others, and with a unit, as in ``Marker X (mm)``. Without a z column, z is NaN.
    """
    lines = {
        number: text
        for number, line in enumerate(read_text(path, lenient=True).split("\n"), start=1)
        if (text := _COMMENT.sub("", line)).strip(' \t;,"\xa0')
    }
    if len(lines) > MAX_ROWS:
        raise FileError(f"{path} has over {MAX_ROWS:,} lines; a calibration needs about ten")
    separator = _separator(list(lines.values()))
    rows = [(number, _cells(text, separator)) for number, text in lines.items()]
    wanted = f"the columns {', '.join(names)} and, optionally, z"

    # Above the first row of numbers may stand titles, and then the header.
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise FileError(f"{path} has no rows of numbers; it needs {wanted}")
    above, rows = rows[first - 1][1] if first else [], rows[first:]
    columns = _columns(above, names, path)
    width = len(above if columns else rows[0][1])
    if not columns and width not in (len(names), len(names) + 1):
        raise FileError(f"{path}, line {rows[0][0]}, has {width} values; it needs {wanted}")

    commas = any("," in cell and _NUMERIC.fullmatch(cell) for _, cells in rows for cell in cells)
    table = np.full((len(rows), len(names) + 1), np.nan)
    for index, (number, cells) in enumerate(rows):
        if len(cells) > width or (len(cells) < width and not columns):
            raise FileError(
                f"{path}, line {number}, has {len(cells)} values, not {width}; with decimal "
                "commas, separate the columns by semicolons"
            )
        for place, (column, scale) in enumerate(columns or [(i, 1.0) for i in range(width)]):
            value = cells[column] if column < len(cells) else None
            what = f"{path}, line {number}: {(*names, 'z')[place]}"
            if commas and _GROUPED.fullmatch(value or ""):
                raise FileError(
                    f"{what} is {value}, but other numbers have decimal commas; leave out the "
                    "point that marks thousands, or use one decimal mark throughout"
                )
            table[index, place] = scale * as_number(value, what)
    return [number for number, _ in rows], table


def _separator(lines: list[str]) -> str:
    """csv.Sniffer takes a decimal comma for the separator."""
    last = lines[-1].strip() if lines else ""
    for mark in ";\t|":
        if mark in last:
            return mark
    spaced = re.search(r'[^,\s"]\s+[-+0-9]', last) and not re.search(r"[A-Za-z]{2}.*,", last)
    return " " if spaced else ","


def _is_data(cells: list[str]) -> bool:
    return len(cells) > 1 and any(_NUMERIC.fullmatch(cell) for cell in (cells[0], cells[-2]))


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _columns(cells: list[str], names: Sequence[str], path: PathLike) -> list[tuple[int, float]]:
    """Each named column's place and scale, or nothing if this row is a title and no header."""
    found: dict[str, tuple[int, float]] = {}
    for index, cell in enumerate(cells):
        match = _HEADING.fullmatch(_PREFIX.sub("", cell.lower()))
        if match and match[1] in (*names, "z"):
            if match[2] not in _SCALES or match[1] in found:
                raise FileError(f"{path}: the column {cell!r} is repeated or not in m, cm or mm")
            found[match[1]] = (index, _SCALES[match[2]])
    missing = [name for name in names if name not in found]
    if missing and len(found) > 1:
        raise FileError(f"{path} has no column {missing[0]}; head them {', '.join(names)}, z")
    return [] if missing else [found[name] for name in (*names, "z") if name in found]
