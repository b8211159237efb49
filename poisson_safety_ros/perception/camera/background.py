"""A segmenter that needs no weights: whatever differs from an image of the empty room.

A pixel of another colour, or much darker or brighter, is an obstacle. One that is only somewhat
darker or brighter may be a shadow, a sheen or a grey object. It is taken for light on the floor
only if the floor's texture shows through it, or it has neither a sharp edge nor missing texture.
What has the floor's own colour is found by that missing texture, or by its edges.

What counts as a difference comes from three sources: the edges in the reference, which may shift;
each pixel's variation in the empty room, if that was learnt; and this frame's :mod:`.fidelity`.
"""

import functools

import cv2
import numpy as np

from ...compiled import kernel
from ..masks import eroded, grown
from .columns import Bytes, Mask
from .fidelity import MISSING, faintest_texture, rare_steps
from .frames import smoothed
from .lighting import Floats, Lighting
from .settings import CameraSettings

_WINDOW = (9, 9)  # pixels over which texture is compared
_GRAIN = 4.0  # grey levels; finer contrast is cut off here, so that one edge cannot outvote it
# In percent of the expected light:
_STEP = 5  # an edge is sharp if it rises this much, and half its height, within 3 pixels
_THIN = 11  # a line this deep and under 7 pixels wide is a leg, not a shadow
_PALE = 115  # a sharp edge that is brighter than this is as plain as one of another colour
_LATTICE = np.s_[::11, ::11]  # the pixels that a frame's fidelity is judged on
_RARE = 3.5  # times a pixel's usual variation, which is four standard deviations
_MOST_LEARNT = 3.0  # times change_threshold, so that no pixel can learn to be blind
_SPECK = 16  # pixels; a shorter blob is lint or noise, unless it has a core of 3 by 3
_RUN = 6  # slight edges in 7 by 7 pixels
_SHADE, _CHANGED, _STRONG = 1, 2, 3


class BackgroundSegmenter:
    """Compares RGB frames with ``reference``, which has their size and is never changed.

    The light is judged on the whole image; obstacles are looked for only in ``region``.
    ``variation`` is that of a :class:`~.reference.Reference`.
    """

    def __init__(
        self,
        reference: Bytes,
        settings: CameraSettings | None = None,
        region: tuple[slice, slice] = np.s_[:, :],
        variation: Bytes | None = None,
    ) -> None:
        self._settings, self._region = settings or CameraSettings(), region
        self._lighting = Lighting(reference)
        self._last = np.zeros(reference.shape[:2], dtype=bool)
        smooth = smoothed(reference[region])
        self._planes = _planes(smooth)
        self._grain = _grain(smooth, np.ones(smooth.shape[:2], dtype=np.float32))
        self._energy = cv2.blur(self._grain * self._grain, _WINDOW)

        least = self._settings.change_threshold
        grey: Bytes = np.asarray(cv2.cvtColor(smooth, cv2.COLOR_RGB2GRAY))
        usual = np.zeros_like(grey) if variation is None else variation[region]
        learnt = np.minimum(
            _RARE * cv2.blur(usual.astype(np.float32), (3, 3)), _MOST_LEARNT * least
        )
        # Any edge moves by a fraction of a pixel with the mount. One that stands out from its
        # surroundings may be a seam, which creeps and opens as the floor is walked on.
        contrast = _contrast(grey, 3).astype(np.float32)
        seams = 1.5 * cv2.dilate(contrast - 2.0 * cv2.blur(contrast, (21, 21)), _square(7))
        self._tolerance = np.maximum(least + 0.4 * contrast, learnt).astype(np.float32).ravel()
        self._contrast = _percent(cv2.dilate(contrast, _square(3)), grey)
        self._least_step = np.maximum(_percent(np.maximum(seams, learnt), grey), _STEP)
        self._least_line = np.maximum(self._contrast, _THIN)
        self._lit = np.full_like(grey, 100)
        self._vibration = _percent(0.7 * contrast, grey)

    def segment(self, frame: Bytes, hidden: Mask | None = None) -> Mask:
        """The pixels that show something other than the empty room."""
        gain, tint, lift = self._lighting.fit(frame, self._last)
        mask = np.zeros(self._last.shape, dtype=bool)
        smooth = smoothed(frame[self._region])
        mask[self._region] = self._obstacles(smooth, gain[self._region].copy(), tint, lift)
        self._last = mask
        return mask

    def _obstacles(self, smooth: Bytes, gain: Floats, tint: Floats, lift: float) -> Mask:
        darkest = np.float32(1.0 - self._settings.shadow_depth)
        kinds, light = np.empty((2, *gain.shape), dtype=np.uint8)
        flat = (gain.ravel(), self._tolerance, kinds.ravel(), light.ravel())
        _compare(_planes(smooth), self._planes, tint, np.float32(lift), darkest, *flat)
        floor = (kinds[_LATTICE] == 0) & ~self._last[self._region][_LATTICE]
        shows, missing = self._texture(smooth, gain, light, floor)
        step, sharp, thin = self._outlines(light, floor)

        differs, shade, solid = kinds > 0, kinds == _SHADE, kinds >= _CHANGED
        through, dark, doubtful = eroded(shade & shows, 3), light < 100, shade.copy()
        for alike in (dark, ~dark):  # a shadow explains no bright pixel beside it
            if (lit := through & alike).any():
                doubtful &= ~(grown(lit, 8) & alike)
        if (reflection := eroded(solid & shows, 3)).any():
            solid &= ~grown(reflection, 5) | grown(sharp, 3) | (light < 100 * float(darkest))
        solid |= (doubtful & sharp) | (shade & (thin | missing))
        strong = (kinds == _STRONG) | (shade & sharp & (light > _PALE))
        missing &= ~grown(strong, 5)  # a strong edge upsets the texture test
        # That test stops short of an object's edge. A small patch counts only beside a grey face.
        if (faces := eroded(missing & ~differs, 1)).any():
            faces = grown(faces) & grown(grown(eroded(doubtful, 1)) & sharp, 6)
            solid |= grown(faces, 4)
        solid |= grown(eroded(missing, 4), 9) | self._slight_edges(kinds, step, sharp)
        return _filled(solid, doubtful, differs)

    def _texture(self, smooth: Bytes, gain: Floats, light: Bytes, floor: Mask) -> tuple[Mask, Mask]:
        """Where the floor's texture is there, and where it is not. A plain floor is neither."""
        match = cv2.blur(_grain(smooth, self._grain), _WINDOW)
        expected = self._energy[_LATTICE] * np.minimum(gain[_LATTICE], 1.0)
        faintest = faintest_texture(expected[floor], match[_LATTICE][floor])
        shows, missing = np.empty((2, *gain.shape), dtype=bool)
        images = (match, self._energy, gain, light, shows, missing)
        _judge_texture(np.float32(faintest), np.float32(MISSING), *(one.ravel() for one in images))
        return shows, missing

    def _outlines(self, light: Bytes, floor: Mask) -> tuple[Bytes, Mask, Mask]:
        """The steps in the light, those that are sharp, and thin lines."""
        step = _contrast(light, 3)
        rare = rare_steps(self._contrast[_LATTICE][floor], step[_LATTICE][floor])
        least = cv2.max(cv2.LUT(self._contrast, rare), self._least_step)
        sharp = (step > least) & (step > _contrast(light, 9) >> 1)
        lines = cv2.morphologyEx(cv2.absdiff(light, self._lit), cv2.MORPH_TOPHAT, _square(7))
        return step, sharp, lines > cv2.max(least, self._least_line)

    def _slight_edges(self, kinds: Bytes, step: Bytes, sharp: Mask) -> Mask:
        """Runs of slight, sharp edges: all that shows of a thin thing of the floor's colour."""
        edges = sharp & (step > self._vibration)
        edges &= ~grown(grown(eroded(kinds > 0, 2), 2) | (kinds == _STRONG), 3)
        if np.count_nonzero(edges) < _RUN:
            return np.zeros_like(edges)
        # They mean nothing amid noise, or where the background itself moves.
        x, y, width, height = cv2.boundingRect(edges.view(np.uint8))
        part = np.s_[max(y - 20, 0) : y + height + 20, max(x - 20, 0) : x + width + 20]
        usual = cv2.blur(cv2.threshold(step[part], 4 * _STEP, 0, cv2.THRESH_TRUNC)[1], (41, 41))
        kept = edges[part] & (usual <= _STEP) & (step[part] > 3 * usual)
        edges[part] = cv2.boxFilter(kept.view(np.uint8), -1, (7, 7), normalize=False) >= _RUN
        return edges


def _percent(levels: np.ndarray, grey: Bytes) -> Bytes:
    return np.clip(100.0 * levels / (grey + 10.0), 0, 255).astype(np.uint8)


def _planes(image: Bytes) -> tuple[Bytes, ...]:
    return tuple(np.asarray(plane, np.uint8).ravel() for plane in cv2.split(image))


def _grain(smooth: Bytes, factors: Floats) -> Floats:
    """Detail of 3 to 5 pixels, times ``factors``. What is finer is noise, or lost to a codec."""
    grey = cv2.cvtColor(smooth, cv2.COLOR_RGB2GRAY)
    sums = cv2.boxFilter(grey, cv2.CV_16U, (5, 5), normalize=False)
    grain = np.empty(grey.shape, dtype=np.float32)
    _clip_grain(grey.ravel(), sums.ravel(), factors.ravel(), grain.ravel())
    return grain


@functools.cache
def _square(side: int) -> Bytes:
    return np.ones((side, side), dtype=np.uint8)


def _contrast(image: Bytes, side: int) -> Bytes:
    return np.asarray(cv2.morphologyEx(image, cv2.MORPH_GRADIENT, _square(side)))


def _filled(solid: Mask, doubtful: Mask, differs: Mask) -> Mask:
    """Drop specks, and fill each blob's small holes and the doubtful pixels that it spans."""
    closed = cv2.morphologyEx(solid.view(np.uint8), cv2.MORPH_CLOSE, _square(3))
    outlines, tree = cv2.findContours(closed, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    spanned, specks, holes = np.zeros_like(closed), [], []
    for index, outline in enumerate(outlines):
        x, y, width, height = cv2.boundingRect(outline)
        if (parent := tree[0, index, 3]) >= 0:
            holes += [(parent, outline)] * (width * height < 0.01 * closed.size)
        elif max(width, height) < _SPECK and not _has_core(differs[y : y + height, x : x + width]):
            specks.append(index)
            cv2.fillPoly(closed, [outline], (0,))
        else:
            cv2.fillConvexPoly(spanned, cv2.convexHull(outline), (1,))
    for parent, outline in holes:
        if parent not in specks:
            cv2.fillPoly(closed, [outline], (1,))
    return closed.view(bool) | (spanned.view(bool) & doubtful)


def _has_core(part: Mask) -> bool:
    return bool(eroded(part.copy())[1:-1, 1:-1].any())


@kernel
def _compare(
    frame: tuple[Bytes, ...],
    reference: tuple[Bytes, ...],
    tint: Floats,
    lift: float,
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
    brightest = f(2) - darkest
    for i in range(len(gains)):
        r, g, b = f(red[i]), f(green[i]), f(blue[i])
        r0 = min(max(f(red0[i]) * gains[i] * tint_r + lift, f(0)), f(255))
        g0 = min(max(f(green0[i]) * gains[i] * tint_g + lift, f(0)), f(255))
        b0 = min(max(f(blue0[i]) * gains[i] * tint_b + lift, f(0)), f(255))
        ratio = (r + g + b + f(30)) / (r0 + g0 + b0 + f(30))  # the offset steadies dark pixels
        scale = (r + g + b + f(1)) / (r0 + g0 + b0 + f(1))
        colour = max(abs(r - scale * r0), max(abs(g - scale * g0), abs(b - scale * b0)))
        rise = (r + g + b - r0 - g0 - b0) * f(1 / 3)
        # A shadow scales the floor's colour. So does more light, but a sheen adds white to it.
        whitened = max(abs(r - r0 - rise), max(abs(g - g0 - rise), abs(b - b0 - rise)))
        colour = min(colour, whitened) if rise > f(0) else colour
        shaded = abs(rise) > tolerances[i]
        changed = (colour > tolerances[i]) | (shaded & ((scale < darkest) | (scale > brightest)))
        strong = changed & (max(colour, abs(rise)) > f(1.5) * tolerances[i])
        kinds[i] = _STRONG if strong else (_CHANGED if changed else (_SHADE if shaded else 0))
        light[i] = np.int32(min(ratio * f(100), f(255)))


@kernel
def _clip_grain(grey: Bytes, sums: np.ndarray, factors: Floats, grain: Floats) -> None:
    """``sums`` are over 25 pixels. Images are flat."""
    f = np.float32
    for i in range(len(grey)):
        grain[i] = min(max(f(grey[i]) - f(sums[i]) * f(0.04), f(-_GRAIN)), f(_GRAIN)) * factors[i]


@kernel
def _judge_texture(
    faintest: float,
    least_share: float,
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
        shows[i] = (expected > f(0.5)) & (matches[i] > f(0.65) * expected)
        missing[i] = (expected > faintest) & (matches[i] < least_share * expected)
