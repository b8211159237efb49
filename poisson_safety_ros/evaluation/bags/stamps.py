"""How a topic's stamps stand to the clock of the bag's recorder."""

import contextlib
import itertools
import statistics

from ...errors import InputError
from ...messages.header import stamp_of
from ...pose.sensor_clock import TRANSIT
from .reader import Bag, Topic

_SAMPLE = 30  # messages
_EARLY = 0.02  # s; no transit explains a stamp further ahead than this


def stamp_offset(bag: Bag, topic: Topic) -> float | None:
    """Seconds by which the recorder's clock was ahead of the first stamps, if there are stamps.

    It is 0 where the time in transit explains the difference.
    """
    delays = []
    for record in itertools.islice(bag.records([topic.name]), _SAMPLE):
        with contextlib.suppress(InputError):
            message = record.decode()
            for part in getattr(message, "transforms", [message])[:1]:
                if hasattr(part, "header") and stamp_of(part):
                    delays.append(record.time - stamp_of(part))
    if not delays:
        return None
    delay = statistics.median_low(delays)
    return 0.0 if -_EARLY <= delay <= TRANSIT else delay
