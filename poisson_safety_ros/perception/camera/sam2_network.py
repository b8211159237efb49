"""Meta's SAM2, loaded from a checkpoint. torch and sam2 are imported only when it is built."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import FileError, InputError, SettingError, UnavailableError
from .background import Bytes
from .lens import Floats
from .prompting import Masks
from .settings import CameraSettings

_INSTALL = "SAM2_BUILD_CUDA=0 pip install git+https://github.com/facebookresearch/sam2.git"
_DOWNLOADS = "https://dl.fbaipublicfiles.com/segment_anything_2/092824"
_SIZES = {"t": "tiny", "s": "small", "b+": "base_plus", "l": "large"}


class Sam2Network:
    """The image predictor, in inference mode, and in mixed precision on CUDA."""

    def __init__(self, settings: CameraSettings) -> None:
        checkpoint = _checkpoint(settings)
        try:
            import torch
            from hydra.errors import HydraException
            from sam2.build_sam import build_sam2
            from sam2.sam2_image_predictor import SAM2ImagePredictor
        except (ImportError, OSError, RuntimeError) as error:
            raise UnavailableError(f"SAM2 cannot be imported ({error}); run: {_INSTALL}") from None
        self._torch = torch
        device = _device(torch, settings.sam2_device)
        self._precision = None
        if device.type == "cuda":  # bfloat16 needs Ampere or later
            recent = torch.cuda.get_device_capability(device)[0] >= 8
            self._precision = torch.bfloat16 if recent else torch.float16
        try:
            # build_sam2 unpickles with weights_only, so a checkpoint cannot run code.
            model = build_sam2(settings.sam2_config, str(checkpoint), device="cpu")
        except HydraException:
            raise SettingError(
                f"sam2_config is {settings.sam2_config!r}, which the sam2 package cannot load; "
                f"use a name such as {CameraSettings.sam2_config}"
            ) from None
        except Exception as error:  # what a damaged file raises depends on where it is damaged
            raise FileError(
                f"{checkpoint} is not a checkpoint of {settings.sam2_config} "
                f"({type(error).__name__}); set sam2_config to match it, or run: "
                + _download(settings.sam2_config)
            ) from None
        self._predictor = SAM2ImagePredictor(model.to(device))

    def from_points(self, frame: Bytes, points: Floats) -> Masks:
        """One mask for each point: the best of the three that an ambiguous prompt gets."""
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
        with torch.inference_mode(), torch.autocast("cuda", self._precision, enabled=mixed):
            self._predictor.set_image(np.array(frame))  # torch wants it contiguous and writable
            logits, scores, _ = self._predictor.predict(
                **prompts, multimask_output=choices > 1, return_logits=True
            )
        # predict drops the leading axis when there is one prompt.
        logits = logits.reshape(count, choices, *frame.shape[:2])
        scores = scores.reshape(count, choices)
        best = (np.arange(count), scores.argmax(axis=1))
        logits, scores = logits[best], scores[best]
        if not (np.isfinite(logits).all() and np.isfinite(scores).all()):
            raise InputError("SAM2 returned numbers that are not finite; check sam2_checkpoint")
        return logits, scores


def _checkpoint(settings: CameraSettings) -> Path:
    path = Path(os.path.expanduser(settings.sam2_checkpoint))
    if not os.path.isfile(path):
        problem = f"{path} does not exist" if settings.sam2_checkpoint else "is not set"
        raise UnavailableError(
            f"sam2_checkpoint {problem}; set it to the file from: {_download(settings.sam2_config)}"
        )
    return path


def _download(config: str) -> str:
    size = _SIZES.get(Path(config).stem.rpartition("_")[2], "tiny")
    return f"curl -LO {_DOWNLOADS}/sam2.1_hiera_{size}.pt"


def _device(torch: Any, name: str) -> Any:
    try:
        device = torch.device(name.strip().lower())
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).strip().splitlines()[0].split(". ")[0]
        raise UnavailableError(
            f"sam2_device {name!r} cannot be used ({cause}); install the GPU's driver, or set "
            "segmenter to background"
        ) from None
    return device
