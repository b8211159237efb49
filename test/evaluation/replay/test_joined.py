import pytest
from support import bags
from support.cameras import is_free, room
from support.joined import write_cameras
from support.lidar import scan_of

from poisson_safety_ros.errors import FileError, InputError
from poisson_safety_ros.evaluation.bags.reader import Bag
from poisson_safety_ros.evaluation.bags.writer import make
from poisson_safety_ros.evaluation.replay.run import replay
from poisson_safety_ros.messages.grids import read_grid
from poisson_safety_ros.messages.header import write_header
from poisson_safety_ros.messages.images import write_image
from poisson_safety_ros.messages.poses import write_pose
from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.scene import Obstacle

SCENE, HERE, SHADOW = room(Obstacle.disc((1.5, 1.8), 0.18, top=1.7)), (0.8, 0.8, 0.0), (1.5, 2.7)
GLASS = (0.8, 2.0, 0.0, 0.8, 0.05, 0.0, 1.0)


@pytest.fixture
def play(tmp_path):
    """The summary and the grids of a bag in which the east camera ends at `east_until`."""
    parameters, renderers = write_cameras(tmp_path)

    def frames(topic, until):
        def image(t):
            frame = renderers[topic].render(SCENE, t, Robot.preset("go2"), HERE)
            return write_image(make, frame, bags.EPOCH + t, "camera") if t <= until else None

        return image

    def play(east_until=9.0, frame="map", scan=False, **values):
        def sweep(t):
            return scan_of(
                [GLASS], HERE, 1440, header=write_header(make, bags.EPOCH + t, "base_link")
            )

        messages = bags.walk(
            1.6,
            pose=lambda t: write_pose(make, HERE, bags.EPOCH + t, frame),
            occupancy=None,
            cmd_vel=None,
            scan=scan and sweep,
            south__image_raw=frames("/south/image_raw", 9.0),
            east__image_raw=frames("/east/image_raw", east_until),
        )
        summary = replay(
            bags.record(tmp_path / "bag", messages), tmp_path / "out", parameters | values
        )
        with Bag(tmp_path / "out" / "filtered") as bag:
            return summary, [read_grid(one.decode()) for one in bag.records(["/replay/occupancy"])]

    return play


def test_two_cameras_and_a_scanner_are_joined(play):
    summary, grids = play(scan=True, source="scan")
    assert summary["topics"]["cameras"] == "/south/image_raw, /east/image_raw"
    assert summary["runs"][0]["verdict"] == "safe" and not any(
        "silent" in n for n in summary["notes"]
    )
    assert {"obstacles", "camera south", "camera east"} <= set(summary["runs"][0]["inputs"])
    assert is_free(grids[-1], *SHADOW)
    assert not is_free(grids[-1], 1.5, 1.8) and not is_free(grids[-1], 0.8, 1.99)


def test_a_camera_that_goes_silent_is_named_and_its_help_ends(play):
    summary, grids = play(east_until=0.5)
    assert [note for note in summary["notes"] if "/east/image_raw is silent" in note]
    assert is_free(grids[2], *SHADOW) and not is_free(grids[-1], *SHADOW)


def test_a_camera_that_was_never_recorded_is_named(play):
    summary, _ = play(east_until=-1.0)
    assert [note for note in summary["notes"] if "/east/image_raw has given no usable" in note]


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        ({"source": "scan"}, FileError, "source is scan, but the bag has no such topic"),
        ({"cameras": "/west/image"}, FileError, "it offers /east/image_raw, /south/image_raw"),
        ({"source": "scan", "scan": True, "frame": "odom"}, InputError, "drifts"),
    ],
)
def test_a_join_that_the_bag_cannot_give_is_refused(play, given, error, cause):
    with pytest.raises(error, match=cause):
        play(**given)
