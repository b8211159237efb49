"""The inequalities of the CBF-QP, one function each.

A disc at p, on a body with velocity v and lag τ, comes to rest at its stopping point
q = p + τ ṗ if zero is sent. That point obeys the command u at once: q̇ = J u, where J maps
(vx, vy, wz) to the disc's velocity. Each inequality is divided by the length of its gradient, so
that it reads  normal · J u ≥ bound  in metres a second.
"""

import math

from ..compiled import Table, kernel, part
from ..robot import Command, Pose
from .layers import RIDGE, Cells, Frame, sample
from .motion import CONFIGURED
from .records import Floats, Model, State, disc_centre, load, turned

ROWS_PER_DISC = 2

Point = tuple[float, float]
Row = tuple[float, float, float]
"""The normal's x and y in the world frame, and the bound."""


@part
def _paper(h: Cells, dh_dt: Cells, frame: Frame, p: Point, gamma: float) -> Row:
    """∇h·J u + ∂h/∂t ≥ -γ h, at the disc itself."""
    value, nx, ny = sample(h, frame, p[0], p[1])
    slope = max(math.hypot(nx, ny), 1e-30)
    rate = sample(dh_dt, frame, p[0], p[1])[0]
    return nx / slope, ny / slope, min(-(gamma * value + rate) / slope, 100.0)


@part
def _at_stopping_point(
    h: Cells, frame: Frame, p: Point, q: Point
) -> tuple[float, float, float, float]:
    """The direction and length of ∇h at ``p``, and the metres h / |∇h| carried on to ``q``."""
    value, nx, ny = sample(h, frame, p[0], p[1])
    slope = max(math.hypot(nx, ny), 1e-30)
    return nx / slope, ny / slope, slope, (value + nx * (q[0] - p[0]) + ny * (q[1] - p[1])) / slope


@part
def _barrier(metres: float, room: float, closing: float, gamma: float, horizon: float) -> float:
    """∇h·J u + ∂h/∂t ≥ -γ h at the stopping point, where h ≥ 0. This is its bound.

    ``metres`` is h / |∇h| and ``closing`` is -(∂h/∂t) / |∇h|, which has ``horizon`` seconds to act
    before the disc is there. ``room`` is kept as well, so that the guard has no need to brake.
    """
    return closing * (1.0 + gamma * horizon) - gamma * max(metres - room, 0.0)


@part
def _no_deeper(signed: Cells, frame: Frame, p: Point) -> Row:
    """∇d·J u ≥ 0, for the signed distance d, where h < 0. There ∇h may lead through a wall."""
    _, nx, ny = sample(signed, frame, p[0], p[1])
    slope = math.hypot(nx, ny)
    return (nx / slope, ny / slope, 0.0) if slope > RIDGE else (0.0, 0.0, -math.inf)


@part
def _recovery(solid: Cells, frame: Frame, p: Point, q: Point, model: Model, fastest: float) -> Row:
    """∇s·J u ≥ -γ s, up to ``fastest``, for the clearance s from occupied cells less the margin.

    Unknown cells have no such row: they may block the robot, but never move it.
    """
    metres, nx, ny = sample(solid, frame, p[0], p[1])
    slope = math.hypot(nx, ny)
    if slope <= RIDGE:
        return 0.0, 0.0, -math.inf
    beyond = nx * (q[0] - p[0]) + ny * (q[1] - p[1])
    bound = -model.gamma * (metres + beyond - model.radius - model.margin)
    # Inside an obstacle the map is in doubt: start no motion.
    return nx / slope, ny / slope, min(bound, fastest if metres > 0.0 else 0.0)


@kernel
def paper_rows(
    h: Cells, dh_dt: Cells, frame: Frame, discs: Floats, pose: Pose, gamma: float, table: Floats
) -> int:
    """The paper's filter. Fills ``table`` with rows (a, bound) of a·u ≥ bound, and counts them."""
    state, count = State(pose[0], pose[1], pose[2], 0.0, 0.0, 0.0, 0.0), 0
    for disc in discs:
        row = _paper(h, dh_dt, frame, disc_centre(state, disc), gamma)
        count = _append(table, count, row, disc, state.yaw, state.yaw)
    return count


@kernel
def predictive_rows(
    layers: tuple[Cells, Cells, Cells, Cells],
    frame: Frame,
    discs: Floats,
    model: Model,
    ahead: Table,
    age: float,
    most_closing: float,
    stray: float,
    table: Floats,
) -> int:
    """The same for our filter. ∂h/∂t is global, so it counts only up to ``most_closing`` m/s."""
    h, dh_dt, signed, solid = layers
    state, lag, count = load(ahead[CONFIGURED]), model.lag, 0
    vx, vy = turned(state.vx, state.vy, state.yaw + lag * state.wz / 2)
    x, y, yaw = state.x + lag * vx, state.y + lag * vy, state.yaw + lag * state.wz
    stopped = State(x, y, yaw, 0.0, 0.0, 0.0, 0.0)
    for disc in discs:
        start, q = disc_centre(state, disc), disc_centre(stopped, disc)
        p = _this_side(solid, frame, model.radius, start, q)
        nx, ny, slope, metres = _at_stopping_point(h, frame, p, q)
        if metres >= 0.0:
            rate = sample(dh_dt, frame, p[0], p[1])[0] if most_closing else 0.0
            closing = min(max(-rate / slope, 0.0), most_closing)
            room = _room(turned(nx, ny, -state.yaw), state, model, stray)
            bound = _barrier(metres, room, closing, model.gamma, age + model.delay + lag)
            count = _append(table, count, (nx, ny, bound), disc, yaw, state.yaw)
        else:
            count = _append(table, count, _no_deeper(signed, frame, p), disc, yaw, state.yaw)
            braking = math.hypot(q[0] - start[0], q[1] - start[1]) / max(lag, 1e-9)
            row = _recovery(solid, frame, p, q, model, model.recovery_speed + braking)
            count = _append(table, count, row, disc, yaw, state.yaw)
    return count


@part
def _room(normal: Point, state: State, model: Model, stray: float) -> float:
    """Metres beyond the margin that the guard wants, for a body that slides along the boundary."""
    sliding = abs(normal[0] * state.vy - normal[1] * state.vx)
    ignored = abs(normal[0] * normal[1]) * (model.delay + model.period + model.lag / 2)
    strayed = min(stray, 1.0) * (model.period + 1.5 * (model.delay + model.lag))
    return max(sliding * (ignored + strayed) - model.margin / 2, 0.0)


@part
def _this_side(solid: Cells, frame: Frame, radius: float, start: Point, end: Point) -> Point:
    """``end``, or the point on the way there where the disc is deep in a wall: never beyond it."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    steps = int(min(math.hypot(dx, dy) / max(radius / 2, frame.resolution), 64.0)) + 1
    for step in range(1, steps):
        x, y = start[0] + dx * step / steps, start[1] + dy * step / steps
        metres, nx, ny = sample(solid, frame, x, y)
        if metres < max(0.75 * radius, 1.5 * frame.resolution) and nx * dx + ny * dy < 0.0:
            return x, y
    return end


@part
def _append(table: Floats, count: int, row: Row, disc: Floats, yaw: float, heading: float) -> int:
    """Add normal·J u ≥ bound for a body at ``yaw``, whose command is turned by ``heading``."""
    nx, ny, bound = row
    if not bound > -1e3:
        return count
    x, y = turned(disc[0], disc[1], yaw)
    table[count, 0], table[count, 1] = turned(nx, ny, -heading)
    table[count, 2], table[count, 3] = ny * x - nx * y, bound
    return count + 1


@kernel
def shortfall(table: Floats, count: int, command: Command, most: float) -> tuple[float, float]:
    """The most m/s by which ``command`` misses one of ``count`` rows, and their largest bound.

    A bound counts only up to ``most``.
    """
    worst = largest = -math.inf
    for row in table[:count]:
        reached = row[0] * command[0] + row[1] * command[1] + row[2] * command[2]
        worst, largest = max(worst, min(row[3], most) - reached), max(largest, row[3])
    return worst, largest


@kernel
def onto_one_row(
    table: Floats,
    count: int,
    target: Command,
    most: float,
    weights: Floats,
    lower: Floats,
    upper: Floats,
) -> Command:
    """The QP's answer in closed form, or NaN if it takes more than one row or any limit.

    The nearest command that meets one row is the nearest of all, if it meets the rest too.
    """
    for row in table[:count]:
        missed = min(row[3], most) - (row[0] * target[0] + row[1] * target[1] + row[2] * target[2])
        x, y, turn = row[0] / weights[0], row[1] / weights[1], row[2] / weights[2]
        step = max(missed, 0.0) / (row[0] * x + row[1] * y + row[2] * turn)
        command = (target[0] + step * x, target[1] + step * y, target[2] + step * turn)
        allowed = shortfall(table, count, command, most)[0] <= 1e-12
        for axis in range(3):
            allowed &= lower[axis] <= command[axis] <= upper[axis]
        if allowed:
            return command
    return math.nan, math.nan, math.nan
