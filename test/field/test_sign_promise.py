"""Where the interpolated h is not negative, exact geometry says that the disc is clear."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import poisson_safety_ros as ps
from poisson_safety_ros.field.settings import FORCINGS
from poisson_safety_ros.sim.scene import MapScene, Obstacle, Scene

MAPS = [
    "aws_house",
    "f1tenth_columbia",
    "fetch_3_1_16",
    "ipa_kitchen",
    "mir_maze",
    "mit_basement",
    "nav2_depot",
    "nav2_depot_speed",
    "nav2_warehouse",
    "tb3_world",
    "willow",
]


def points_of(field, rng, count):
    """Points all over and around the map, and as many again where h changes sign."""
    geometry = field.geometry
    anywhere = rng.uniform(-3, np.add(geometry.shape[::-1], 2), (count, geometry.ndim))
    edge = np.argwhere((field.h > 0) != np.roll(field.h > 0, 1, axis=-1))[:, ::-1]
    near = rng.choice(edge, count) if len(edge) else anywhere
    return geometry.to_world(np.vstack([anywhere, near + rng.uniform(-3, 3, near.shape)]))


def check(grid, robot, field, count=600, cheap=True):
    points = points_of(field, np.random.default_rng(0), count)
    h, clearance = field.values(points), MapScene(grid).distance(points)
    assert (clearance[h >= 0.0] >= robot.radius).all()
    if cheap:
        assert (h[clearance > robot.radius + 0.15 + 2 * grid.resolution] > 0.0).all()
    return int((h >= 0.0).sum())


@pytest.mark.filterwarnings("ignore:.*free_thresh")
@pytest.mark.parametrize("name", MAPS)
def test_on_real_maps(shared_data, name):
    grid = ps.load_map(next((shared_data / "maps" / name).glob("*.yaml")))
    robot = ps.Robot(radius=0.25)
    safe = check(grid, robot, ps.Synthesizer(robot).update(grid, 0.0), count=3000)
    assert safe > 500 or (grid.occupied | grid.unknown).mean() > 0.99


@given(
    seed=st.integers(0, 10**6),
    shape=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    density=st.sampled_from([0.0, 0.001, 0.005, 0.02, 0.2, 1.0]),
    resolution=st.sampled_from([0.025, 0.05, 0.1, 0.3]),
    radius=st.floats(0.005, 0.5),
    margin=st.sampled_from([0.0, 0.04]),
    forcing=st.sampled_from(FORCINGS),
    tolerance=st.sampled_from([1e-4, 1e-2]),
)
def test_on_any_grid(seed, shape, density, resolution, radius, margin, forcing, tolerance):
    rng = np.random.default_rng(seed)
    occupied, unknown = rng.random((2, *shape)) < density / 2 + (density == 1.0)
    occupied[rng.integers(shape[0]), : rng.integers(shape[1])] = True  # a one-cell wall
    grid = ps.OccupancyMap(occupied, resolution, rng.uniform(-5, 5, 3), unknown)
    robot = ps.Robot(radius=radius, margin=margin)
    check(grid, robot, ps.Synthesizer(robot, forcing, tolerance=tolerance).update(grid, 0.0))


@pytest.mark.parametrize("forcing", FORCINGS)
def test_in_a_pocket_behind_a_thin_wall_of_a_big_hall(forcing):
    occupied = np.zeros((500, 500), bool)
    occupied[12, :13] = occupied[:13, 12] = True
    grid, robot = ps.OccupancyMap(occupied, 0.1), ps.Robot(radius=0.2, margin=0.0)
    field = ps.Synthesizer(robot, forcing).update(grid, 0.0)
    points = np.random.default_rng(0).uniform(0.0, 2.0, (4000, 2))
    h, clearance = field.values(points), MapScene(grid).distance(points)
    assert (clearance[h >= 0.0] >= 0.2).all()
    assert (h[clearance > 0.3] > 0.0).all() and field.sample((0.6, 0.6)).value > 0.0


@pytest.mark.parametrize(
    "make",
    [
        lambda robot: ps.Synthesizer(robot, spline_degree=5),
        lambda robot: ps.Synthesizer(robot, mollify=0.2),
        lambda robot: ps.Synthesizer(robot, mollify=0.12, spline_degree=5),
        lambda robot: ps.Synthesizer(robot, interior="poisson"),
        lambda robot: ps.Synthesizer(robot, obstacle_flux=(1.0, 1.0, -100.0)),
        ps.SignedDistance,
    ],
)
@pytest.mark.parametrize("radius", [0.02, 0.25])
def test_with_every_option(make, radius):
    scene = Scene((4, 3), [Obstacle.disc((1, 1), 0.1), Obstacle.box((2.6, 1), (0.01, 2), 0.3)])
    grid, robot = scene.occupancy(0.05), ps.Robot(radius=radius, margin=0.0)
    assert check(grid, robot, make(robot).update(grid, 0.0), count=2000, cheap=False) > 500


@pytest.mark.parametrize(("forcing", "degree"), list(itertools.product(FORCINGS, (3, 5))))
def test_on_voxels(forcing, degree):
    rng = np.random.default_rng(2)
    grid = ps.OccupancyMap(rng.random((22, 26, 30)) < 0.001, 0.1, (1.0, -2.0, 0.5, 0.7))
    robot = ps.Robot(radius=0.15, margin=0.0)
    field = ps.Synthesizer(robot, forcing, spline_degree=degree).update(grid, 0.0)
    points = points_of(field, rng, 3000)
    cells = grid.geometry.to_cells(points)
    gaps = np.maximum(np.abs(cells[:, None] - np.argwhere(grid.occupied)[:, ::-1]) - 0.5, 0.0)
    to_edge = np.minimum(cells + 0.5, np.array((30, 26, 22)) - 0.5 - cells).min(axis=1)
    clearance = np.minimum(np.linalg.norm(gaps, axis=-1).min(axis=1), to_edge) * 0.1
    h = field.values(points)
    assert (clearance[h >= 0.0] >= 0.15).all() and (h[clearance > 0.5] > 0.0).all()
    assert (h >= 0.0).sum() > 1000


def test_unknown_cells_are_obstacles_unless_the_user_says_otherwise():
    unknown = np.zeros((60, 60), bool)
    unknown[30, 30] = True
    grid = ps.OccupancyMap(np.zeros_like(unknown), 0.05, unknown=unknown)
    wary, bold = (ps.Synthesizer(ps.Robot(), unknown_is_obstacle=flag) for flag in (True, False))
    assert wary.update(grid, 0).values((1.5, 1.5)) < 0.0 < bold.update(grid, 0).values((1.5, 1.5))
