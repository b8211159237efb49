"""Maps that broke other robots, served to a live graph."""

import numpy as np
import pytest
from PIL import Image
from support.graph import Graph

from poisson_safety_ros.messages.grids import GRID_TYPE, read_grid

pytestmark = pytest.mark.ros


def serve(graph, free_thresh, yaw):
    Image.fromarray(np.full((40, 60), 205, np.uint8)).save(graph.folder / "map.pgm")
    (path := graph.folder / "map.yaml").write_text(
        f"image: map.pgm\nresolution: 0.05\norigin: [0, 0, {yaw}]\nnegate: 0\n"
        f"occupied_thresh: 0.65\nfree_thresh: {free_thresh}\n"
    )
    return graph.start("sim_node", {"map_file": str(path)})


@pytest.mark.slow
def test_unexplored_grey_is_published_free_with_a_warning_and_the_yaw_is_kept(tmp_path):
    with Graph(tmp_path) as graph:
        node = serve(graph, 0.25, 0.3)
        grid = read_grid(graph.wait_for_message(graph.listen(GRID_TYPE, "occupancy", latched=True)))
        assert not (grid.occupied | grid.unknown).any()
        assert grid.origin[2] == pytest.approx(0.3)
        assert "2,400 unexplored cells" in graph.log(node)


def test_a_yaw_that_is_not_a_number_is_named_and_nothing_starts(tmp_path):
    with Graph(tmp_path) as graph:
        node = serve(graph, 0.196, "-nan")
        graph.wait_for(lambda: node.poll() is not None or graph.is_ready(node), "start-up")
        assert node.returncode == 2
        assert "origin yaw" in graph.log(node)
