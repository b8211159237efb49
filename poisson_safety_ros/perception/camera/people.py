"""People in a frame, found by an object detector. torch and transformers load when it is built."""

import os
from typing import Any, Protocol

import numpy as np

from ...errors import InputError, SettingError, UnavailableError
from .columns import Bytes, Mask
from .lens import Floats
from .pretrained import from_hub, torch_device
from .settings import CameraSettings

_INSTALL = "pip install torch torchvision transformers timm"
_LABELS = ("person", "pedestrian", "people", "human")
_ROBOTS_SHARE = 0.8  # of a box; the corners of one around a humanoid stick out of its silhouette
# Detectors that take any size get the least one that DETR was trained on, at a third of the cost.
_SIZE = {"shortest_edge": 480, "longest_edge": 1333}


class Detector(Protocol):
    """Finds people in RGB frames."""

    def boxes(self, frame: Bytes) -> Floats:
        """A box ``[N, (x0, y0, x1, y1)]`` in pixels around each person."""


class PersonDetector:
    """The transformers model that ``person_detector`` names: one on the hub, or a folder."""

    def __init__(self, settings: CameraSettings) -> None:
        try:
            import torch
            from transformers import AutoImageProcessor, AutoModelForObjectDetection
        except (ImportError, OSError, RuntimeError) as error:
            raise UnavailableError(
                f"person_detector needs transformers ({error}); run: {_INSTALL}"
            ) from None
        self._torch, self._min_score = torch, settings.person_min_score
        self._device = torch_device(settings.person_device, "person_device", "set it to cpu")
        name = os.path.expanduser(settings.person_detector)

        def load(**where: Any) -> tuple[Any, Any]:
            try:
                model = AutoModelForObjectDetection.from_pretrained(name, **where)
                return model, AutoImageProcessor.from_pretrained(name, **where)
            except ImportError as error:
                raise UnavailableError(
                    f"person_detector {name!r} needs another package ({error}); run: {_INSTALL}"
                ) from None

        remedy = "name a folder that holds an object detector"
        model, self._processor = from_hub(load, "person_detector", name, remedy)
        labels = model.config.id2label.items()
        self._people = [number for number, label in labels if label.lower() in _LABELS]
        if not self._people:
            raise SettingError(
                f"person_detector {name!r} has no class 'person'; use one that was trained on "
                "COCO, such as facebook/detr-resnet-50"
            )
        self._model = model.to(self._device).eval()
        self._size = {"size": _SIZE} if self._processor.size.get("shortest_edge") else {}

    def boxes(self, frame: Bytes) -> Floats:
        """A box around each person that scores at least ``person_min_score``."""
        with self._torch.inference_mode():
            inputs = self._processor(images=np.array(frame), return_tensors="pt", **self._size)
            outputs = self._model(**inputs.to(self._device))
        if not (outputs.logits.isfinite().all() and outputs.pred_boxes.isfinite().all()):
            raise InputError("person_detector returned numbers that are not finite")
        found = self._processor.post_process_object_detection(
            outputs, threshold=self._min_score, target_sizes=[frame.shape[:2]]
        )[0]
        people = np.isin(found["labels"].cpu().numpy(), self._people)
        return np.asarray(found["boxes"].cpu().numpy()[people], dtype=np.float64)


def people_in(frame: Bytes, detector: Detector, hidden: Mask) -> Mask:
    """The pixels of each person's box. A box that lies in ``hidden`` is the robot itself."""
    people = np.zeros_like(hidden)
    for x0, y0, x1, y1 in np.maximum(detector.boxes(frame), 0.0).reshape(-1, 4):
        box = np.s_[int(y0) : int(y1) + 1, int(x0) : int(x1) + 1]
        if np.count_nonzero(hidden[box]) < _ROBOTS_SHARE * hidden[box].size:
            people[box] = True
    return people
