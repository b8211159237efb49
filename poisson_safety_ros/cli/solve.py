"""``poisson-safety solve``: the safety function of a map_server map, as arrays and an image."""

import argparse
from pathlib import Path

import numpy as np

from ..evaluation import plots
from ..field.safety_field import SafetyField
from ..field.settings import SynthesisSettings
from ..field.storage import save_field
from ..field.synthesizer import Synthesizer
from ..io.output import output_folder
from ..maps.map_server import load_map
from ..maps.occupancy import OccupancyMap
from ..robot import PRESETS, Robot

_OF_MOVING_MAPS = ("rate_smoothing", "max_obstacle_speed")
_BORDER = 0.5  # m shown around the explored part of the map


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", type=Path, help="the map's YAML file")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out/solve"),
        metavar="DIR",
        help="folder for field.npz and field.png (default: %(default)s)",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace those files in DIR")
    parser.add_argument("--robot", default="go2", help=f"{', '.join(PRESETS)} (default: go2)")
    parser.add_argument("--robot-radius", metavar="M", help="radius of the footprint's discs")
    parser.add_argument("--robot-margin", metavar="M", help="clearance kept beyond them")
    group = parser.add_argument_group("synthesis")
    for name, declared in SynthesisSettings.declarations().items():
        flag = "--" + name.replace("_", "-")
        if name == "obstacle_flux":
            meaning = "Boundary flux B of the obstacle at X, Y. May be repeated."
            group.add_argument(
                flag, nargs=3, action="extend", metavar=("X", "Y", "B"), help=meaning
            )
        elif name not in _OF_MOVING_MAPS:
            meaning = (
                f"{declared.meaning} (default: {declared.default} {declared.unit}".strip() + ")"
            )
            metavar = "|".join(declared.choices) or ("true|false" if declared.kind is bool else "N")
            group.add_argument(flag, metavar=metavar, help=meaning.replace("%", "%%"))


def run(arguments: argparse.Namespace) -> int:
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    robot = Robot.from_parameters(given)
    synthesizer = Synthesizer(robot, settings=SynthesisSettings.pick(given))
    grid = load_map(arguments.map)
    with output_folder(arguments.out, arguments.overwrite) as folder:
        field = synthesizer.update(grid, stamp=0.0)
        save_field(folder / "field.npz", field)
        title = f"{arguments.robot}, {synthesizer.settings.forcing} forcing"
        _draw(folder / "field.png", field, grid, title)

    rows, columns = grid.shape
    print(f"map:      {columns} x {rows} cells of {grid.resolution:g} m")
    if solution := synthesizer.solution:
        area = np.count_nonzero(field.h > 0.0) * grid.resolution**2
        print(f"safe set: {area:.1f} m^2, with h up to {field.peak:.3g}")
        print(
            f"solver:   {solution.method} on {solution.backend}, "
            f"{solution.iterations} iterations, error {solution.error:.1e} of the peak"
        )
        if solution.note:
            print(f"note:     {solution.note}")
    else:
        print(
            f"safe set: empty; no place is {robot.radius + robot.margin:g} m clear of "
            "obstacles and unknown cells"
        )
    print(f"wrote {arguments.out / 'field.npz'} and {arguments.out / 'field.png'}")
    return 0


def _draw(path: Path, field: SafetyField, grid: OccupancyMap, title: str) -> None:
    figure = plots.new_figure(10.0, 8.0)
    ax = figure.subplots()
    image = plots.draw_field(ax, field, grid)
    explored = np.argwhere(~grid.unknown | (field.h > 0.0))
    if len(explored):  # a SLAM map is mostly unexplored border
        points = grid.geometry.to_world(explored[:, ::-1])
        (left, bottom), (right, top) = points.min(axis=0) - _BORDER, points.max(axis=0) + _BORDER
        ax.set(xlim=(left, right), ylim=(bottom, top))
        figure.set_figheight(float(np.clip(8.3 * (top - bottom) / (right - left) + 1.2, 4.0, 12.0)))
    ax.set_title(title)
    figure.colorbar(image, ax=ax, label="safety function h", shrink=0.8)
    figure.legend(handles=plots.map_legend(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path)
