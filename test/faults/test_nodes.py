"""Each node of the live camera graph is frozen, killed and started again."""

import array
import contextlib
import signal
import time
import warnings

import numpy as np
import pytest
from support.fault_rig import SHARED, TIMEOUTS, Judge
from support.graph import Graph
from support.processes import freeze

from poisson_safety_ros.control.decision import STOP
from poisson_safety_ros.messages.commands import read_command
from poisson_safety_ros.messages.header import stamp_of
from poisson_safety_ros.messages.images import IMAGE_TYPE
from poisson_safety_ros.sim.arena import START, START_CLEARANCE

pytestmark = pytest.mark.ros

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
RECOVERY = 45.0  # s; DDS takes 20 to forget a killed process
GRAPHS = 4


class NoRecovery(Exception):
    """The robot is safely stopped, but stays so."""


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
        since, seen, end = self.graph.now(), len(self.commands), time.monotonic() + RECOVERY

        def driving():
            if time.monotonic() > end:
                logs = "\n".join(self.graph.log(node)[-500:] for node in self.nodes.values())
                raise NoRecovery(f"the robot did not drive within {RECOVERY} s\n{logs}")
            return any(stamp_of(m) > since and any(read_command(m)) for m in self.commands[seen:])

        self.graph.wait_for(driving, "the robot to drive")

    @contextlib.contextmanager
    def through(self, camera):
        before, self.camera = self.camera, camera
        try:
            yield
        finally:
            self.camera = before


@pytest.fixture(scope="module")
def on_graph(tmp_path_factory):
    """Runs a case on the shared graph. An unsafe command fails it at once.

    Under heavy load a restarted node can stay deaf (see docs/safety.md), so a case that does not
    recover is put to a fresh graph, with a warning, and fails if it never recovers.
    """
    rigs = []

    def run(case):
        for remaining in reversed(range(GRAPHS)):
            if not rigs:
                rigs.append(CameraRig(stack.enter_context(Graph(tmp_path_factory.mktemp("graph")))))
            try:
                return case(rigs[0])
            except NoRecovery as error:
                rigs.clear()
                stack.close()
                if not remaining:
                    raise
                warnings.warn(str(error), stacklevel=1)

    with contextlib.ExitStack() as stack:
        yield run


def test_the_camera_goes_silent(on_graph):
    def case(rig):
        says = {"filter_node": "stale_field", "perception_node": "nothing on /image"}
        rig.check(lambda: rig.through(lambda frame: None), TIMEOUTS["grid"], says)

    on_graph(case)


def test_padded_rows_are_read_and_short_data_is_not(on_graph):
    def case(rig):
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

    on_graph(case)


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("fault", ["frozen", "killed"])
def test_a_node_that_feeds_the_filter_is_lost(on_graph, fault, name):
    def case(rig):
        lost, says = LOSSES[name]
        rig.check(lambda: getattr(rig, fault)(name), TIMEOUTS[lost], says)

    on_graph(case)


def test_a_frozen_filter_wakes_to_a_stop(on_graph):
    """Meanwhile `cmd_vel` is silent, on which the bridge stops the robot."""

    def case(rig):
        rig.wait_until_driving()
        with rig.frozen("nominal_node"), rig.frozen("filter_node"):
            rig.graph.spin(1.0)
            seen, woken = len(rig.commands), rig.graph.now()
            rig.nodes["filter_node"].send_signal(signal.SIGCONT)
            rig.graph.wait_for_diagnostic("filter_node", "cycle was missed")
            rig.graph.spin(0.3)
            assert {read_command(m) for m in rig.commands[seen:] if stamp_of(m) > woken} <= {STOP}
        rig.wait_until_driving()

    on_graph(case)


def test_a_killed_filter_starts_again_with_zeros(on_graph):
    def case(rig):
        rig.wait_until_driving()
        with rig.frozen("poisson_node"):
            with rig.killed("filter_node"):
                rig.graph.spin(TIMEOUTS["grid"])
                since = rig.graph.now()
            rig.graph.wait_for_diagnostic("filter_node", "safety field")
            assert {read_command(m) for m in rig.commands if stamp_of(m) > since} <= {STOP}
        rig.wait_until_driving()

    on_graph(case)
