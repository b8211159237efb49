import contextlib
import mmap
import re
from pathlib import Path

import pytest
from support.graph import Graph

pytestmark = pytest.mark.ros


def own_ports(process):
    """The ports that a process has mapped and also holds the lock of."""
    folder, held = Path(f"/proc/{process.pid}"), set()
    for descriptor in (folder / "fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            held.add(str(descriptor.readlink()))
    mapped = re.findall(r"/dev/shm/\w+_port\d+$", (folder / "maps").read_text(), re.MULTILINE)
    return {port for port in mapped if f"{port}_el" in held}


def test_a_restarted_node_leaves_alone_the_ports_that_a_publisher_still_maps(tmp_path):
    with Graph(tmp_path) as graph, contextlib.ExitStack() as stale:
        graph.wait_until_ready(first := graph.start("nominal_node", {"nominal_mode": "goal"}))
        ports = own_ports(first)
        assert ports
        for port in ports:
            with open(port, "rb") as file:
                stale.enter_context(mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ))
        first.kill()
        first.wait()

        graph.wait_until_ready(second := graph.start("nominal_node", {"nominal_mode": "goal"}))
        assert len(own_ports(second) - ports) >= len(ports)
        assert graph.set_parameter("nominal_node", "goal", [1.0, 2.0]).successful
