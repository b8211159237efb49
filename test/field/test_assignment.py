import subprocess
import sys

import numpy as np
from scipy import optimize

from poisson_safety_ros.field.assignment import linear_sum_assignment


def test_it_is_scipys_function():
    costs = np.random.default_rng(0).random((5, 7))
    assert np.array_equal(linear_sum_assignment(costs), optimize.linear_sum_assignment(costs))


def test_a_solve_and_a_step_load_none_of_scipys_slow_packages():
    code = (
        "import sys, poisson_safety_ros as ps; ps.Synthesizer(ps.Robot()).warm_up(); "
        "ps.SafetyFilter(ps.Robot()).warm_up(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy.optimize", "scipy.ndimage", "scipy.spatial"} & set(loaded)
