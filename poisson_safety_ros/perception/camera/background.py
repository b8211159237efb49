"""A segmenter that needs no weights: whatever differs from an image of the empty room.

A pixel that is brighter, of another colour, or very dark is an obstacle. One that is only
somewhat darker may be a shadow or a grey object. It is taken for a shadow only if the floor's
texture shows through it, or it has neither a sharp edge nor missing texture. What has the floor's
own colour is found by that missing texture, or by its edges.
"""

import functools
import os
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from ...compiled import kernel
from ...errors import FileError
from ...io.text import PathLike
from ..masks import grown
from .columns import Mask
from .lighting import Floats, Lighting, median
from .settings import CameraSettings

Bytes = NDArray[np.uint8]

_WINDOW = (9, 9)  # pixels over which texture is compared
_GRAIN = 4.0  # grey levels; finer contrast is cut off here, so that one edge cannot outvote it
# In percent of the expected light:
_STEP = 5  # an edge is sharp if it rises this much, and half its height, within 3 pixels
_THIN = 11  # a dark line this deep and under 7 pixels wide is a leg, not a shadow
_LATTICE = np.s_[::11, ::11]  # the pixels that noise is estimated from
_MIN_BLOB = 6  # pixels; a smaller blob is noise
_SHADE, _CHANGED, _STRONG = 1, 2, 3


class BackgroundSegmenter:
    """Compares RGB frames with ``reference``, which has their size and is never changed.

    The light is judged on the whole image; obstacles are looked for only in ``region``.
    """

    def __init__(
        self,
        reference: Bytes,
        settings: CameraSettings | None = None,
        region: tuple[slice, slice] = np.s_[:, :],
    ) -> None:
        self._settings, self._region = settings or CameraSettings(), region
        self._lighting = Lighting(reference)
        self._last = np.zeros(reference.shape[:2], dtype=bool)
        reference = reference[region]
        smooth = _smoothed(reference)
        self._planes = _planes(smooth)
        grey: Bytes = np.asarray(cv2.cvtColor(smooth, cv2.COLOR_RGB2GRAY))
        # An edge in the reference moves by a fraction of a pixel with every vibration of the mount.
        contrast = _contrast(grey, 3).astype(np.float32)
        self._tolerance = (self._settings.change_threshold + 0.4 * contrast).ravel()
        self._vibration = np.minimum(70 * contrast / (grey + 10.0), 255).astype(np.uint8)  # percent
        self._grain = _grain(reference)
        self._energy = cv2.blur(self._grain * self._grain, _WINDOW)

    def segment(self, frame: Bytes, hidden: Mask | None = None) -> Mask:
        """The pixels that show something other than the empty room."""
        gain, tint = self._lighting.fit(frame, self._last)
        mask = np.zeros_like(self._last)
        mask[self._region] = self._obstacles(frame[self._region], gain[self._region].copy(), tint)
        self._last = mask
        return mask

    def _obstacles(self, frame: Bytes, gain: Floats, tint: Floats) -> Mask:
        planes = _planes(_smoothed(frame))
        darkest = np.float32(1.0 - self._settings.shadow_depth)
        kinds, light = np.empty((2, *gain.shape), dtype=np.uint8)
        flat = (gain.ravel(), self._tolerance, kinds.ravel(), light.ravel())
        _compare(planes, self._planes, tint, darkest, *flat)
        shows, missing = self._texture(frame, gain, light)
        step = _contrast(light, 3)
        sharp = (step > _STEP) & (step > _contrast(light, 9) >> 1)
        thin = cv2.morphologyEx(light, cv2.MORPH_BLACKHAT, _square(7)) > _THIN

        shade = kinds == _SHADE
        doubtful = shade & ~grown(_opened(shade & shows, 7), 4)
        solid = (kinds >= _CHANGED) | (doubtful & sharp) | (shade & (thin | missing))
        missing &= ~grown(kinds == _STRONG, 5)  # a strong edge upsets the texture test
        # That test stops short of an object's edge. A small patch counts only beside a grey face.
        faces = _opened(missing & (kinds == 0), 3) & grown(_opened(doubtful, 3) & sharp, 6)
        solid |= grown(_opened(missing, 9), 5) | grown(faces, 4)
        return _filled(solid | self._slight_edges(kinds, step, sharp), doubtful)

    def _slight_edges(self, kinds: Bytes, step: Bytes, sharp: Mask) -> Mask:
        """Runs of slight, sharp edges: all that shows of a thin thing of the floor's colour."""
        # They mean nothing amid noise, or where the background itself moves.
        usual = cv2.blur(cv2.threshold(step, 4 * _STEP, 0, cv2.THRESH_TRUNC)[1], (41, 41))
        edges = sharp & (usual <= _STEP) & (step > 3 * usual) & (step > self._vibration)
        edges &= ~grown(_opened(kinds > 0, 5) | (kinds == _STRONG), 3)
        return cv2.boxFilter(edges.view(np.uint8), -1, (7, 7), normalize=False) >= _MIN_BLOB

    def _texture(self, frame: Bytes, gain: Floats, light: Bytes) -> tuple[Mask, Mask]:
        """Where the floor's texture is there, and where it is not. A plain floor is neither."""
        grain = _grain(frame)
        noise = 1.48 * median(abs(grain[_LATTICE] - self._grain[_LATTICE] * gain[_LATTICE]).ravel())
        match = cv2.blur(cv2.multiply(grain, self._grain), _WINDOW)
        shows, missing = np.empty((2, *gain.shape), dtype=bool)
        images = (match, self._energy, gain, light, shows, missing)
        _judge_texture(np.float32(max(float(noise**2), 1.0)), *(image.ravel() for image in images))
        return shows, missing


def average(frames: Sequence[Bytes]) -> Bytes:
    """A reference image from frames: their median, free of noise and of what only passed by."""
    stack = np.stack(frames)
    stack.partition(len(frames) // 2, axis=0)
    return stack[len(frames) // 2].copy()


def save_reference(path: PathLike, image: Bytes) -> None:
    """Write an RGB image as a PNG. One that is already there becomes ``NAME.previous.png``."""
    file = Path(os.path.expanduser(path))
    if file.suffix.lower() != ".png" or file.is_dir():
        raise FileError(f"cannot save the reference image as {file}; name a .png file")
    partial = file.with_suffix(".partial")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(cv2.imencode(".png", image[..., ::-1])[1].tobytes())
        if file.exists():
            file.replace(file.with_suffix(".previous.png"))
        partial.replace(file)
    except OSError as error:
        raise FileError(f"cannot write {file}: {error.strerror}; set reference_image") from None


def _smoothed(image: Bytes) -> Bytes:
    return np.asarray(cv2.GaussianBlur(image, (3, 3), 0.0))


def _planes(image: Bytes) -> tuple[Bytes, ...]:
    return tuple(np.asarray(plane, np.uint8).ravel() for plane in cv2.split(image))


def _grain(image: Bytes) -> Floats:
    grey = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
    local = cv2.boxFilter(grey, cv2.CV_32F, (5, 5))
    grain: Floats = np.subtract(grey, local, out=local)
    return grain.clip(-_GRAIN, _GRAIN, out=grain)


@functools.cache
def _square(side: int) -> Bytes:
    return np.ones((side, side), dtype=np.uint8)


def _contrast(image: Bytes, side: int) -> Bytes:
    return np.asarray(cv2.morphologyEx(image, cv2.MORPH_GRADIENT, _square(side)))


def _opened(mask: Mask, side: int) -> Mask:
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, _square(side)).view(bool)


def _filled(solid: Mask, doubtful: Mask) -> Mask:
    """Drop noise, and fill each blob's small holes and the doubtful pixels that it spans."""
    closed = cv2.morphologyEx(solid.view(np.uint8), cv2.MORPH_CLOSE, _square(3))
    outlines, tree = cv2.findContours(closed, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    spanned = np.zeros_like(closed)
    for outline, links in zip(outlines, tree[0] if outlines else (), strict=True):
        x, y, width, height = cv2.boundingRect(outline)
        if links[3] >= 0:
            if width * height < 0.01 * closed.size:
                cv2.fillPoly(closed, [outline], (1,))
        elif width * height < _MIN_BLOB:
            closed[y : y + height, x : x + width] = 0
        else:
            cv2.fillConvexPoly(spanned, cv2.convexHull(outline), (1,))
    return closed.view(bool) | (spanned.view(bool) & doubtful)


@kernel
def _compare(
    frame: tuple[Bytes, ...],
    reference: tuple[Bytes, ...],
    tint: Floats,
    darkest: float,
    gains: Floats,
    tolerances: Floats,
    kinds: Bytes,
    light: Bytes,
) -> None:
    """Fill each pixel's kind, and its light in percent of the expected. Images are flat."""
    f = np.float32
    red, green, blue = frame[0], frame[1], frame[2]
    red0, green0, blue0 = reference[0], reference[1], reference[2]
    tint_r, tint_g, tint_b = tint[0], tint[1], tint[2]
    for i in range(len(gains)):
        r, g, b = f(red[i]), f(green[i]), f(blue[i])
        r0 = min(f(red0[i]) * gains[i] * tint_r, f(255))
        g0 = min(f(green0[i]) * gains[i] * tint_g, f(255))
        b0 = min(f(blue0[i]) * gains[i] * tint_b, f(255))
        ratio = (r + g + b + f(30)) / (r0 + g0 + b0 + f(30))  # the offset steadies dark pixels
        scale = (r + g + b + f(1)) / (r0 + g0 + b0 + f(1))
        colour = max(abs(r - scale * r0), max(abs(g - scale * g0), abs(b - scale * b0)))
        rise = (r + g + b - r0 - g0 - b0) * f(1 / 3)
        darker = rise < -tolerances[i]
        changed = (colour > tolerances[i]) | (rise > tolerances[i]) | (darker & (scale < darkest))
        strong = changed & (max(colour, abs(rise)) > f(1.5) * tolerances[i])
        kinds[i] = _STRONG if strong else (_CHANGED if changed else (_SHADE if darker else 0))
        light[i] = np.int32(min(ratio * f(100), f(255)))


@kernel
def _judge_texture(
    noise: float,
    matches: Floats,
    energies: Floats,
    gains: Floats,
    lights: Bytes,
    shows: Mask,
    missing: Mask,
) -> None:
    """A match is the local product of the frame's grain with the reference's. Images are flat."""
    f = np.float32
    for i in range(len(matches)):
        expected = energies[i] * min(gains[i] * f(lights[i]) * f(0.01), f(1))
        textured = expected > noise
        shows[i] = textured & (matches[i] > f(0.65) * expected)
        missing[i] = textured & (matches[i] < f(0.25) * expected)
