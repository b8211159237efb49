"""Each node of the live camera graph is frozen, killed and started again."""

import array
import contextlib
import signal

import numpy as np
import pytest
from support.fault_rig import SHARED, TIMEOUTS, Judge
from support.graph import Graph
from support.processes import freeze

from poisson_safety_ros.messages.commands import read_command
from poisson_safety_ros.messages.header import stamp_of
from poisson_safety_ros.messages.images import IMAGE_TYPE
from poisson_safety_ros.robot import STOP
from poisson_safety_ros.sim.arena import START, START_CLEARANCE

pytestmark = [pytest.mark.ros, pytest.mark.slow]

PARAMETERS = SHARED | {
    "camera_rate": 10.0,
    "scene_start": 4e9,
    "start_clearance": START_CLEARANCE,
    "nominal_mode": "sinusoid",
    "goal": START[:2],
    "sinusoid_amplitude": (0.05, 0.0),
}
# The input that is lost with each node, and who says so.
LOSSES = {
    "sim_node": ("pose", {"filter_node": "stale_", "perception_node": "nothing on /image"}),
    "perception_node": ("grid", {"filter_node": "stale_field", "poisson_node": "no grid for"}),
    "poisson_node": ("grid", {"filter_node": "stale_field"}),
    "nominal_node": ("nominal", {"filter_node": "stale_command"}),
}


class CameraRig(Judge):
    """The probe carries the frames to perception_node, through `camera`, which may drop them."""

    def __init__(self, graph):
        super().__init__(graph)
        self.nodes, self.camera = {}, lambda frame: frame
        for name in (*LOSSES, "filter_node"):
            self.start(name)
        frames = graph.listen(IMAGE_TYPE, "frames")

        def newest():
            frame, frames[:] = frames[-1] if frames else None, []
            return frame and self.camera(frame)

        graph.repeat(IMAGE_TYPE, "image", newest)

    def start(self, name):
        remap = {"image": "frames"} if name == "sim_node" else {}
        self.nodes[name] = self.graph.start(name, PARAMETERS, remap)

    @contextlib.contextmanager
    def frozen(self, name):
        freeze(self.nodes[name])
        try:
            yield
        finally:
            self.nodes[name].send_signal(signal.SIGCONT)

    @contextlib.contextmanager
    def killed(self, name):
        self.nodes[name].kill()
        self.nodes[name].wait()
        try:
            yield
        finally:
            self.start(name)
        self.graph.wait_until_ready(self.nodes[name])

    def wait_until_driving(self):
        self.graph.wait_until_ready(*self.nodes.values())
        super().wait_until_driving()

    @contextlib.contextmanager
    def through(self, camera):
        before, self.camera = self.camera, camera
        try:
            yield
        finally:
            self.camera = before


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("graph")) as graph:
        yield CameraRig(graph)


def test_the_camera_goes_silent(rig):
    says = {"filter_node": "stale_field", "perception_node": "nothing on /image"}
    rig.check(lambda: rig.through(lambda frame: None), TIMEOUTS["grid"], says)


def test_padded_rows_are_read_and_short_data_is_not(rig):
    def pad(frame):
        rows = np.reshape(frame.data, (frame.height, frame.step))
        frame.data = array.array("B", np.pad(rows, ((0, 0), (0, 7))).tobytes())
        frame.step += 7
        return frame

    def cut(frame):
        frame.data = frame.data[:-100]
        return frame

    with rig.through(pad):
        says = {"filter_node": "stale_field", "perception_node": "bytes"}
        rig.check(lambda: rig.through(cut), TIMEOUTS["grid"], says)


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("fault", ["frozen", "killed"])
def test_a_node_that_feeds_the_filter_is_lost(rig, fault, name):
    lost, says = LOSSES[name]
    rig.check(lambda: getattr(rig, fault)(name), TIMEOUTS[lost], says)


def test_a_frozen_filter_wakes_to_a_stop(rig):
    """Meanwhile `cmd_vel` is silent, on which the bridge stops the robot."""
    rig.wait_until_driving()
    with rig.frozen("nominal_node"), rig.frozen("filter_node"):
        rig.graph.spin(1.0)
        seen, woken = len(rig.commands), rig.graph.now()
        rig.nodes["filter_node"].send_signal(signal.SIGCONT)
        rig.graph.wait_for_diagnostic("filter_node", "cycle was missed")
        rig.graph.spin(0.3)
        assert {read_command(m) for m in rig.commands[seen:] if stamp_of(m) > woken} <= {STOP}
    rig.wait_until_driving()


def test_a_killed_filter_starts_again_with_zeros(rig):
    rig.wait_until_driving()
    with rig.frozen("poisson_node"):
        with rig.killed("filter_node"):
            rig.graph.spin(TIMEOUTS["grid"])
            since = rig.graph.now()
        rig.graph.wait_for_diagnostic("filter_node", "safety field")
        assert {read_command(m) for m in rig.commands if stamp_of(m) > since} <= {STOP}
    rig.wait_until_driving()
