"""How the light has changed since the reference image, as a smooth gain.

The gain is fitted afresh to every frame and is too smooth to take the shape of an object. The
reference itself never changes, so nothing that stands still is ever learnt into it.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..masks import grown

Floats = NDArray[np.float32]

_PATCH = 8  # pixels along the side of one sample
_FITTED = 1000  # samples that the gain is fitted to
_GAINS = (1 / 3, 3.0)
_LEAST_RANGE = 0.1  # of the mean; levels that spread less say little about black
_MOST_LIFT = 30.0  # grey levels
_MISMATCH = (
    "the image does not match the reference image; if the camera has moved, calibrate and "
    "capture the reference again"
)


class Lighting:
    """A quadratic brightness gain over the image, times one gain for each colour, plus a lift."""

    def __init__(self, reference: NDArray[np.uint8]) -> None:
        height, width = reference.shape[:2]
        self._size = (max(width // _PATCH, 1), max(height // _PATCH, 1))
        self._reference = self._samples(reference)
        x, y = np.meshgrid(*(np.linspace(-1, 1, n) for n in self._size))
        self._terms = np.dstack([np.ones_like(x), x, y, x * x, x * y, y * y]).reshape(-1, 6)
        self._fitted = np.linspace(0, x.size - 1, min(x.size, _FITTED)).astype(int)
        self._then = self._reference.reshape(-1, 3)[self._fitted]
        self._detail = _detail(self._reference)
        self._then_terms, self._then_exposed = self._terms[self._fitted], _exposed(self._then)
        marks = np.flatnonzero(np.abs(self._detail) > 3.0)
        self._landmarks = marks[:: len(marks) // _FITTED + 1]

    def fit(
        self, frame: NDArray[np.uint8], obstacles: NDArray[np.bool_]
    ) -> tuple[Floats, Floats, float]:
        """The gain at each pixel and for each colour, and the grey levels that black has risen by.

        ``obstacles`` is the last frame's mask.

        Raises:
            InputError: No change of light explains the frame.
        """
        samples = self._samples(frame)
        clear = ~grown(obstacles[::_PATCH, ::_PATCH][: self._size[1], : self._size[0]].copy())
        now, then = samples.reshape(-1, 3).take(self._fitted, axis=0), self._then
        ratios = np.log((now + 1.0) / (then + 1.0))
        ratio = ratios @ np.full(3, 1 / 3, dtype=np.float32)
        usable = _exposed(now) & self._then_exposed
        # Leaving out known obstacles keeps a large one from passing for the floor in a new light.
        floor = usable & clear.ravel()[self._fitted]
        if floor.mean() > 0.1:
            usable = floor
        else:
            clear[:] = True
        if usable.mean() <= 0.1:
            raise InputError("the image or its reference is too dark or too bright; set exposure")

        level = float(median(ratio[usable]))
        if not _GAINS[0] < np.exp(level) < _GAINS[1]:
            raise InputError(
                f"the image is {np.exp(level):.2f} times as bright as the reference image; "
                "restore the light, or capture the reference again"
            )
        terms, weights = self._then_terms, np.zeros(6)
        for tolerance in (0.1, 0.06, 0.05):
            agree = usable & (np.abs(ratio - level - terms @ weights) < tolerance)
            kept = terms.compress(agree, axis=0)
            weights = np.linalg.solve(kept.T @ kept + np.eye(6), kept.T @ (ratio[agree] - level))
        if agree.mean() < 0.05:
            raise InputError(_MISMATCH)
        gain = np.exp(level + self._terms @ weights).astype(np.float32).reshape(clear.shape)
        self._check_landmarks(samples, gain, clear)
        tint = np.exp(median((ratios.T - ratio).compress(agree, axis=1)).clip(-0.25, 0.25))
        expected = then * gain.take(self._fitted)[:, None] * tint
        slope, lift = _tone(expected.compress(agree, axis=0), now.compress(agree, axis=0))
        return cv2.resize(gain, frame.shape[1::-1]), tint * np.float32(slope), lift

    def _check_landmarks(self, samples: Floats, gain: Floats, clear: NDArray[np.bool_]) -> None:
        """A covered or turned camera can match in brightness, but not in pattern."""
        marks = self._landmarks[clear.take(self._landmarks)]
        if len(marks) >= 50:
            kept = _detail(samples).take(marks) / (self._detail * gain).take(marks)
            if median(kept) < 0.5:
                raise InputError(_MISMATCH)

    def _samples(self, image: NDArray[np.uint8]) -> Floats:
        width, height = self._size
        small: np.ndarray = image[: height * _PATCH, : width * _PATCH]
        for factor in (4, 2, 1):  # OpenCV halves several times faster than it divides by eight
            size = (width * factor, height * factor)
            small = cv2.resize(small, size, interpolation=cv2.INTER_AREA)
        return small.astype(np.float32)


def median(values: Floats) -> Floats:
    """Along the last axis, of finite numbers. ``np.median`` is slow on short arrays."""
    ordered, count = np.sort(values), values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / np.float32(2.0)


def _tone(expected: Floats, found: Floats) -> tuple[float, float]:
    """The line through the channels' levels. Automatic exposure bends the tone curve as well."""
    middle = float(expected.mean())
    darkness, error = 1.0 - expected.ravel() / middle, (found - expected).ravel()
    lift = float(darkness @ error / (darkness @ darkness + _LEAST_RANGE**2 * len(error)))
    lift = min(max(lift, -_MOST_LIFT), _MOST_LIFT)
    return 1.0 - lift / middle, lift


def _exposed(colours: Floats) -> NDArray[np.bool_]:
    brightest = np.maximum(np.maximum(colours[:, 0], colours[:, 1]), colours[:, 2])
    return (brightest > 12.0) & (brightest < 250.0)


def _detail(samples: Floats) -> Floats:
    grey = cv2.cvtColor(samples, cv2.COLOR_RGB2GRAY)
    return grey - cv2.blur(grey, (3, 3))
