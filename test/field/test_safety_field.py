import math

import numpy as np
import pytest
from scipy import ndimage

import poisson_safety_ros as ps
from poisson_safety_ros.field import spline
from poisson_safety_ros.maps.geometry import GridGeometry

CASES = [(ndim, degree) for ndim in (2, 3) for degree in (3, 5)]


def random_field(ndim, degree):
    rng = np.random.default_rng(ndim)
    geometry = GridGeometry((9, 10, 11)[:ndim], 0.2, (0.3, -1.0, 2.0, 0.8)[-ndim - 1 :])
    h, dh_dt = rng.normal(size=(2, *geometry.shape))
    field = ps.SafetyField(h, geometry, 0.0, dh_dt, degree=degree)
    return field, geometry.to_world(rng.uniform(2.0, 6.0, (20, ndim)))


@pytest.mark.parametrize(("ndim", "degree"), CASES)
def test_samples_are_scipys_b_spline(ndim, degree):
    field, points = random_field(ndim, degree)
    cells = field.geometry.to_cells(points).T[::-1]
    h, rate = (
        ndimage.map_coordinates(layer.astype(float), cells, order=degree, prefilter=False)
        for layer in (field.h, field.dh_dt)
    )
    assert field.values(points) == pytest.approx(h)
    assert [field.sample(point).rate for point in points] == pytest.approx(rate)


@pytest.mark.parametrize(("ndim", "degree"), CASES)
def test_each_derivative_is_the_slope_of_the_one_before(ndim, degree):
    field, points = random_field(ndim, degree)
    for point in points[:5]:
        exact = field.derivatives(point, degree - 1)
        for axis, step in enumerate(1e-6 * np.eye(ndim)):
            above, below = (field.derivatives(point + s, degree - 2) for s in (step, -step))
            for order, (high, low) in enumerate(zip(above, below, strict=True)):
                slope = (high - low) / 2e-6
                assert exact[order + 1][..., axis] == pytest.approx(slope, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("degree", [3, 5])
def test_the_last_continuous_derivative_has_no_step_at_a_knot(degree):
    field, _ = random_field(2, degree)
    left, right = (field.geometry.to_world((4.0 + side, 3.3)) for side in (-1e-9, 1e-9))
    one, other = (field.derivatives(point, degree - 1)[-1] for point in (left, right))
    assert one == pytest.approx(other, abs=1e-4)


def test_the_filters_own_sampler_agrees():
    field, _ = random_field(2, 3)
    for cell in np.random.default_rng(0).uniform(-6, 15, (50, 2)):
        sample = field.sample(field.geometry.to_world(cell))
        slopes = sample.gradient @ field.geometry.rotation * field.resolution
        assert spline.cubic(field.h, *cell) == pytest.approx((sample.value, *slopes), abs=1e-9)


@pytest.mark.parametrize("point", [(math.nan, 0.0), (1.0, 2.0, 3.0), "here", None])
def test_a_bad_point_is_refused(point):
    with pytest.raises(ps.PoissonSafetyError):
        random_field(2, 3)[0].sample(point)


def test_values_that_are_not_finite_are_refused():
    with pytest.raises(ps.PoissonSafetyError, match="dh_dt"):
        ps.SafetyField([[1.0]], GridGeometry((1, 1), 0.1, (0, 0, 0)), 0.0, [[math.inf]])
