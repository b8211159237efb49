import io
import zipfile
from pathlib import Path

import numpy as np
import pytest

from poisson_safety_ros.errors import FileError
from poisson_safety_ros.field.safety_field import SafetyField
from poisson_safety_ros.field.storage import load_field, save_field
from poisson_safety_ros.maps.geometry import GridGeometry

SAMPLE = Path(__file__).parents[1] / "fixtures" / "field_v1.npz"


def test_the_version_1_sample_still_opens():
    field, ramp = load_field(SAMPLE), np.arange(12.0).reshape(3, 4)
    assert field.geometry == GridGeometry((3, 4), 0.05, (-1.0, 2.0, 0.5))
    assert (field.stamp, field.degree) == (1700000000.123456, 5)
    assert np.array_equal(field.h, ramp - 2) and np.array_equal(field.dh_dt, ramp / 2)
    assert np.array_equal(field.distance, ramp / 4) and np.array_equal(field.distance_rate, -ramp)


@pytest.mark.parametrize("shape", [(4, 5), (3, 4, 5)])
@pytest.mark.parametrize("layers", [1, 4])
def test_a_field_comes_back_exactly(tmp_path, shape, layers):
    h, *others = np.random.default_rng(0).normal(size=(layers, *shape))
    field = SafetyField(h, GridGeometry(shape, 0.1, (0.3,) * (len(shape) + 1)), 12.3, *others)
    save_field(tmp_path / "ü x" / "field", field)
    again = load_field(tmp_path / "ü x" / "field")
    assert (again.geometry, again.stamp, again.degree) == (field.geometry, 12.3, 3)
    for name in ("h", "dh_dt", "distance", "distance_rate"):
        assert np.array_equal(getattr(again, name), getattr(field, name))


def test_a_file_is_replaced_only_when_asked(tmp_path):
    (path := tmp_path / "field.npz").write_text("mine")
    with pytest.raises(FileError, match="overwrite"):
        save_field(path, load_field(SAMPLE))
    with pytest.raises(FileError, match="is a folder"):
        save_field(tmp_path, load_field(SAMPLE), overwrite=True)
    assert path.read_text() == "mine"
    save_field(path, load_field(SAMPLE), overwrite=True)
    assert load_field(path).degree == 5 and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 2}, "version 2.*upgrade"),
        ({"h": None}, "has no h"),
        ({"h": np.array([print], dtype=object)}, "h does not hold numbers"),
        ({"h": np.full((3, 4), np.nan)}, "not finite"),
        ({"dh_dt": np.zeros((2, 2))}, "dh_dt has shape"),
        ({"origin": 1.0}, "not a saved safety field"),
    ],
)
def test_a_wrong_archive_is_refused_with_its_cause(tmp_path, changes, cause):
    with np.load(SAMPLE) as sample:
        arrays = {name: v for name, v in {**sample, **changes}.items() if v is not None}
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(FileError, match=cause):
        load_field(tmp_path / "a.npz")


def test_an_oversized_array_is_refused_from_its_header(tmp_path):
    header = io.BytesIO()
    declared = {"descr": "<f4", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, declared)
    np.savez(tmp_path / "a.npz", version=1)
    with zipfile.ZipFile(tmp_path / "a.npz", "a") as archive:
        archive.writestr("h.npy", header.getvalue())
    with pytest.raises(FileError, match="over the limit"):
        load_field(tmp_path / "a.npz")


def test_a_file_cut_short_anywhere_is_refused(tmp_path):
    data = SAMPLE.read_bytes()
    for length in range(0, len(data), 97):
        (tmp_path / "a.npz").write_bytes(data[:length])
        with pytest.raises(FileError):
            load_field(tmp_path / "a.npz")
