"""The lidar's returns in a demo, seen from above."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from scipy.spatial.transform import Rotation

from ..messages.header import stamp_of
from ..messages.poses import read_pose
from ..messages.scans import read_cloud
from ..perception.lidars import LIDARS
from .trace import Floats, Trace

_SPAN = 0.4  # s of sweeps in one image
_MOST_POINTS = 12_000
_HIGHEST = 1.5  # m; the ceiling would hide the floor
_FLOOR = 0.08  # m; higher points are drawn larger
_COLOURS = LinearSegmentedColormap.from_list(
    "height", [(0.0, "#b9c4cc"), (0.03, "#b9c4cc"), (0.1, "#cc79a7"), (1.0, "#1b1464")]
)


def draw_cloud(ax: Axes, trace: Trace, time: float) -> Any:
    """The last few sweeps, coloured by height. Returns them, for ``figure.colorbar``."""
    first, last = (trace.recording.index_at("points", at) for at in (time - _SPAN, time))
    points = np.vstack([_in_world(trace, index) for index in range(first, last + 1)])
    points = points[points[:, 2] < _HIGHEST]
    points = points[:: len(points) // _MOST_POINTS + 1]
    x, y, z = points[np.argsort(points[:, 2])].T
    sizes = np.where(z > _FLOOR, 6.0, 1.5)
    return ax.scatter(x, y, sizes, z, cmap=_COLOURS, vmin=0.0, vmax=_HIGHEST, lw=0, zorder=2.5)


def _in_world(trace: Trace, index: int) -> Floats:
    """One sweep, placed by the odometry that was sent halfway through it."""
    recording, mount = trace.recording, LIDARS[trace.plan.lidar].sensor_mount
    cloud, sent = recording.message("points", index), recording.times("points")[index]
    ended = stamp_of(recording.message("pose", recording.index_at("pose", sent)))
    middle = sent - (ended - stamp_of(cloud)) / 2
    body = read_pose(recording.message("pose", recording.index_at("pose", middle)))
    on_body = Rotation.from_euler("xyz", mount[3:]).apply(read_cloud(cloud).hits) + mount[:3]
    x, y, yaw = body.pose
    return Rotation.from_euler("xyz", (*body.tilt, yaw)).apply(on_body) + np.array(
        (x, y, body.height)
    )
