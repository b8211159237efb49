"""Two ways to prompt a segmentation network with no clicks. In both, doubt means obstacle."""

from typing import Protocol

import cv2
import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, SettingError
from .background import BackgroundSegmenter
from .columns import Bytes, Mask
from .lens import Floats
from .model import Camera
from .settings import CameraSettings

Masks = tuple[NDArray[np.float32], NDArray[np.float32]]
"""For N prompts: logits ``[N, row, column]``, positive inside the mask, and N scores of 0 to 1."""

MAX_PROMPTS = 16
SURE = 1.0  # a logit nearer zero than this is counted against the floor
_PERSISTENCE = 5  # frames for which a mask is followed after change detection has lost it
# Shares that a flooded mask covers. The robot fills only part of its silhouette.
_WHOLE_IMAGE, _WHOLE_ROBOT = 0.999, 0.98
_STRAY = 0.02  # of the image, above the horizon


class Network(Protocol):
    """A promptable segmenter of RGB frames. Coordinates are pixels, x before y."""

    def from_points(self, frame: Bytes, points: Floats) -> Masks:
        """One mask for each point ``[N, (x, y)]``."""

    def from_boxes(self, frame: Bytes, boxes: Floats) -> Masks:
        """One mask for each box ``[N, (x0, y0, x1, y1)]``."""


def floor_pixels(camera: Camera, settings: CameraSettings) -> Floats:
    """Where ``floor_points`` are in the image."""
    points = np.pad(np.reshape(settings.floor_points, (-1, 2)), ((0, 0), (0, 1)))
    if not 3 <= len(np.unique(points, axis=0)) == len(points) <= MAX_PROMPTS:
        raise SettingError(
            f"sam2_prompt is floor, so floor_points must name 3 to {MAX_PROMPTS} different "
            "spots of clear floor as x, y, x, y, ..."
        )
    for x, y, _ in points[~camera.sees(points)]:
        raise SettingError(f"floor_points has ({x:g}, {y:g}), which the camera does not see")
    return camera.project(points)


def sky(camera: Camera) -> Mask:
    """The pixels above the horizon, which cannot show floor."""
    width, height = camera.intrinsics.width, camera.intrinsics.height
    pixels = np.stack(np.meshgrid(np.arange(0, width, 4), np.arange(0, height, 4)), axis=-1)
    rising = camera.intrinsics.to_rays(pixels) @ camera.rotation[2, :2] > -camera.rotation[2, 2]
    return rising.repeat(4, axis=0).repeat(4, axis=1)[:height, :width]


class FloorPrompting:
    """Segments the floor from ``pixels`` that are known to show it, and calls the rest obstacle.

    Each is a prompt of its own, and a pixel is floor only if most of them say so. Something that
    stands on one of them is outvoted instead of becoming floor. So is a mask that has collapsed
    to one tile, or has flooded over what cannot be floor: the robot, or ``above`` the horizon.
    """

    def __init__(
        self, network: Network, pixels: Floats, settings: CameraSettings, above: Mask | None = None
    ) -> None:
        self._network, self._min_score = network, settings.sam2_min_score
        self._pixels, self._above = pixels, above

    def segment(self, frame: Bytes, hidden: Mask) -> Mask:
        """Everything but the floor.

        Raises:
            InputError: Half of the prompts or more give no usable mask.
        """
        columns, rows = np.floor(self._pixels + 0.5).astype(int).T
        shown = ~hidden[rows, columns]
        points = self._pixels[shown]
        if len(points) < 2:
            raise InputError("the robot hides the floor_points; spread them further apart")
        logits, scores = self._network.from_points(frame, points)
        masks = logits > SURE
        sure = scores >= self._min_score
        collapsed = sure & ~np.array([_spans(mask, rows[shown], columns[shown]) for mask in masks])
        flooded = sure & np.array([self._floods(mask, hidden) for mask in masks])
        usable = sure & ~collapsed & ~flooded
        if 2 * np.count_nonzero(usable) <= len(points):
            raise InputError(_fault(sure, collapsed, flooded))
        return 2 * np.count_nonzero(masks[usable], axis=0) <= len(points)

    def _floods(self, mask: Mask, hidden: Mask) -> bool:
        edges = (hidden[0], hidden[-1], hidden[:, 0], hidden[:, -1])
        robot_in_view = hidden.any() and not any(edge.any() for edge in edges)
        return bool(
            mask.mean() > _WHOLE_IMAGE
            or (robot_in_view and mask[hidden].mean() > _WHOLE_ROBOT)
            or (self._above is not None and (mask & self._above).mean() > _STRAY)
        )


def _spans(mask: Mask, rows: NDArray[np.int_], columns: NDArray[np.int_]) -> bool:
    """Whether a mask holds most of these pixels, and not each in a tile of its own."""
    pieces = cv2.connectedComponents(mask.view(np.uint8))[1][rows, columns]
    held = pieces[pieces > 0]
    return 2 * len(held) > len(pieces) and len(np.unique(held)) < len(held)


def _fault(sure: Mask, collapsed: Mask, flooded: Mask) -> str:
    """The commonest reason why masks were not usable."""
    of = f"of {len(sure)} floor_points"
    counts = {
        f"SAM2 is sure of the floor at only {sure.sum()} {of}; clear them, or choose others": ~sure,
        f"the floor mask has collapsed at {collapsed.sum()} {of}: it does not reach the others; "
        "clear them, choose them on one kind of floor, or set sam2_prompt to boxes": collapsed,
        f"the floor mask has flooded at {flooded.sum()} {of}: it covers the robot, the walls or "
        "the whole image; choose others, or set sam2_prompt to boxes": flooded,
    }
    return max(counts, key=lambda message: counts[message].sum())


class BoxPrompting:
    """Prompts with a box around each change and each of the last frame's masks.

    The network only adds to what change detection found: it completes objects that partly match
    the floor. Where it is unsure, or misses what changed, the whole box is an obstacle.
    """

    def __init__(
        self, network: Network, changes: BackgroundSegmenter, settings: CameraSettings
    ) -> None:
        self._network, self._changes = network, changes
        self._min_score = settings.sam2_min_score
        self._followed: list[tuple[tuple[int, ...], int]] = []  # box, and frames left to follow it

    def segment(self, frame: Bytes, hidden: Mask) -> Mask:
        """What changed, and the whole of each object that it is part of."""
        changed = self._changes.segment(frame) & ~hidden
        fresh = _boxes(changed)
        prompts = [(box, _PERSISTENCE) for box in fresh]
        for box, life in self._followed:
            if life > 0 and all(_overlap(box, other) < 0.5 for other, _ in prompts):
                prompts.append((box, life - 1))
        boxes = np.array([box for box, _ in prompts[:MAX_PROMPTS]], dtype=np.float64)
        logits, scores = self._network.from_boxes(frame, boxes.reshape(-1, 4))

        obstacles, self._followed = changed.copy(), []
        for index, ((x0, y0, x1, y1), life) in enumerate(prompts):
            inside = np.s_[y0:y1, x0:x1]
            trusted = index < MAX_PROMPTS and scores[index] >= self._min_score
            if trusted:
                mask = ~(logits[index] <= -SURE) & ~hidden
                obstacles |= mask
                found = np.count_nonzero(mask[inside] & changed[inside])
                trusted = mask[inside].any() and 2 * found >= np.count_nonzero(changed[inside])
            if trusted:
                x, y, width, height = cv2.boundingRect(mask.view(np.uint8))
                self._followed.append(((x, y, x + width, y + height), life))
            else:
                obstacles[inside] = True
        return obstacles


def _boxes(mask: Mask) -> list[tuple[int, ...]]:
    """The bounding box of each blob, largest first."""
    blobs = cv2.connectedComponentsWithStats(mask.view(np.uint8))[2][1:]
    ordered = blobs[np.argsort(-blobs[:, cv2.CC_STAT_AREA])].tolist()
    return [(x, y, x + width, y + height) for x, y, width, height, _ in ordered]


def _overlap(a: tuple[int, ...], b: tuple[int, ...]) -> float:
    """Intersection over union."""
    width, height = (max(min(a[i + 2], b[i + 2]) - max(a[i], b[i]), 0) for i in (0, 1))
    areas = sum((box[2] - box[0]) * (box[3] - box[1]) for box in (a, b))
    return width * height / (areas - width * height)
