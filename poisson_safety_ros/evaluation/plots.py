"""Maps and safety functions on matplotlib axes, in world coordinates and shared colours.

matplotlib is imported only when something is drawn, and pyplot never, so no display is needed.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..maps.geometry import GridGeometry
from ..maps.occupancy import OccupancyMap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.image import AxesImage

    from ..field.safety_field import SafetyField

# Lines use the Okabe-Ito palette, which stays distinct under colour blindness.
NOMINAL = "#e69f00"
FILTERED = "#0072b2"
UNSAFE = "#d55e00"
GOAL = "#009e73"
MOVER = "#a1327a"
SERIES = (FILTERED, "#cc79a7", GOAL, NOMINAL, "#56b4e9", UNSAFE)
OBSTACLE = "#2b2b2b"
UNKNOWN = "#a9adb3"
BUFFER = "#f3d9cc"
SAFE_COLOURS = ("#ffffff", "#d9efe6", "#9fd3c7", "#5fb0b7")
"""h from zero to its peak: pale enough for paths to show on top."""


def new_figure(width: float, height: float) -> "Figure":
    """A figure of that size in inches, which lays itself out and saves without a display."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def draw_map(ax: "Axes", grid: OccupancyMap) -> "AxesImage":
    """Draw occupied, unknown and buffer cells. Free cells stay transparent."""
    from matplotlib.colors import to_rgba

    colours = np.zeros((*grid.shape, 4), dtype=np.uint8)
    for cells, colour in (
        (grid.buffer, BUFFER),
        (grid.unknown, UNKNOWN),
        (grid.occupied, OBSTACLE),
    ):
        colours[cells] = np.round(np.multiply(to_rgba(colour), 255))
    return draw_cells(ax, colours, grid.geometry, zorder=1.5)


def draw_field(
    ax: "Axes", field: "SafetyField", grid: OccupancyMap | None = None, peak: float | None = None
) -> "AxesImage":
    """Draw h with its level sets and its zero level, and ``grid``'s obstacles on top.

    The colours run from 0 to ``peak``, by default the largest h; h < 0 has the buffer's colour.
    Returns the image, for ``figure.colorbar``.
    """
    from matplotlib.colors import LinearSegmentedColormap

    highest = float(field.h.max())
    top = peak or (highest if highest > 0.0 else 1.0)
    colours = LinearSegmentedColormap.from_list("h", SAFE_COLOURS).with_extremes(under=BUFFER)
    image = draw_cells(ax, field.h, field.geometry, cmap=colours, vmin=0.0, vmax=top)
    if min(field.h.shape) > 1 and field.h.min() < 0.0 < highest:
        x, y = np.moveaxis(field.geometry.centres(), -1, 0)
        levels = np.linspace(0.0, top, 9)[1:]
        if levels[0] < highest:
            ax.contour(x, y, field.h, levels, colors="#3d7f86", linewidths=0.35, zorder=1)
        ax.contour(x, y, field.h, [0.0], colors=UNSAFE, linewidths=0.9, zorder=1)
    if grid is not None:
        draw_map(ax, grid)
    _frame(ax, corners_of(field.geometry))
    return image


def map_legend() -> list[Any]:
    """Legend handles for what :func:`draw_field` draws besides h."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    areas = {"occupied": OBSTACLE, "unknown": UNKNOWN, "h < 0": BUFFER}
    patches = [Patch(color=colour, label=label) for label, colour in areas.items()]
    return [*patches, Line2D([], [], color=UNSAFE, label="h = 0")]


def field_figure(field: "SafetyField", grid: OccupancyMap, title: str) -> "Figure":
    """h over the explored part of a map, with a colour bar and a legend."""
    figure = new_figure(10.0, 8.0)
    ax = figure.subplots()
    image = draw_field(ax, field, grid)
    explored = np.argwhere(~grid.unknown | (field.h > 0.0))
    if len(explored):  # a SLAM map is mostly unexplored border
        _frame(ax, grid.geometry.to_world(explored[:, ::-1]), border=0.5)
        figure.set_figheight(float(np.clip(8.3 * ax.get_data_ratio() + 1.2, 4.0, 12.0)))
    ax.set_title(title)
    figure.colorbar(image, ax=ax, label="safety function h", shrink=0.8)
    figure.legend(handles=map_legend(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def draw_cells(
    ax: "Axes", values: NDArray[Any], geometry: GridGeometry, **style: Any
) -> "AxesImage":
    """Draw one value or colour per cell where the cell lies. ``style`` goes to ``imshow``."""
    from matplotlib.transforms import Affine2D

    if geometry.ndim != 2:
        raise InputError("only a 2-D grid can be drawn; take a slice of this one")
    x, y, yaw = geometry.origin
    height, width = np.multiply(geometry.shape, geometry.resolution)
    placed = Affine2D().rotate(yaw).translate(x, y) + ax.transData
    image = ax.imshow(
        values, origin="lower", extent=(0, width, 0, height), transform=placed, **style
    )
    _frame(ax, corners_of(geometry))
    return image


def corners_of(geometry: GridGeometry) -> NDArray[np.float64]:
    """The four outer corners of a grid, in the world."""
    rows, columns = geometry.shape
    return geometry.to_world(np.array([(0, 0), (columns, 0), (0, rows), (columns, rows)]) - 0.5)


def _frame(ax: "Axes", points: NDArray[np.float64], border: float = 0.0) -> None:
    (left, bottom), (right, top) = points.min(axis=0) - border, points.max(axis=0) + border
    ax.set(xlim=(left, right), ylim=(bottom, top), xlabel="x (m)", ylabel="y (m)", aspect="equal")
