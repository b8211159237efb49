import subprocess
import sys
import time

import numpy as np
import pytest
from support.direct import direct_solve, relative_error
from support.domains import arena

from poisson_safety_ros.errors import InputError, UnavailableError
from poisson_safety_ros.solver import cuda, devices
from poisson_safety_ros.solver.poisson import PoissonSolver, solve_poisson

FREE = arena(12)
EXACT = direct_solve(FREE, -1.0, 0.1)


def solve(**choices):
    solution = solve_poisson(FREE, -1.0, 0.1, **choices)
    assert relative_error(solution.values, EXACT) <= 1e-4
    return solution


@pytest.fixture
def faster(monkeypatch):
    """Decides the trial's race, on a clock that runs only while the other back end solves."""

    def choose(winner):
        loser = devices.CpuBackend if winner == "cuda" else devices.CudaBackend
        real, clock = loser.solve, [0.0]

        def slow(*arguments):
            clock[0] += 0.001
            return real(*arguments)

        monkeypatch.setattr(loser, "solve", slow)
        monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    return choose


def test_cuda_without_cupy_is_a_clear_error(monkeypatch, fresh_probe):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(UnavailableError, match=r"CuPy is not installed; use backend"):
        PoissonSolver(backend="cuda")
    assert (solve().backend, solve().note) == ("cpu", "")


def test_cuda_without_a_device_is_a_clear_error(host_gpu):
    host_gpu.devices = 0
    with pytest.raises(UnavailableError, match="no CUDA device"):
        PoissonSolver(backend="cuda")
    assert (solve().backend, solve().note) == ("cpu", "")


def test_a_broken_driver_is_named(host_gpu):
    host_gpu.fail_after = 0
    assert "CuPy could not start (RuntimeError: cudaError" in solve().note
    with pytest.raises(UnavailableError, match="cudaError"):
        PoissonSolver(backend="cuda")


def test_auto_does_not_import_cupy_without_a_driver(tmp_path):
    (tmp_path / "cupy.py").write_text("raise SystemExit('cupy was imported')")
    script = f"""
import sys; sys.path.insert(0, {str(tmp_path)!r})
from poisson_safety_ros.solver import devices
devices._DRIVER = "libno-such-driver.so"
assert devices.choose_device((120, 120), "multigrid") == (None, "")
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_auto_takes_a_gpu_that_agrees_and_is_faster_and_checks_it_once(host_gpu, faster):
    faster("cuda")
    assert solve().backend == "cuda"
    host_gpu.calls.clear()
    assert solve().backend == "cuda"
    assert host_gpu.calls["wait"] == 1


def test_auto_leaves_a_slower_gpu(host_gpu, faster):
    faster("cpu")
    solution = solve()
    assert (solution.backend, solution.method) == ("cpu", "multigrid")
    assert solution.note == "the GPU took 1.00 ms, the CPU 0.00 ms"


def test_auto_leaves_a_gpu_that_is_fast_but_wrong(host_gpu, faster, monkeypatch, tmp_path):
    faster("cuda")
    wrong = tmp_path / "wrong.cu"
    wrong.write_text(cuda.SOURCE.read_text().replace("* area", "* area * 1.001"))
    monkeypatch.setattr(cuda, "SOURCE", wrong)
    assert "disagreed" in solve().note


def test_auto_leaves_a_gpu_that_fails_its_check(host_gpu):
    host_gpu.fail_after = 5
    assert "failed its check" in solve().note


def test_the_gpu_is_left_alone_for_large_grids_and_when_not_wanted(host_gpu, faster):
    faster("cuda")
    assert solve(backend="cpu").backend == solve(method="multigrid").backend == "cpu"
    assert not host_gpu.calls
    assert "fit one block" in solve_poisson(arena(200), -1.0, 0.1).note
    assert host_gpu.calls["launch"] == 0


@pytest.mark.parametrize("one_block", [True, False])
def test_a_failure_at_any_call_falls_back_to_the_cpu_and_says_so(
    one_block, host_gpu, monkeypatch, caplog
):
    monkeypatch.setattr(cuda.Device, "fits_one_block", lambda self, shape: one_block)
    devices.require_device()
    host_gpu.calls.clear()
    assert solve(backend="cuda").backend == "cuda"
    for calls in range(host_gpu.calls.total()):
        caplog.clear()
        host_gpu.fail_after = calls
        solution = solve(backend="cuda")
        assert solution.backend == "cpu"
        assert "cudaErrorLaunchFailure" in solution.note and caplog.messages == [solution.note]


def test_after_a_failure_the_solver_stays_on_the_cpu(host_gpu):
    solver = PoissonSolver(backend="cuda")
    solver.set_domain(FREE, 0.1)
    start = solver.solve(-1.0).values
    host_gpu.fail_after = 2
    assert relative_error(solver.solve(-2.0, initial=start).values, 2 * EXACT) <= 1e-4
    host_gpu.calls.clear()
    solver.set_domain(arena(14), 0.1)
    assert "the CPU took over" in solver.solve(-1.0).note
    assert not host_gpu.calls


def test_bad_input_is_not_blamed_on_the_gpu(host_gpu):
    solver = PoissonSolver(backend="cuda")
    solver.set_domain(FREE, 0.1)
    with pytest.raises(InputError):
        solver.solve(np.nan)
    assert solver.solve(-1.0).backend == "cuda"
