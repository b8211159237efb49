"""Markers for rviz's stock displays, all in the field's frame, so that no TF tree is needed."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..control.decision import Decision, Status
from ..field.safety_field import Mover, SafetyField
from ..robot import Command, Pose, Robot
from .header import Factory, write_header
from .poses import write_placement

MARKER_TYPE = "visualization_msgs/msg/Marker"
MARKERS_TYPE = "visualization_msgs/msg/MarkerArray"

_ARROW, _LINE_LIST, _TEXT = 0, 5, 9  # visualization_msgs/Marker
_ADD, _DELETE = 0, 2
_GREEN, _ORANGE, _RED, _BLUE = (0.0, 0.62, 0.45), (0.9, 0.62, 0.0), (0.84, 0.1, 0.1), (0, 0.45, 0.7)
_PURPLE = (0.8, 0.47, 0.65)
_MAX_SEGMENTS = 4000  # each point is a Python object; a building's whole contour would take seconds
_LIFETIME = 1  # s: a dead filter must not go on looking alive


def zero_contour(field: SafetyField) -> NDArray[np.float64]:
    """The level h = 0 by marching squares, as world segments ``[segment, end, (x, y)]``."""
    safe = field.h >= 0.0
    first = safe[:-1, :-1]
    mixed = (first != safe[:-1, 1:]) | (first != safe[1:, 1:]) | (first != safe[1:, :-1])
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    corners = np.argwhere(mixed)[:, None, ::-1] + square
    start = field.h[corners[..., 1], corners[..., 0]].astype(np.float64)
    end = np.roll(start, -1, axis=1)
    crossed = (start >= 0.0) != (end >= 0.0)  # two or four edges of each square
    edges = np.broadcast_to(np.roll(square, -1, axis=0) - square, corners.shape)[crossed]
    share = start[crossed] / (start[crossed] - end[crossed])
    return field.geometry.to_world(corners[crossed] + share[:, None] * edges).reshape(-1, 2, 2)


def write_contour(make: Factory, field: SafetyField, frame: str) -> Any:
    """The zero contour as one Marker; dashed, if it is very long."""
    segments = zero_contour(field)
    kept = segments[:: max(math.ceil(len(segments) / _MAX_SEGMENTS), 1)]
    header = write_header(make, field.stamp, frame)
    points = _points(make, kept.reshape(-1, 2).tolist(), 0.02)
    return _marker(make, header, "zero_contour", _LINE_LIST, _RED, (0.015, 0, 0), 0, points=points)


def mover_lines(movers: Iterable[Mover]) -> NDArray[np.float64]:
    """Segments ``[segment, end, (x, y)]``: each mover's rim, and its travel in the next second."""
    turns = np.exp(1j * np.linspace(0.0, math.tau, 13))
    segments = []
    for mover in movers:
        centre, rim = complex(mover.x, mover.y), mover.radius * turns
        segments += [*(centre + np.column_stack((rim[:-1], rim[1:])))]
        segments.append(np.array((centre, centre + complex(mover.vx, mover.vy))))
    return np.array(segments, dtype=complex).view(np.float64).reshape(-1, 2, 2)


def write_movers(make: Factory, field: SafetyField, frame: str) -> Any:
    """The field's movers as one Marker."""
    header = write_header(make, field.stamp, frame)
    points = _points(make, mover_lines(field.movers or ()).reshape(-1, 2).tolist(), 0.04)
    return _marker(make, header, "movers", _LINE_LIST, _PURPLE, (0.03, 0, 0), 0, points=points)


def write_filter_markers(
    make: Factory,
    robot: Robot,
    pose: Pose | None,
    nominal: Command,
    decision: Decision,
    stamp: float,
    frame: str,
) -> Any:
    """The footprint, a second's travel at the nominal and the safe command, and the status."""
    header = write_header(make, stamp, frame)
    alarmed = decision.status.stopped or (
        decision.status.warns and decision.status is not Status.STUCK
    )
    colour = _RED if alarmed else _GREEN if decision.status is Status.PASS else _BLUE
    place = pose or (0.0, 0.0, 0.0)
    text = str(decision.status) + (f"\nh={decision.h:.3f}" if math.isfinite(decision.h) else "")

    def shape(name: str, kind: int, tint: Sequence[float], scale: Any, points: Any) -> Any:
        fields = {"pose": write_placement(make, place), "points": points if pose else []}
        return _marker(make, header, name, kind, tint, scale, _LIFETIME, **fields)

    def arrow(name: str, command: Command, tint: Sequence[float], z: float) -> Any:
        ends = [(0.0, 0.0), command[:2]] if math.hypot(*command[:2]) > 0.01 else []
        return shape(name, _ARROW, tint, (0.03, 0.07, 0.0), _points(make, ends, z))

    label = {"pose": write_placement(make, place, robot.height + 0.4), "text": text}
    markers = [
        shape("footprint", _LINE_LIST, colour, (0.015, 0, 0), _points(make, _rim(robot), 0.03)),
        arrow("nominal", nominal, _ORANGE, robot.height),
        arrow("safe", decision.command, _BLUE, robot.height + 0.04),
        _marker(make, header, "status", _TEXT, colour, (0, 0, 0.15), _LIFETIME, **label),
    ]
    return make(MARKERS_TYPE, markers=markers)


@functools.lru_cache(maxsize=1)
def _rim(robot: Robot) -> list[list[float]]:
    """The outline of the footprint's discs in the body frame, as pairs of segment ends."""
    centres = np.array(robot.centres)
    angles = np.linspace(0.0, math.tau, 21)
    ring = robot.radius * np.column_stack([np.cos(angles), np.sin(angles)])
    segments = (centres[:, None, None] + np.stack([ring[:-1], ring[1:]], axis=1)).reshape(-1, 2, 2)
    nearest = np.linalg.norm(segments[:, :, None] - centres, axis=-1).min(axis=-1)
    return segments[(nearest > 0.999 * robot.radius).any(axis=1)].reshape(-1, 2).tolist()


def _points(make: Factory, points: Iterable[Sequence[float]], z: float) -> list[Any]:
    return [make("geometry_msgs/msg/Point", x=float(x), y=float(y), z=z) for x, y in points]


def _marker(
    make: Factory,
    header: Any,
    name: str,
    kind: int,
    colour: Sequence[float],
    scale: Sequence[float],
    lifetime: int,
    **fields: Any,
) -> Any:
    """A marker with nothing to show is deleted. ``make`` must default the fields left out."""
    (r, g, b), (x, y, z) = map(float, colour), map(float, scale)
    return make(
        MARKER_TYPE,
        header=header,
        ns=name,
        type=kind,
        action=_ADD if fields.get("points") or fields.get("text") else _DELETE,
        scale=make("geometry_msgs/msg/Vector3", x=x, y=y, z=z),
        color=make("std_msgs/msg/ColorRGBA", r=r, g=g, b=b, a=1.0),
        lifetime=make("builtin_interfaces/msg/Duration", sec=lifetime, nanosec=0),
        **fields,
    )
