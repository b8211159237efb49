"""Nodes as real processes on a private loopback domain, and a probe that talks to them.

    with Graph(tmp_path) as graph:
        node = graph.start("filter_node", {"gamma": 2})
        commands = graph.listen("geometry_msgs/msg/Twist", "cmd_vel")
        graph.repeat("geometry_msgs/msg/Twist", "cmd_vel_nominal", lambda: write_command(make, ...))
        graph.wait_for(lambda: commands, "a command")
        graph.wait_for_diagnostic("filter_node", "no pose")

The probe runs only inside the `wait_*`, `spin` and `call` methods, on the test's own thread.
"""

import re
import time

import pytest

from poisson_safety_ros.nodes.graph.processes import ProcessGroup
from poisson_safety_ros.nodes.runtime.factory import make, message_class

__all__ = ["Graph", "make"]

DEADLINE = 300.0  # s; the first wait may include compiling every kernel on a busy machine
_PATIENCE = 15.0


class Graph(ProcessGroup):
    def __init__(self, folder, **environment):
        pytest.importorskip("rclpy")
        from poisson_safety_ros.nodes.graph.observer import Observer

        super().__init__(folder)
        # Humble always checks the type of a message's fields; later releases only when asked.
        self.environment |= {"ROS_PYTHON_CHECK_FIELDS": "1", **environment}
        self._observer = Observer("probe", self.environment)
        self.probe = self._observer.node
        self._publishers = {}
        self.diagnostics = self.listen("diagnostic_msgs/msg/DiagnosticArray", "/diagnostics")

    def log(self, process):
        """Less what Fast DDS says as it passes over a port that another test's node has locked."""
        return re.sub(r".*RTPS_TRANSPORT_SHM.*Failed init_port.*\n", "", super().log(process))

    def close(self):
        super().close()
        self._observer.close()

    def now(self):
        return time.time()

    def listen(self, type_name, topic, reliable=True, latched=False):
        """A list that grows with every message on a topic."""
        from poisson_safety_ros.nodes.runtime.inputs import newest_only

        received = []
        qos = newest_only(reliable, latched, depth=100)
        self.probe.create_subscription(message_class(type_name), topic, received.append, qos)
        return received

    def publisher(self, type_name, topic, reliable=True, latched=False):
        from poisson_safety_ros.nodes.runtime.inputs import newest_only

        key = (type_name, topic, reliable, latched)
        if key not in self._publishers:
            self._publishers[key] = self.probe.create_publisher(
                message_class(type_name), topic, newest_only(reliable, latched)
            )
        return self._publishers[key]

    def repeat(self, type_name, topic, build, period=0.02, **qos):
        """Publish `build()`, unless it is None, until the returned timer is cancelled."""
        publisher = self.publisher(type_name, topic, **qos)

        def publish():
            if (message := build()) is not None:
                publisher.publish(message)

        return self.probe.create_timer(period, publish)

    def spin(self, seconds):
        """Run the probe for a while, to see that something does not happen."""
        end = time.monotonic() + seconds
        self.wait_for(lambda: time.monotonic() > end, "time to pass", seconds + DEADLINE)

    def wait_for(self, condition, what="the condition", deadline=DEADLINE):
        """Run the probe until `condition()` is true, and return that value."""
        end = time.monotonic() + deadline
        while not (result := condition()):
            crashed = any(process.poll() == 1 for process in self._logs)
            if crashed or time.monotonic() > end:
                logs = "\n".join(self.log(process)[-2000:] for process in self._logs)
                pytest.fail(f"gave up waiting for {what}\n{logs}")
            self._observer.spin_once()
        return result

    def wait_until_ready(self, *processes):
        for process in processes:
            self.wait_for(lambda p=process: self.is_ready(p) or p.poll() is not None, "start-up")
            assert process.poll() is None, self.log(process)

    def wait_for_message(self, received, condition=lambda message: True, what="a message"):
        """The first message from now on, in a list from `listen`, that meets the condition."""
        seen = len(received)

        def look():
            nonlocal seen
            fresh, seen = received[seen:], len(received)
            return [message for message in fresh if condition(message)]

        return self.wait_for(look, what)[0]

    def wait_for_diagnostic(self, node, text=""):
        """The next DiagnosticStatus of a node whose message holds `text`."""

        def matches(array):
            return any(s.name.endswith(node) and text in s.message for s in array.status)

        return self.wait_for_message(self.diagnostics, matches, f"{node} to say {text!r}").status[0]

    def call(self, type_name, service, **fields):
        """Call a service, such as ("std_srvs/srv/SetBool", "go2_bridge/arm", data=True)."""
        kind = message_class(type_name)
        client = self.probe.create_client(kind, service)
        self.wait_for(client.service_is_ready, f"the service {service}")
        futures, began = [], time.monotonic()

        def replied():
            # A reply is lost if the server has not yet discovered this client, so ask again.
            if time.monotonic() - began >= _PATIENCE * len(futures):
                futures.append(client.call_async(kind.Request(**fields)))
            return [future.result() for future in futures if future.done()]

        return self.wait_for(replied, f"a reply from {service}")[0]

    def set_parameter(self, node, name, value):
        """The SetParametersResult of one change."""
        return self._observer.set_parameter(node, name, value, DEADLINE)
