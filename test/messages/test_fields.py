import numpy as np
import pytest

from poisson_safety_ros.errors import InputError
from poisson_safety_ros.evaluation.bags.writer import make, standard_types
from poisson_safety_ros.field.safety_field import SafetyField
from poisson_safety_ros.maps.geometry import GridGeometry
from poisson_safety_ros.messages.fields import (
    FIELD_TYPE,
    read_field,
    write_field,
    write_h_image,
    write_rate_image,
)


def random_field(shape=(6, 9), origin=(3.0, -20.0, 0.7), layers=4):
    h, *others = np.random.default_rng(0).normal(size=(layers, *shape))
    return SafetyField(h, GridGeometry(shape, 0.05, origin), 1.7e9 + 0.25, *others)


@pytest.mark.parametrize("shape", [(6, 9), (1, 9), (120, 120)])
@pytest.mark.parametrize("layers", [2, 4])
def test_a_field_survives_the_wire(shape, layers):
    field, types = random_field(shape, layers=layers), standard_types()
    data = types.serialize_cdr(write_field(make, field, "map"), FIELD_TYPE)
    back = read_field(types.deserialize_cdr(data, FIELD_TYPE))
    for name in ("h", "dh_dt", "distance", "distance_rate"):
        np.testing.assert_array_equal(getattr(back, name), getattr(field, name))
    np.testing.assert_allclose(back.geometry.centres(), field.geometry.centres(), atol=1e-5)
    assert back.stamp == field.stamp


def test_the_points_are_the_cell_centres_lifted_to_h():
    field = random_field()
    points = write_field(make, field, "map").data.view("<f4").reshape(6, 9, -1)
    np.testing.assert_allclose(points[..., :2], field.geometry.centres(), atol=1e-5)
    np.testing.assert_array_equal(points[..., 2], field.h)


def test_padded_big_endian_rows_are_honoured():
    field = random_field()
    message = write_field(make, field, "map")
    rows = np.pad(message.data.view("<f4").reshape(6, -1), ((0, 0), (0, 2))).astype(">f4")
    message.data, message.is_bigendian = rows.view(np.uint8).ravel(), True
    message.row_step += 8
    np.testing.assert_array_equal(read_field(message).h, field.h)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda m: m.fields.pop(3), "no float32 dh_dt"),
        (lambda m: setattr(m, "data", m.data[:-4]), "bytes do not match"),
        (lambda m: setattr(m, "point_step", 8), "bytes do not match"),
        (lambda m: setattr(m, "height", 0), "empty"),
        (lambda m: m.data.view("<f4").put(2, np.nan), "not finite"),
        (lambda m: m.data.view("<f4").put(0, np.nan), "resolution is nan"),
        (lambda m: m.data.view("<f4").put(8 * 6, 50.0), "not form a grid"),
    ],
)
def test_a_malformed_cloud_is_named(spoil, cause):
    message = write_field(make, random_field(), "map")
    spoil(message)
    with pytest.raises(InputError, match=cause):
        read_field(message)


def test_a_field_too_far_out_for_float32_is_refused():
    with pytest.raises(InputError, match="local frame"):
        read_field(write_field(make, random_field((120, 120), (5e5, 4e6, 0.0)), "utm"))


def test_the_images_keep_the_signs():
    geometry = GridGeometry((1, 3), 0.1, (0, 0, 0))
    field = SafetyField([[-0.1, 0.0, 2.0]], geometry, 1.0, [[-9.0, 0.0, 1.0]])
    assert write_h_image(make, field, "map").data.tolist() == [100, 98, 1]
    assert write_rate_image(make, field, "map").data.tolist() == [98, 50, 26]


@pytest.mark.parametrize("movers", [None, [], [(1.0, 2.0, 0.5, -1.0, 0.25, 0.125, 7)] * 2])
def test_movers_and_signed_distances_travel_with_the_field(movers):
    plain, types = random_field(), standard_types()
    layers = {"signed_distance": plain.distance, "solid_distance": plain.dh_dt}
    field = SafetyField(plain.h, plain.geometry, 1.0, movers=movers, **layers)
    data = types.serialize_cdr(write_field(make, field, "map"), FIELD_TYPE)
    back = read_field(types.deserialize_cdr(data, FIELD_TYPE))
    assert back.movers == field.movers
    for name, layer in layers.items():
        np.testing.assert_array_equal(getattr(back, name), layer)


@pytest.mark.parametrize("count", [-1.0, 0.5, 99.0, np.nan])
def test_an_impossible_number_of_movers_is_refused(count):
    plain = random_field()
    message = write_field(make, SafetyField(plain.h, plain.geometry, 1.0, movers=[]), "map")
    message.data.view("<f4")[message.fields[-1].offset // 4] = count
    with pytest.raises(InputError, match="movers"):
        read_field(message)
