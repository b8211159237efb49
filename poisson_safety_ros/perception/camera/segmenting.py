"""Choosing the segmenter that the settings ask for, and showing what it found."""

from typing import Protocol

import cv2
import numpy as np

from .background import BackgroundSegmenter
from .columns import Bytes, Mask
from .people import Detector, PersonDetector
from .prompting import BoxPrompting, Network
from .reference import Reference
from .sam2_network import Sam2Network
from .settings import CameraSettings


class Segmenter(Protocol):
    """Tells obstacle from floor."""

    def segment(self, frame: Bytes, hidden: Mask) -> Mask:
        """The pixels of an RGB frame that are not floor. Those in ``hidden`` are not used."""


def load_networks(
    settings: CameraSettings, network: Network | None = None, detector: Detector | None = None
) -> tuple[Network | None, Detector | None]:
    """Those that ``settings`` asks for, unless they are given."""
    if network is None and settings.segmenter == "sam2":
        network = Sam2Network(settings)
    if detector is None and settings.person_detector:
        detector = PersonDetector(settings)
    return network, detector


def comparing(
    reference: Reference,
    settings: CameraSettings,
    network: Network | None,
    region: tuple[slice, slice] = np.s_[:, :],
) -> Segmenter:
    """The segmenter that compares ``region`` of each frame with a reference of the same size."""
    changes = BackgroundSegmenter(reference.image, settings, region, reference.variation)
    return BoxPrompting(network, changes, settings) if network else changes


def tinted(frame: Bytes, mask: Mask, hidden: Mask, people: Mask | None = None) -> Bytes:
    """``frame`` with obstacles red, the rest of people's boxes yellow, and the robot blue."""
    result = frame.copy()
    for colour, pixels in (((255, 255, 0), people), ((255, 0, 0), mask), ((0, 0, 255), hidden)):
        if pixels is not None and pixels.any():
            paint = cv2.merge([np.full(pixels.shape, value, np.uint8) for value in colour])
            cv2.copyTo(cv2.addWeighted(frame, 0.5, paint, 0.5, 0.0), pixels.view(np.uint8), result)
    return result
