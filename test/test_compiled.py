import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from poisson_safety_ros import solver
from poisson_safety_ros.solver import transfer
from poisson_safety_ros.solver.poisson import solve_poisson

SCRIPT = """
import numpy as np
from copied.solver.transfer import peak_of
print(peak_of(np.array([1.0, -3.0])), sum(peak_of.stats.cache_hits.values()))
"""


@pytest.fixture
def run(tmp_path):
    """Runs a kernel from a copy of the package that has no room for a cache, even for root."""
    package = tmp_path / "copied"
    source = Path(solver.__file__).parent
    shutil.copytree(source, package / "solver", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(source.parent / "errors.py", package)
    shutil.copy(source.parent / "compiled.py", package)
    (package / "solver" / "__pycache__").touch()

    def with_home(home):
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        environment.update(HOME=str(home), XDG_CACHE_HOME=str(home))
        command = [sys.executable, "-c", SCRIPT]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return with_home


@pytest.mark.slow
def test_a_read_only_package_is_cached_for_the_user_until_a_file_it_uses_changes(run, tmp_path):
    assert run(tmp_path / "home") == ["3.0", "0"]
    with (tmp_path / "copied" / "solver" / "sor.py").open("a") as file:
        file.write("# changed\n")
    assert run(tmp_path / "home") == ["3.0", "1"]
    with (tmp_path / "copied" / "solver" / "lanes.py").open("a") as file:
        file.write("# changed\n")
    assert run(tmp_path / "home") == ["3.0", "0"]


def test_kernels_run_with_nowhere_to_cache(run, tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path / "file" / "home") == ["3.0", "0"]


def test_no_kind_of_input_compiles_a_kernel_again():
    free = np.ones((5, 6), bool)
    solve_poisson(free, -1.0, 1.0, 1.0, backend="cpu")
    kernels = (transfer.peak_of, transfer.set_weights, transfer.set_start, transfer.set_load)
    before = [len(kernel.signatures) for kernel in kernels]
    frozen = np.broadcast_to(np.float32(2), free.shape)
    solve_poisson(frozen > 0, frozen, 1, np.ones(free.shape), free.astype(int), backend="cpu")
    assert [len(kernel.signatures) for kernel in kernels] == before
