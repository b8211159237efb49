"""What users have written against the first release must work with every later one.

The fixtures only ever grow: add a new version beside them, and never edit these.
"""

import importlib.metadata
from pathlib import Path

import pytest
import yaml

from poisson_safety_ros.io.parameter_file import read_parameters
from poisson_safety_ros.nodes.interface.catalogue import EXECUTABLES, parameter_names
from poisson_safety_ros.nodes.interface.parameters import Parameters

ROOT = Path(__file__).parents[2]
PARAMETERS = ROOT / "test" / "fixtures" / "parameters_v1.yaml"
INTERFACE = yaml.safe_load(PARAMETERS.with_name("interface_v1.yaml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", INTERFACE)
def test_every_parameter_is_still_accepted_with_its_value(name):
    given = read_parameters(PARAMETERS, name, EXECUTABLES[name].parameters)
    values = Parameters(EXECUTABLES[name].settings, given).values
    assert given
    for key, value in given.items():
        assert values[key] == (tuple(value) if isinstance(value, list) else value), key


@pytest.mark.parametrize("name", INTERFACE)
def test_every_executable_is_still_installed(name):
    assert name in importlib.metadata.distribution("poisson_safety_ros").entry_points.names


@pytest.mark.parametrize("name", INTERFACE)
def test_every_topic_and_service_keeps_its_name_and_type(name):
    for role, endpoints in INTERFACE[name].items():
        now = {each.name: each.type for each in getattr(EXECUTABLES[name], role)}
        assert endpoints.items() <= now.items()


@pytest.mark.parametrize("name", INTERFACE)
@pytest.mark.parametrize("file", ["go2.yaml", "g1.yaml", "sim.yaml"])
def test_every_node_takes_the_released_config_files(file, name):
    given = read_parameters(PARAMETERS.with_name("config_v1") / file, name, parameter_names())
    values = Parameters(EXECUTABLES[name].settings, given).values
    assert given and given.keys() <= parameter_names()
    for key in given.keys() & values.keys():
        assert values[key] == (tuple(given[key]) if isinstance(given[key], list) else given[key])
