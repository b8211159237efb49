from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.waves import Waves

from poisson_safety_ros import PoissonSafetyError
from poisson_safety_ros.control.high_order.sontag import sontag, sontag_jacobian

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("h", [2.0, 1e-3, 0.0, -0.5])
@pytest.mark.parametrize("slope", [10.0, 1.0, 1e-3, 1e-6, 1e-12, 1e-30])
def test_equals_the_papers_formula_in_200_digits_however_small_the_gradient(h, slope):
    with localcontext() as context:
        context.prec = 200
        a, b = Decimal(1.5 * h), Decimal(slope) ** 2
        exact = (-a + (a * a + Decimal("0.3") * b * b).sqrt()) / (2 * b) * Decimal(slope)
    assert sontag(h, (slope, 0.0), 1.5, 0.3)[0] == pytest.approx(float(exact), rel=1e-13, abs=0)


def test_on_the_boundary_it_is_half_root_sigma_times_the_gradient():
    assert sontag(0.0, (0.6, -0.8, 2.0), sigma=4.0) == pytest.approx((0.6, -0.8, 2.0))


@pytest.mark.parametrize("h", [1.0, 0.0, -1.0])
def test_it_and_its_jacobian_are_zero_where_the_gradient_is(h):
    assert not sontag(h, (0.0, 0.0)).any()
    assert not sontag_jacobian(h, (0.0, 0.0), -np.eye(2)).any()


def test_the_jacobian_is_accurate_beside_the_peak():
    # With h = 1 - x², k = σ Dh³ / 4γh = -2x³ to leading order.
    x = 1e-9
    jacobian = sontag_jacobian(1.0, (-2 * x, 0.0), np.diag([-2.0, 0.0]))
    assert jacobian[0, 0] == pytest.approx(-6 * x**2, rel=1e-12, abs=0)


@given(seeds, st.sampled_from([2, 3]), st.floats(0.1, 5.0), st.floats(0.01, 5.0))
def test_it_meets_the_barrier_condition_and_its_jacobian_matches_differences(
    seed, ndim, gamma, sigma
):
    field, point = Waves(seed, ndim), np.random.default_rng(seed).normal(size=ndim)
    h, gradient, hessian = field.derivatives(point, 2)
    assert gradient @ sontag(h, gradient, gamma, sigma) > -gamma * h

    def k(y):
        return sontag(*field.derivatives(y, 1), gamma, sigma)

    differences = np.transpose([(k(point + d) - k(point - d)) / 2e-6 for d in 1e-6 * np.eye(ndim)])
    jacobian = sontag_jacobian(h, gradient, hessian, gamma, sigma)
    assert jacobian == pytest.approx(differences, rel=1e-5, abs=1e-7)


def test_sigma_must_be_positive():
    with pytest.raises(PoissonSafetyError, match="sigma"):
        sontag(1.0, (1.0, 0.0), sigma=0.0)
