"""``poisson-safety solve``: the safety function of a map_server map, as arrays and an image."""

import argparse
from pathlib import Path

import numpy as np

from ..evaluation import plots
from ..field.settings import SynthesisSettings
from ..field.storage import save_field
from ..field.synthesizer import Synthesizer
from ..io.output import output_folder
from ..maps.map_server import load_map
from ..robot import PRESETS, Robot
from .arguments import add_output_arguments

_OF_MOVING_MAPS = ("rate_smoothing", "max_obstacle_speed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", type=Path, help="the map's YAML file")
    add_output_arguments(parser, "out/solve", "field.npz and field.png")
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
        plots.field_figure(field, grid, title).savefig(folder / "field.png")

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
