"""Which of a bag's topics play which part, by type first and then by the usual names."""

import enum
from collections.abc import Collection, Sequence

from ...errors import FileError
from ...messages.commands import command_type
from ...messages.grids import GRID_TYPE
from ...messages.images import CAMERA_INFO_TYPE
from .reader import Bag, Topic

_CLOUD = "sensor_msgs/msg/PointCloud2"
_COMMANDS = (command_type(False), command_type(True))
_IMAGES = ("safety_field/h", "safety_field/dh_dt", "/segmentation", "/compressedDepth")


class Source(str, enum.Enum):
    """Where obstacles come from."""

    FIELD = "field"
    GRID = "grid"
    SCAN = "scan"
    POINTS = "points"
    CAMERA = "camera"
    MAP = "map"


_KINDS = {
    _CLOUD: Source.POINTS,
    GRID_TYPE: Source.GRID,
    "sensor_msgs/msg/LaserScan": Source.SCAN,
    "sensor_msgs/msg/Image": Source.CAMERA,
    "sensor_msgs/msg/CompressedImage": Source.CAMERA,
}
_USUAL = {
    Source.FIELD: ("safety_field",),
    Source.GRID: ("occupancy", "local_costmap/costmap", "map"),
    Source.SCAN: ("scan",),
    Source.POINTS: ("points", "cloud"),
    Source.CAMERA: ("image", "image/compressed", "image_raw", "image_raw/compressed"),
}


def find_obstacles(
    bag: Bag, asked: str | None, preferred: Sequence[Source], latest: Source | None
) -> tuple[Source, Topic]:
    """The topic to take obstacles from.

    That is the last recorded stage of our own chain up to ``latest``, then a sensor (a
    ``preferred`` one first), then somebody else's grid.
    """
    usable = [topic for topic in bag.topics.values() if topic.kind in _KINDS]
    if asked:
        topic = named(bag, asked, _KINDS, "--obstacles")
        return _source_of(bag, topic), topic
    found: dict[Source, list[Topic]] = {source: [] for source in Source}
    for topic in usable:
        if not topic.name.endswith(_IMAGES):
            found[_source_of(bag, topic)].append(topic)
    own = [Source.GRID] * any(_is_called(topic, "occupancy") for topic in found[Source.GRID])
    stages = [Source.FIELD] * (latest is Source.FIELD) + own * (latest is not None)
    # A camera is of use only with a calibration, so it waits unless it is asked for.
    order = [*stages, *preferred, Source.SCAN, Source.POINTS]
    for source in (*order, Source.GRID, Source.FIELD, Source.CAMERA):
        if found[source]:
            return source, one_of(found[source], _USUAL[source], "obstacles", "--obstacles")
    raise FileError(
        f"{bag.path} has no scan, point cloud, image, grid or safety field (it has "
        f"{listing(bag.topics.values())}); give a map with --map"
    )


def find_commands(bag: Bag, asked: str | None, usual: Sequence[str], flag: str) -> Topic | None:
    """A topic of velocity commands, or None if the bag has none."""
    if asked:
        return named(bag, asked, _COMMANDS, flag)
    candidates = of_kind(bag, _COMMANDS)
    return one_of(candidates, usual, "velocity commands", flag) if candidates else None


def find_recorded_output(bag: Bag, nominal: Topic | None) -> Topic | None:
    """What a live filter made of ``nominal``: the ``cmd_vel`` beside it."""
    topic = bag.topics.get(nominal.name.rpartition("/")[0] + "/cmd_vel") if nominal else None
    return topic if topic and topic != nominal and topic.kind in _COMMANDS else None


def find_camera_info(bag: Bag, image: Topic) -> Topic | None:
    """The ``camera_info`` beside an image."""
    space = image.name.removesuffix("/compressed").rpartition("/")[0]
    topic = bag.topics.get(f"{space}/camera_info")
    return topic if topic and topic.kind == CAMERA_INFO_TYPE else None


def of_kind(bag: Bag, kinds: Collection[str]) -> list[Topic]:
    """The topics of some message types, sorted by name."""
    return [topic for _, topic in sorted(bag.topics.items()) if topic.kind in kinds]


def named(bag: Bag, name: str, kinds: Collection[str], flag: str) -> Topic:
    """The topic that the user named with ``flag``, which must be of one of ``kinds``."""
    topic = bag.topics.get(name) or bag.topics.get("/" + name.lstrip("/"))
    if topic and topic.kind in kinds:
        return topic
    cause = f"{name} is a {topic.kind}" if topic else f"the bag has no messages on {name}"
    raise FileError(f"{cause}; for {flag} it offers {listing(of_kind(bag, kinds))}")


def one_of(candidates: Sequence[Topic], usual: Sequence[str], what: str, flag: str) -> Topic:
    """The only candidate, or the only one with the first of the usual names that any has."""
    for name in usual:
        if called := [topic for topic in candidates if _is_called(topic, name)]:
            candidates = called
            break
    if len(candidates) > 1:
        raise FileError(
            f"several topics could give the {what}: {listing(candidates)}; pick one with "
            f"{flag} {candidates[0].name}"
        )
    return candidates[0]


def listing(topics: Collection[Topic]) -> str:
    """The topics' names, for a message."""
    names = sorted(topic.name for topic in topics)
    return ", ".join(names[:12] + ["..."] * (len(names) > 12)) or "nothing"


def _is_called(topic: Topic, name: str) -> bool:
    return ("/" + topic.name).endswith("/" + name)


def _source_of(bag: Bag, topic: Topic) -> Source:
    if topic.kind == _CLOUD:
        fields = getattr(bag.first(topic.name), "fields", ())
        if any(field.name == "dh_dt" for field in fields):
            return Source.FIELD
    return _KINDS[topic.kind]
