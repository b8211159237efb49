"""Listens to a running graph. It publishes no command and changes no parameter."""

import contextlib
import itertools
import os
import statistics
import time
from collections.abc import Callable, Collection
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import NodeNameNonExistentError
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import QoSCompatibility, ReliabilityPolicy, qos_check_compatible
from rclpy.signals import SignalHandlerOptions

from ...errors import UnavailableError
from ...messages.commands import command_type
from ...messages.header import frame_of, stamp_of
from ..runtime.dead_ports import avoiding_dead_ports
from ..runtime.factory import message_class
from ..runtime.inputs import best_match, newest_only
from ..runtime.run_records import recent_deaths
from .snapshot import Offer, Publisher, RunningNode, Snapshot, Topic

_DISCOVERY = 4.0  # s for which the graph must have stopped growing; Fast DDS resends after 3
_LONGEST_DISCOVERY = 20.0  # s
_REPLY_TIMEOUT = 5.0  # s
_SAMPLING = 2.0  # s to wait for one message of another package's topic
_COMMANDS = (command_type(False), command_type(True))
_OF_ROS_ITSELF = ("/clock", "/diagnostics", "/parameter_events", "/rosout")


@avoiding_dead_ports()
def take_snapshot(
    executables: Collection[str], namespace: str, seconds: float, surveyed: Collection[str] = ()
) -> Snapshot:
    """Watch the nodes of these names in and below a namespace, and survey some types of topic."""
    context = rclpy.Context()
    try:
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        node = rclpy.create_node(f"poisson_safety_doctor_{os.getpid()}", context=context)
    except RuntimeError as error:
        raise UnavailableError(f"ROS did not start ({error}); check its environment") from None
    try:
        return _Probe(node).snapshot(executables, namespace, seconds, surveyed)
    finally:
        node.destroy_node()
        context.try_shutdown()


class _Probe:
    def __init__(self, node: Any) -> None:
        self._node = node
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._diagnoses: dict[str, tuple[int, str]] = {}
        self._simulated: float | None = None
        self._listen("diagnostic_msgs/msg/DiagnosticArray", "/diagnostics", self._on_status, 100)

    def snapshot(
        self,
        executables: Collection[str],
        namespace: str,
        seconds: float,
        surveyed: Collection[str],
    ) -> Snapshot:
        self._discover()
        prefix = f"/{namespace.strip('/')}/".replace("//", "/")
        ours = [
            (name, space)
            for name, space in sorted(self._node.get_node_names_and_namespaces())
            if name in executables and _full_name(name, space).startswith(prefix)
        ]
        parameters = {each: self._parameters(_full_name(*each)) for each in ours}
        if any(values.get("use_sim_time") for values in parameters.values()):
            self._listen("rosgraph_msgs/msg/Clock", "/clock", self._on_clock)
        inputs = {
            each: _topics(self._node.get_subscriber_names_and_types_by_node, each) for each in ours
        }
        outputs = {each: self._outputs(each) for each in ours}
        # Only inputs are subscribed to: a subscriber would make the nodes draw their images.
        wanted = {topic: kind for each in inputs.values() for topic, kind in each.items()}
        traffic = self._traffic(wanted, seconds) if ours else {}
        topics = {
            topic: Topic(
                self._publishers(topic),
                self._conflicts(topic),
                passed_on=self._passed_on(topic),
                **traffic.get(topic, {}),
            )
            for topic in itertools.chain(wanted, *outputs.values())
        }
        nodes = tuple(
            RunningNode(
                name, inputs[each], parameters[each], self._diagnoses.get(name), outputs[each]
            )
            for each in ours
            for name in [_full_name(*each)]
        )
        published = {
            topic: tuple(types)
            for topic, types in self._node.get_topic_names_and_types()
            if self._node.count_publishers(topic)
        }
        offers = self._offers(published, surveyed, executables, traffic)
        alive = {node.name for node in nodes if node.diagnosis}
        deaths = [d for d in recent_deaths() if d.name.startswith(prefix) and d.name not in alive]
        domain = self._node.context.get_domain_id()
        return Snapshot(nodes, topics, seconds, published, domain, offers, tuple(deaths))

    def _offers(
        self,
        published: dict[str, tuple[str, ...]],
        surveyed: Collection[str],
        executables: Collection[str],
        heard: dict[str, dict[str, Any]],
    ) -> tuple[Offer, ...]:
        def sources(topic: str) -> set[str]:
            return {each.node.rpartition("/")[2] for each in self._publishers(topic)}

        found = {
            topic: types[0]
            for topic, types in sorted(published.items())
            if len(types) == 1 and types[0] in surveyed and sources(topic).isdisjoint(executables)
        }
        # A new subscriber can crash a publisher on a robot's old Cyclone DDS, which is no ROS node.
        quiet = {topic for topic in found if any(name[:1] == "_" for name in sources(topic))}
        asked = {k: v for k, v in found.items() if k not in {*quiet, *heard} and v not in _COMMANDS}
        heard = heard | (self._traffic(asked, 0.0, _SAMPLING) if asked else {})
        return tuple(
            Offer(topic, kind, *map(heard.get(topic, {}).get, ("frame", "offset")))
            for topic, kind in found.items()
        )

    def _outputs(self, node: tuple[str, str]) -> dict[str, str]:
        return _topics(self._node.get_publisher_names_and_types_by_node, node)

    def _passed_on(self, topic: str) -> tuple[tuple[str, str], ...]:
        return tuple(
            (_full_name(each.node_name, each.node_namespace), onward)
            for each in self._node.get_subscriptions_info_by_topic(topic)
            if each.topic_type in _COMMANDS
            for onward, kind in self._outputs((each.node_name, each.node_namespace)).items()
            if kind in _COMMANDS and onward != topic
        )

    def _spin(self, seconds: float, done: Callable[[], bool] = lambda: False) -> bool:
        end = time.monotonic() + seconds
        while not done() and time.monotonic() < end:
            self._executor.spin_once(timeout_sec=0.02)
        return done()

    def _discover(self) -> None:
        began = grown = time.monotonic()
        largest = 0
        while (now := time.monotonic()) < min(grown + _DISCOVERY, began + _LONGEST_DISCOVERY):
            size = len(self._node.get_node_names()) + len(self._node.get_topic_names_and_types())
            if size > largest:
                largest, grown = size, now
            self._spin(0.1)

    def _listen(
        self, type_name: str, topic: str, callback: Callable[[Any], None], depth: int = 1
    ) -> Any:
        # As the nodes do: best effort would lose large messages that they get.
        mode = best_match(self._node.get_publishers_info_by_topic(topic), type_name)
        qos = newest_only(*(mode or (False, False)), depth)
        return self._node.create_subscription(message_class(type_name), topic, callback, qos)

    def _traffic(
        self, wanted: dict[str, str], seconds: float, patience: float = _DISCOVERY
    ) -> dict[str, dict[str, Any]]:
        arrivals: dict[str, list[float]] = {topic: [] for topic in wanted}
        headers: dict[str, list[tuple[float, str]]] = {topic: [] for topic in wanted}

        def recorder(topic: str) -> Callable[[Any], None]:
            def record(message: Any) -> None:
                arrivals[topic].append(time.monotonic())
                if hasattr(message, "header"):
                    now = time.time() if self._simulated is None else self._simulated
                    headers[topic].append((now - stamp_of(message), frame_of(message)))

            return record

        for topic, type_name in wanted.items():
            with contextlib.suppress(UnavailableError):
                self._listen(type_name, topic, recorder(topic))
        self._spin(patience, lambda: all(arrivals.values()))
        began = time.monotonic()
        self._spin(seconds)
        ended = time.monotonic()
        traffic = {}
        for topic, times in arrivals.items():
            marks = [began, *(each for each in times if each >= began), ended]
            traffic[topic] = {
                "count": max(len(marks) - 2, bool(times)),  # a latched message comes early
                "longest_gap": max(b - a for a, b in itertools.pairwise(marks)),
            }
            if headers[topic]:
                offsets, frames = zip(*headers[topic], strict=True)
                traffic[topic] |= {"offset": statistics.median(offsets), "frame": frames[-1]}
        return traffic

    def _publishers(self, topic: str) -> tuple[Publisher, ...]:
        return tuple(
            Publisher(
                _full_name(each.node_name, each.node_namespace),
                each.topic_type,
                each.qos_profile.reliability == ReliabilityPolicy.RELIABLE,
            )
            for each in self._node.get_publishers_info_by_topic(topic)
        )

    def _conflicts(self, topic: str) -> tuple[str, ...]:
        conflicts = []
        for writer, reader in itertools.product(
            self._node.get_publishers_info_by_topic(topic),
            self._node.get_subscriptions_info_by_topic(topic),
        ):
            verdict, reason = qos_check_compatible(writer.qos_profile, reader.qos_profile)
            if verdict == QoSCompatibility.ERROR:
                cause = reason.replace("ERROR: ", "").strip("; ")
                conflicts.append(f"{reader.node_name} cannot hear {writer.node_name} ({cause})")
        return tuple(conflicts)

    def _parameters(self, node: str) -> dict[str, Any]:
        listed = self._call(ListParameters, f"{node}/list_parameters")
        names = listed.result.names if listed else []
        got = names and self._call(GetParameters, f"{node}/get_parameters", names=names)
        values = map(parameter_value_to_python, got.values if got else [])
        return dict(zip(names, values, strict=False))

    def _call(self, kind: Any, service: str, **fields: Any) -> Any:
        client = self._node.create_client(kind, service)
        if not self._spin(_REPLY_TIMEOUT, client.service_is_ready):
            return None
        future = client.call_async(kind.Request(**fields))
        return future.result() if self._spin(_REPLY_TIMEOUT, future.done) else None

    def _on_status(self, message: Any) -> None:
        for status in message.status:
            self._diagnoses[status.name] = (ord(status.level), status.message)

    def _on_clock(self, message: Any) -> None:
        self._simulated = message.clock.sec + message.clock.nanosec * 1e-9


def _full_name(name: str, namespace: str) -> str:
    return f"{namespace.rstrip('/')}/{name}"


def _topics(query: Callable[[str, str], Any], node: tuple[str, str]) -> dict[str, str]:
    try:
        return {topic: types[0] for topic, types in query(*node) if topic not in _OF_ROS_ITSELF}
    except (NodeNameNonExistentError, RuntimeError):  # it has just ended, or is no ROS node
        return {}
