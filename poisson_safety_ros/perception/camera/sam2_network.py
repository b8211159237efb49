"""Meta's SAM2 as a promptable network. torch is imported only when it is built."""

import contextlib
import os
import threading
from collections.abc import Iterator

import numpy as np

from ...errors import InputError, UnavailableError
from .columns import Bytes
from .lens import Floats
from .pretrained import torch_device
from .prompting import SURE, Masks
from .sam2_models import INSTALL, CheckpointModel, NamedModel, download_command
from .settings import CameraSettings


class Sam2Network:
    """SAM2 in inference mode, and in mixed precision on CUDA. Several threads may share it."""

    def __init__(self, settings: CameraSettings) -> None:
        file = os.path.expanduser(settings.sam2_checkpoint)
        if file and not os.path.isfile(file):
            raise UnavailableError(
                f"sam2_checkpoint {file} does not exist; leave it empty to load sam2_model from "
                f"the hub, or set it to the file from: {download_command(settings.sam2_config)}"
            )
        try:
            import torch
        except (ImportError, OSError, RuntimeError) as error:
            raise UnavailableError(f"SAM2 cannot be imported ({error}); run: {INSTALL}") from None
        self._torch, self._min_score = torch, settings.sam2_min_score
        device = torch_device(settings.sam2_device, "sam2_device", "set segmenter to background")
        self._precision = None
        if device.type == "cuda":  # bfloat16 needs Ampere or later
            recent = torch.cuda.get_device_capability(device)[0] >= 8
            self._precision = torch.bfloat16 if recent else torch.float16
        self._model = CheckpointModel(settings, device) if file else NamedModel(settings, device)
        self._lock = threading.Lock()

    def from_points(self, frame: Bytes, points: Floats) -> Masks:
        """For each point, the mask of the whole surface on which it lies.

        A lone point may mean a part, a thing or a whole. The best score often goes to one tile,
        and a perfect mask of the floor can score next to nothing. So its largest mask is checked by
        a second prompt, of all the points that lie in each other's masks, which gives the score.
        That prompt spills over small things more readily, so it may only take from the mask.
        """
        columns, rows = np.floor(points + 0.5).astype(int).T
        corners = points + 0.5  # SAM2 counts from the image's corner
        with self._looking_at(frame):
            alone, _ = _largest(self._answer(points=corners[:, None]), 0.0)
            holds = alone[:, rows, columns] > SURE
            together = (holds & holds.T) | np.eye(len(points), dtype=bool)
            groups, group_of = np.unique(together, axis=0, return_inverse=True)
            answers = [self._answer(points=corners[None, group]) for group in groups]
        logits, scores = map(np.concatenate, zip(*answers, strict=True))
        logits, scores = _largest((logits, scores), self._min_score)
        return np.minimum(alone, logits[group_of.ravel()]), scores[group_of.ravel()]

    def from_boxes(self, frame: Bytes, boxes: Floats) -> Masks:
        """One mask for each box."""
        if len(boxes) == 0:
            return np.empty((0, *frame.shape[:2]), np.float32), np.empty(0, np.float32)
        with self._looking_at(frame):
            logits, scores = self._answer(boxes=boxes)
        return logits[:, 0], scores[:, 0]

    @contextlib.contextmanager
    def _looking_at(self, frame: Bytes) -> Iterator[None]:
        torch, mixed = self._torch, self._precision is not None
        precision = torch.autocast("cuda", self._precision, enabled=mixed)
        with self._lock, torch.inference_mode(), precision:
            self._model.show(np.array(frame))  # torch wants it contiguous and writable
            yield

    def _answer(self, **prompts: Floats) -> Masks:
        logits, scores = self._model.answer(**prompts)
        if not (np.isfinite(logits).all() and np.isfinite(scores).all()):
            raise InputError("SAM2 returned numbers that are not finite; check its weights")
        return logits, scores


def _largest(choices: Masks, min_score: float) -> Masks:
    """Of each prompt's masks, the largest that scores at least ``min_score``, or else the first."""
    logits, scores = choices
    areas = np.count_nonzero(logits > 0.0, axis=(2, 3))
    best = np.arange(len(areas)), np.where(scores >= min_score, areas, -1).argmax(axis=1)
    return logits[best], scores[best]
