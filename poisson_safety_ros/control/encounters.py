"""The risk of holding one velocity among movers that keep theirs.

The robot is followed with its lag and footprint, and slowed by walls as the later stages would slow
it. The risk is how far it comes inside a berth round each mover, which widens with the doubt about
where that will be. It is also how close it comes to bystanders, beside whom it could not dodge.
Risks are in (m/s)², to be weighed against a change of command. The weights come from runs among
recorded pedestrians.

All is in the frame of the body at the start, whose heading is taken to stay as it is.
"""

import itertools
import math
from typing import NamedTuple

from ..compiled import Table, part
from ..robot import Robot
from .layers import Cells, Frame, sample
from .records import Model, State, turned

_TICK, _TICKS = 0.2, 16  # s
HORIZON = _TICK * _TICKS

_BERTH = 0.2  # m beyond the margin
_SWERVING = 0.12  # m/s by which the berth grows, besides half the spread of the mover's velocity
_STANDING = 0.5  # share of that berth for a robot that is told to stand
_WEIGHT = 40.0  # for each second at the mover's edge, if that is now
_FADE = 1.2  # s ahead at which that weight is a quarter
_DEEPEST = 1.5  # berths; a deeper contact is no worse
_WALKING_INTO = 2.0  # s/m: the weight grows with the robot's own speed towards the mover
_PUT_OFF, _PUT_OFF_RANGE = 8.0, 3.0  # the weight of a meeting beyond the horizon; metres to fade
_IMMINENT = 1.0  # s
_ELBOW_ROOM = 0.6  # m from bystanders, which a robot needs in order to dodge a mover
_CROWDED = 2.0  # the weight of having none, over that of standing still

Velocity = tuple[float, float]


class Body(NamedTuple):
    """The footprint as a capsule in the body frame, and the limits of vx and vy."""

    tail_x: float
    tail_y: float
    head_x: float
    head_y: float
    radius: float
    reach: float
    least_vx: float
    least_vy: float
    most_vx: float
    most_vy: float


class Surroundings(NamedTuple):
    walls: Cells
    bystanders: Cells  # metres to whatever stands and may be people
    frame: Frame
    movers: Table  # in the body frame, at the start
    lead: float  # s from when they were seen until the start
    body: Body
    model: Model
    start: State
    nominal: Velocity


class Risk(NamedTuple):
    movers: float  # within the horizon
    bystanders: float
    later: float  # of meetings beyond the horizon, and of being held up by walls
    clear: bool  # whether the first second is free of contact


def body_of(robot: Robot) -> Body:
    centres = [complex(*centre) for centre in robot.centres]
    tail, head = max(itertools.product(centres, centres), key=lambda pair: abs(pair[0] - pair[1]))
    axis = (head - tail) / (abs(head - tail) or 1.0)
    width = max(abs(((centre - tail) * axis.conjugate()).imag) for centre in centres)
    ends, (low, high) = (tail.real, tail.imag, head.real, head.imag), robot.limits
    return Body(*ends, robot.radius + width, robot.reach + width, *low[:2], *high[:2])


@part
def nearby(movers: Table, start: State, lead: float, body: Body, near: Table) -> int:
    """Fill ``near`` with the movers that the robot could meet, and count them."""
    fastest = math.hypot(max(body.most_vx, -body.least_vx), max(body.most_vy, -body.least_vy))
    count = 0
    for mover in movers:
        x, y = mover.x + mover.vx * lead - start.x, mover.y + mover.vy * lead - start.y
        (x, y), (vx, vy) = turned(x, y, -start.yaw), turned(mover.vx, mover.vy, -start.yaw)
        if _gap(body, x, y, vx, vy, HORIZON)[0] - mover.radius < fastest * HORIZON + 1.0:
            row, count = near[count], count + 1
            row.x, row.y, row.vx, row.vy = x, y, vx, vy
            row.radius, row.spread = mover.radius, mover.spread
    return count


@part
def risk(around: Surroundings, candidate: Velocity, enough: float) -> Risk:
    """Counting stops once the sum of the risks is ``enough``."""
    body, lag, (nominal_x, nominal_y) = around.body, around.model.lag, around.nominal
    left = math.exp(-_TICK / lag) if lag > 0.0 else 0.0
    slip = lag * (1.0 - left)
    speed, pace = math.hypot(*candidate), math.hypot(nominal_x, nominal_y) / max(body.most_vx, 0.1)
    scale = _STANDING + (1.0 - _STANDING) * min(pace, 1.0)
    crowded = _CROWDED * (nominal_x**2 + nominal_y**2) / _TICKS
    x = y = during = crowding = after = room = apart = 0.0
    vx, vy, clear = around.start.vx, around.start.vy, True
    for tick in range(_TICKS):
        time, share = tick * _TICK, 1.0
        if room <= speed / around.model.gamma:
            share, room = _allowed_by_walls(around, x + lag * vx, y + lag * vy, candidate)
        ux, uy = share * candidate[0], share * candidate[1]
        after += ((1.0 - share) * speed) ** 2 / _TICKS  # or a wall would make any velocity cheap
        dx, dy = ux * _TICK + (vx - ux) * slip, uy * _TICK + (vy - uy) * slip
        if apart < _ELBOW_ROOM:
            apart = _apart_from_bystanders(around, x + dx, y + dy)
            crowding += crowded * _depth(apart, _ELBOW_ROOM)
        step = math.sqrt(dx * dx + dy * dy)
        room, apart = room - step, apart - step
        weight = _WEIGHT * _TICK / (1.0 + time / _FADE) ** 2
        for mover in around.movers:
            rx, ry = mover.x + mover.vx * time - x, mover.y + mover.vy * time - y
            sx, sy = mover.vx * _TICK - dx, mover.vy * _TICK - dy
            last = tick == _TICKS - 1
            doubt = (_SWERVING + mover.spread / 2) * (around.lead + time)
            berth = around.model.margin + scale * (_BERTH + doubt)
            reach = berth + mover.radius + body.reach
            if min(rx * rx + ry * ry, (rx + sx) ** 2 + (ry + sy) ** 2) < reach * reach + 0.1:
                gap, towards_x, towards_y = _gap(body, rx, ry, sx, sy, 1.0)
                into = max(dx * towards_x + dy * towards_y, 0.0) / _TICK
                during += weight * _depth(gap - mover.radius, berth) * (1.0 + _WALKING_INTO * into)
                clear &= gap > mover.radius or time >= _IMMINENT
            if last:  # backing away from a mover only puts the meeting off
                gap = _gap(body, rx, ry, mover.vx - nominal_x, mover.vy - nominal_y, 10.0)[0]
                far = math.sqrt(rx * rx + ry * ry) / _PUT_OFF_RANGE
                after += _PUT_OFF * _depth(gap - mover.radius, berth) * math.exp(-far)
        if during + crowding + after >= enough:
            break
        x, y, vx, vy = x + dx, y + dy, ux + (vx - ux) * left, uy + (vy - uy) * left
    return Risk(during, crowding, after, clear)


@part
def _depth(gap: float, berth: float) -> float:
    return min(max(1.0 - gap / berth, 0.0), _DEEPEST) ** 2


@part
def _allowed_by_walls(
    around: Surroundings, x: float, y: float, candidate: Velocity
) -> tuple[float, float]:
    """The share of ``candidate`` that the walls allow a body at (x, y), and its room there."""
    body, start, share, least = around.body, around.start, 1.0, math.inf
    cos, sin = math.cos(start.yaw), math.sin(start.yaw)
    ux, uy = cos * candidate[0] - sin * candidate[1], sin * candidate[0] + cos * candidate[1]
    for end_x, end_y in ((x + body.tail_x, y + body.tail_y), (x + body.head_x, y + body.head_y)):
        px, py = start.x + cos * end_x - sin * end_y, start.y + sin * end_x + cos * end_y
        metres, nx, ny = sample(around.walls, around.frame, px, py)
        room, towards = max(metres - body.radius - around.model.margin, 0.0), -nx * ux - ny * uy
        if share * towards > around.model.gamma * room:
            share = around.model.gamma * room / towards
        least = min(least, room)
    return share, least


@part
def _apart_from_bystanders(around: Surroundings, x: float, y: float) -> float:
    body, start, least = around.body, around.start, math.inf
    for end in ((x + body.tail_x, y + body.tail_y), (x + body.head_x, y + body.head_y)):
        dx, dy = turned(end[0], end[1], start.yaw)
        least = min(least, sample(around.bystanders, around.frame, start.x + dx, start.y + dy)[0])
    return least - body.radius - around.model.margin


@part
def _gap(
    body: Body, x: float, y: float, dx: float, dy: float, most: float
) -> tuple[float, float, float]:
    """How near (x, y) comes to the body in up to ``most`` steps (dx, dy), and from where."""
    middle_x, middle_y = (body.tail_x + body.head_x) / 2, (body.tail_y + body.head_y) / 2
    steps = ((middle_x - x) * dx + (middle_y - y) * dy) / (dx * dx + dy * dy + 1e-12)
    steps = min(max(steps, 0.0), most)
    x, y = x + steps * dx - body.tail_x, y + steps * dy - body.tail_y
    axis_x, axis_y = body.head_x - body.tail_x, body.head_y - body.tail_y
    along = min(max((x * axis_x + y * axis_y) / (axis_x**2 + axis_y**2 + 1e-12), 0.0), 1.0)
    x, y = x - along * axis_x, y - along * axis_y
    apart = math.sqrt(x * x + y * y) + 1e-12
    return apart - body.radius, x / apart, y / apart
