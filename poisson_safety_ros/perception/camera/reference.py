"""The empty room: its image, how much each pixel of it varies, and the file that holds both.

The file is an ordinary PNG. The variation is a private chunk of it, so that the two cannot get
out of step: one byte for the chunk's version, then a grey PNG.
"""

import io
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, PngImagePlugin

from ...errors import FileError
from ...io.image_file import read_image
from ...io.text import PathLike, existing_file
from .columns import Bytes
from .frames import shrunk, smoothed
from .lighting import Lighting

LEARNT_FRAMES = 30
"""More frames than this add little to a reference."""

_CHUNK, _VERSION = b"vaRY", 1
_LEAST_FRAMES = 5  # fewer say nothing of the variation
_USUAL = 0.75  # this quantile leaves out whoever is in a pixel for under a quarter of the frames


@dataclass(frozen=True, eq=False)
class Reference:
    """The empty room.

    Attributes:
        image: RGB, at the camera's size.
        variation: The grey levels by which each pixel usually differs from that, at the size at
            which frames are segmented. None for a single image.
    """

    image: Bytes
    variation: Bytes | None = None

    @classmethod
    def learn(cls, frames: Sequence[Bytes], size: tuple[int, int]) -> "Reference":
        """From frames of the empty room, which are to be segmented at ``size`` (width, height)."""
        picked = np.unique(np.linspace(0, len(frames) - 1, LEARNT_FRAMES).round().astype(int))
        frames = [frames[index] for index in picked]
        image = average(frames)
        if len(frames) < _LEAST_FRAMES:
            return cls(image)
        room = smoothed(shrunk(image, size))
        lighting, nothing = Lighting(room), np.zeros(room.shape[:2], dtype=bool)
        differences = np.empty((len(frames), *nothing.shape), dtype=np.uint8)
        for index, frame in enumerate(frames):
            frame = smoothed(shrunk(frame, size))
            gain, tint, lift = lighting.fit(frame, nothing)
            apart = np.abs(frame - np.clip(room * gain[..., None] * tint + lift, 0.0, 255.0))
            differences[index] = np.maximum.reduce(cv2.split(apart)).round()
        usual = int(_USUAL * (len(frames) - 1))
        return cls(image, np.partition(differences, usual, axis=0)[usual].copy())

    def shrunk(self, size: tuple[int, int]) -> "Reference":
        """Both layers at ``size``."""
        variation = None if self.variation is None else shrunk(self.variation, size)
        return Reference(shrunk(self.image, size), variation)


def average(frames: Sequence[Bytes]) -> Bytes:
    """The median of frames, free of noise and of what only passed by."""
    stack = np.stack(frames)
    stack.partition(len(frames) // 2, axis=0)
    return stack[len(frames) // 2].copy()


def load_reference(path: PathLike) -> Reference:
    """Any image, with its variation if :func:`save_reference` wrote it."""
    image = read_image(path)
    with Image.open(existing_file(path)) as file:
        chunks = [chunk[1] for chunk in getattr(file, "private_chunks", ()) if chunk[0] == _CHUNK]
    if not chunks:
        return Reference(image)
    data = np.frombuffer(chunks[0], dtype=np.uint8)
    known = len(data) > 1 and data[0] == _VERSION
    variation = cv2.imdecode(data[1:], cv2.IMREAD_GRAYSCALE) if known else None
    if variation is None:
        raise FileError(
            f"{path} is damaged, or from a later release; capture the reference again, or upgrade "
            "poisson_safety_ros"
        )
    return Reference(image, np.asarray(variation))


def save_reference(path: PathLike, reference: Reference | Bytes) -> None:
    """Write a PNG. One that is already there becomes ``NAME.previous.png``."""
    file = Path(os.path.expanduser(path))
    if file.suffix.lower() != ".png" or file.is_dir():
        raise FileError(f"cannot save the reference image as {file}; name a .png file")
    reference = reference if isinstance(reference, Reference) else Reference(reference)
    chunks, content = PngImagePlugin.PngInfo(), io.BytesIO()
    if reference.variation is not None:
        encoded = cv2.imencode(".png", reference.variation)[1].tobytes()
        chunks.add(_CHUNK, bytes([_VERSION]) + encoded)
    Image.fromarray(reference.image).save(content, "PNG", pnginfo=chunks, compress_level=1)
    partial = file.with_suffix(".partial")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content.getvalue())
        if file.exists():
            file.replace(file.with_suffix(".previous.png"))
        partial.replace(file)
    except OSError as error:
        raise FileError(f"cannot write {file}: {error.strerror}; set reference_image") from None
