import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.waves import Dome, Waves, time_derivative

from poisson_safety_ros import PoissonSafetyError
from poisson_safety_ros.control.high_order.backstepping import Backstepping
from poisson_safety_ros.control.high_order.chain import ChainStatus
from poisson_safety_ros.control.high_order.sontag import sontag

cases = given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.integers(1, 4))


def draw(seed, ndim, order):
    rng = np.random.default_rng(seed)
    mu = rng.uniform(0.3, 3.0, max(order - 1, 1))
    safety = Backstepping(gamma=rng.uniform(0.3, 3.0), sigma=rng.uniform(0.1, 2.0), mu=mu)
    return safety, Waves(seed, ndim), rng.normal(size=(order, ndim)), rng.normal(size=ndim)


@cases
def test_the_barriers_rate_matches_finite_differences(seed, ndim, order):
    safety, field, state, command = draw(seed, ndim, order)
    barrier = safety.barrier(field, state)
    expected = time_derivative(lambda s: safety.barrier(field, s).value, state, command, 1e-6)
    assert barrier.drift + barrier.gain @ command == pytest.approx(expected, rel=1e-5, abs=1e-6)


@cases
def test_the_last_controller_is_safe_by_exactly_the_sontag_controllers_slack(seed, ndim, order):
    safety, field, state, _ = draw(seed, ndim, order)
    gamma, barrier = safety.settings.gamma, safety.barrier(field, state)
    h, gradient = field.derivatives(state[0], 1)
    slack = gradient @ sontag(h, gradient, gamma, safety.settings.sigma) + gamma * h
    rate = barrier.drift + barrier.gain @ safety.controllers(field, state)[-1]
    assert rate + gamma * barrier.value == pytest.approx(slack, abs=1e-9 * (1 + abs(barrier.drift)))
    assert slack > 0.0


def test_the_barrier_is_the_papers_at_relative_degree_two():
    y, velocity = np.array([0.6, 0.0]), np.array([0.3, -0.4])
    a, b = 0.64, 1.2**2
    k = (-a + np.sqrt(a * a + b * b)) / (2 * b) * np.array([-1.2, 0.0])
    barrier = Backstepping(mu=2.0).barrier(Dome(), [y, velocity])
    assert barrier.levels == pytest.approx((0.64, 0.64 - np.sum((velocity - k) ** 2) / 4))


def test_a_start_outside_the_shrunken_set_is_reported_and_raising_mu_admits_it():
    state = [(0.5, 0.0), (2.0, 0.0)]
    decision = Backstepping().step(Dome(), state, (0.0, 0.0))
    assert decision.status is ChainStatus.OUTSIDE
    assert decision.h > 0.0 > decision.barrier.value
    assert "shrunken safe set" in decision.reason and "raise mu" in decision.reason
    assert decision.command[0] < 0.0
    assert Backstepping(mu=5.0).barrier(Dome(), state).inside


def test_the_wrong_number_of_weights_is_refused():
    with pytest.raises(PoissonSafetyError, match="mu has 3 values"):
        Backstepping(mu=(1, 2, 3)).barrier(Dome(), np.zeros((3, 2)))
