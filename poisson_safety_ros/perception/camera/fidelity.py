"""How faithfully one frame shows the empty floor.

Compression, focus and a shaking mount change from frame to frame, and a reference cannot foresee
them. They act on the whole image, though, and an object only on a part. So the faint signs of an
object count only where they stand out from what this same frame does to like pixels elsewhere.
Each function takes a sample of pixels that are thought to be floor.
"""

import itertools

import numpy as np

from .columns import Bytes

MISSING = 0.25
"""Texture of which less than this share is found is missing."""

_ENERGIES = (16.0, 8.0, 4.0, 2.0, 1.0)  # grey levels squared; any codec may drop what is fainter
_CONTRASTS = (0, 4, 8, 16, 32, 256)  # percent
_MIDDLES = (2.0, 6.0, 11.0, 22.0, 50.0)
_CLASSES = np.repeat(256 * np.arange(len(_MIDDLES)), np.diff(_CONTRASTS))
_LEAST_SAMPLES = 20
_FENCE = 3.0  # times the spread from median to quartile: two standard deviations
_RARE_STEP = 2.5  # times the upper quartile


def faintest_texture(energies: np.ndarray, matches: np.ndarray) -> float:
    """The least energy of texture that this frame keeps so well that its absence is an object."""
    for above, least in itertools.pairwise(_ENERGIES):
        like = (energies >= least) & (energies < above)
        kept = np.sort(matches[like] / energies[like])
        if len(kept) >= _LEAST_SAMPLES:
            median, quartile = kept[len(kept) // 2], kept[len(kept) // 4]
            if median - _FENCE * (median - quartile) < MISSING:
                return above
    return _ENERGIES[-1]


def rare_steps(contrasts: Bytes, steps: Bytes) -> Bytes:
    """For each contrast of the reference from 0 to 255, a step that the floor hardly ever shows."""
    ordered = np.sort(_CLASSES[contrasts] + steps)  # by class, and by step within each
    ends = np.searchsorted(ordered, 256 * np.arange(len(_CONTRASTS))).tolist()
    middles, rare = [0.0], [0.0]
    for middle, first, beyond in zip(_MIDDLES, ends, ends[1:], strict=False):
        if beyond - first >= _LEAST_SAMPLES:
            middles.append(middle)
            rare.append(max(_RARE_STEP * (ordered[(first + 3 * beyond) // 4] % 256), rare[-1]))
    return np.interp(np.arange(256), middles, np.minimum(rare, 255.0)).astype(np.uint8)
