"""Start the demo's nodes, set them their goals, and record what they publish."""

import contextlib
import functools
import math
import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from rich.progress import Progress

from ..errors import UnavailableError
from ..nodes.graph.observer import Observer
from ..nodes.graph.processes import ProcessGroup, write_parameters
from .plan import ARRIVED, Plan
from .recording import Recording

_START_UP = 300.0  # s; the first run compiles the kernels
_CONNECTION = 90.0  # s; includes the first solve of a large map
_LOOK_PERIOD = 0.1  # s
_NEVER = 4e9  # a ROS time
_GIVE_UP = 3.0  # s for which the goal must stay unreachable


def drive(plan: Plan, folder: Path, progress: Progress) -> Recording:
    """Run the plan on a private graph. Leaves the bag, the parameters and the nodes' logs."""
    (folder / "logs").mkdir()
    write_parameters(folder / "parameters.yaml", plan.filter_parameters)
    recording = Recording("odometry" if plan.lidar else "pose_stamped")
    # A namespace of its own as well as a domain: nothing else can be listening to this cmd_vel.
    namespace = f"/poisson_safety_demo_{os.getpid()}"
    with contextlib.ExitStack() as stack:
        stack.callback(recording.save, folder / "bag")
        group = stack.enter_context(ProcessGroup(folder / "logs"))
        nodes = {}
        for name, values in plan.nodes.items():
            held = {"scene_start": _NEVER} if name == "sim_node" else {}
            nodes[name] = group.start(name, {**values, **held}, namespace=namespace)
        observer = Observer("demo", group.environment, namespace)
        stack.callback(observer.close)
        graph = _Graph(group, nodes, observer, recording)
        graph.start_up(progress)
        graph.follow(plan, progress)
    return recording


class _Graph:
    def __init__(
        self,
        group: ProcessGroup,
        nodes: dict[str, subprocess.Popen[bytes]],
        observer: Observer,
        recording: Recording,
    ) -> None:
        self._group, self._nodes = group, nodes
        self._observer, self._recording = observer, recording

    def start_up(self, progress: Progress) -> None:
        """Wait until a field and a pose reach the filter."""
        task = progress.add_task("Starting the nodes", total=len(self._nodes) + 1, note="")

        def all_ready() -> bool:
            late = [name for name, node in self._nodes.items() if not self._group.is_ready(node)]
            progress.update(task, completed=len(self._nodes) - len(late), note=", ".join(late))
            return not late

        def connected() -> bool:
            seen = all(self._recording.count(topic) for topic in ("true_pose", "safety_field"))
            return seen and self._recording.state().get("status") == "no_command"

        if not self._wait(all_ready, _START_UP):
            raise UnavailableError(f"the nodes did not start in time; see {self._group.folder}")
        for topic, (kind, latched) in self._recording.topics.items():
            keep = functools.partial(self._recording.keep, topic)
            self._observer.tap(kind, topic, keep, latched and "perception_node" not in self._nodes)
        if not self._wait(connected, _CONNECTION):
            said = "; ".join(f"{k}: {v}" for k, v in self._recording.complaints().items())
            raise UnavailableError(f"the graph did not connect ({said}); see {self._group.folder}")
        for name in ("sim_node", "nominal_node"):  # a first call can be slow; make it off the clock
            self._observer.set_parameter(name, "use_sim_time", False)
        progress.advance(task)

    def follow(self, plan: Plan, progress: Progress) -> None:
        """Give each goal at its time. If the plan says so, end on arrival or at a dead end."""
        recording, observer = self._recording, self._observer
        task = progress.add_task("Driving", total=1.0, note="")
        recording.start = start = time.time() + 0.5
        observer.set_parameter("sim_node", "scene_start", start)
        goals, last = list(plan.goals), plan.goals[-1][1:]
        whole, hopeful_at = max(math.dist(recording.position(), last), ARRIVED), start

        def finished() -> bool:
            nonlocal hopeful_at
            if goals and time.time() - start >= goals[0][0]:
                observer.set_parameter("nominal_node", "goal", list(goals.pop(0)[1:]))
            elapsed, left = time.time() - start, math.dist(recording.position(), last)
            share = 1.0 - left / whole if plan.ends_on_arrival else elapsed / plan.duration
            state = recording.state()
            note = f"{state['status']}, h = {float(state['h']):.3f}"
            progress.update(task, completed=min(max(share, 0.0), 0.99), note=note)
            if "unreachable" not in recording.complaints().get("nominal_node", ""):
                hopeful_at = time.time()
            over = left < 0.7 * ARRIVED or time.time() - hopeful_at > _GIVE_UP
            return plan.ends_on_arrival and not goals and over and elapsed > 1.0

        self._wait(finished, plan.duration + 0.5)
        progress.update(task, completed=1.0, note="")

    def _wait(self, condition: Callable[[], bool], limit: float) -> bool:
        end = time.monotonic() + limit
        while time.monotonic() < end:
            for name, node in self._nodes.items():
                if node.poll() is not None:
                    last = ["", *self._group.log(node).strip().splitlines()][-1]
                    raise UnavailableError(
                        f"{name} ended with status {node.returncode} ({last}); "
                        f"see {self._group.folder}"
                    )
            if condition():
                return True
            pause = time.monotonic() + _LOOK_PERIOD
            while time.monotonic() < pause:
                self._observer.spin_once()
        return False
