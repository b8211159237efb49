import pytest

from poisson_safety_ros.errors import FileError, SettingError
from poisson_safety_ros.io.parameter_file import read_parameters

FILE = """\
/**:
  ros__parameters: {gamma: 1, robot: g1, use_sim_time: true}
/**/filter_node:
  ros__parameters: {gamma: 2}
poisson_node:
  ros__parameters: {beta: 3}
lab:
  nominal_node:
    ros__parameters: {goal: [1.0, 2.0]}
/*/sim_node:
  ros__parameters: {seed: 4}
"""


@pytest.fixture
def save(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "mes paramètres.yaml"
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.mark.parametrize(
    ("node", "own"),
    [
        ("filter_node", {"gamma": 2}),
        ("/a/b/filter_node", {"gamma": 2}),
        ("poisson_node", {"beta": 3}),
        ("/lab/poisson_node", {}),
        ("nominal_node", {"goal": [1.0, 2.0]}),
        ("/nominal_node", {}),
        ("/lab/sim_node", {"seed": 4}),
        ("/a/b/sim_node", {}),
    ],
)
def test_a_node_gets_the_sections_that_match_it(save, node, own):
    assert read_parameters(save(FILE), node) == {"gamma": 1, "robot": "g1", **own}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(save, encoding):
    path = save(FILE.replace("\n", "\r\n"), encoding)
    assert read_parameters(path, "filter_node") == {"gamma": 2, "robot": "g1"}


def test_a_misspelt_name_is_refused_with_the_nearest(save):
    path = save("/**: {ros__parameters: {gama: 2}}")
    with pytest.raises(SettingError, match="'gama'; did you mean gamma"):
        read_parameters(path, "filter_node", ["gamma", "beta"])


@pytest.mark.parametrize(
    "text",
    ["", "gamma: 2", "/**: {ros_parameters: {gamma: 2}}", "ros__parameters: {gamma: 2}", "[1]"],
)
def test_another_layout_is_refused(save, text):
    with pytest.raises(FileError, match="ros__parameters"):
        read_parameters(save(text), "filter_node")


def test_two_robots_in_one_file_are_not_mixed(save):
    path = save("".join(f"/{n}/filter_node: {{ros__parameters: {{gamma: 1}}}}\n" for n in "ab"))
    with pytest.raises(FileError, match="/a/filter_node, /b/filter_node"):
        read_parameters(path, "filter_node")
