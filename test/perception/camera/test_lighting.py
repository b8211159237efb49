import numpy as np
import pytest

from poisson_safety_ros.perception.camera.lighting import median


@pytest.mark.parametrize("shape", [(1,), (2,), (101,), (3, 100)])
def test_the_median_is_numpys(shape):
    values = np.random.default_rng(0).standard_normal(shape, dtype=np.float32)
    assert np.array_equal(median(values), np.median(values, axis=-1))
