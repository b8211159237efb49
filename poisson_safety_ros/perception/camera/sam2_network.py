"""Meta's SAM2, from the hub or a file. torch and sam2 are imported only when it is built."""

import os
import threading
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import FileError, InputError, SettingError, UnavailableError
from .columns import Bytes
from .lens import Floats
from .pretrained import from_hub, torch_device
from .prompting import Masks
from .settings import CameraSettings

_INSTALL = (
    "SAM2_BUILD_CUDA=0 pip install huggingface_hub git+https://github.com/facebookresearch/sam2.git"
)
_DOWNLOADS = "https://dl.fbaipublicfiles.com/segment_anything_2/092824"
_SIZES = {"t": "tiny", "s": "small", "b+": "base_plus", "l": "large"}


class Sam2Network:
    """The image predictor, in inference mode, and in mixed precision on CUDA.

    ``predictor`` replaces the one that ``settings`` names. Several threads may share the network.
    """

    def __init__(self, settings: CameraSettings, predictor: Any = None) -> None:
        file = os.path.expanduser(settings.sam2_checkpoint)
        if file and not os.path.isfile(file):
            raise UnavailableError(
                f"sam2_checkpoint {file} does not exist; leave it empty to load sam2_model from "
                f"the hub, or set it to the file from: {_download(settings.sam2_config)}"
            )
        try:
            import torch
            from sam2.sam2_image_predictor import SAM2ImagePredictor
        except (ImportError, OSError, RuntimeError) as error:
            raise UnavailableError(f"SAM2 cannot be imported ({error}); run: {_INSTALL}") from None
        self._torch, self._min_score = torch, settings.sam2_min_score
        device = torch_device(settings.sam2_device, "sam2_device", "set segmenter to background")
        self._precision = None
        if device.type == "cuda":  # bfloat16 needs Ampere or later
            recent = torch.cuda.get_device_capability(device)[0] >= 8
            self._precision = torch.bfloat16 if recent else torch.float16
        if predictor is None:
            config, file = (settings.sam2_config, file) if file else _from_hub(settings)
            predictor = SAM2ImagePredictor(_model(config, file).to(device))
        self._predictor, self._lock = predictor, threading.Lock()

    def from_points(self, frame: Bytes, points: Floats) -> Masks:
        """One mask for each point: of the three that it gets, the largest with a good score.

        They are a part, a thing and a whole. The best score often goes to a single tile.
        """
        labels = np.ones((len(points), 1), dtype=np.int32)
        coordinates = points[:, None] + 0.5  # SAM2 counts from the image's corner
        return self._predict(frame, len(points), 3, point_coords=coordinates, point_labels=labels)

    def from_boxes(self, frame: Bytes, boxes: Floats) -> Masks:
        """One mask for each box."""
        return self._predict(frame, len(boxes), 1, box=boxes)

    def _predict(self, frame: Bytes, count: int, choices: int, **prompts: Any) -> Masks:
        if count == 0:
            return np.empty((0, *frame.shape[:2]), np.float32), np.empty(0, np.float32)
        torch, mixed = self._torch, self._precision is not None
        precision = torch.autocast("cuda", self._precision, enabled=mixed)
        with self._lock, torch.inference_mode(), precision:
            self._predictor.set_image(np.array(frame))  # torch wants it contiguous and writable
            logits, scores, _ = self._predictor.predict(
                **prompts, multimask_output=choices > 1, return_logits=True
            )
        # predict drops the leading axis when there is one prompt.
        logits = logits.reshape(count, choices, *frame.shape[:2])
        scores = scores.reshape(count, choices)
        if not (np.isfinite(logits).all() and np.isfinite(scores).all()):
            raise InputError("SAM2 returned numbers that are not finite; check sam2_checkpoint")
        areas = np.count_nonzero(logits > 0.0, axis=(2, 3))
        best = np.arange(count), np.where(scores >= self._min_score, areas, -1).argmax(axis=1)
        return logits[best], scores[best]


def _from_hub(settings: CameraSettings) -> tuple[str, str]:
    """The configuration and the file of ``sam2_model``, as sam2's from_pretrained finds them."""
    from sam2.build_sam import HF_MODEL_ID_TO_FILENAMES as MODELS

    name = settings.sam2_model.strip()
    if name not in MODELS:
        raise SettingError(f"sam2_model is {name!r}, but must be one of {', '.join(MODELS)}")
    config, file = MODELS[name]
    if settings.sam2_config not in (config, CameraSettings.sam2_config):
        raise SettingError(
            f"sam2_config is {settings.sam2_config!r}, which is not that of sam2_model {name}; "
            "remove it and choose sam2_model, or set sam2_checkpoint"
        )
    try:
        from huggingface_hub import hf_hub_download
    except ImportError:
        raise UnavailableError(
            "sam2_model is loaded through huggingface_hub; run: pip install huggingface_hub"
        ) from None
    remedy = f"set sam2_checkpoint to the file from: {_download(config)}"
    return config, from_hub(partial(hf_hub_download, name, file), "sam2_model", name, remedy)


def _model(config: str, file: str) -> Any:
    from hydra.errors import HydraException
    from sam2.build_sam import build_sam2

    try:
        # build_sam2 unpickles with weights_only, so a checkpoint cannot run code.
        return build_sam2(config, file, device="cpu")
    except HydraException:
        raise SettingError(
            f"sam2_config is {config!r}, which the sam2 package cannot load; use a name such as "
            + CameraSettings.sam2_config
        ) from None
    except Exception as error:  # what a damaged file raises depends on where it is damaged
        raise FileError(
            f"{file} is not a checkpoint of {config} ({type(error).__name__}); set sam2_config to "
            f"match it, or run: {_download(config)}"
        ) from None


def _download(config: str) -> str:
    size = _SIZES.get(Path(config).stem.rpartition("_")[2], "tiny")
    return f"curl -LO {_DOWNLOADS}/sam2.1_hiera_{size}.pt"
