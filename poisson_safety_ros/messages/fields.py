"""The safety field as an organised ``sensor_msgs/PointCloud2``, and its images for rviz.

There is one point a cell, in the grid's order, of float32 ``x``, ``y``, ``z`` (which is h) and
``dh_dt``, then each other layer that the field has, by its name. The channel ``movers`` is no layer
but a list, so that it arrives with its field: the number of movers, then the values of each.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..field.safety_field import OPTIONAL_LAYERS, Mover, SafetyField
from ..maps.geometry import GridGeometry, check_grid_size
from .grids import OBSTACLE, write_costs
from .header import Factory, stamp_of, write_header

FIELD_TYPE = "sensor_msgs/msg/PointCloud2"

_FLOAT32 = 7  # sensor_msgs/PointField.FLOAT32
_REQUIRED = ("x", "y", "z", "dh_dt")
_OPTIONAL = (*OPTIONAL_LAYERS, "movers")


def write_field(make: Factory, field: SafetyField, frame: str) -> Any:
    """The cloud for a planar field, with the field's own stamp."""
    geometry = field.geometry
    if geometry.ndim != 2:
        raise InputError("the safety_field topic carries a plane, not a volume")
    height, width = geometry.shape
    along = geometry.to_world(np.stack([np.arange(width), np.zeros(width)], axis=-1))
    across = np.arange(height)[:, None] * geometry.resolution * geometry.rotation[:, 1]
    layers = {
        "x": across[:, :1] + along[:, 0],
        "y": across[:, 1:] + along[:, 1],
        "z": field.h,
        "dh_dt": field.dh_dt,
        **{name: layer for name in OPTIONAL_LAYERS if (layer := getattr(field, name)) is not None},
    }
    if field.movers is not None:
        layers["movers"] = _packed(field.movers, geometry.shape)
    points = np.empty((height, width, len(layers)), dtype="<f4")
    for index, layer in enumerate(layers.values()):
        points[..., index] = layer
    return make(
        FIELD_TYPE,
        header=write_header(make, field.stamp, frame),
        height=height,
        width=width,
        fields=[
            make("sensor_msgs/msg/PointField", name=name, offset=4 * i, datatype=_FLOAT32, count=1)
            for i, name in enumerate(layers)
        ],
        is_bigendian=False,
        point_step=points.strides[1],
        row_step=points.strides[0],
        data=points.view(np.uint8).ravel(),
        is_dense=True,
    )


def read_field(message: Any) -> SafetyField:
    """The field in a cloud."""
    layers = _layers(message)
    geometry = _geometry(layers.pop("x"), layers.pop("y"))
    movers = _unpacked(layers.pop("movers")) if "movers" in layers else None
    h, stamp = layers.pop("z"), stamp_of(message)
    return SafetyField(h, geometry, stamp, degree=3, movers=movers, **layers)


def write_h_image(make: Factory, field: SafetyField, frame: str) -> Any:
    """h as an OccupancyGrid: 1 at its peak, 98 where it falls to zero, 100 below."""
    share = field.h / max(field.peak, 1e-12)
    costs = np.where(field.h < 0.0, OBSTACLE, np.rint(98.0 - 97.0 * share))
    return write_costs(make, costs.astype(np.int8), field.geometry, field.stamp, frame)


def write_rate_image(make: Factory, field: SafetyField, frame: str) -> Any:
    """∂h/∂t as an OccupancyGrid: 50 at rest, 98 falling and 2 rising by h's peak a second."""
    share = np.clip(field.dh_dt / max(field.peak, 1e-12), -1.0, 1.0)
    costs = np.rint(50.0 - 48.0 * share).astype(np.int8)
    return write_costs(make, costs, field.geometry, field.stamp, frame)


def _packed(movers: tuple[Mover, ...], shape: tuple[int, ...]) -> NDArray[np.float32]:
    channel, numbers = np.zeros(shape, dtype=np.float32), np.ravel(movers)
    if len(numbers) >= channel.size:
        raise InputError(f"a field of {channel.size} cells cannot carry {len(movers)} movers")
    channel.flat[: len(numbers) + 1] = np.append(len(movers), numbers)
    return channel


def _unpacked(channel: NDArray[np.float32]) -> list[list[float]]:
    count, width = float(channel[0, 0]), len(Mover._fields)
    if not (0 <= count * width < channel.size and count.is_integer()):
        raise InputError(f"the safety field says that it has {count:g} movers, which cannot be")
    return channel.flat[1 : 1 + int(count) * width].reshape(-1, width).tolist()


def _layers(message: Any) -> dict[str, NDArray[np.float32]]:
    """Views of the cloud's fields, each ``[row, column]``."""
    shape, steps = (message.height, message.width), (message.row_step, message.point_step)
    offsets = {f.name: f.offset for f in message.fields if f.datatype == _FLOAT32}
    if missing := [name for name in _REQUIRED if name not in offsets]:
        raise InputError(
            f"the cloud has no float32 {', '.join(missing)}, so it is not a safety field; "
            "connect poisson_node's safety_field"
        )
    check_grid_size(shape)
    offsets = {name: offsets[name] for name in _REQUIRED + _OPTIONAL if name in offsets}
    if (
        len(message.data) != shape[0] * steps[0]
        or steps[0] < shape[1] * steps[1]
        or steps[1] < max(offsets.values()) + 4
    ):
        raise InputError(
            f"the safety field's {len(message.data)} bytes do not match its {shape[1]} x "
            f"{shape[0]} points, point_step {steps[1]} and row_step {steps[0]}"
        )
    kind = ">f4" if message.is_bigendian else "<f4"
    return {name: np.ndarray(shape, kind, message.data, at, steps) for name, at in offsets.items()}


def _geometry(x: NDArray[np.float32], y: NDArray[np.float32]) -> GridGeometry:
    """The grid through the cloud's corners, taken from its longest line for precision."""
    rows, columns = x.shape[0] - 1, x.shape[1] - 1
    if not rows + columns:
        raise InputError("the safety field is a single cell")
    cells = np.array([(0, 0), (columns, 0), (0, rows), (columns, rows)])
    corners = [complex(x[row, column], y[row, column]) for column, row in cells]
    step = (corners[3] - corners[0]) / complex(columns, rows)
    origin = corners[0] - step * (0.5 + 0.5j)
    place = (origin.real, origin.imag, math.atan2(step.imag, step.real))
    geometry = GridGeometry(x.shape, abs(step), place)
    if np.spacing(np.float32(max(map(abs, corners)))) > 0.05 * geometry.resolution:
        raise InputError(
            f"the safety field lies {abs(origin):.0f} m from its frame's origin, too far for "
            "float32 to place its cells; use a local frame"
        )
    if np.abs(geometry.to_world(cells) @ (1, 1j) - corners).max() > 0.2 * geometry.resolution:
        raise InputError("the safety field's points do not form a grid of square cells")
    return geometry
