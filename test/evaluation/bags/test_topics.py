import pytest
from support import bags

from poisson_safety_ros.errors import FileError
from poisson_safety_ros.evaluation.bags.reader import Bag
from poisson_safety_ros.evaluation.replay.plan import NODES, Request, make_plan


@pytest.fixture
def chosen(tmp_path):
    def chosen(topics, values=None, **request):
        with Bag(bags.record(tmp_path / "bag", bags.walk(0.2, **topics))) as bag:
            plan = make_plan(bag, Request(**request), dict.fromkeys(NODES, values or {}))
        return {part: text.split()[0] for part, text in plan.description.items()}

    return chosen


def test_the_usual_names_win_in_any_namespace(chosen):
    topics = {
        "occupancy": None,
        "pose": None,
        "cmd_vel": None,
        "go2__scan": bags.scan,
        "go2__scan_raw": bags.scan,
        "map": bags.grid,
        "go2__safety_field__h": bags.grid,
        "vrpn__dog": bags.pose,
        "goal_pose": bags.pose,
        "go2__cmd_vel": bags.command,
        "go2__cmd_vel_nominal": bags.command,
    }
    assert chosen(topics) == {
        "obstacles": "/go2/scan",
        "pose": "/vrpn/dog",
        "nominal": "/go2/cmd_vel_nominal",
        "recorded": "/go2/cmd_vel",
    }


@pytest.mark.parametrize(
    ("replaced", "maker", "flag"),
    [
        ("occupancy", bags.scan, "obstacles"),
        ("pose", bags.pose, "pose"),
        ("cmd_vel", bags.command, "nominal"),
    ],
)
class TestTwoEqualCandidates:
    def test_are_listed_with_the_flag(self, chosen, replaced, maker, flag):
        with pytest.raises(FileError, match=f"/left, /right; pick one with --{flag}"):
            chosen({replaced: None, "left": maker, "right": maker})

    def test_are_settled_by_it(self, chosen, replaced, maker, flag):
        topics = {replaced: None, "left": maker, "right": maker}
        assert chosen(topics, **{flag: "right"})[flag] == "/right"


@pytest.mark.parametrize(
    ("topics", "request_", "message"),
    [
        ({"occupancy": None}, {}, "--map"),
        ({"pose": None}, {}, "no pose, odometry or TF"),
        ({}, {"pose": "/cmd_vel"}, "is a geometry_msgs/msg/Twist; for --pose it offers /pose"),
        ({}, {"obstacles": "/scan"}, "no messages on /scan; for --obstacles it offers /occupancy"),
        (
            {"pose": None, "tf": lambda t: bags.transforms(t, ("map", "dog", (0, 0, 0)))},
            {},
            r"moving frames: dog\); name it with --body-frame",
        ),
    ],
)
def test_what_is_missing_is_named_with_the_remedy(chosen, topics, request_, message):
    with pytest.raises(FileError, match=message):
        chosen(topics, **request_)


def test_a_bag_without_commands_can_still_be_judged(chosen):
    assert chosen({"cmd_vel": None})["nominal"] == "none"
