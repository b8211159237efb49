"""What a few seconds of listening show of a running graph. Imports without ROS."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..runtime.run_records import Death


@dataclass(frozen=True)
class Publisher:
    """One publisher of a topic. ``node`` is a full name."""

    node: str
    type_name: str
    reliable: bool = True


@dataclass(frozen=True)
class Topic:
    """A topic that one of our nodes reads or writes.

    Attributes:
        publishers: Whoever publishes it, with whichever type.
        conflicts: Each pair of a publisher and a subscriber whose QoS keeps them apart, in words.
        count: Messages heard.
        longest_gap: The longest silence while listening, in seconds.
        offset: The median of arrival time minus stamp. None without a header.
        frame: The last header's frame. None without a header.
        passed_on: For a command, each subscriber that publishes commands too, with their topic.
    """

    publishers: tuple[Publisher, ...] = ()
    conflicts: tuple[str, ...] = ()
    count: int = 0
    longest_gap: float = 0.0
    offset: float | None = None
    frame: str | None = None
    passed_on: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Offer:
    """A topic of another package that our nodes could read, and its last header if one came."""

    name: str
    type_name: str
    frame: str | None = None
    offset: float | None = None


@dataclass(frozen=True)
class RunningNode:
    """One of our nodes.

    Attributes:
        name: With its namespace.
        inputs: The type of each topic that it subscribes to, by its name after remapping.
        parameters: Empty if it did not answer.
        diagnosis: Its last level (0 to 2) and message on /diagnostics, if any came.
        outputs: The type of each topic that it publishes.
    """

    name: str
    inputs: Mapping[str, str] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    diagnosis: tuple[int, str] | None = None
    outputs: Mapping[str, str] = field(default_factory=dict)

    @property
    def executable(self) -> str:
        return self.name.rpartition("/")[2]


@dataclass(frozen=True)
class Snapshot:
    """Our nodes and their topics.

    Attributes:
        seconds: How long the topics were listened to.
        published: The types of every topic in the graph that has a publisher.
        domain: The ROS domain.
        offers: What other packages publish, of the types that were asked for.
        deaths: Our nodes on this computer that have ended badly.
    """

    nodes: tuple[RunningNode, ...]
    topics: Mapping[str, Topic]
    seconds: float
    published: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    domain: int = 0
    offers: tuple[Offer, ...] = ()
    deaths: tuple[Death, ...] = ()
