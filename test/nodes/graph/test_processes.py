import os
import signal
import subprocess
import sys

from support.processes import wait_until_gone

from poisson_safety_ros.nodes.graph.processes import ProcessGroup, isolated_environment


def test_nothing_in_the_environment_can_widen_the_graph():
    users = {
        "PATH": "/bin",
        "ROS_DISTRO": "humble",
        "ROS_DOMAIN_ID": "0",
        "ROS_LOCALHOST_ONLY": "0",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_STATIC_PEERS": "robot",
        "ROS_DISCOVERY_SERVER": "robot:11811",
        "RMW_IMPLEMENTATION": "rmw_zenoh_cpp",
        "CYCLONEDDS_URI": "lab.xml",
        "FASTRTPS_DEFAULT_PROFILES_FILE": "lab.xml",
    }
    assert isolated_environment(users, 77) == {
        "PATH": "/bin",
        "ROS_DISTRO": "humble",
        "ROS_DOMAIN_ID": "77",
        "ROS_LOCALHOST_ONLY": "1",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "SKIP_DEFAULT_XML_FILE": "1",
    }


def test_a_domain_is_neither_the_users_nor_another_groups(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "77")
    groups = [ProcessGroup(tmp_path) for _ in range(25)]
    for group in groups:
        group.close()
    assert len({77, *(group.domain for group in groups)}) == 26


def test_children_end_when_their_parent_is_killed(tmp_path):
    (tmp_path / "idle").mkdir()
    (tmp_path / "idle" / "child.py").write_text("import time; time.sleep(600)")
    code = (
        "import pathlib, time; from poisson_safety_ros.nodes.graph.processes import ProcessGroup;"
        "group = ProcessGroup(pathlib.Path()); print(group.start('idle.child').pid, flush=True);"
        "time.sleep(600)"
    )
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stdout=subprocess.PIPE) as it:
        child = int(it.stdout.readline())
        os.kill(child, 0)
        it.send_signal(signal.SIGKILL)
    assert wait_until_gone([child])
