import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import expm
from support.waves import Dome

from poisson_safety_ros import PoissonSafetyError
from poisson_safety_ros.control.high_order.backstepping import Backstepping
from poisson_safety_ros.control.high_order.chain import ChainStatus, advance, project
from poisson_safety_ros.control.high_order.hocbf import HighOrderCBF

FILTERS = pytest.mark.parametrize("kind", [Backstepping, HighOrderCBF])


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_advance_is_the_matrix_exponential(order):
    rows = np.random.default_rng(order).normal(size=(order + 1, 3))
    expected = (expm(0.7 * np.eye(order + 1, k=1)) @ rows)[:-1]
    assert advance(rows[:-1], rows[-1], 0.7) == pytest.approx(expected)


def test_the_projection_agrees_with_cvxpy():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(60):
        wish, gain = rng.normal(0, 2, 3), rng.normal(size=3) * (rng.random(3) > 0.2)
        needed, limit = rng.normal(0, 2), rng.choice([1.0, 1e3])
        w = cp.Variable(3)
        problem = cp.Problem(
            cp.Minimize(cp.sum_squares(w - wish)), [gain @ w >= needed, cp.abs(w) <= limit]
        )
        problem.solve(solver=cp.CLARABEL)
        command, feasible = project(wish, gain, needed, limit)
        outcomes.add(feasible)
        assert feasible == (problem.status == cp.OPTIMAL)
        if feasible:
            assert command == pytest.approx(w.value, abs=1e-3)
        else:
            assert gain @ command == pytest.approx(limit * np.abs(gain).sum())
    assert outcomes == {True, False}


@FILTERS
def test_a_safe_command_passes_unchanged(kind):
    decision = kind().step(Dome(), [(0.3, 0.0), (0.0, 0.0)], (-0.2, 0.1))
    assert (decision.status, decision.command.tolist()) == (ChainStatus.PASS, [-0.2, 0.1])


@FILTERS
def test_with_no_period_the_constraint_is_met_with_equality(kind):
    decision = kind(gamma=2.0, period=0.0).step(Dome(), [(0.5, 0.1), (0.3, 0.0)], (9.0, 0.0))
    barrier = decision.barrier
    assert decision.status is ChainStatus.FILTERED
    assert barrier.drift + barrier.gain @ decision.command == pytest.approx(-2.0 * barrier.value)


@FILTERS
def test_a_limit_too_low_gives_the_hardest_braking_and_says_so(kind):
    decision = kind(max_command=0.01).step(Dome(), [(0.5, 0.0), (0.7, 0.0)], (9.0, 0.0))
    assert decision.status is ChainStatus.INFEASIBLE
    assert decision.command == pytest.approx((-0.01, 0.0))


def lowest_barrier(safety, order, push):
    state, lowest = np.zeros((order, 2)), np.inf
    for step in range(300):
        decision = safety.step(Dome(), state, push * np.array([1.0, np.sin(step / 9)]))
        state, lowest = advance(state, decision.command, 0.05), min(lowest, decision.barrier.value)
    return lowest


@pytest.mark.parametrize("order", [2, 3])
def test_a_held_command_leaves_the_safe_set_unless_the_filter_knows_the_period(order):
    assert lowest_barrier(Backstepping(period=0.0), order, push=20.0) < -0.01
    assert lowest_barrier(Backstepping(period=0.05), order, push=20.0) > -1e-9


@FILTERS
def test_a_start_in_an_obstacle_is_reported_and_led_out(kind):
    safety, state = kind(), np.array([(1.1, 0.0), (0.0, 0.0)])
    first = safety.step(Dome(), state, (0.0, 0.0))
    assert first.status is ChainStatus.OUTSIDE and "start in free space" in first.reason
    for _ in range(800):
        state = advance(state, safety.step(Dome(), state, -state[1]).command, 0.01)
    assert state[0, 0] < 1.001


@FILTERS
@pytest.mark.parametrize(
    ("state", "nominal", "cause"),
    [
        ([(0, 0), (np.nan, 0)], (0, 0), "state must be finite"),
        ([(0, 0), (0, 0)], (np.inf, 0), "command must be finite"),
        ([(0, 0), (0, 0)], (0, 0, 0), "must be 2 numbers"),
        ([0, 0, 0, 0], (0, 0), "must have rows"),
        ([(0, 0), (0,)], (0, 0), "rectangular"),
    ],
)
def test_unusable_input_is_refused_by_name(kind, state, nominal, cause):
    with pytest.raises(PoissonSafetyError, match=cause):
        kind().step(Dome(), state, nominal)
