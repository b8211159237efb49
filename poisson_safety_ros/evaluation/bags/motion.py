"""What a robot was told and what it did, as tables whose first column is the time."""

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...messages.commands import read_command
from .poses import BagPoses
from .reader import Bag


def read_motion(bag: Bag, source: BagPoses, topic: str) -> tuple[NDArray[np.float64], ...]:
    """Poses at their stamps and commands at their arrival; on two clocks, both at their arrival."""
    poses, commands = [], []
    if two_clocks := bool(source.clock_offset()):
        bag.warnings.append(
            "the pose is stamped by another clock than the recorder's, so its arrival times are "
            "used, and the delay includes its latency"
        )
    source.rewind()
    faults: dict[str, InputError] = {}
    for record in bag.records({topic, *source.topics()}):
        try:
            if record.topic == topic:
                commands.append((record.time, *read_command(record.decode())))
            elif reading := source.read(record):
                time = record.time if two_clocks or not reading.stamp else reading.stamp
                poses.append((time, *reading.pose))
        except InputError as error:  # an untracked body leaves a gap, which the fit skips
            faults[record.topic] = error
    for name, rows in ((source.topic.name, poses), (topic, commands)):
        if len(rows) < 2 and name in faults:
            raise InputError(f"{name} is of no use: {faults[name]}")
    return np.array(poses), np.array(commands)
