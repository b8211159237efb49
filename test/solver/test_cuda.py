import numpy as np
import pytest
from scipy import ndimage
from support.direct import direct_solve, relative_error
from support.domains import AWKWARD, arena, specks

from poisson_safety_ros.solver import devices
from poisson_safety_ros.solver.cuda import Device
from poisson_safety_ros.solver.poisson import PoissonSolver, solve_poisson

SMALL = {
    "pieces": specks((21, 30), 0.3),
    "even sides": specks((16, 18), 0.02),
    "3-D": specks((6, 7, 8), 0.05),
    "3-D, odd sides": specks((5, 4, 7), 0.05),
    **{
        name: AWKWARD[name]
        for name in ("no free cell", "one cell", "one row", "one column", "3-D needle")
    },
}


@pytest.fixture(params=["one block", "any size"])
def path(request, monkeypatch):
    if request.param == "any size":
        monkeypatch.setattr(Device, "fits_one_block", lambda self, shape: False)
    return request.param


def assert_solved_on_the_gpu(solution, exact, tolerance=1e-4):
    assert (solution.backend, solution.method, solution.note) == ("cuda", "sor", "")
    assert relative_error(solution.values, exact) <= solution.error + 1e-12
    assert solution.error <= tolerance


@pytest.mark.parametrize("name", SMALL)
def test_the_kernels_match_a_direct_solve(name, any_gpu, path):
    free, random = SMALL[name], np.random.default_rng(0)
    forcing, boundary, start = random.normal(size=(3, *free.shape))
    absorption = 10 ** random.uniform(-2, 3, free.shape) * ~ndimage.binary_erosion(free)
    solver = PoissonSolver(backend="cuda")
    solver.set_domain(free, 0.3)
    assert_solved_on_the_gpu(solver.solve(-1.0, initial=0.5), direct_solve(free, -1.0, 0.3))
    solver.set_domain(free, 0.3, absorption)
    exact = direct_solve(free, forcing, 0.3, boundary, absorption)
    assert_solved_on_the_gpu(solver.solve(forcing, boundary, start, 1e-9), exact, 1e-9)


@pytest.mark.parametrize(
    ("forcing", "start"), [(1e-200, 0.0), (1e200, 0.0), (1.0, 1e60), (0.0, 1.0)]
)
def test_extreme_magnitudes_and_wild_starts(forcing, start, any_gpu, path):
    free = SMALL["even sides"]
    solution = solve_poisson(free, forcing, 0.1, initial=np.full(free.shape, start), backend="cuda")
    assert_solved_on_the_gpu(solution, direct_solve(free, forcing, 0.1))


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(120, 120), (125, 129), (127, 129), (30, 24, 25)])
def test_full_size_grids_either_side_of_the_one_block_limit(shape, any_gpu):
    free = arena(shape)
    solution = solve_poisson(free, -1.0, 0.025, tolerance=1e-3, backend="cuda")
    assert_solved_on_the_gpu(solution, direct_solve(free, -1.0, 0.025), 1e-3)


def test_one_solver_follows_changing_shapes_and_stacked_components(any_gpu, path):
    solver, values = PoissonSolver(backend="cuda"), None
    for free in (arena(20), arena(20, 0.3), arena((17, 23)), arena(20)):
        solver.set_domain(free, 0.1)
        boundary = np.random.default_rng(1).normal(size=(3, *free.shape))
        start = values if values is not None and values.shape == boundary.shape else None
        solution = solver.solve(0.0, boundary, start)
        values = solution.values
        assert solution.backend == "cuda"
        for component, given in zip(values, boundary, strict=True):
            assert relative_error(component, direct_solve(free, 0.0, 0.1, given)) <= 1e-4


@pytest.mark.parametrize(("kibibytes", "fits"), [(48, False), (96, True), (99, True), (163, True)])
def test_the_papers_grid_fits_one_block_with_opt_in_shared_memory(kibibytes, fits, host_gpu):
    host_gpu.shared_bytes = kibibytes * 1024  # The default, then sm_72, sm_89 and sm_87.
    assert devices.require_device().fits_one_block((120, 120)) == fits


def test_a_warm_solve_in_one_block_is_two_launches_and_one_wait(host_gpu):
    solver = PoissonSolver(backend="cuda")
    solver.set_domain(arena(24), 0.1)
    cold = solver.solve(-1.0)
    host_gpu.calls.clear()
    solver.solve(-1.1, initial=cold.values)
    assert host_gpu.calls == {"launch": 2, "wait": 1, "upload": 2}


def test_a_large_grid_takes_far_fewer_launches_than_sweeps(host_gpu, monkeypatch):
    monkeypatch.setattr(Device, "fits_one_block", lambda self, shape: False)
    sweeps = solve_poisson(arena(50), -1.0, 0.1, backend="cuda").iterations
    assert host_gpu.calls["launch"] < sweeps / 6 and host_gpu.calls["wait"] < sweeps / 16


def test_recent_solutions_stay_on_the_device_as_warm_starts(host_gpu, path):
    free, solver = arena(24), PoissonSolver(backend="cuda")
    solver.set_domain(free, 0.1)
    forcings = (-1.0, 2.0, 3.0)
    colds = [solver.solve(forcing) for forcing in forcings]
    host_gpu.uploaded = 0
    for forcing, cold in zip(forcings, colds, strict=True):
        warm = solver.solve(forcing, initial=cold.values.astype(np.float32))
        assert warm.iterations == 0 and np.array_equal(warm.values, cold.values)
    assert host_gpu.uploaded < free.size
    assert solver.solve(-7.0, initial=7 * colds[0].values).iterations == 0
    assert host_gpu.uploaded >= 8 * free.size
