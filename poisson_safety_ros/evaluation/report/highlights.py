"""What the report shows of a run: a fixed number of steps and fields, however long the bag."""

import base64
import functools
import io
import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor

from ...field.safety_field import Mover, SafetyField
from ...maps.geometry import GridGeometry
from ...maps.occupancy import OccupancyMap
from .. import plots
from ..metrics import Step

_BUCKETS = 700  # about one for each pixel of a chart
_MOMENTS = 200
_LEAST_SPACING = 0.25  # s between moments
_MAX_CELLS = 240  # along a side of one moment's image; a larger field is cut around the robot
_MAX_PIXELS = 900  # along a side of the overview
_LEVELS = 12
_CLEAR, _UNKNOWN, _OBSTACLE, _BUFFER, _FIRST_LEVEL = range(5)


@dataclass(frozen=True)
class MapImage:
    """A PNG as a data URI. Its first row and column lie at the origin of ``geometry``."""

    uri: str
    geometry: GridGeometry


@dataclass(frozen=True)
class Moment:
    """One position of the report's slider."""

    step: Step
    image: MapImage | None
    peak: float
    movers: tuple[Mover, ...] = ()


class Highlights:
    """Keeps evenly spaced moments, and from each stretch of time its most telling steps."""

    def __init__(self, duration: float) -> None:
        self._bucket = max(duration / _BUCKETS, 1e-3)
        self._spacing = max(duration / _MOMENTS, _LEAST_SPACING)
        self._buckets: dict[int, list[Step]] = {}
        self._moments: list[Moment] = []
        self._closest: tuple[Step, SafetyField | None, OccupancyMap | None] | None = None
        self._whole: tuple[SafetyField, MapImage] | None = None

    def add(self, step: Step, field: SafetyField | None, grid: OccupancyMap | None) -> None:
        kept = self._buckets.setdefault(int(step.time / self._bucket), [step, step])
        if _danger(step) > _danger(kept[0]):
            kept[0] = step
        if step.change > kept[1].change:
            kept[1] = step
        if self._closest is None or _danger(step) > _danger(self._closest[0]):
            self._closest = (step, field, grid)
        last = self._moments[-1].step.time if self._moments else -math.inf
        if step.time // self._spacing != last // self._spacing:
            self._moments.append(self._moment(step, field, grid))

    def steps(self) -> list[Step]:
        """The closest and the most changed step of each stretch, in order."""
        unique = {id(step): step for kept in self._buckets.values() for step in kept}
        return sorted(unique.values(), key=lambda step: step.time)

    def moments(self) -> tuple[list[Moment], int]:
        """The slider's positions, and the index of the one with the least h."""
        assert self._closest is not None
        closest = self._moment(*self._closest)
        before = [moment for moment in self._moments if moment.step.time < closest.step.time]
        after = [moment for moment in self._moments if moment.step.time > closest.step.time]
        return [*before, closest, *after], len(before)

    def overview(self) -> MapImage | None:
        """All the moments' maps in one. An obstacle is darker the more often it was there."""
        images = list({id(m.image): m.image for m in self._moments if m.image}.values())
        if not images:
            return None
        corners = np.concatenate([plots.corners_of(image.geometry) for image in images])
        low, size = corners.min(axis=0), np.ptp(corners, axis=0)
        resolution = max(images[0].geometry.resolution, size.max() / _MAX_PIXELS)
        columns, rows = np.ceil(size / resolution - 1e-6).astype(int)
        geometry = GridGeometry((rows, columns), min(resolution, 100.0), (*low, 0.0))
        seen, hits = np.zeros((2, rows, columns), dtype=np.int32)
        for image in images:
            codes = _decode(image)
            start, *ends = geometry.to_cells(image.geometry.to_world([(0, 0), (1, 0), (0, 1)]))
            affine = np.column_stack((*(ends - start), start))
            free = (codes >= _BUFFER).view(np.uint8)
            seen += cv2.warpAffine(free, affine, (columns, rows), flags=cv2.INTER_NEAREST)
            # Obstacles are placed one by one, so that a thin wall survives a coarser overview.
            cells = np.divmod(np.flatnonzero(codes == _OBSTACLE), codes.shape[1])[::-1]
            column, row = np.rint(affine[:, :2] @ cells + start[:, None]).astype(int)
            hits.ravel()[np.ravel_multi_index((row, column), hits.shape, mode="clip")] += 1
        darkness = np.ceil(_LEVELS * np.sqrt(hits / np.maximum(hits + seen, min(len(images), 6))))
        codes = np.where(hits + seen > 0, _FIRST_LEVEL + darkness, _CLEAR)
        return MapImage(_encode(codes, ("#ffffff", "#7d848c")), geometry)

    def _moment(self, step: Step, field: SafetyField | None, grid: OccupancyMap | None) -> Moment:
        if field is None:
            return Moment(step, None, 0.0)
        peak = max(field.peak, 1e-12)
        if self._whole and self._whole[0] is field:
            return Moment(step, self._whole[1], peak, field.movers or ())
        cut, geometry = _around(field.geometry, step.pose[:2] if step.pose else None)
        h = field.h[cut]
        codes = np.rint(np.maximum(h, 0.0) * (_LEVELS / peak)).astype(np.uint8) + _FIRST_LEVEL
        codes[h < 0.0] = _BUFFER
        if grid is not None:
            part = _part_of(grid.geometry, geometry)
            if grid.occupied[part].shape == h.shape:  # else this grid's solve failed
                codes[grid.unknown[part] & (h < 0.0)] = _UNKNOWN
                codes[grid.occupied[part]] = _OBSTACLE
        elif field.distance is not None:
            codes[field.distance[cut] <= 0.0] = _OBSTACLE
        image = MapImage(_encode(codes, plots.SAFE_COLOURS), geometry)
        self._whole = (field, image) if geometry.shape == field.h.shape else None
        return Moment(step, image, peak, field.movers or ())


def _danger(step: Step) -> float:
    return -math.inf if math.isnan(step.decision.h) else -step.decision.h


def _around(
    geometry: GridGeometry, position: tuple[float, ...] | None
) -> tuple[tuple[slice, ...], GridGeometry]:
    if max(geometry.shape) <= _MAX_CELLS:
        return np.s_[:, :], geometry
    extent = np.array(geometry.shape[::-1])
    side = np.minimum(extent, _MAX_CELLS)
    middle = extent / 2 if position is None else geometry.to_cells(position)
    first = np.clip(middle - side / 2, 0, extent - side).astype(int)
    cut = tuple(slice(a, a + n) for a, n in zip(first, side, strict=True))[::-1]
    origin = (*geometry.to_world(first - 0.5), geometry.origin[-1])
    return cut, GridGeometry(tuple(side[::-1]), geometry.resolution, origin)


def _part_of(whole: GridGeometry, window: GridGeometry) -> tuple[slice, ...]:
    if whole == window:
        return np.s_[:, :]
    first = np.rint(whole.to_cells(window.to_world((0, 0)))).astype(int)[::-1]
    return tuple(slice(a, a + n) for a, n in zip(first, window.shape, strict=True))


@functools.cache
def _palette(ramp: tuple[str, ...]) -> bytes:
    stops = np.array([ImageColor.getrgb(colour) for colour in ramp])
    places = np.linspace(0, len(ramp) - 1, _LEVELS + 1)
    levels = np.stack([np.interp(places, range(len(ramp)), part) for part in stops.T], axis=1)
    fixed = (plots.UNKNOWN, plots.UNKNOWN, plots.OBSTACLE, plots.BUFFER)
    palette = np.vstack(([ImageColor.getrgb(colour) for colour in fixed], levels))
    return palette.astype(np.uint8).tobytes()


def _encode(codes: NDArray[np.generic], ramp: tuple[str, ...]) -> str:
    png = Image.fromarray(codes.astype(np.uint8))
    png.putpalette(_palette(ramp))
    alpha = bytes((0, 60))  # of clear and of unknown cells
    png.save(stream := io.BytesIO(), "PNG", transparency=alpha, compress_level=1)
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()


def _decode(image: MapImage) -> NDArray[np.uint8]:
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(image.uri.partition(",")[2]))))
