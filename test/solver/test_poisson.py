import itertools
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from support.direct import direct_solve, relative_error
from support.domains import AWKWARD, arena, without

from poisson_safety_ros.errors import InputError, SettingError, SolverError
from poisson_safety_ros.maps.map_server import load_map
from poisson_safety_ros.solver.poisson import PoissonSolver, solve_poisson

each_method = pytest.mark.parametrize("method", ["multigrid", "sor"])


def assert_within(solution, exact, tolerance):
    """The true error is below the reported one, give or take the reference's own rounding."""
    assert solution.error <= tolerance
    assert relative_error(solution.values, exact) <= solution.error + 1e-12


@each_method
@pytest.mark.parametrize("name", AWKWARD)
def test_tolerance_bounds_the_error_against_a_direct_solve(name, method):
    free = AWKWARD[name]
    noise = np.random.default_rng(1).normal(size=(2, *free.shape))
    for forcing, boundary in ((-1.0, 0.0), (0.0, noise[0]), (noise[1], 0.001)):
        exact = direct_solve(free, forcing, 0.05, boundary)
        for tolerance in (1e-2, 1e-4, 1e-6, 1e-9):
            solution = solve_poisson(free, forcing, 0.05, boundary, None, tolerance, method, "cpu")
            assert_within(solution, exact, tolerance)
            assert np.array_equal(solution.values[~free], exact[~free])


@pytest.mark.parametrize("name", AWKWARD)
def test_multigrid_needs_few_cycles_on_any_domain(name):
    assert solve_poisson(AWKWARD[name], -1.0, 0.05, method="multigrid").iterations <= 9


@each_method
@pytest.mark.parametrize("name", ["arena", "pillars on coarse cells", "3-D points on coarse cells"])
def test_a_smooth_error_in_the_start_is_not_mistaken_for_convergence(name, method):
    exact = direct_solve(AWKWARD[name], -1.0, 0.05)
    noise = np.random.default_rng(5).normal(size=exact.shape)
    for excess, roughness in itertools.product((1.2e-4, 2e-4, 5e-4), (0.0, 5e-4)):
        start = exact * (1 + excess + roughness * noise)
        solution = solve_poisson(AWKWARD[name], -1.0, 0.05, initial=start, method=method)
        assert_within(solution, exact, 1e-4)


@each_method
@pytest.mark.parametrize("ndim", [2, 3])
def test_a_ball_gives_the_paraboloid(ndim, method):
    squared = ((np.indices((41,) * ndim) * 0.05 - 1.0) ** 2).sum(axis=0)
    paraboloid = (0.9 - squared) / (2 * ndim)  # The stencil is exact on quadratics.
    solution = solve_poisson(squared < 0.9, -1.0, 0.05, paraboloid, tolerance=1e-8, method=method)
    assert_within(solution, paraboloid, 1e-8)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
def test_a_large_grid_does_not_stall_at_single_precision(tolerance):
    side = 1100
    wave = np.sin(np.pi * np.arange(1, side + 1) / (side + 1))
    exact = np.outer(wave, wave)
    forcing = -8 * np.sin(np.pi / (2 * side + 2)) ** 2 * exact
    solution = solve_poisson(without(exact.shape), forcing, 1.0, tolerance=tolerance)
    assert_within(solution, exact, tolerance)
    assert solution.iterations <= 14


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ipa_kitchen", "mir_maze", "mit_basement", "tb3_world", "willow"])
def test_real_maps_match_a_direct_solve(name, shared_data):
    grid = load_map(next((shared_data / "maps" / name).glob("*.yaml")))
    free = ~(grid.occupied | grid.unknown)
    exact = direct_solve(free, -1.0, grid.resolution)
    for tolerance in (1e-4, 1e-8):
        solution = solve_poisson(free, -1.0, grid.resolution, tolerance=tolerance)
        assert_within(solution, exact, tolerance)


@each_method
@given(
    shape=st.tuples(st.integers(1, 50), st.integers(1, 50))
    | st.tuples(st.integers(1, 9), st.integers(1, 9), st.integers(1, 20)),
    blocked=st.sampled_from([0.0, 0.01, 0.1, 0.5]),
    seed=st.integers(0, 2**32),
)
def test_warm_and_cold_solves_agree_with_absorption_on_any_grid(method, shape, blocked, seed):
    random = np.random.default_rng(seed)
    solver = PoissonSolver(method)
    for _ in range(2):  # The second domain finds the first one's numbers in the buffers.
        free = random.random(shape) >= blocked
        absorption = 10 ** random.uniform(-3, 3, shape) * ~ndimage.binary_erosion(free)
        forcing, boundary, start = random.normal(size=(3, *shape))
        exact = direct_solve(free, forcing, 0.5, boundary, absorption)
        solver.set_domain(free, 0.5, absorption)
        for initial in (None, start):
            assert_within(solver.solve(forcing, boundary, initial), exact, 1e-4)


def test_slight_absorption_everywhere_survives_single_precision():
    free, solver = without((300, 300)), PoissonSolver()
    solver.set_domain(free, 1.0, 2e-7)  # 4 + 2e-7 rounds to 4.
    assert_within(solver.solve(-1.0), direct_solve(free, -1.0, 1.0, absorption=2e-7), 1e-4)


def test_the_rounding_of_one_sixth_does_not_add_up_across_a_cube():
    wave = np.sin(np.pi * np.arange(1, 64) / 64)
    exact = wave * wave[:, None] * wave[:, None, None]
    forcing = -12 * np.sin(np.pi / 128) ** 2 * exact
    assert_within(solve_poisson(without(exact.shape), forcing, 1.0, tolerance=1e-5), exact, 1e-5)


@each_method
@pytest.mark.parametrize("size", [1e-250, 1e-30, 1e-8, 1e8, 1e30, 1e250])
def test_magnitude_makes_no_difference(size, method):
    free = AWKWARD["arena"]
    solution = solve_poisson(free, -size, 0.05, 0.1 * size, method=method)
    assert_within(solution, size * direct_solve(free, -1.0, 0.05, 0.1), 1e-4)


@each_method
@pytest.mark.parametrize("forcing", [-1.0, 0.0])
@pytest.mark.parametrize("size", [1.0, 1e6, 1e200])
def test_a_wild_start_does_no_harm(size, forcing, method):
    free = AWKWARD["arena"]
    start = size * np.random.default_rng(2).normal(size=free.shape)
    solution = solve_poisson(free, forcing, 0.05, initial=start, method=method)
    assert_within(solution, direct_solve(free, forcing, 0.05), 1e-4)


@each_method
def test_a_good_start_saves_work(method):
    free = AWKWARD["arena"]
    cold = solve_poisson(free, -1.0, 0.05, method=method)
    warm = solve_poisson(free, -1.0, 0.05, initial=cold.values, method=method)
    assert warm.iterations <= cold.iterations / 2


@each_method
def test_each_stacked_component_meets_the_tolerance_against_its_own_peak(method):
    free, solver = AWKWARD["arena"], PoissonSolver(method)
    boundary = np.random.default_rng(3).random((3, *free.shape))
    boundary *= np.array([1.0, 1e-9, 0.0])[:, None, None]
    solver.set_domain(free, 0.05)
    values = solver.solve(0.0, boundary, initial=np.ones(free.shape)).values
    for component, given_values in zip(values, boundary, strict=True):
        assert relative_error(component, direct_solve(free, 0.0, 0.05, given_values)) <= 1e-4


@pytest.mark.parametrize(
    "convert",
    [
        np.float32,
        np.int16,
        np.asfortranarray,
        np.ndarray.tolist,
        lambda a: a.astype(">f8"),
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    ],
)
def test_any_kind_of_real_array_gives_the_same_answer(convert):
    free = arena((20, 31))
    arrays = np.random.default_rng(4).integers(-9, 9, (3, *free.shape)).astype(float)
    forcing, boundary, initial = map(convert, arrays)
    values = solve_poisson(convert(free), forcing, 1, boundary, initial).values
    assert np.array_equal(values, solve_poisson(free, arrays[0], 1.0, *arrays[1:]).values)


def test_the_solver_and_its_caller_share_no_array():
    free, forcing, absorption = arena(30), np.full((30, 30), -1.0), np.zeros((30, 30))
    solver = PoissonSolver()
    solver.set_domain(free, 0.1, absorption)
    first = solver.solve(forcing).values
    kept = first.copy()
    free[10:20], absorption[:] = False, 5.0
    solver.solve(2 * forcing, initial=first)
    solver.warm_up()
    assert np.array_equal(first, kept)
    assert np.array_equal(solver.solve(forcing).values, kept)
    assert forcing.flags.writeable and first.flags.writeable


def test_every_change_of_domain_is_noticed():
    free, solver = arena(30), PoissonSolver()
    changes = [(free, 0.1, None), (free, 0.2, None), (free, 0.2, 1.0), (free, 0.2, 2.0)]
    changes += [(arena(30, 0.3), 0.2, 2.0), (free.reshape(20, 45), 0.2, 2.0)]
    for mask, spacing, absorption in changes:
        solver.set_domain(mask, spacing, absorption)
        exact = direct_solve(mask, -1.0, spacing, absorption=absorption or 0.0)
        assert_within(solver.solve(-1.0), exact, 1e-4)


def test_threads_with_a_solver_each_do_not_disturb_one_another():
    masks, answers = [arena(100, 0.1 * n) for n in range(4)], {}

    def work(number):
        answers[number] = [solve_poisson(masks[number], -1.0, 0.03).values for _ in range(20)]

    threads = [threading.Thread(target=work, args=(n,)) for n in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for number, mask in enumerate(masks):
        assert (np.array(answers[number]) == solve_poisson(mask, -1.0, 0.03).values).all()


@each_method
def test_an_unreachable_tolerance_is_an_error(method):
    with pytest.raises(SolverError, match="loosen"):
        solve_poisson(arena(40), -1.0, 0.07, tolerance=1e-18, method=method)


def spoilt(value):
    array = np.zeros((5, 6))
    array[4, 5] = value
    return array


@pytest.mark.parametrize(
    ("argument", "value", "message"),
    [
        ("free", np.ones(5, bool), "2-D or 3-D"),
        ("free", np.ones((2, 2, 2, 2), bool), "2-D or 3-D"),
        ("free", np.ones((0, 6), bool), "some cells"),
        ("free", spoilt(np.nan), "boolean"),
        ("free", spoilt(100), "boolean"),
        ("free", [[True], [True, False]], "ragged"),
        ("free", np.broadcast_to(True, (10**5, 10**5)), "too large"),
        ("forcing", spoilt(np.nan), "NaN or infinity"),
        ("forcing", np.zeros((6, 5)), "shape"),
        ("forcing", np.zeros(6), "shape"),
        ("forcing", np.zeros((0, 5, 6)), "shape"),
        ("forcing", None, "real numbers"),
        ("forcing", "1", "real numbers"),
        ("forcing", 1j, "real numbers"),
        ("forcing", 1e300, "overflow"),
        ("boundary", spoilt(np.inf), "NaN or infinity"),
        ("initial", spoilt(-np.inf), "NaN or infinity"),
        ("initial", np.zeros((4, 6)), "shape"),
        *(
            ("spacing", bad, "one number")
            for bad in (0, -1.0, np.nan, np.inf, "1", np.ones((9, 9)))
        ),
        *(("tolerance", bad, "one number") for bad in (0.0, 1.0, np.nan, None)),
    ],
)
def test_bad_input_gets_one_line_that_names_it(argument, value, message):
    arguments = {"free": np.ones((5, 6), bool), "forcing": -1.0, "spacing": 0.1, argument: value}
    with pytest.raises(InputError, match=f"^{argument} .*{message}") as caught:
        solve_poisson(**arguments)
    assert "\n" not in str(caught.value)


def test_misuse_is_refused_and_loses_nothing():
    free, solver = arena(20), PoissonSolver()
    with pytest.raises(InputError, match="set_domain"):
        solver.solve(-1.0)
    solver.set_domain(free, 0.1)
    for absorption in (-1.0, np.nan, np.zeros((2, 20, 20))):
        with pytest.raises(InputError, match="absorption"):
            solver.set_domain(~free, 0.2, absorption)
    with pytest.raises(InputError, match="2 and 3 components"):
        solver.solve(np.zeros((2, 20, 20)), np.zeros((3, 20, 20)))
    assert_within(solver.solve(-1.0), direct_solve(free, -1.0, 0.1), 1e-4)


@pytest.mark.parametrize(
    ("method", "backend", "message"),
    [
        ("jacobi", "cpu", "auto, sor, multigrid"),
        ("sor", "gpu", "auto, cpu, cuda"),
        ("multigrid", "cuda", "no multigrid"),
    ],
)
def test_a_wrong_choice_lists_the_right_ones(method, backend, message):
    with pytest.raises(SettingError, match=message):
        PoissonSolver(method, backend)
