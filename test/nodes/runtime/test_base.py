"""What every node promises: it starts with its defaults, as the catalogue describes it."""

import pytest
from support.graph import Graph

from poisson_safety_ros.io.parameter_file import is_ros_parameter
from poisson_safety_ros.nodes.interface.catalogue import EXECUTABLES

pytestmark = pytest.mark.ros

LOOP = [name for name in EXECUTABLES if name.endswith("_node") and name != "safety_node"]
OF_ROS = {"/diagnostics", "/rosout", "/parameter_events"}


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("graph")) as graph:
        graph.wait_until_ready(*[graph.start(name) for name in LOOP])
        yield graph


def test_the_defaults_carry_a_frame_through_to_the_filter(graph):
    status = graph.wait_for_diagnostic("filter_node", "no_command")
    assert float({pair.key: pair.value for pair in status.values}["h"]) > 0.0


@pytest.mark.parametrize("name", LOOP)
def test_the_catalogue_lists_what_the_node_has(graph, name):
    executable = EXECUTABLES[name]
    graph.wait_for_diagnostic(name)
    graph.wait_for(lambda: name in graph.probe.get_node_names(), "its name, which can come last")
    names = graph.call("rcl_interfaces/srv/ListParameters", f"{name}/list_parameters").result.names
    assert {each for each in names if not is_ros_parameter(each)} == set(executable.parameters)
    for look, listed in (
        (graph.probe.get_publisher_names_and_types_by_node, executable.publishes),
        (graph.probe.get_subscriber_names_and_types_by_node, executable.subscribes),
    ):
        live = {(topic[1:], types[0]) for topic, types in look(name, "/") if topic not in OF_ROS}
        assert live
        assert live <= {(each.name, each.type) for each in listed}
