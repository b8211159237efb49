"""The rows of the filter's QP, as kernels.

With body velocity v, command u and lag τ, the point of a disc that lies T seconds ahead,
q = p + T ṗ, moves as  q̇ = J (v + (T/τ) (u - v)),  where J maps (vx, vy, wz) to the disc's
velocity. At T = τ that is J u: q is where the disc stops, and obeys the command at once. Each
disc gives up to three kinds of row:

    the paper's, at T = τ:           ∇h·q̇ + ∂h/∂t  ≥ -γ h
    clearance, at T around τ:        ∇g·q̇          ≥ -k g
    an approaching obstacle:         m·q̇ - c       ≥ -k/2 (g - c H)

g is the metres from the disc at q to an obstacle, less the margin; m the direction from that
obstacle to q; c its speed along m; and H the time from the field's stamp until the disc is at q.
The clearance rows cover a lag that is longer than configured and a path that cuts a corner; one
more, at the disc itself with q̇ = J u, covers a lag that is shorter. Their gain k is above γ, so
they act only close to an obstacle.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import kernel, part
from ..field.spline import cubic
from .grid_frame import Cells, Floats, sample, to_grid, turned

# Columns of the table of rows: a·u ≥ BOUND, the price of falling short, and an approach row's c.
BOUND, PENALTY, CLOSING = 3, 4, 5
ROWS_PER_DISC = 10
# When not all rows can hold, the robot does not hit a wall to get away from something else.
FIRM, _YIELDING = 1e5, 1e3

_PROBE_RINGS = (0.2, 0.55, 1.1)  # m beyond the body's centre
_PROBES_PER_RING = 8
MAX_PROBES = len(_PROBE_RINGS) * _PROBES_PER_RING + 1
_LEAST_CLOSING = 0.02  # m/s
_AGREEMENT = 0.8  # least ∇h·∇g, both of unit length, at which h is believed inside the buffer


class Tuning(NamedTuple):
    """The numbers that the kernels need."""

    radius: float
    margin: float
    max_speed: float
    max_yaw_rate: float
    lag: float
    long_lag: float
    delay: float
    gamma: float
    clearance_gain: float
    recovery_speed: float
    period: float
    least_lead: float  # s: a nearer look-ahead would overcorrect within one step
    unmeasured_closing: float  # m/s assumed of obstacles when the field has no distance rate

    def record(self) -> "Tuning":
        """The same fields as a numpy record, which numba takes in faster than a tuple."""
        return np.array([self], dtype=[(name, np.float64) for name in self._fields])[0]


@part
def _add(
    table: Floats, count: int, row: tuple[float, float, float, float, float], tuning: Tuning
) -> int:
    """Append ``row`` unless every command within the limits meets it."""
    most = (abs(row[0]) + abs(row[1])) * tuning.max_speed + abs(row[2]) * tuning.max_yaw_rate
    if row[BOUND] <= -most:
        return count
    for column in range(5):
        table[count, column] = row[column]
    table[count, CLOSING] = 0.0
    return count + 1


@part
def least_distance(tuning: Tuning, resolution: float) -> float:
    """Where g = 0: a little inside h = 0, so that rounding does not nudge a robot at rest there."""
    return tuning.radius + tuning.margin - min(tuning.margin, resolution / 4)


@part
def along(
    normal: tuple[float, float], arm: tuple[float, float], yaw: float
) -> tuple[float, float, float]:
    """normal·J: how fast each of vx, vy and wz moves a disc at ``arm`` along ``normal``."""
    ax, ay = turned(normal[0], normal[1], -yaw)
    return ax, ay, normal[1] * arm[0] - normal[0] * arm[1]


@part
def _row(
    normal: tuple[float, float],
    least: float,
    arm: tuple[float, float],
    yaw: float,
    ahead: Floats,
    lead: float,
    lag: float,
    penalty: float,
) -> tuple[float, float, float, float, float]:
    """normal·q̇ ≥ least as a row in u, for the point ``lead`` seconds ahead of a disc at ``arm``."""
    ax, ay, aw = along(normal, arm, yaw)
    share = lead / lag if lag > 0.0 else 1.0
    drift = (1.0 - share) * (ax * ahead[3] + ay * ahead[4] + aw * ahead[5])
    # A turning body carries its velocity round with it. That is counted only when it hurts.
    drift += min(lead * ahead[5] * (ay * ahead[3] - ax * ahead[4]), 0.0)
    return ax, ay, aw, (least - drift) / share, penalty


@part
def _this_side(
    distance: Cells,
    resolution: float,
    radius: float,
    start: tuple[float, float],
    x: float,
    y: float,
) -> tuple[float, float]:
    """(x, y), or where the way there from ``start`` is deep in a buffer: never beyond a wall."""
    dx, dy = x - start[0], y - start[1]
    steps = min(int(math.hypot(dx, dy) / max(radius / 2, resolution)), 64) + 1
    for step in range(1, steps):
        px, py = start[0] + dx * step / steps, start[1] + dy * step / steps
        metres, slope_x, slope_y = sample(distance, resolution, px, py)
        if metres < max(0.75 * radius, 1.5 * resolution) and slope_x * dx + slope_y * dy < 0.0:
            return px, py
    return x, y


@part
def _approach(
    distance: Cells,
    distance_rate: Cells,
    resolution: float,
    x: float,
    y: float,
    found: Floats,
    count: int,
) -> int:
    """If the obstacle nearest (x, y) is coming, append its surface point and velocity."""
    metres, nx, ny = sample(distance, resolution, x, y)
    slope = math.hypot(nx, ny)
    if slope < 0.8:  # between two obstacles, or inside one
        return count
    # Here another obstacle may have been the nearest until just now. Close by, it has not.
    inwards = max(metres - 3.0 * resolution, 0.0) / slope
    close_by = sample(distance_rate, resolution, x - inwards * nx, y - inwards * ny)[0]
    closing = -min(sample(distance_rate, resolution, x, y)[0], close_by)
    if closing < _LEAST_CLOSING:
        return count
    found[count, 0], found[count, 1] = x - metres * nx / slope, y - metres * ny / slope
    found[count, 2], found[count, 3] = closing * nx / slope, closing * ny / slope
    return count + 1


@part
def _worst_approach(
    found: Floats, count: int, x: float, y: float, keep: float, horizon: float, gain: float
) -> tuple[float, float, float, float]:
    """(least m·q̇, m, c) for the approaching obstacle that asks most of the point (x, y)."""
    worst = (-math.inf, 0.0, 0.0, 0.0)
    for k in range(count):
        dx, dy = x - found[k, 0], y - found[k, 1]
        metres = math.hypot(dx, dy) + 1e-9
        closing = (found[k, 2] * dx + found[k, 3] * dy) / metres
        least = closing - gain * (max(metres - keep, 0.0) - closing * horizon)
        if closing > _LEAST_CLOSING and least > worst[0]:
            worst = (least, dx / metres, dy / metres, closing)
    return worst


@kernel
def locate(
    h: Cells, distance: Cells, placement: Floats, discs: Floats, pose: tuple[float, float, float]
) -> tuple[float, float]:
    """The least h and distance to an obstacle over the discs; NaN if one is off the map."""
    resolution = placement[3]
    x, y, yaw = to_grid(placement, pose[0], pose[1], pose[2])
    least_h = nearest = math.inf
    for k in range(len(discs)):
        arm = turned(discs[k, 0], discs[k, 1], yaw)
        column, row = (x + arm[0]) / resolution, (y + arm[1]) / resolution
        if not (-0.5 <= column <= h.shape[1] - 0.5 and -0.5 <= row <= h.shape[0] - 0.5):
            return math.nan, math.nan
        least_h = min(least_h, cubic(h, column, row)[0])
        nearest = min(nearest, cubic(distance, column, row)[0])
    return least_h, nearest


@kernel
def paper_rows(
    h: Cells,
    dh_dt: Cells,
    placement: Floats,
    discs: Floats,
    tuning: Tuning,
    pose: tuple[float, float, float],
    gamma: float,
    table: Floats,
) -> int:
    """∇h·J u + ∂h/∂t ≥ -γ h at each disc, and nothing else. Returns the number of rows."""
    x, y, yaw = to_grid(placement, pose[0], pose[1], pose[2])
    count = 0
    for k in range(len(discs)):
        arm = turned(discs[k, 0], discs[k, 1], yaw)
        value, nx, ny = sample(h, placement[3], x + arm[0], y + arm[1])
        rate = sample(dh_dt, placement[3], x + arm[0], y + arm[1])[0]
        slope = max(math.hypot(nx, ny), 1e-30)
        least = min(-(gamma * value + rate) / slope, 100.0)
        ax, ay, aw = along((nx / slope, ny / slope), arm, yaw)
        count = _add(table, count, (ax, ay, aw, least, FIRM), tuning)
    return count


@kernel
def predictive_rows(
    h: Cells,
    dh_dt: Cells,
    distance: Cells,
    distance_rate: Cells,
    placement: Floats,
    discs: Floats,
    tuning: Tuning,
    pose: tuple[float, float, float],
    ahead: Floats,
    age: float,
    touching: bool,
    found: Floats,
    table: Floats,
) -> tuple[int, bool]:
    """The rows of the module's docstring: their number, and whether one flees an obstacle.

    ``ahead`` is the state once the delay has passed. When the footprint is already ``touching``
    something, motion seen there may be the robot's own, and is ignored.
    """
    lag, delay, gamma, gain = tuning.lag, tuning.delay, tuning.gamma, tuning.clearance_gain
    recovery, shortest, resolution = tuning.recovery_speed, tuning.least_lead, placement[3]
    leads = (lag, tuning.long_lag, max(lag / 2, shortest), max(lag / 5, shortest))
    keep = least_distance(tuning, resolution)
    x0, y0, yaw0 = to_grid(placement, pose[0], pose[1], pose[2])
    x, y, yaw = to_grid(placement, ahead[0], ahead[1], ahead[2])
    vx, vy = turned(ahead[3], ahead[4], yaw)

    # An obstacle on its way may not be the nearest yet, so look from points round the robot too.
    around = 0
    for ring in _PROBE_RINGS:
        for probe in range(_PROBES_PER_RING):
            px, py = turned(ring, 0.0, yaw + probe * 2 * math.pi / _PROBES_PER_RING)
            around = _approach(distance, distance_rate, resolution, x + px, y + py, found, around)

    count, pursued = 0, False
    for k in range(len(discs)):
        arm = turned(discs[k, 0], discs[k, 1], yaw0)
        start = (x0 + arm[0], y0 + arm[1])
        speed = math.hypot(vx, vy) + abs(ahead[5]) * math.hypot(arm[0], arm[1])
        push = recovery + speed * min(lag * gain, 1.0)
        room, gx, gy = sample(distance, resolution, start[0], start[1])
        if lag > 0.0 or delay > 0.0:  # the robot may obey sooner than it is said to
            ax, ay, aw = along((gx, gy), arm, yaw0)
            row = (ax, ay, aw, -gain * max(room - keep, 0.0), _YIELDING)
            count = _add(table, count, row, tuning)
        if touching and room < resolution / 2:
            push = 0.0  # inside an obstacle the map is in doubt: start no motion
        for stage, lead in enumerate(leads):
            if stage > 1 and lead >= lag:
                break
            arm = turned(discs[k, 0], discs[k, 1], yaw + lead * ahead[5])
            qx, qy = x + lead * vx + arm[0], y + lead * vy + arm[1]
            sx, sy = _this_side(distance, resolution, tuning.radius, start, qx, qy)
            horizon = age + delay + lead
            # Short of the stopping point a disc still coasts, which the gain must allow.
            coast = 1.0 / lag if lead < lag else 0.0

            room, gx, gy = sample(distance, resolution, sx, sy)
            least = -(gain + coast) * (room - keep + gx * (qx - sx) + gy * (qy - sy))
            if least > 0.0:
                least = min(least, push * (lead / lag if lead < lag else 1.0)) * (gx * gx + gy * gy)
            row = _row((gx, gy), least, arm, yaw, ahead, lead, lag, FIRM)
            count = _add(table, count, row, tuning)

            seen = _approach(distance, distance_rate, resolution, sx, sy, found, around)
            seen = 0 if touching else seen
            least, mx, my, c = _worst_approach(found, seen, sx, sy, keep, horizon, gain / 2 + coast)
            if c > 0.0:
                row = _row((mx, my), least, arm, yaw, ahead, lead, lag, _YIELDING)
                slot, count = count, _add(table, count, row, tuning)
                table[slot, CLOSING] = c if lead >= lag else 0.0
                pursued |= least > recovery

            if stage == 0:
                # ∂h/∂t is global, so it counts only as far as something near is really coming.
                least, _, _, c = _worst_approach(found, seen, sx, sy, keep, horizon, gamma)
                most = 0.0 if touching else max(tuning.unmeasured_closing, c if least > -c else 0.0)
                value, nx, ny = sample(h, resolution, sx, sy)
                slope = max(math.hypot(nx, ny), 1e-30)
                nx, ny = nx / slope, ny / slope
                metres = value / slope + nx * (qx - sx) + ny * (qy - sy)
                c = min(max(-sample(dh_dt, resolution, sx, sy)[0] / slope, 0.0), most)
                least = min(-gamma * metres, push) + c * (1.0 + gamma * horizon)
                row = _row((nx, ny), least, arm, yaw, ahead, lead, lag, _YIELDING)
                # In a gap too narrow for the disc, ∇h may point at free space behind a wall.
                if value > 0.0 or room > keep or nx * gx + ny * gy > _AGREEMENT:
                    count = _add(table, count, row, tuning)
                    pursued |= c > 0.0 and least > recovery
            if lag == 0.0:
                break
    return count, pursued


@kernel
def meets(table: Floats, count: int, command: tuple[float, float, float], slack: float) -> bool:
    """Whether ``command`` meets the first ``count`` rows, to within ``slack`` m/s."""
    for k in range(count):
        reached = table[k, 0] * command[0] + table[k, 1] * command[1] + table[k, 2] * command[2]
        if not reached >= table[k, BOUND] - slack:
            return False
    return True
