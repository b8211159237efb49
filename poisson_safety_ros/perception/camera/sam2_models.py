"""The two forms in which Meta publishes SAM2. Their packages are imported only when one is built.

Each is shown a frame, and then answers prompts: groups of points ``[N, K, (x, y)]`` with three
masks each, or boxes ``[N, (x0, y0, x1, y1)]`` with one. Pixels count from the image's corner.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import FileError, SettingError, UnavailableError
from .columns import Bytes
from .lens import Floats
from .pretrained import from_hub
from .prompting import Masks
from .settings import CameraSettings

INSTALL = "pip install torch torchvision 'transformers>=4.56'"
_INSTALL_SAM2 = "SAM2_BUILD_CUDA=0 pip install git+https://github.com/facebookresearch/sam2.git"
_DOWNLOADS = "https://dl.fbaipublicfiles.com/segment_anything_2/092824"
_SIZES = {"t": "tiny", "s": "small", "b+": "base_plus", "l": "large"}


class NamedModel:
    """The transformers model that ``sam2_model`` names: one on the hub, or a folder."""

    def __init__(self, settings: CameraSettings, device: Any) -> None:
        if settings.sam2_config != CameraSettings.sam2_config:
            raise SettingError(
                f"sam2_config is {settings.sam2_config!r}, but describes only a sam2_checkpoint; "
                "remove it and choose sam2_model, or set sam2_checkpoint"
            )
        try:
            from transformers import Sam2Config, Sam2Model, Sam2Processor
        except (ImportError, OSError, RuntimeError) as error:
            raise UnavailableError(f"SAM2 cannot be imported ({error}); run: {INSTALL}") from None
        name = os.path.expanduser(settings.sam2_model.strip())
        not_sam2 = SettingError(
            f"sam2_model {name!r} is not a whole SAM2 model; use one such as "
            + CameraSettings.sam2_model
        )

        def load(**where: Any) -> tuple[Any, Any]:
            # Meta's repositories hold the video model, of which the image model is a part.
            described, _ = Sam2Config.get_config_dict(name, **where)
            if described.pop("model_type") not in ("sam2", "sam2_video"):
                raise not_sam2
            model, loaded = Sam2Model.from_pretrained(
                name, config=Sam2Config.from_dict(described), output_loading_info=True, **where
            )
            if loaded["missing_keys"]:  # transformers would fill them with random weights
                raise not_sam2
            return model, Sam2Processor.from_pretrained(name, **where)

        remedy = "name a folder that holds the model"
        model, self._processor = from_hub(load, "sam2_model", name, remedy)
        self.model, self._device = model.to(device).eval(), device

    def show(self, frame: Bytes) -> None:
        inputs = self._processor(
            images=frame, input_data_format="channels_last", return_tensors="pt"
        )
        self._embeddings = self.model.get_image_embeddings(inputs.pixel_values.to(self._device))
        self._sizes = [list(frame.shape[:2])]

    def answer(self, points: Floats | None = None, boxes: Floats | None = None) -> Masks:
        prompts = self._processor(
            original_sizes=self._sizes,
            input_points=None if points is None else [points.tolist()],
            input_boxes=None if boxes is None else [boxes.tolist()],
            return_tensors="pt",
        ).to(self._device)
        found = self.model(
            image_embeddings=self._embeddings,
            input_points=prompts.get("input_points"),
            input_boxes=prompts.get("input_boxes"),
            multimask_output=boxes is None,
        )
        logits = self._processor.post_process_masks(found.pred_masks, self._sizes, binarize=False)
        return logits[0].float().cpu().numpy(), found.iou_scores[0].float().cpu().numpy()


class CheckpointModel:
    """The file ``sam2_checkpoint``, run by Meta's sam2 package."""

    def __init__(self, settings: CameraSettings, device: Any) -> None:
        try:
            from hydra.errors import HydraException
            from sam2.build_sam import build_sam2
            from sam2.sam2_image_predictor import SAM2ImagePredictor
        except (ImportError, OSError, RuntimeError) as error:
            raise UnavailableError(
                f"sam2_checkpoint needs the sam2 package ({error}); run: {_INSTALL_SAM2}"
            ) from None
        config, file = settings.sam2_config, os.path.expanduser(settings.sam2_checkpoint)
        try:
            # build_sam2 unpickles with weights_only, so a checkpoint cannot run code.
            model = build_sam2(config, file, device="cpu")
        except HydraException:
            raise SettingError(
                f"sam2_config is {config!r}, which the sam2 package cannot load; use a name such "
                f"as {CameraSettings.sam2_config}"
            ) from None
        except Exception as error:  # what a damaged file raises depends on where it is damaged
            raise FileError(
                f"{file} is not a checkpoint of {config} ({type(error).__name__}); set sam2_config "
                f"to match it, or run: {download_command(config)}"
            ) from None
        self.model = model.to(device)
        self._predictor = SAM2ImagePredictor(self.model)

    def show(self, frame: Bytes) -> None:
        self._predictor.set_image(frame)

    def answer(self, points: Floats | None = None, boxes: Floats | None = None) -> Masks:
        logits, scores, _ = self._predictor.predict(
            point_coords=points,
            point_labels=None if points is None else np.ones(points.shape[:2], dtype=np.int32),
            box=boxes,
            multimask_output=boxes is None,
            return_logits=True,
        )
        if logits.ndim == 3:  # predict drops the leading axis when there is one prompt
            return logits[None], scores[None]
        return logits, scores


def download_command(config: str) -> str:
    """The shell command that fetches the checkpoint of a ``sam2_config``."""
    size = _SIZES.get(Path(config).stem.rpartition("_")[2], "tiny")
    return f"curl -LO {_DOWNLOADS}/sam2.1_hiera_{size}.pt"
