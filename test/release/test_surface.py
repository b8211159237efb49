"""Every name, argument, flag and parameter of the first release is still there.

A later release may add to any of them. A new argument is optional and follows the released ones.
"""

import importlib.util
from pathlib import Path

import pytest
import yaml
from support import surface

import poisson_safety_ros as ps
from poisson_safety_ros.cli.main import COMMANDS
from poisson_safety_ros.nodes.interface.catalogue import EXECUTABLES

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "test" / "fixtures"
RELEASED = yaml.safe_load((FIXTURES / "surface_v1.yaml").read_text(encoding="utf-8"))


def accepts_every_call(now, then):
    """Whether the parameters ``now`` take whatever the parameters ``then`` took."""

    def same(new, old):  # a required parameter may have gained a default
        return old in (new, new.partition("=")[0])

    positional = [word for word in then if not word.startswith("*")]
    named = [word.removeprefix("*, ") for word in now]
    kept = [word.removeprefix("*, ") for word in then]
    added = [new for new in named if not any(same(new, old) for old in kept)]
    return (
        len(now) >= len(positional)
        and all(map(same, now, positional))
        and all(any(same(new, old) for new in named) for old in kept)
        and all("=" in word or word.startswith("*") for word in added)
    )


def assert_still_accepted(now, then):
    """For flags or launch arguments by name: none is gone, stricter, or newly required."""
    for name, old in then.items():
        new = now[name]
        assert new.get("nargs") == old.get("nargs"), name
        assert not new["choices"] or set() < set(old["choices"] or ()) <= set(new["choices"]), name
    required = [{name for name in each if each[name]["required"]} for each in (now, then)]
    assert required[0] <= required[1]


@pytest.mark.parametrize(
    ("now", "accepted"),
    [
        (["a", "b=1", "*, c=2"], True),
        (["a=0", "b=1", "c=2", "d=3", "**more"], True),
        (["a", "d=3", "b=1", "*, c=2"], False),
        (["a", "b=2", "*, c=2"], False),
        (["a", "*, b=1", "*, c=2"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*, c=2", "*, d"], False),
    ],
)
def test_the_comparison_tells_an_addition_from_a_change(now, accepted):
    assert accepts_every_call(now, ["a", "b=1", "*, c=2"]) == accepted


@pytest.mark.parametrize("path", RELEASED["api"])
def test_a_name_keeps_its_arguments_and_attributes(path):
    then, now = RELEASED["api"][path], surface.describe(surface.resolve(path))
    assert "." in path or path in ps.__all__
    assert accepts_every_call(now.get("parameters", []), then.get("parameters", []))
    assert then.get("members", {}).items() <= now.get("members", {}).items()
    for part in ("attributes", "result"):
        assert set(then.get(part, ())) <= set(now.get(part, ()))


@pytest.mark.parametrize("path", RELEASED["keywords"])
def test_a_class_still_takes_each_setting_as_a_keyword(path):
    robot = [ps.Robot()] * (RELEASED["api"][path]["parameters"][0] == "robot")
    settings = surface.resolve(path)(*robot, **RELEASED["keywords"][path]).settings
    for name, value in RELEASED["keywords"][path].items():
        assert getattr(settings, name) == (tuple(value) if isinstance(value, list) else value)


@pytest.mark.parametrize("module", RELEASED["modules"])
def test_a_module_can_still_be_run(module):
    source = Path(importlib.util.find_spec(f"{surface.PACKAGE}.{module}").origin)
    assert '\nif __name__ == "__main__":\n' in source.read_text(encoding="utf-8")


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_subcommand_keeps_its_flags(command):
    assert command in COMMANDS
    assert_still_accepted(surface.arguments(command), RELEASED["commands"][command])


@pytest.mark.parametrize("name", RELEASED["launch"])
def test_a_launch_file_keeps_its_arguments(name):
    now = surface.launch_arguments(ROOT / "launch" / name)
    assert_still_accepted(now, RELEASED["launch"][name])


@pytest.mark.parametrize("node", RELEASED["parameters_of"])
def test_a_node_keeps_its_parameters_with_their_types_units_and_choices(node):
    declared = EXECUTABLES[node].parameters
    for name in RELEASED["parameters_of"][node]:
        then, now = RELEASED["parameters"][name], declared[name]
        assert (now.kind.__name__, now.unit) == (then["kind"], then["unit"]), name
        assert set(then["choices"]) <= set(now.choices) and now.live >= then["live"], name
