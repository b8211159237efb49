"""The guard: the last stage of the filter, and the only one that has to be trusted.

A command passes if holding it for one period, and then sending zero, takes every disc to rest
along a path that meets the conditions below, or that meets them no worse than sending zero now.
Otherwise less of it is sent, or zero. So zero is always a safe next command, by induction.

With c the clearance of a disc along the path and c₀ its value at the start:

    for every lag and delay within the tolerance:     c ≥ min(margin / 2, c₀)
    if the robot ignores any of its axes:             c ≥ min(margin / 4, c₀)
    if it strays as well:                             c - stray · travel ≥ the floor of _reserve
    for a disc whose centre is in unknown cells:      c ≥ c₀, towards occupied cells
    for a disc that may overlap occupied cells:       it nears no point of any that it can reach
    until its steps have shown the heading:           they are short, or clear at any heading
    wherever a mover may be within the margin:        the robot does not move towards it
"""

import math
from typing import NamedTuple

from ..compiled import Table, kernel, part
from ..robot import Command
from .layers import RIDGE, Cells, Frame, sample, to_cells
from .motion import CONFIGURED, SKEWED, SLOW, VEERED, advanced
from .obedience import Doubt
from .records import Floats, Model, State, disc_centre, disc_speed, load, turned

_STOP = (0.0, 0.0, 0.0)
_HALVINGS = 6  # in the search for the largest share of a command that passes
_CREEP = 0.01  # m/s: what is left of a command, if it is slower than this, is sent as zero
_LEAST_KEPT = 0.01  # m, however small the margin
_LEAST_TRIAL = 0.005  # m
_UNEXPLAINED = 0.3  # stray
_ROUNDING = 1e-6  # m
_SPLINE_VARIANCE = 2 / 3  # cells²: at a corner a sample exceeds the distance, as field.domain shows
_DIAGONAL = 1.5  # cells. A disc that is deeper than this in occupied cells cannot really be there.
_TICK, _TICKS = 0.05, 60  # s, along the path past movers
_AT_REST = 0.05  # m/s towards a mover

_Distances = tuple[Cells, Cells, Cells]
"""To cells that are buffered, unknown or occupied; to the last two kinds; and to the last."""


class _Path(NamedTuple):
    """One disc, from the moment at which the command takes effect under one response."""

    frame: Frame
    disc: Floats
    radius: float
    model: Model
    response: Table
    start: State


class _Trust(NamedTuple):
    stray: float
    may_try: bool  # to get out, where the map says that no clearance is left to risk
    deviating: bool


@kernel
def guarded(
    layers: _Distances,
    frame: Frame,
    movers: Table,
    age: float,
    discs: Floats,
    model: Model,
    responses: Table,
    ahead: Table,
    doubt: Doubt,
    command: Command,
) -> Command:
    """As much of ``command`` as passes. ``age`` is that of the movers."""
    passes, fails, share = 0.0, 1.0, 1.0
    for _ in range(_HALVINGS + 1):
        trial = (share * command[0], share * command[1], share * command[2])
        if (
            _clear_at_any_heading(layers[2], frame, model, responses, ahead, doubt, trial)
            and _stays_clear(layers, frame, discs, model, responses, ahead, doubt, trial)
            and _spares_movers(movers, age, discs, model, responses, ahead, trial)
        ):
            if share == 1.0:
                return command
            passes = share
        else:
            fails = share
        share = (passes + fails) / 2
    less = (passes * command[0], passes * command[1], passes * command[2])
    return less if disc_speed(less, model.arm + model.radius) >= _CREEP else _STOP


@part
def _kept(model: Model) -> float:
    return max(model.margin / 2, _LEAST_KEPT)


@part
def _furthest(model: Model, response: Table, start: State, command: Command) -> float:
    """The most that a disc moves from ``start`` until it is at rest."""
    coasting = response.lag * disc_speed((start.vx, start.vy, start.wz), model.arm)
    return model.period * disc_speed(command, model.arm) + coasting


@part
def _clear_at_any_heading(
    solid: Cells,
    frame: Frame,
    model: Model,
    responses: Table,
    ahead: Table,
    doubt: Doubt,
    command: Command,
) -> bool:
    """A wrong heading misplaces the discs of a long body, and shows only once that has walked."""
    start = load(ahead[SLOW])
    travel = start.travel + _furthest(model, responses[SLOW], start, command)
    room = sample(solid, frame, start.x, start.y)[0] - model.radius - model.arm
    return model.arm == 0.0 or doubt.unproven * travel <= max(room, 2.0 * _kept(model))


@part
def _stays_clear(
    layers: _Distances,
    frame: Frame,
    discs: Floats,
    model: Model,
    responses: Table,
    ahead: Table,
    doubt: Doubt,
    command: Command,
) -> bool:
    signed, blocked, solid = layers
    radius = math.sqrt(model.radius**2 + _SPLINE_VARIANCE * frame.resolution**2)
    kept, impossible = _kept(model), radius - _DIAGONAL * frame.resolution
    for k in range(len(responses)):
        start = load(ahead[k])
        furthest = _furthest(model, responses[k], start, command)
        for disc in discs:
            x, y = disc_centre(start, disc)
            room, slope_x, slope_y = sample(signed, frame, x, y)
            # A heading that seems to be wrong is known only roughly.
            doubted = (k == VEERED) * min(abs(doubt.veer), 1.0) / 2 * math.hypot(disc[0], disc[1])
            straying = doubt.stray * (start.travel + furthest)
            if room - radius - doubted - furthest - straying > 4.0 * kept:
                continue  # out of reach
            to_solid = sample(solid, frame, x, y)[0]
            if k == VEERED and to_solid < impossible:
                break  # so the body is not turned like that
            wedged = room < radius + kept and math.hypot(slope_x, slope_y) < RIDGE
            trust = _trust(doubt, k, wedged)
            path = _Path(frame, disc, radius + doubted, model, responses[k], start)
            wanted = kept if k <= SKEWED else kept / 2
            if not _no_closer(signed, path, command, wanted, trust):
                return False
            # A layer shows only what is nearest. So a buffer hides unknown cells, and both hide
            # occupied ones.
            near = room < path.radius + 4.0 * kept + furthest
            hidden = near and max(room, frame.resolution) < sample(blocked, frame, x, y)[0]
            if hidden and not _no_closer(blocked, path, command, wanted, trust):
                return False
            wanted = math.inf if room < 0.0 and k <= SKEWED else wanted
            if near and room < to_solid and not _no_closer(solid, path, command, wanted, trust):
                return False
            may_overlap = k == CONFIGURED and impossible < to_solid < radius
            if may_overlap and not _backs_off(solid, path, command, furthest):
                return False
    return True


@part
def _trust(doubt: Doubt, response: int, wedged: bool) -> _Trust:
    # The veer accounts for most of the stray. Between two obstacles there is no room in which to
    # earn trust, so a robot with a clean record is believed.
    stray = min(doubt.stray, _UNEXPLAINED) if response in (VEERED, SKEWED) else doubt.stray
    stray = 0.0 if wedged and not doubt.suspect else stray
    return _Trust(stray, not (doubt.suspect or response == VEERED), bool(doubt.deviating))


@part
def _no_closer(layer: Cells, path: _Path, command: Command, wanted: float, trust: _Trust) -> bool:
    """Whether the disc keeps the clearance ``wanted``, and its reserve if it strays."""
    first, least, straying = _along(layer, path, command, trust.stray)
    floor = path.radius + wanted
    reserve = path.radius + _reserve(first - path.radius, _kept(path.model), trust)
    if least >= floor and straying >= reserve:
        return True
    _, stopped, stopped_straying = _along(layer, path, _STOP, trust.stray)
    floor, reserve = min(floor, stopped), min(reserve, stopped_straying)
    return least >= floor - _ROUNDING and straying >= reserve - _ROUNDING


@part
def _reserve(clearance: float, kept: float, trust: _Trust) -> float:
    """The clearance that must remain even if the robot strays as far as it may."""
    if trust.deviating:
        return min(clearance, 4.0 * kept)  # room for the trials that follow
    risked = max(clearance / 2, max(-clearance, _LEAST_TRIAL) if trust.may_try else 0.0)
    return min(clearance - risked, kept / 2)


@part
def _backs_off(solid: Cells, path: _Path, command: Command, furthest: float) -> bool:
    """Whether the disc's step stays clear of each occupied cell, or else nears none in its reach.

    Keeping the same depth is not enough. The obstacle may be anywhere in those cells, and between
    two of them the interpolated distance can rise while the true one falls.
    """
    frame, disc, (x, y) = path.frame, path.disc, disc_centre(path.start, path.disc)
    vx, vy = command[0] - command[2] * disc[1], command[1] + command[2] * disc[0]
    vx, vy = turned(vx, vy, path.start.yaw - math.atan2(frame.sin, frame.cos))
    (x, y), step = to_cells(frame, x, y), furthest / frame.resolution
    close = (path.model.radius + _kept(path.model) / 2) / frame.resolution
    reach, time = close + step, step / (math.hypot(vx, vy) + _ROUNDING)
    grazes = nears = False
    for row in range(math.floor(y - reach), math.ceil(y + reach) + 1):
        for column in range(math.floor(x - reach), math.ceil(x + reach) + 1):
            on_map = 0 <= row < solid.shape[0] and 0 <= column < solid.shape[1]
            if not on_map or solid[row, column] < 0.0:
                dx, dy = column - x, row - y
                apart = _to_cell(dx, dy)
                grazes |= min(apart, _to_cell(dx - time * vx, dy - time * vy)) < close
                towards = vx * dx + vy * dy + (abs(vx) + abs(vy)) / 2  # at the worst corner
                nears |= apart < reach and towards > 0.0
    return not (grazes and nears)


@part
def _to_cell(dx: float, dy: float) -> float:
    """Cells to the nearest point of the cell whose centre is that far off."""
    return math.hypot(max(abs(dx) - 0.5, 0.0), max(abs(dy) - 0.5, 0.0))


@part
def _along(layer: Cells, path: _Path, command: Command, stray: float) -> tuple[float, float, float]:
    """A disc's distance at the start, its least, and the least of distance - stray · travel."""
    frame, disc, _, model, response, state = path
    x, y = disc_centre(state, disc)
    first = least = metres = sample(layer, frame, x, y)[0]
    straying, through = first - stray * state.travel, False
    stride = model.radius / 4  # between two samples the distance dips by under radius / 128
    fastest = max(disc_speed(command, model.arm), disc_speed(state[3:6], model.arm))
    holding = int(min(fastest * model.period / stride, 64.0)) + 1
    coasting = int(min(fastest * response.lag / stride, 64.0)) + (response.lag > 0.0)
    for step in range(holding + coasting):
        travelled = state.travel
        if step < holding:
            state = advanced(state, response, model, command, model.period / holding)
        else:  # equal lengths of what remains
            left = holding + coasting - step
            time = response.lag * math.log(left / max(left - 1.0, 1e-9))
            state = advanced(state, response, model, _STOP, time)
        x, y = disc_centre(state, disc)
        # Beyond a thin wall the distance rises again, which must not look like an escape.
        metres = metres - (state.travel - travelled) if through else sample(layer, frame, x, y)[0]
        through = through or metres < min(first - stride, model.radius / 2)
        least, straying = min(least, metres), min(straying, metres - stray * state.travel)
    return first, least, straying


@part
def _spares_movers(
    movers: Table,
    age: float,
    discs: Floats,
    model: Model,
    responses: Table,
    ahead: Table,
    command: Command,
) -> bool:
    for mover in movers:
        for k in (CONFIGURED, SLOW):
            path = (discs, model, responses[k], load(ahead[k]))
            speed = _speed_towards(mover, age, path, command)
            if speed > _AT_REST and speed > _speed_towards(mover, age, path, _STOP):
                return False
    return True


@part
def _speed_towards(
    mover: Table, age: float, path: tuple[Floats, Model, Table, State], command: Command
) -> float:
    """The robot's highest speed towards ``mover``, at the times when the two may be close."""
    discs, model, response, state = path
    time, worst = age + response.delay, 0.0
    near = mover.radius + model.radius + model.margin
    fastest = max(disc_speed(command, model.arm), disc_speed(state[3:6], model.arm))
    lasts = model.period + response.lag * math.log(max(fastest / _AT_REST, 1.0)) + _TICK
    closing = (math.hypot(mover.vx, mover.vy) + mover.spread) * (time + lasts)
    closing += fastest * (model.period + response.lag)
    if math.hypot(mover.x - state.x, mover.y - state.y) > near + model.arm + closing:
        return 0.0
    holding = int(model.period / _TICK - _ROUNDING) + 1
    for step in range(min(int(lasts / _TICK) + 1, _TICKS)):
        dt = model.period / holding if step < holding else _TICK
        state = advanced(state, response, model, command if step < holding else _STOP, dt)
        time += dt
        # The mover and both velocities, in the body frame.
        x, y = mover.x + mover.vx * time - state.x, mover.y + mover.vy * time - state.y
        x, y = turned(x, y, -state.yaw)
        for disc in discs:
            dx, dy = x - disc[0], y - disc[1]
            apart = math.sqrt(dx * dx + dy * dy) + _ROUNDING
            if apart < near + mover.spread * time:
                vx, vy = state.vx - state.wz * disc[1], state.vy + state.wz * disc[0]
                worst = max(worst, (vx * dx + vy * dy) / apart)
    return worst
