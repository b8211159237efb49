import subprocess
import sys

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

import poisson_safety_ros as ps
from poisson_safety_ros.evaluation import plots


@pytest.mark.parametrize("yaw", [0.0, 0.6, np.pi])
def test_each_cell_is_drawn_where_it_lies_in_the_world(yaw):
    occupied, unknown = np.zeros((2, 20, 30), dtype=bool)
    occupied[2:6, 22:27], unknown[14:19, 2:7] = True, True
    grid = ps.OccupancyMap(occupied, 0.1, (5.0, -2.0, yaw), unknown)
    figure = plots.new_figure(5, 5)
    ax, canvas = figure.subplots(), FigureCanvasAgg(figure)
    plots.draw_field(ax, ps.Synthesizer(ps.Robot()).update(grid, 0.0), grid)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    for cell, colour in (
        ((24, 4), plots.OBSTACLE),
        ((4, 16), plots.UNKNOWN),
        ((14, 1), plots.BUFFER),
    ):
        x, y = ax.transData.transform(grid.geometry.to_world(cell)).astype(int)
        assert to_hex(pixels[y, x] / 255) == colour


def test_a_volume_is_refused():
    with pytest.raises(ps.PoissonSafetyError, match="slice"):
        plots.draw_map(plots.new_figure(1, 1).subplots(), ps.OccupancyMap(np.zeros((2, 2, 2)), 1.0))


def test_importing_it_does_not_load_matplotlib():
    code = f"import sys, {plots.__name__}; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
