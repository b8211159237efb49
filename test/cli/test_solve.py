import numpy as np
import pytest
from PIL import Image

import poisson_safety_ros as ps
from poisson_safety_ros.cli.main import main
from poisson_safety_ros.field.storage import load_field
from poisson_safety_ros.maps.map_server import load_map


@pytest.fixture
def solve(tmp_path):
    pixels = np.full((60, 80), 254, dtype=np.uint8)
    pixels[25:35, 35:45] = 0
    Image.fromarray(pixels).save(tmp_path / "room.pgm")
    (tmp_path / "room.yaml").write_text(
        "image: room.pgm\nresolution: 0.05\norigin: [-4, -3, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    fixed = ["solve", str(tmp_path / "room.yaml"), "--out", str(tmp_path / "out")]
    return lambda flags="": main(fixed + flags.split())


@pytest.mark.parametrize(
    ("flags", "robot", "changes"),
    [
        ("", ps.Robot.preset("go2"), {}),
        (
            "--robot G1 --forcing distance --alpha 0.5",
            ps.Robot.preset("g1"),
            {"forcing": "distance", "alpha": 0.5},
        ),
        (
            "--robot disc --robot-radius 0.1 --obstacle-flux -2 -1.5 -3 --obstacle-flux -4 -3 -2",
            ps.Robot(radius=0.1),
            {"obstacle_flux": (-2, -1.5, -3, -4, -3, -2)},
        ),
    ],
)
def test_it_writes_the_librarys_field_and_an_image(solve, tmp_path, flags, robot, changes):
    assert solve(flags) == 0
    expected = ps.Synthesizer(robot, **changes).update(load_map(tmp_path / "room.yaml"), 0.0)
    assert np.array_equal(load_field(tmp_path / "out/field.npz").h, expected.h)
    assert np.asarray(Image.open(tmp_path / "out/field.png")).std() > 10


def test_a_robot_that_fits_nowhere_is_told_so(solve, capsys):
    assert solve("--robot-radius 3") == 0
    assert "safe set: empty" in capsys.readouterr().out


def test_a_second_run_needs_overwrite(solve, capsys):
    assert [solve(), solve(), solve("--overwrite")] == [0, 2, 0]
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--robot spot", "go2, g1"),
        ("--forcing magic", "average_flux"),
        ("--beta 2,5", "decimal point"),
    ],
)
def test_a_bad_flag_is_one_line_and_writes_nothing(solve, tmp_path, capsys, flags, cause):
    assert solve(flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not (tmp_path / "out").exists()
