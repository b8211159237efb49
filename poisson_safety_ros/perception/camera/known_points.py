"""The points that a calibration starts from: pixels, and their places in the room."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import FileError, InputError
from ...io.text import PathLike
from .calibration import find_markers
from .columns import Bytes
from .lens import Floats, Intrinsics
from .point_lists import read_point_list

_WIDEST_AREA = 500.0  # m


class KnownPoints(NamedTuple):
    """A label, a pixel (u, v) and a place (x, y, z) for each point. A z left out is NaN."""

    labels: list[str]
    pixels: Floats
    points: Floats

    def upright(self, up_axis: str) -> "KnownPoints":
        """With z up, turned as the nodes turn poses. Points with no z lie on the floor."""
        if up_axis == "z":
            return self._replace(points=np.nan_to_num(self.points))
        if np.isnan(self.points).any():
            raise InputError("with --up-axis y every point needs x, y and z")
        return self._replace(points=self.points[:, (0, 2, 1)] * (1.0, -1.0, 1.0))

    def area(self, given: Sequence[float] | None) -> Sequence[float]:
        """The floor to check, as (x0, y0, x1, y1): ``given``, or else that around the points."""
        area = given or [*self.points.min(axis=0)[:2], *self.points.max(axis=0)[:2]]
        if not all(0.0 < area[i + 2] - area[i] < _WIDEST_AREA for i in (0, 1)):
            raise InputError(
                "--area must be least x, least y, greatest x, greatest y, in metres"
                if given
                else f"the points are over {_WIDEST_AREA:g} m apart; give them in metres"
            )
        return area


def listed_points(path: PathLike) -> KnownPoints:
    """From a table of u, v, x, y and, optionally, z."""
    lines, table = read_point_list(path, ("u", "v", "x", "y"))
    return KnownPoints([f"line {line}" for line in lines], table[:, :2], table[:, 2:])


def marker_points(
    path: PathLike, image: Bytes, lens: Intrinsics, dictionary: str
) -> tuple[KnownPoints, list[int]]:
    """From a table of ArUco markers. Also the ids of those that are not in the image."""
    lines, table = read_point_list(path, ("id", "x", "y"))
    seen = find_markers(image, lens, dictionary)
    places: dict[int, Floats] = {}
    for line, (number, *place) in zip(lines, table, strict=True):
        if not number.is_integer() or number in places:
            raise FileError(f"{path}, line {line}: the id {number:g} is repeated or not whole")
        if len(seen.get(int(number), ())) > 1:
            raise InputError(f"marker {number:g} is in the image twice; use each id once")
        places[int(number)] = np.array(place)
    used = [number for number in places if number in seen]
    if len(used) < 4:
        raise InputError(
            f"only {len(used)} of the listed markers are in the image (found: {sorted(seen)}), "
            "and 4 are needed; check --dictionary, or print them larger"
        )
    pixels, points = np.array([seen[n][0] for n in used]), np.array([places[n] for n in used])
    known = KnownPoints([f"marker {number}" for number in used], pixels, points)
    return known, [number for number in places if number not in seen]
