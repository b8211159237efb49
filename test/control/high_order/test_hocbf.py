import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.waves import Dome, Waves, time_derivative

from poisson_safety_ros.control.high_order.chain import ChainFilter, ChainStatus, advance
from poisson_safety_ros.control.high_order.hocbf import HighOrderCBF


@given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.integers(1, 4))
def test_each_level_is_the_rate_of_the_one_below_plus_its_gain_times_it(seed, ndim, order):
    rng = np.random.default_rng(seed)
    gains = rng.uniform(0.3, 3.0, max(order - 1, 1))
    safety, field = HighOrderCBF(gains=gains), Waves(seed, ndim)
    state, command = rng.normal(size=(order, ndim)), rng.normal(size=ndim)
    barrier = safety.barrier(field, state)
    rates = time_derivative(lambda s: safety.barrier(field, s).levels, state, command)
    assert barrier.levels[0] == pytest.approx(field.derivatives(state[0], 0)[0])
    above = rates[:-1] + gains[: order - 1] * barrier.levels[:-1]
    assert barrier.levels[1:] == pytest.approx(above, rel=1e-6, abs=1e-6)
    assert barrier.drift + barrier.gain @ command == pytest.approx(rates[-1], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e3])
@pytest.mark.parametrize("offset", [0.0, 1e-12, 1e-6, 1e-2])
def test_crossing_the_peak_fast_is_reported_and_brakes(offset, scale):
    # The exact filter would ask for (2 v² - 1) / (2 offset).
    decision = HighOrderCBF().step(Dome(scale), [(offset, 0.0), (1.5, 0.0)], (0.0, 0.0))
    assert decision.status is ChainStatus.WEAK
    assert "weak relative degree" in decision.reason
    assert decision.command == pytest.approx((-15.0, 0.0))


def test_resting_on_the_peak_is_not_reported():
    assert HighOrderCBF().step(Dome(), np.zeros((2, 3)), (1, 0, 0)).status is ChainStatus.PASS


def test_a_fast_approach_gets_the_exact_filter_however_much_it_asks_for():
    decision = HighOrderCBF(gains=20.0, period=0.0).step(Dome(), [(0.9, 0), (2.0, 0)], (0, 0))
    barrier = decision.barrier
    assert decision.status is ChainStatus.FILTERED and decision.command[0] < -40.0
    assert barrier.drift + barrier.gain @ decision.command == pytest.approx(-barrier.value)


def test_at_relative_degree_three_the_candidate_runs_away_unless_it_brakes():
    class Candidate(HighOrderCBF):
        _solve = ChainFilter._solve

    def run(safety):
        state, statuses = np.array([(-0.8, 0.0), (0.7, 0.0), (0.0, 0.0)]), set()
        assert safety.barrier(Dome(), state).inside
        for _ in range(600):
            decision = safety.step(Dome(), state, (0.0, 0.0))
            state = advance(state, decision.command, safety.settings.period)
            statuses.add(decision.status)
            if abs(state[0, 0]) >= 1.0:
                return "collided", statuses
        return "safe", statuses

    assert run(Candidate())[0] == "collided"
    outcome, statuses = run(HighOrderCBF())
    assert outcome == "safe" and ChainStatus.WEAK in statuses


@pytest.mark.parametrize("speed", [1.0, 2.0, 4.0])
def test_a_run_straight_through_the_peak_stays_in_the_safe_set(speed):
    safety, state = HighOrderCBF(), np.array([(-0.3, 0.0), (speed, 0.0)])
    statuses = set()
    for _ in range(500):
        decision = safety.step(Dome(), state, (5.0, 0.0))
        statuses.add(decision.status)
        state = advance(state, decision.command, safety.settings.period)
        assert abs(state[0, 0]) < 1.0
    assert ChainStatus.WEAK in statuses
    assert ChainStatus.OUTSIDE not in statuses


def test_a_start_outside_the_shrunken_set_names_the_level():
    decision = HighOrderCBF().step(Dome(), [(0.5, 0.0), (2.0, 0.0)], (0.0, 0.0))
    assert decision.status is ChainStatus.OUTSIDE
    assert "h_1 is -1.25" in decision.reason
