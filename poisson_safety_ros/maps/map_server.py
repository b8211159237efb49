"""Maps saved for Nav2's map_server: a YAML file that names an image."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ..errors import FileError, InputError, SettingError
from ..io.image_file import read_image
from ..io.text import PathLike, as_number, existing_file
from ..io.yaml_file import read_yaml
from ..settings import Settings, setting
from .occupancy import OccupancyMap

_LOG = logging.getLogger(__name__)

_REQUIRED = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_UNKNOWN = -1
_UNEXPLORED_GREY = 205  # what map_saver writes for an unknown cell


@dataclass(frozen=True)
class _Shading(Settings):
    """The keys that turn a pixel's grey into a cost."""

    mode: str = setting("trinary", "How grey is read.", choices=("trinary", "scale", "raw"))
    negate: bool = setting(False, "Whether white, not black, is occupied.")
    occupied_thresh: float = setting(0.65, "Least occupancy of an obstacle.", low=0.0, high=1.0)
    free_thresh: float = setting(0.196, "Greatest occupancy of free space.", low=0.0, high=1.0)

    def costs(self) -> NDArray[np.int8]:
        """The cost that map_server publishes for each grey from 0 to 255."""
        grey = np.arange(256)
        if self.mode == "raw":
            return np.where(grey <= 100, grey, _UNKNOWN).astype(np.int8)
        # Single precision, as in map_server: it decides a grey that sits on a threshold.
        shade = grey.astype(np.float32) / np.float32(255)
        occupancy = shade if self.negate else np.float32(1) - shade
        low, high = np.float32(self.free_thresh), np.float32(self.occupied_thresh)
        costs = np.full(256, _UNKNOWN, dtype=np.int8)
        if self.mode == "scale":
            between = (low < occupancy) & (occupancy < high)
            costs[between] = np.floor((occupancy[between] - low) / (high - low) * 100 + 0.5)
        costs[occupancy >= high] = 100
        costs[occupancy <= low] = 0
        return costs


def load_map(path: PathLike) -> OccupancyMap:
    """Read a map as Nav2's map_server does.

    A pixel's occupancy is 1 - grey/255, or grey/255 with ``negate``. It is occupied from
    ``occupied_thresh`` up, free up to ``free_thresh``, and unknown in between or where it is not
    opaque. The ``scale`` and ``raw`` modes give costs from 0 to 100 instead: only cost 0 is taken
    as free, and every higher cost as occupied. Doubtful readings are logged as warnings.
    """
    file = existing_file(path)
    entries = _entries(file)
    resolution = as_number(entries["resolution"], f"{file}: resolution")
    origin = _origin(file, entries["origin"])
    shading = _shading(file, entries)
    pixels = read_image(_image_path(file, entries["image"]), alpha=True)[::-1]
    grey = np.asarray(Image.fromarray(pixels).convert("L"))
    costs = shading.costs()[grey]
    if shading.mode != "raw":
        costs[pixels[..., 3] < 255] = _UNKNOWN
    try:
        grid = OccupancyMap(costs > 0, resolution, origin, unknown=costs == _UNKNOWN)
    except InputError as error:
        raise FileError(f"{file}: {error}") from None
    _warn(file, shading, grey, costs)
    return grid


def _entries(file: Path) -> dict[str, Any]:
    if file.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise FileError(f"{file} is an image; give the map's YAML file, which names it")
    document = read_yaml(file)
    if not isinstance(document, dict):
        raise FileError(f"{file} is not a map_server map; it needs {', '.join(_REQUIRED)}")
    entries = {str(key).strip().lower(): value for key, value in document.items()}
    if len(entries) < len(document):
        raise FileError(f"{file} has a key twice, in different cases; remove one")
    if missing := [key for key in _REQUIRED if key not in entries]:
        raise FileError(f"{file} has no {', '.join(missing)}; add each as `key: value`")
    return entries


def _origin(file: Path, value: Any) -> list[float]:
    if not isinstance(value, list) or len(value) != 3:
        found = f"has {len(value)} entries" if isinstance(value, list) else "is not a list"
        raise FileError(
            f"{file}: origin {found}; write [x, y, yaw], with decimal points and commas between"
        )
    names = ("x", "y", "yaw")
    return [as_number(v, f"{file}: origin {name}") for name, v in zip(names, value, strict=True)]


def _shading(file: Path, entries: dict[str, Any]) -> _Shading:
    limits = {
        key: as_number(entries[key], f"{file}: {key}") for key in ("occupied_thresh", "free_thresh")
    }
    values = {**entries, **limits}
    if str(values["negate"]).strip()[-1:].isdigit():  # a number rather than a word
        values["negate"] = as_number(values["negate"], f"{file}: negate") != 0
    try:
        shading = _Shading.pick(values)
    except SettingError as error:
        raise FileError(f"{file}: {error}") from None
    if shading.mode != "raw" and shading.free_thresh > shading.occupied_thresh:
        raise FileError(
            f"{file}: free_thresh is above occupied_thresh, which makes obstacles free; swap them"
        )
    return shading


def _image_path(file: Path, value: Any) -> Path:
    if not isinstance(value, str) or not value.strip():
        raise FileError(f"{file}: image must be the name of an image file")
    # The second spelling is for a path typed on Windows, or with stray spaces inside quotes.
    for name in (value, value.strip().replace("\\", "/")):
        if os.path.isfile(image := file.parent / os.path.expanduser(name)):
            return image
    raise FileError(
        f"{file} names the image {value!r}, but there is no file {image}; correct its image key"
    )


def _warn(file: Path, shading: _Shading, grey: NDArray[np.uint8], costs: NDArray[np.int8]) -> None:
    unexplored = np.count_nonzero((grey == _UNEXPLORED_GREY) & (costs == 0))
    if unexplored and not shading.negate:
        _LOG.warning(
            f"{file}: free_thresh {shading.free_thresh:g} makes {unexplored:,} unexplored cells "
            f"(grey {_UNEXPLORED_GREY}) free, as it does in map_server; set it to 0.196 to keep "
            "them unknown"
        )
    if partial := np.count_nonzero((costs > 0) & (costs < 100)):
        _LOG.warning(
            f"{file}: {partial:,} cells with a cost from 1 to 99 are taken as occupied; use mode "
            "trinary to choose a threshold"
        )
