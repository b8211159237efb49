"""Safety fields on disk, as NumPy ``.npz`` archives with no pickled objects.

Version 1 holds ``version``, ``resolution``, ``origin``, ``stamp``, ``degree``, ``h`` and ``dh_dt``,
and each other layer, and ``movers`` as a table, when the field has them. Each means what the
attribute of :class:`SafetyField` does. A reader ignores arrays that it does not know.
"""

import math
import zipfile
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import FileError, InputError
from ..io.output import output_folder
from ..io.text import PathLike, as_path, existing_file
from ..maps.geometry import MAX_CELLS, GridGeometry
from .safety_field import OPTIONAL_LAYERS, SafetyField

VERSION = 1

_ARRAYS = ("h", "dh_dt", *OPTIONAL_LAYERS, "movers")


def save_field(path: PathLike, field: SafetyField, overwrite: bool = False) -> None:
    """Write ``field`` to exactly ``path``: whole, or not at all."""
    file = as_path(path)
    if not isinstance(field, SafetyField):
        raise InputError(f"field is a {type(field).__name__}, but must be a SafetyField")
    if file.is_dir():
        raise FileError(f"{file} is a folder; give a file name, such as {file / 'field.npz'}")
    if file.exists() and not overwrite:
        raise FileError(f"{file} exists; choose another name, or pass overwrite=True")
    layers = {name: layer for name in _ARRAYS if (layer := getattr(field, name)) is not None}
    with (
        output_folder(file.parent, overwrite=True) as scratch,
        open(scratch / file.name, "wb") as stream,
    ):
        np.savez_compressed(
            stream,
            version=VERSION,
            resolution=field.resolution,
            origin=field.origin,
            stamp=field.stamp,
            degree=field.degree,
            **layers,
        )


def load_field(path: PathLike) -> SafetyField:
    """Read a field that :func:`save_field` wrote, in this release or an earlier one."""
    file = existing_file(path)
    try:
        with zipfile.ZipFile(file) as archive:
            version = _array(archive, "version").item()
            if version != VERSION:
                raise FileError(
                    f"{file} has format version {version}, but this release reads {VERSION}; "
                    "upgrade poisson_safety_ros"
                )
            stored = [
                name for name in _ARRAYS if name == "h" or f"{name}.npy" in archive.namelist()
            ]
            layers = {name: _array(archive, name) for name in stored}
            resolution, stamp, degree = (
                _array(archive, name).item() for name in ("resolution", "stamp", "degree")
            )
            geometry = GridGeometry(layers["h"].shape, resolution, tuple(_array(archive, "origin")))
        return SafetyField(geometry=geometry, stamp=stamp, degree=degree, **layers)
    except (
        OSError,
        EOFError,
        ValueError,
        TypeError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise FileError(f"{file} is not a saved safety field: {error}; save it again") from None


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """One array of numbers, whose size is checked from its header before it is unpacked."""
    if f"{name}.npy" not in archive.namelist():
        raise ValueError(f"it has no {name}")
    with archive.open(f"{name}.npy") as stream:
        if np.lib.format.read_magic(stream) != (1, 0):
            raise ValueError(f"{name} has an unknown header")
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        if dtype.kind not in "iuf":
            raise ValueError(f"{name} does not hold numbers")
        if math.prod(shape) > MAX_CELLS:
            raise ValueError(f"{name} is over the limit of {MAX_CELLS:,} cells")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)
