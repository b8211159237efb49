"""Which clock a replay runs on, where a bag's stamps do not follow its recorder."""

from dataclasses import dataclass

from ..bags import topics
from ..bags.reader import Bag, Topic
from ..bags.stamps import stamp_offset

_APART = 3.0  # s; topics that differ by more have different clocks, and not different delays


@dataclass(frozen=True)
class Timing:
    """The nodes' clock.

    Attributes:
        clock: The topic of simulated time, if the stamps follow it and the recorder did not.
        offset: Otherwise, how far the recorder's clock was ahead of the nodes'.
        own: Whether the pose or the sensor follows yet another clock.
        note: That in words, unless there is only one clock.
    """

    clock: Topic | None = None
    offset: float = 0.0
    own: bool = False
    note: str = ""


def find_timing(bag: Bag, pose: Topic, sensor: Topic | None, computed: list[Topic]) -> Timing:
    """``computed`` are topics that nodes stamped by their own clock: commands, grids, fields."""
    offset = poses = stamp_offset(bag, pose) or 0.0
    sensors = stamp_offset(bag, sensor) if sensor else None
    if offset and (clocks := topics.of_kind(bag, ("rosgraph_msgs/msg/Clock",))):
        return Timing(clock=clocks[0])
    own = sensors is not None and abs(sensors - poses) > _APART
    found = (stamp_offset(bag, topic) for topic in computed)
    nodes = next((each for each in found if each is not None), poses)
    if min(abs(poses), abs(nodes - poses)) > _APART:
        own, offset = True, nodes if abs(nodes) > _APART else 0.0
    if own:
        note = (
            "The pose or the sensor is stamped by a clock of its own, so replay uses sensor_clock: "
            "own. Their least delay is not part of their age."
        )
    else:
        note = bool(offset) * (
            f"The recorder's clock was {offset:+.1f} s from the pose's. Replay runs on the "
            "pose's, so ages are relative to the pose."
        )
    return Timing(None, offset, own, note)
