"""Tries the camera's segmenter on recorded frames, with no ROS, no robot and no pose."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml
from PIL import Image

from .. import __version__
from ..errors import InputError, SettingError
from ..maps.occupancy import OccupancyMap
from ..perception.camera.columns import Bytes
from ..perception.camera.footage import Frame
from ..perception.camera.frames import check_exposure, shrunk, working_size
from ..perception.camera.lens import Floats
from ..perception.camera.people import people_in
from ..perception.camera.pipeline import CameraPipeline
from ..perception.camera.prompting import FloorPrompting
from ..perception.camera.reference import Reference
from ..perception.camera.segmenting import comparing, load_networks, tinted
from ..perception.camera.settings import CameraSettings
from ..robot import Robot

SUMMARY_VERSION = 1

_OCCUPIED, _UNKNOWN, _BERTH, _FREE = 0, 205, 235, 254  # map_saver's greys, and one that is free too

Outcome = tuple[Bytes, OccupancyMap | None, dict[str, float]]
"""A frame's overlay, its grid, and figures for the summary."""


class Calibrated:
    """The node's own pipeline, as if the robot were away."""

    def __init__(self, robot: Robot, settings: CameraSettings, room: Reference | None) -> None:
        settings = settings.replace(remove_robot=False, reject_repeats=False)
        self._pipeline = CameraPipeline(robot, settings, reference=room)

    def __call__(self, frame: Frame) -> Outcome:
        view, in_view = self._pipeline.update(frame.image, frame.time), self._pipeline.in_view
        blocked = (view.grid.occupied | view.grid.unknown)[in_view]
        figures = {"floor_in_view": in_view.mean(), "floor_marked": blocked.mean()}
        return self._outlined(view.overlay()), view.grid, figures

    def _outlined(self, overlay: Bytes) -> Bytes:
        """With the edge of ``floor_area``, dotted."""
        x0, y0, x1, y1 = self._pipeline.settings.floor_area
        corners = np.array([(x0, y0, 0.0), (x1, y0, 0.0), (x1, y1, 0.0), (x0, y1, 0.0)])
        points = np.linspace(corners, np.roll(corners, 1, axis=0), 50).reshape(-1, 3)
        camera = self._pipeline.camera.resized(*overlay.shape[1::-1])
        for x, y in camera.project(points[camera.sees(points)]):
            cv2.circle(overlay, (round(x), round(y)), 1, (0, 255, 255), cv2.FILLED)
        return overlay


class Uncalibrated:
    """The segmenter alone, for frames like ``first``. ``pixels`` stand in for ``floor_points``."""

    def __init__(
        self, first: Bytes, settings: CameraSettings, room: Reference | None, pixels: Floats
    ) -> None:
        self._shape, full = first.shape, np.array(first.shape[1::-1])
        self._size = working_size(first.shape[1], first.shape[0], settings.segmentation_size)
        if room:
            self._check_size(room.image, "the reference image")
        elif len(pixels) < 3 or not ((pixels >= 0) & (pixels <= full - 1)).all():
            raise SettingError(
                "sam2_prompt is floor, so give --calibration and floor_points, or --floor-pixels "
                f"with three or more pixels of clear floor within {full[0]} x {full[1]}"
            )
        network, self._detector = load_networks(settings)
        if room:
            self._segmenter = comparing(room.shrunk(self._size), settings, network)
        else:
            assert network is not None
            spots = (pixels + 0.5) * self._size / full - 0.5
            self._segmenter = FloorPrompting(network, spots, settings)

    def __call__(self, frame: Frame) -> Outcome:
        self._check_size(frame.image, "the image")
        small = shrunk(frame.image, self._size)
        check_exposure(small)
        nothing = np.zeros(small.shape[:2], dtype=bool)
        mask = self._segmenter.segment(small, nothing)
        people = people_in(small, self._detector, nothing) if self._detector else nothing
        return tinted(small, mask, nothing, people), None, {"image_marked": (mask | people).mean()}

    def _check_size(self, image: Bytes, what: str) -> None:
        if image.shape != self._shape:
            sizes = [f"{shape[1]} x {shape[0]}" for shape in (image.shape, self._shape)]
            raise InputError(f"{what} is {sizes[0]}, but the first frame is {sizes[1]}")


def try_floor(
    frames: Iterable[Frame], segment: Calibrated | Uncalibrated, folder: Path
) -> list[dict[str, Any]]:
    """Write each frame's overlay and grid, and summary.json. The result is its ``frames``.

    Raises:
        InputError: Every frame has a fault. It is the first one's.
    """
    rows: list[dict[str, Any]] = []
    for frame in frames:
        row: dict[str, Any] = {"frame": frame.name, "files": []}
        rows.append(row)
        try:
            overlay, grid, figures = segment(frame)
        except InputError as error:
            row["fault"] = str(error)
            continue
        stem = Path(frame.name).stem
        stem = frame.name if (folder / f"overlay_{stem}.png").exists() else stem
        Image.fromarray(overlay).save(folder / f"overlay_{stem}.png", compress_level=1)
        row["files"] = [f"overlay_{stem}.png", *(_save(grid, folder, stem) if grid else ())]
        row.update({name: round(float(value), 5) for name, value in figures.items()})
    if all("fault" in row for row in rows):
        raise InputError(f"{rows[0]['frame']}: {rows[0]['fault']}" if rows else "no frame was read")
    summary = {"format_version": SUMMARY_VERSION, "software_version": __version__, "frames": rows}
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return rows


def _save(grid: OccupancyMap, folder: Path, stem: str) -> tuple[str, str]:
    """As a map_server map."""
    image, description = f"grid_{stem}.png", f"grid_{stem}.yaml"
    layers = [grid.occupied, grid.unknown, grid.buffer]
    grey = np.select(layers, [_OCCUPIED, _UNKNOWN, _BERTH], _FREE).astype(np.uint8)
    Image.fromarray(grey[::-1]).save(folder / image)
    entries = {"image": image, "resolution": grid.resolution, "origin": list(grid.origin)}
    entries |= {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
    text = yaml.safe_dump(entries, sort_keys=False, default_flow_style=None)
    (folder / description).write_text(text, encoding="utf-8")
    return image, description
