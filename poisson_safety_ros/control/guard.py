"""The guard: the last stage of the filter, and the only one that has to be trusted.

A command passes if holding it for one period, and then sending zero, takes every disc to rest
along a path that meets the conditions below, or that meets them no worse than sending zero now.
Otherwise less of it is sent, or zero. So zero is always a safe next command, by induction.

With c the clearance of a disc along the path and c₀ its value at the start:

    for every lag and delay within the tolerance:     c ≥ min(margin / 2, c₀)
    also if the robot ignores any axes, and strays:   c - stray · travel ≥ the floor of _reserve
    for a disc whose centre is in unknown cells:      c ≥ c₀, towards occupied cells
    wherever a mover may be within the margin:        the robot does not move towards it
"""

import math

from ..compiled import kernel, part
from ..robot import Command
from .layers import RIDGE, Cells, Frame, sample
from .motion import CONFIGURED, SLOW, VEERED, advanced
from .records import Floats, Model, State, Table, disc_centre, disc_speed, load, turned

_STOP = (0.0, 0.0, 0.0)
_HALVINGS = 6  # in the search for the largest share of a command that passes
_CREEP = 0.01  # m/s: what is left of a command, if it is slower than this, is sent as zero
_LEAST_KEPT = 0.01  # m, however small the margin
_LEAST_TRIAL = 0.005  # m
_UNEXPLAINED = 0.3  # stray
_ROUNDING = 1e-6  # m
_SPLINE_VARIANCE = 2 / 3  # cells²: at a corner a sample exceeds the distance, as field.domain shows
_TICK, _TICKS = 0.05, 60  # s, along the path past movers
_AT_REST = 0.05  # m/s towards a mover


@kernel
def guarded(
    signed: Cells,
    solid: Cells,
    frame: Frame,
    movers: Table,
    age: float,
    discs: Floats,
    model: Model,
    responses: Table,
    ahead: Table,
    doubt: tuple[float, bool, bool],
    command: Command,
) -> Command:
    """As much of ``command`` as passes. ``doubt`` is a Doubt, and ``age`` that of the movers."""
    passes, fails, share = 0.0, 1.0, 1.0
    for _ in range(_HALVINGS + 1):
        trial = (share * command[0], share * command[1], share * command[2])
        if _stays_clear(
            signed, solid, frame, discs, model, responses, ahead, doubt, trial
        ) and _spares_movers(movers, age, discs, model, responses, ahead, trial):
            if share == 1.0:
                return command
            passes = share
        else:
            fails = share
        share = (passes + fails) / 2
    less = (passes * command[0], passes * command[1], passes * command[2])
    return less if disc_speed(less, model.arm + model.radius) >= _CREEP else _STOP


@part
def _stays_clear(
    signed: Cells,
    solid: Cells,
    frame: Frame,
    discs: Floats,
    model: Model,
    responses: Table,
    ahead: Table,
    doubt: tuple[float, bool, bool],
    command: Command,
) -> bool:
    radius = math.sqrt(model.radius**2 + _SPLINE_VARIANCE * frame.resolution**2)
    kept, stray = max(model.margin / 2, _LEAST_KEPT), doubt[0]
    for k in range(len(responses)):
        response, start = responses[k], load(ahead[k])
        furthest = model.period * disc_speed(command, model.arm)
        furthest += response.lag * disc_speed((start.vx, start.vy, start.wz), model.arm)
        for disc in discs:
            x, y = disc_centre(start, disc)
            room, slope_x, slope_y = sample(signed, frame, x, y)
            if room - radius - furthest - stray * (start.travel + furthest) > 4.0 * kept:
                continue  # out of reach
            if k == VEERED and room < radius - 1.5 * frame.resolution:
                break  # the body would be well inside an obstacle, so it is not turned like that
            # Wedged between two obstacles, a robot has no room in which to earn trust.
            wedged = room < radius + kept and math.hypot(slope_x, slope_y) < RIDGE
            allowed = (0.0, False, False) if wedged and not doubt[1] else doubt
            if k == VEERED:  # the turn already accounts for most of the stray
                allowed = (min(allowed[0], _UNEXPLAINED), allowed[1], allowed[2])
            path = (frame, disc, model, response, start)
            if not _no_closer(signed, path, command, radius, kept, k <= VEERED, allowed):
                return False
            # Close to unknown cells the first layer no longer shows the occupied ones.
            to_solid = sample(solid, frame, x, y)[0]
            wanted = math.inf if room < 0.0 else kept
            if room < min(to_solid, radius + 4.0 * kept + furthest) and not _no_closer(
                solid, path, command, radius, wanted, k <= VEERED, allowed
            ):
                return False
    return True


@part
def _no_closer(
    layer: Cells,
    path: tuple[Frame, Floats, Model, Table, State],
    command: Command,
    radius: float,
    wanted: float,
    obedient: bool,
    doubt: tuple[float, bool, bool],
) -> bool:
    """The first two conditions, for one disc under one response."""
    first, least, straying = _along(layer, path, command, doubt[0])
    floor = radius + wanted if obedient else -math.inf
    reserve = radius + _reserve(first - radius, max(path[2].margin / 2, _LEAST_KEPT), doubt)
    if least >= floor and straying >= reserve:
        return True
    _, stopped, stopped_straying = _along(layer, path, _STOP, doubt[0])
    floor, reserve = min(floor, stopped), min(reserve, stopped_straying)
    return least >= floor - _ROUNDING and straying >= reserve - _ROUNDING


@part
def _reserve(clearance: float, kept: float, doubt: tuple[float, bool, bool]) -> float:
    """The clearance that must remain even if the robot strays as far as it may."""
    _, suspect, deviating = doubt
    if deviating:
        return min(clearance, 4.0 * kept)  # room for the trials that follow
    # One command risks at most half of what is left. Where the map says that nothing is left, a
    # robot with a clean record may still try to get out.
    risked = max(clearance / 2, 0.0) if suspect else max(clearance / 2, -clearance, _LEAST_TRIAL)
    return min(clearance - risked, kept / 2)


@part
def _along(
    layer: Cells, path: tuple[Frame, Floats, Model, Table, State], command: Command, stray: float
) -> tuple[float, float, float]:
    """A disc's distance at the start, its least, and the least of distance - stray · travel."""
    frame, disc, model, response, state = path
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
