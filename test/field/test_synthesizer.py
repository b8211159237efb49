import math

import contourpy
import numpy as np
import pytest
import shapely
from scipy import ndimage

import poisson_safety_ros as ps
from poisson_safety_ros.errors import SolverError
from poisson_safety_ros.field.settings import FORCINGS
from poisson_safety_ros.sim.scene import Obstacle, Scene
from poisson_safety_ros.solver.poisson import PoissonSolver

ROBOT = ps.Robot(radius=0.2)
FURNITURE = [Obstacle.disc((1.2, 1.2), 0.2), Obstacle.box((2.7, 2.6), (0.8, 0.3), 0.5)]
ROOM = Scene((4, 4), FURNITURE)


def synthesise(scene=ROOM, resolution=0.025, **settings):
    return ps.Synthesizer(ROBOT, **settings).update(scene.occupancy(resolution), 0.0)


def round_room(ndim, cells):
    """A ball of radius 1.5 m about the origin; the safe set is 0.24 m smaller."""
    grid = ps.OccupancyMap(np.zeros((cells,) * ndim, bool), 3.2 / cells, (-1.6,) * ndim + (0,))
    radii = np.linalg.norm(grid.geometry.centres(), axis=-1)
    return ps.OccupancyMap(radii > 1.5 + grid.resolution / 2, grid.resolution, grid.origin), radii


def boundary_slopes(field):
    """For each curve of h = 0: its centre, and the mean of |∇h| along it."""
    x, y = field.geometry.centres().transpose(2, 0, 1)
    curves = []
    for line in contourpy.contour_generator(x, y, field.h).lines(0.0):
        lengths = np.linalg.norm(np.diff(line, axis=0), axis=1)
        slopes = [np.linalg.norm(field.sample(point).gradient) for point in line[1:]]
        curves.append((line.mean(axis=0), np.average(slopes, weights=lengths), lengths.sum()))
    return curves


@pytest.mark.parametrize(("ndim", "cells", "error"), [(2, 160, 0.01), (3, 48, 0.04)])
def test_constant_forcing_in_a_ball_gives_the_paraboloid(ndim, cells, error):
    grid, radii = round_room(ndim, cells)
    h = ps.Synthesizer(ROBOT, "constant", constant_forcing=-3.0).update(grid, 0.0).h
    exact = 3.0 * (1.26**2 - radii**2) / (2 * ndim)
    assert np.abs(h - exact)[radii < 1.2].max() < error * exact.max()


def test_the_guidance_field_of_a_round_room_points_to_its_centre():
    grid, radii = round_room(2, 160)
    synthesizer = ps.Synthesizer(ROBOT, boundary_flux=-2.0, beta=0.5)
    synthesizer.update(grid, 0.0)
    exact = -2.0 * grid.geometry.centres().transpose(2, 0, 1) / 1.26
    assert np.abs(synthesizer.guidance - exact)[:, radii < 1.1].max() < 0.05
    softplus = -math.log1p(math.exp(0.5 * 4.0 / 1.26)) / 0.5
    assert synthesizer.forcing_values[radii < 0.9] == pytest.approx(softplus, rel=0.03)


def test_distance_forcing_is_the_normalised_distance_to_the_power_alpha():
    grid, radii = round_room(2, 160)
    synthesizer = ps.Synthesizer(ROBOT, "distance", alpha=0.5)
    synthesizer.update(grid, 0.0)
    inner = radii < 1.1
    exact = -np.sqrt(1.0 - radii[inner] / 1.26)
    assert synthesizer.forcing_values[inner] == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("forcing", FORCINGS)
def test_h_solves_poissons_equation_for_a_negative_forcing(forcing):
    synthesizer = ps.Synthesizer(ROBOT, forcing, tolerance=1e-6)
    h = synthesizer.update(ROOM.occupancy(0.05), 0.0).h.astype(float)
    inner, f = ndimage.binary_erosion(h > 0), synthesizer.forcing_values
    assert (f[h > 0] < 0.0).all()
    assert (ndimage.laplace(h) / 0.05**2)[inner] == pytest.approx(f[inner], abs=0.01)


@pytest.mark.parametrize("flux", [-1.0, -2.5])
def test_average_flux_forcing_gives_the_flux_asked_for(flux):
    _, slopes, lengths = zip(
        *boundary_slopes(synthesise(forcing="average_flux", boundary_flux=flux)), strict=True
    )
    assert np.average(slopes, weights=lengths) == pytest.approx(-flux, rel=0.05)


def test_each_piece_of_free_space_gets_the_average_flux():
    halves = Scene((6, 3), [Obstacle.box((1.6, 1.5), (0.05, 3.0))])
    curves = boundary_slopes(synthesise(halves, forcing="average_flux"))
    assert [slope for _, slope, _ in curves] == pytest.approx([1.0, 1.0], rel=0.07)


def test_an_obstacles_own_flux_steepens_h_there_more_than_elsewhere():
    twins = Scene((6, 4), [Obstacle.disc((1.8, 2), 0.2), Obstacle.disc((4.2, 2), 0.2)])
    synthesizer = ps.Synthesizer(ROBOT, obstacle_flux=[(1.8, 2.0, -4.0)])
    field = synthesizer.update(twins.occupancy(0.025), 0.0)
    for obstacle, flux in zip(twins.obstacles, (4.0, 1.0), strict=True):
        rim = (field.h > 0) & ndimage.binary_dilation(field.h < 0)
        rim &= obstacle.distance(field.geometry.centres()) < 0.4
        # These centres lie up to a cell from the boundary, where |v| has begun to fall.
        assert 0.9 * flux < np.hypot(*synthesizer.guidance)[rim].mean() <= flux
    curves = sorted(boundary_slopes(field), key=lambda curve: curve[0][0])
    assert curves[0][1] > 1.25 * curves[2][1]


def test_a_flux_array_equals_the_same_uniform_flux():
    grid = ROOM.occupancy(0.05)
    by_array = ps.Synthesizer(ROBOT).update(grid, 0.0, flux=np.full(grid.shape, -3.0))
    assert np.array_equal(by_array.h, synthesise(resolution=0.05, boundary_flux=-3.0).h)


@pytest.mark.parametrize("interior", ["distance", "poisson"])
def test_inside_obstacles_h_is_negative_and_its_gradient_leads_out(interior):
    field = synthesise(resolution=0.05, interior=interior)
    points = np.random.default_rng(0).uniform(0.05, 3.95, (1500, 2))
    for point in points[ROOM.distance(points) < ROBOT.radius][:150]:
        assert field.values(point) < 0.0
        for _ in range(80):
            sample = field.sample(point)
            if sample.value > 0.0:
                break
            point = point + 0.02 * sample.gradient / np.linalg.norm(sample.gradient)
        assert sample.value > 0.0


def test_the_gradient_leads_away_from_a_wall_on_the_hall_side_and_the_closet_side():
    field = synthesise(Scene((20, 20), [Obstacle.box((1.025, 10), (0.05, 20))]), 0.05)
    for depth in np.linspace(0.04, 0.3, 14):
        assert field.sample((1.025 + depth, 10)).gradient[0] > 0.0
        assert field.sample((1.025 - depth, 10)).gradient[0] < 0.0


def test_a_map_with_no_free_space_is_negative_everywhere():
    field = ps.Synthesizer(ROBOT).update(ps.OccupancyMap(np.ones((9, 9), bool), 0.1), 0.0)
    assert field.h.max() < 0.0


def test_the_mollifier_softens_the_bend_at_the_boundary():
    def sharpest_bend(mollify):
        field = synthesise(Scene((4, 4)), mollify=mollify, interior="poisson")
        return max(abs(field.sample((x, 2.0)).hessian[0, 0]) for x in np.linspace(0.2, 0.5, 60))

    assert sharpest_bend(0.15) < 0.5 * sharpest_bend(0.0)


def test_the_baseline_is_the_signed_distance():
    points = np.random.default_rng(0).uniform(0.0, 4.0, (2000, 2))
    points = points[ROOM.distance(points) > 0.05]
    field = ps.SignedDistance(ROBOT).update(ROOM.occupancy(0.025), 0.0)
    solid = shapely.union_all([shapely.Polygon(piece.outline()) for piece in FURNITURE])
    safe, spots = (shapely.box(0, 0, 4, 4) - solid).buffer(-0.24), shapely.points(points)
    exact = shapely.distance(safe.boundary, spots) * np.where(shapely.contains(safe, spots), 1, -1)
    assert field.values(points) == pytest.approx(exact, abs=0.04)


@pytest.mark.parametrize("forcing", FORCINGS)
def test_warm_and_cold_updates_agree(forcing):
    synthesizer = ps.Synthesizer(ROBOT, forcing)
    synthesizer.update(Scene((4, 4), FURNITURE[:1]).occupancy(0.05), 0.0)
    warm = synthesizer.update(ROOM.occupancy(0.05), 0.1).h
    cold = synthesise(resolution=0.05, forcing=forcing).h
    assert np.abs(warm - cold)[cold > 0].max() < 1e-3 * cold.max()
    assert np.array_equal(warm > 0, cold > 0)


def test_turning_the_array_against_its_origin_changes_nothing_in_the_world():
    grid = Scene((4, 3.5), FURNITURE).occupancy(0.05)
    turned = ps.OccupancyMap(np.rot90(grid.occupied), 0.05, (4.0, 0.0, math.pi / 2))
    one, other = (ps.Synthesizer(ROBOT).update(g, 0.0) for g in (grid, turned))
    points = np.random.default_rng(0).uniform(0.0, 3.5, (500, 2))
    assert one.values(points) == pytest.approx(other.values(points), rel=5e-3, abs=1e-3)


def test_a_later_update_never_changes_a_field():
    synthesizer = ps.Synthesizer(ROBOT)
    first = synthesizer.update(ROOM.occupancy(0.05), 12.3)
    kept = first.h.copy()
    synthesizer.update(Scene((4, 4)).occupancy(0.05), 12.4)
    assert np.array_equal(first.h, kept) and not first.dh_dt.any() and first.stamp == 12.3
    with pytest.raises(ValueError, match="read-only"):
        first.h[0, 0] = 1.0


def test_a_failed_solve_gives_no_field_and_the_next_update_recovers(monkeypatch):
    def fail(*arguments, **options):
        raise SolverError("did not converge")

    synthesizer = ps.Synthesizer(ROBOT)
    synthesizer.update(Scene((4, 4)).occupancy(0.05), 0.0)
    with monkeypatch.context() as patch, pytest.raises(SolverError):
        patch.setattr(PoissonSolver, "solve", fail)
        synthesizer.update(ROOM.occupancy(0.05), 0.1)
    assert synthesizer.update(ROOM.occupancy(0.05), 0.2).values((1.2, 1.2)) < 0.0


@pytest.mark.parametrize(
    "call",
    [
        lambda: ps.Synthesizer(ROBOT, "magic"),
        lambda: ps.Synthesizer("go2"),
        lambda: ps.Synthesizer(ROBOT).update(np.zeros((9, 9)), 0.0),
        lambda: ps.Synthesizer(ROBOT).update(ROOM.occupancy(0.5), math.nan),
        lambda: ps.Synthesizer(ROBOT).update(ROOM.occupancy(0.5), 0.0, flux=1.0),
    ],
)
def test_bad_arguments_raise_our_error(call):
    with pytest.raises(ps.PoissonSafetyError):
        call()
