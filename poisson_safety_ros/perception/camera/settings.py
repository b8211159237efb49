"""The settings of the camera pipeline and its segmenters."""

import math
from dataclasses import dataclass

from ...errors import SettingError
from ...maps.geometry import GridGeometry
from ...settings import Settings, setting

MAX_FLOOR_CELLS = 250_000
"""The largest camera grid. It has about as many cells as the segmented image has pixels."""


@dataclass(frozen=True)
class CameraSettings(Settings):
    """How a fixed camera's frames become cells."""

    calibration_file: str = setting(
        "", "The camera's lens and pose, from poisson-safety calibrate."
    )
    floor_area: tuple[float, ...] = setting(
        (0.0, 0.0, 3.0, 3.0),
        "The open floor that the camera's grid covers: least x, least y, greatest x, greatest y.",
        unit="m",
        length=4,
    )
    floor_resolution: float = setting(
        0.025, "Side of a cell of the camera's grid.", unit="m", low=0.005, high=1.0
    )
    obstacle_height: float = setting(
        0.5,
        "A cell is free only if it is seen empty up to this height, or the robot's if greater.",
        unit="m",
        low=0.0,
        high=5.0,
    )
    remove_robot: bool = setting(
        True, "Take the robot out of the camera's image. Every frame then needs a pose."
    )
    silhouette_padding: float = setting(
        0.02,
        "Added to the discs when the robot is taken out, for pose and calibration error.",
        unit="m",
        low=0.0,
        high=0.5,
    )
    start_clearance: float = setting(
        0.2,
        "Floor this near the discs that the robot hides from the camera at the start is clear.",
        unit="m",
        low=0.0,
        high=1.0,
    )
    reject_repeats: bool = setting(
        True, "A frame equal to the last is a frozen camera. Turn off for noiseless simulators."
    )
    segmentation_size: int = setting(
        640, "Frames are shrunk until no side is longer than this.", unit="px", low=64, high=2048
    )
    segmenter: str = setting(
        "background", "What tells obstacle from floor.", choices=("background", "sam2")
    )
    reference_image: str = setting(
        "", "The image of the empty room. The capture_reference service writes it."
    )
    change_threshold: float = setting(
        14.0,
        "The least difference from the reference image that counts.",
        unit="grey levels",
        low=2.0,
        high=100.0,
    )
    shadow_depth: float = setting(
        0.45,
        "The largest share of the floor's brightness that a shadow takes. 0 allows no shadows.",
        low=0.0,
        high=0.9,
    )
    sam2_checkpoint: str = setting(
        "", "A .pt file for Meta's sam2 package, in place of sam2_model."
    )
    sam2_config: str = setting(
        "configs/sam2.1/sam2.1_hiera_t.yaml",
        "The model of sam2_checkpoint, as the sam2 package names it.",
    )
    sam2_device: str = setting("cuda", "The torch device that runs SAM2: cuda, cuda:1, cpu, ...")
    sam2_prompt: str = setting(
        "floor",
        "Segment the floor from floor_points, or boxes around what differs from reference_image.",
        choices=("floor", "boxes"),
    )
    sam2_min_score: float = setting(
        0.7, "A mask that SAM2 scores lower than this never frees floor.", low=0.0, high=1.0
    )
    floor_points: tuple[float, ...] = setting(
        (), "Three or more spots that are kept clear: x, y, x, y, ...", unit="m", group=2
    )
    sam2_model: str = setting(
        "facebook/sam2.1-hiera-tiny",
        "The SAM2 model, by its name on the Hugging Face hub or its folder.",
    )
    person_detector: str = setting(
        "",
        "An object detector that finds people, by its name on the Hugging Face hub or its folder, "
        "such as facebook/detr-resnet-50. Empty for none.",
    )
    person_berth: float = setting(
        0.5,
        "How much further the robot stays from a detected person than from other obstacles.",
        unit="m",
        low=0.0,
        high=5.0,
    )
    person_min_score: float = setting(
        0.7, "A box that the detector scores lower than this is no person.", low=0.0, high=1.0
    )
    person_device: str = setting(
        "auto", "The torch device that runs the detector. auto is cuda if there is one, or cpu."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        x0, y0, x1, y1 = self.floor_area
        columns, rows = (side / self.floor_resolution for side in (x1 - x0, y1 - y0))
        if min(columns, rows) < 1.0:
            raise SettingError(
                f"floor_area is {list(self.floor_area)}, but must be least x, least y, greatest x, "
                "greatest y"
            )
        if columns * rows > MAX_FLOOR_CELLS:
            raise SettingError(
                f"floor_area has {columns:.0f} x {rows:.0f} cells, over the limit of "
                f"{MAX_FLOOR_CELLS:,}; raise floor_resolution"
            )

    @property
    def geometry(self) -> GridGeometry:
        """The whole cells that fit in ``floor_area``."""
        x0, y0, x1, y1 = self.floor_area
        shape = (math.floor(side / self.floor_resolution + 1e-6) for side in (y1 - y0, x1 - x0))
        return GridGeometry(tuple(shape), self.floor_resolution, (x0, y0, 0.0))
