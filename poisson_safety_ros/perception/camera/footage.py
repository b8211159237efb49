"""Frames from an image, a folder of images or a video."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from ...errors import FileError
from ...io.image_file import read_image
from ...io.text import PathLike, existing_file
from .columns import Bytes

_IMAGES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".gif", ".pgm", ".ppm")
_APART = 2.0  # s between images, so that nothing is carried from one to the next
_USUAL_RATE = 30.0  # Hz, for a video that does not state its own


class Frame(NamedTuple):
    """An RGB image, its file's name or its number in a video, and its time in seconds."""

    name: str
    time: float
    image: Bytes


class Footage:
    """What is at ``path``. Its length is the number of frames.

    Attributes:
        files: The images, in the order of their names and numbers. A video has none.
        rate: Frames a second.
    """

    def __init__(self, path: PathLike) -> None:
        self.path, self.rate = Path(os.path.expanduser(path)), 1.0 / _APART
        if self.path.is_dir():
            found = (file for file in self.path.iterdir() if not file.name.startswith("."))
            self.files = sorted((f for f in found if f.suffix.lower() in _IMAGES), key=_natural)
            if not self.files:
                raise FileError(f"{self.path} holds no images ({', '.join(_IMAGES)})")
        else:
            self.files = [existing_file(path)] * (self.path.suffix.lower() in _IMAGES)
        self._count = len(self.files) or self._open_video()

    def __len__(self) -> int:
        return self._count

    def frames(self, most: int, first: int = 0, beyond: int | None = None) -> Iterator[Frame]:
        """At most ``most`` frames, evenly spaced from number ``first`` up to ``beyond``."""
        beyond = len(self) if beyond is None else min(beyond, len(self))
        numbers = range(first, beyond, max(math.ceil((beyond - first) / most), 1))
        if self.files:
            for number in numbers:
                file = self.files[number]
                yield Frame(file.name, number / self.rate, read_image(file))
            return
        video = cv2.VideoCapture(str(self.path.resolve()))
        try:
            for number in range(beyond):
                if video.grab() and number in numbers and (read := video.retrieve())[0]:
                    image: Bytes = np.asarray(cv2.cvtColor(read[1], cv2.COLOR_BGR2RGB))
                    yield Frame(f"{number:06d}", number / self.rate, image)
        finally:
            video.release()

    def _open_video(self) -> int:
        video = cv2.VideoCapture(str(self.path.resolve()))
        try:
            rate, stated = video.get(cv2.CAP_PROP_FPS), video.get(cv2.CAP_PROP_FRAME_COUNT)
            if not video.grab():
                raise FileError(f"{self.path} is neither an image nor a video that OpenCV reads")
            self.rate = rate if 0.0 < rate < 1e4 else _USUAL_RATE
            return int(stated) if 1 <= stated < 1e8 else 1 + sum(iter(video.grab, False))
        finally:
            video.release()


def _natural(file: Path) -> list[str]:
    """frame9 comes before frame10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", file.name)]
