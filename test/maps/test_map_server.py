import cv2
import numpy as np
import pytest
import yaml
from PIL import Image

from poisson_safety_ros.errors import FileError
from poisson_safety_ros.maps.map_server import load_map

KEYS = {
    "image": "plan.png",
    "resolution": "0.05",
    "origin": "[-1.5, 2.0, 0.5]",
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
}
PLAN = np.array([[0, 205, 254], [254, 254, 0]], dtype=np.uint8)


@pytest.fixture
def save(tmp_path):
    folder = tmp_path / "mein büro"
    folder.mkdir()

    def write(pixels=PLAN, encoding="utf-8", **changes):
        image = (
            pixels
            if isinstance(pixels, Image.Image)
            else Image.fromarray(np.asarray(pixels, np.uint8))
        )
        image.save(folder / "plan.png")
        lines = [f"{key}: {v}\r\n" for key, v in {**KEYS, **changes}.items() if v is not None]
        (folder / "map.yaml").write_bytes("".join(lines).encode(encoding))
        return folder / "map.yaml"

    return write


def cells(grid):
    """The map as text, top row first: # occupied, ? unknown, . free."""
    marks = np.where(grid.occupied, "#", np.where(grid.unknown, "?", "."))
    return "/".join("".join(row) for row in marks[::-1])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16"},
        {"resolution": "5e-2"},
        {"resolution": "'0.05'", "negate": "'0'", "origin": "['-1.5', 2, '0,5']"},
        {"resolution": "0,05", "free_thresh": "0,196"},
        {"mode": "TRINARY", "negate": "FALSE"},
        {"image": None, "Image": ".\\plan.png"},
        {"pixels": 255 - PLAN, "negate": "1"},
        {"pixels": 255 - PLAN, "negate": "true"},
        {"pixels": Image.fromarray(PLAN.astype(np.uint16) * 257)},
        {"pixels": Image.fromarray(PLAN).convert("P")},
        {"pixels": Image.fromarray(PLAN).convert("RGBA")},
    ],
)
def test_a_map_reads_the_same_however_it_was_saved(save, changes, caplog):
    grid = load_map(save(**changes))
    assert (cells(grid), grid.resolution, grid.origin) == ("#?./..#", 0.05, (-1.5, 2.0, 0.5))
    assert not caplog.records


def test_the_thresholds_are_inclusive(save):
    path = save([[50, 51, 52, 203, 204]], negate=1, free_thresh=0.2, occupied_thresh=0.8)
    assert cells(load_map(path)) == "..??#"


@pytest.mark.parametrize(
    ("mode", "expected"), [("trinary", "??#"), ("scale", "??#"), ("raw", "...")]
)
def test_a_pixel_that_is_not_opaque_is_unknown_except_in_raw_mode(save, mode, expected):
    assert cells(load_map(save([[(0, 0), (0, 254), (0, 255)]], mode=mode))) == expected


def test_a_palettes_transparent_colour_is_unknown(save):
    image = Image.fromarray(PLAN).convert("P")
    image.info["transparency"] = image.getpixel((2, 0))
    assert cells(load_map(save(image))) == "#??/??#"


def test_in_scale_and_raw_mode_every_cost_above_zero_is_occupied(save, caplog):
    assert cells(load_map(save([[255, 206, 205, 204, 128, 0]], mode="scale"))) == "...###"
    assert cells(load_map(save([[0, 1, 99, 100, 101, 255]], mode="raw", negate=1))) == ".###??"
    assert caplog.text.count("2 cells with a cost from 1 to 99") == 2


def test_unexplored_grey_read_as_free_is_warned_of(save, caplog):
    assert cells(load_map(save(free_thresh=0.25))) == "#../..#"
    assert "1 unexplored cells" in caplog.text and "0.196" in caplog.text


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"origin": "[0, 0, -nan]"}, "origin yaw is '-nan'"),
        ({"origin": "[-1,5, 2,0, 0,0]"}, "origin has 6 entries.*decimal points"),
        ({"origin": "[1.5; 2; 0]"}, "origin has 1 entries.*commas between"),
        ({"origin": "0"}, "origin is not a list"),
        ({"resolution": "0"}, "resolution is 0"),
        ({"resolution": ""}, "resolution is empty"),
        ({"Resolution": "0.1"}, "a key twice"),
        ({"free_thresh": None}, "has no free_thresh"),
        ({"occupied_thresh": "65"}, "occupied_thresh is 65"),
        ({"free_thresh": "0.7"}, "above occupied_thresh"),
        ({"negate": "maybe"}, "negate is 'maybe'"),
        ({"mode": "binary"}, "trinary, scale, raw"),
        ({"image": "gone.pgm"}, "gone.pgm.*image key"),
        ({"image": "''"}, "image must be"),
        ({"image": "map.yaml"}, "is not a PNG"),
    ],
)
def test_a_bad_map_gets_one_line_naming_the_cause(save, changes, cause):
    with pytest.raises(FileError, match=cause) as caught:
        load_map(save(**changes))
    assert "map.yaml" in str(caught.value) and "\n" not in str(caught.value)


def test_giving_the_image_instead_of_the_yaml_is_explained(save):
    with pytest.raises(FileError, match="give the map's YAML"):
        load_map(save().with_name("plan.png"))


def test_real_maps_agree_with_opencvs_decoding(shared_data):
    paths = [
        p
        for p in shared_data.glob("maps/*/*.yaml")
        if not p.parent.name.endswith(("broken", "speed"))
    ]
    assert len(paths) >= 10
    for path in paths:
        keys, grid = yaml.safe_load(path.read_text()), load_map(path)
        pixels = cv2.imread(str(path.parent / keys["image"]), cv2.IMREAD_UNCHANGED)[::-1]
        grey = pixels if pixels.ndim == 2 else cv2.cvtColor(pixels, cv2.COLOR_BGRA2GRAY)
        opaque = pixels[..., 3] == 255 if pixels.shape[2:] == (4,) else True
        occupancy = 1 - grey / 255
        assert np.array_equal(grid.occupied, (occupancy >= keys["occupied_thresh"]) & opaque), path
        free = ~grid.occupied & ~grid.unknown
        assert np.array_equal(free, (occupancy <= keys["free_thresh"]) & opaque), path
        assert grid.origin == tuple(keys["origin"])


def test_the_real_broken_map_names_its_missing_image(shared_data):
    with pytest.raises(FileError, match=r"names the image 'map\.pgm'"):
        load_map(shared_data / "maps/f1tenth_porto_broken/porto.yaml")
