import math

import numpy as np
import pytest

from poisson_safety_ros.errors import InputError
from poisson_safety_ros.evaluation.bags.writer import make
from poisson_safety_ros.messages.header import write_header
from poisson_safety_ros.messages.scans import read_cloud, read_scan

POINTS = np.arange(1.0, 19.0).reshape(6, 3)


def scan(ranges, **changes):
    fields = {"angle_increment": math.pi / 2, "range_min": 0.25, "range_max": 5.0, **changes}
    return make("sensor_msgs/msg/LaserScan", ranges=ranges, **fields)


def cloud(kind="<f4", datatype=7, height=2, padding=0, names="xyz", **changes):
    offsets, step = (19, 1, 10), 29
    layout = {"names": list("xyz"), "formats": [kind] * 3, "offsets": offsets, "itemsize": step}
    records = np.zeros(6, layout)
    records["x"], records["y"], records["z"] = POINTS.T
    rows = np.pad(records.view(np.uint8).reshape(height, -1), ((0, 0), (0, padding)))
    fields = {
        "height": height,
        "width": 6 // height,
        "fields": [
            make("sensor_msgs/msg/PointField", name=name, offset=offset, datatype=datatype, count=1)
            for name, offset in zip(names, offsets, strict=True)
        ],
        "is_bigendian": kind[0] == ">",
        "point_step": step,
        "row_step": rows.shape[1],
        "data": rows.tobytes(),
    }
    return make("sensor_msgs/msg/PointCloud2", **{**fields, **changes})


def test_special_ranges_follow_rep_117():
    returns = read_scan(scan([2.0, math.inf, -math.inf, math.nan, 0.0, 0.1, 6.0]))
    np.testing.assert_allclose(returns.hits, [[2, 0, 0], [-0.25, 0, 0]], atol=1e-9)
    np.testing.assert_allclose(returns.misses, [[0, 5, 0], [-5, 0, 0]], atol=1e-9)
    assert returns.planar and returns.min_range == 0.25


def test_a_clockwise_scan_is_read_clockwise():
    returns = read_scan(scan([math.nan, 1.0], angle_increment=-math.pi / 2))
    np.testing.assert_allclose(returns.hits, [[0, -1, 0]], atol=1e-9)


@pytest.mark.parametrize(
    "changes", [{"range_max": 0.0}, {"range_min": math.nan}, {"angle_increment": 0.0}]
)
def test_a_scan_with_senseless_limits_names_the_field(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        read_scan(scan([1.0, 1.0], **changes))


@pytest.mark.parametrize(("kind", "datatype"), [("<f4", 7), (">f4", 7), (">f8", 8), ("<i2", 3)])
@pytest.mark.parametrize("padding", [0, 5])
def test_any_layout_gives_the_same_points(kind, datatype, padding):
    np.testing.assert_array_equal(read_cloud(cloud(kind, datatype, padding=padding)).hits, POINTS)


def test_one_row_needs_no_row_step():
    np.testing.assert_array_equal(read_cloud(cloud(height=1, row_step=0)).hits, POINTS)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"data": bytes(100)}, "too few"),
        ({"row_step": 10}, "too few"),
        ({"names": "xyi"}, "no field 'z'"),
        ({"datatype": 0}, "unknown datatype"),
        ({"point_step": 20}, "beyond point_step"),
        ({"width": 2**31}, "over the limit"),
    ],
)
def test_a_malformed_cloud_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        read_cloud(cloud(**changes))


@pytest.mark.ros
def test_rclpy_messages_are_read_alike():
    messages = pytest.importorskip("sensor_msgs.msg")
    fields = [
        messages.PointField(name=name, offset=4 * i, datatype=7) for i, name in enumerate("xyz")
    ]
    data = POINTS.astype("<f4").tobytes()
    points = messages.PointCloud2(height=1, width=6, fields=fields, point_step=12, data=data)
    np.testing.assert_array_equal(read_cloud(points).hits, POINTS)
    assert read_scan(messages.LaserScan(ranges=[2.0], range_max=5.0)).hits.tolist() == [[2, 0, 0]]


@pytest.mark.parametrize(
    ("name", "kind", "datatype", "scale", "start"),
    [
        ("time", "<f4", 7, 1.0, 0.0),  # Unitree's L1
        ("time", "<f4", 7, 1e9, 0.0),  # the G1
        ("t", "<u4", 6, 1e9, 0.0),  # Ouster
        ("timestamp", "<f8", 8, 1e9, 1.7e9),  # Livox
        ("timestamp", "<f8", 8, 1.0, 1.7e9),  # Hesai
        ("timestamp", "<f8", 8, 1.0, 1.6e9),  # on a clock that is not the stamp's
    ],
)
def test_the_times_of_points_become_seconds_after_the_stamp(name, kind, datatype, scale, start):
    records, seconds = np.zeros(7, [("xyz", "<f4", 3), (name, kind)]), np.linspace(0.0, 0.1, 6)
    records["xyz"][:6], records[name][:6] = POINTS, (start + seconds) * scale  # then padding
    layout = [("x", 0, 7), ("y", 4, 7), ("z", 8, 7), (name, 12, datatype)]
    message = cloud(
        height=1,
        width=7,
        header=write_header(make, 1.7e9, "lidar"),
        fields=[
            make("sensor_msgs/msg/PointField", name=field, offset=offset, datatype=code, count=1)
            for field, offset, code in layout
        ],
        point_step=records.itemsize,
        data=records.tobytes(),
    )
    returns = read_cloud(message)
    np.testing.assert_array_equal(returns.hits, POINTS)
    if start == 1.6e9:
        assert returns.times is None
    else:
        np.testing.assert_allclose(returns.times, seconds, atol=1e-6)
