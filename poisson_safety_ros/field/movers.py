"""Tracks what moves, from a sequence of grids and whatever sensor made them.

Only something that steps onto floor that was seen to be open can start a track. A wall that is
being uncovered comes out of unknown cells, a shadow has no occupied ones, and the robot's own
motion changes no cell of the world, so none of them does. Each track is a constant-velocity Kalman
filter, and becomes a :class:`Mover` once it has been seen to go somewhere.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import Table, array_kernel, kernel, part, read_only
from ..maps.geometry import GridGeometry
from ..maps.occupancy import OccupancyMap
from .assignment import linear_sum_assignment
from .blobs import ENTERED, GROWN, OCCUPIED, SAME_PERSON, VENTURED, Flags, Floats, find_blobs
from .domain import Cells
from .rates import resample
from .safety_field import Mover

_TRACK = np.dtype(
    [
        *((name, np.float64) for name in ("x", "y", "vx", "vy", "radius", "number")),
        # The covariance is the same along both axes.
        *((name, np.float64) for name in ("position_variance", "covariance", "velocity_variance")),
        # Its blob's last centre, and fading sums of that centre's steps and of their lengths.
        *((name, np.float64) for name in ("last_x", "last_y", "went_x", "went_y", "wandered")),
        ("strides", np.float64),  # the fading count of those steps
        ("unseen", np.float64),  # s
        ("sightings", np.int64),
        ("steps", np.int64),  # sightings at which it had taken a new cell
        ("proven", np.bool_),  # whether it has gone straight for long enough to leave no doubt
        ("flags", np.int64),  # of all its blobs
    ]
)
_FLICKER = 1.4  # cells by which the surface of a still obstacle may wander
_NOISE = 0.06  # m, the same for fine cells
_WIDE_OPEN = 0.14  # m from any occupied cell: beyond the noise of a surface, however bad
_RECENT = 1.0  # s for which floor counts as having been open
_CENTRE_ERROR = 0.035  # m: the deviation of a blob's centre
_ACCELERATION = 0.2  # (m/s)² by which a walker's velocity diffuses in a second
_GATE = 3.5  # standard deviations
_OCCLUSION = 0.8  # s for which a confirmed track goes on unseen
_SHRINKING = 0.4  # s over which a track takes on a smaller size
_CONFIRMED = 3  # sightings: the third is the first that can contradict the others
_PROVEN = 2 * _CONFIRMED  # steps
_LEAST_CELLS = 3  # fewer may be a stray return
_LEAST_SPEED = 0.1  # m/s
_STRAIGHT, _VERY_STRAIGHT = 0.5, 0.85  # a mover's progress over the length of its path
_STEADY = 0.6  # the same for all tracks together
_SETTLING = 2.0  # s for which a mover needs more proof, after the map has shaken
_IMPOSSIBLE = 1e6


class MoverTracker:
    """Give it each grid in order of time."""

    def __init__(self) -> None:
        self._tracks = np.zeros(0, dtype=_TRACK)
        self._last: tuple[GridGeometry, float, list[Cells]] | None = None
        self._movers: tuple[Mover, ...] = ()
        self._numbered, self._shaken_until = 0, -math.inf

    def update(
        self, grid: OccupancyMap, solid: Cells | None, stamp: float, max_speed: float
    ) -> tuple[Mover, ...] | None:
        """The movers at ``stamp``. ``solid`` is the distance to occupied cells, if planar."""
        if solid is None:
            return None
        if self._last and stamp - self._last[1] < 1e-4:
            return self._movers
        wander = max(_FLICKER * grid.resolution, _NOISE)
        flags, entered, interval = self._compare(grid, solid, stamp, wander)
        if len(self._tracks) or entered:
            expected = _predict(self._tracks, interval)
            blobs = find_blobs(flags, grid.geometry, expected)
            costs, near = _costs(self._tracks, blobs, grid.resolution / interval)
            seen, matched = linear_sum_assignment(costs)
            valid = costs[seen, matched] < _IMPOSSIBLE
            pairs = seen[valid], near[matched[valid]]
            self._tracks = _followed(self._tracks, blobs, *pairs, self._numbered, max_speed)
            self._numbered = (self._numbered + len(blobs)) % 2**23  # exact as a float32
            if _shakes(self._tracks):
                self._shaken_until = stamp + _SETTLING
            rows = _movers(self._tracks, wander, max_speed, stamp < self._shaken_until)
            self._movers = tuple(map(Mover._make, rows.tolist()))
        return self._movers

    def _compare(
        self, grid: OccupancyMap, solid: Cells, stamp: float, wander: float
    ) -> tuple[Flags, bool, float]:
        """Each cell's flags, whether any is ``ENTERED``, and the seconds since the last grid."""
        geometry, before, ages = self._last or (grid.geometry, stamp - 1.0, [])
        if not ages:
            ages = [np.full_like(solid, _IMPOSSIBLE)] * 3
        old = [resample(read_only(age), geometry, grid.geometry).ravel() for age in ages]
        ages, flags = list(np.empty((3, *grid.shape), np.float32)), np.empty(grid.shape, np.uint8)
        entered = _age(
            *(grid.occupied.ravel(), grid.unknown.ravel(), read_only(solid).ravel(), *old),
            *(*(age.ravel() for age in ages), flags.ravel()),
            *map(np.float32, (stamp - before, wander, max(wander, _WIDE_OPEN))),
        )
        self._last = (grid.geometry, stamp, ages)
        return flags, entered, stamp - before


@kernel
def _age(
    occupied: NDArray[np.bool_],
    unknown: NDArray[np.bool_],
    solid: Cells,
    was_open: Cells,
    was_wide_open: Cells,
    was_empty: Cells,
    since_open: Cells,
    since_wide_open: Cells,
    since_empty: Cells,
    flags: Flags,
    interval: float,
    room: float,
    wide_room: float,
) -> bool:
    """Bring the seconds since each cell was open, wide open and empty up to date. All are flat."""
    zero, found = np.float32(0.0), 0
    for cell in range(len(flags)):
        seen = not unknown[cell]
        since_open[cell] = zero if seen & (solid[cell] > room) else was_open[cell] + interval
        wide = seen & (solid[cell] > wide_room)
        since_wide_open[cell] = zero if wide else was_wide_open[cell] + interval
        since_empty[cell] = was_empty[cell] + interval if occupied[cell] else zero
        news = OCCUPIED | GROWN * (was_empty[cell] == zero) | ENTERED * (was_open[cell] < _RECENT)
        flags[cell] = occupied[cell] * (news | VENTURED * (was_wide_open[cell] < _RECENT))
        found |= flags[cell]
    return found & ENTERED != 0


@array_kernel
def _predict(tracks: Table, dt: float) -> Floats:
    """Advance the tracks, and give the centres of those that are confirmed."""
    centres, count = np.empty((len(tracks), 2)), 0
    for track in tracks:
        track.x, track.y = track.x + dt * track.vx, track.y + dt * track.vy
        drift = track.velocity_variance + _ACCELERATION * dt / 3
        track.position_variance += dt * (2.0 * track.covariance + dt * drift)
        track.covariance += dt * (track.velocity_variance + _ACCELERATION * dt / 2)
        track.velocity_variance += _ACCELERATION * dt
        track.unseen += dt
        centres[count, 0], centres[count, 1] = track.x, track.y
        count += track.sightings >= _CONFIRMED
    return centres[:count]


@array_kernel
def _costs(tracks: Table, blobs: Table, cell_speed: float) -> tuple[Floats, NDArray[np.int64]]:
    """``[track, blob]`` for the blobs that some track may match, and the indices of those."""
    near, count = np.empty(len(blobs), np.int64), 0
    for j in range(len(blobs)):
        for track in tracks:
            if _cost(track, blobs[j], cell_speed) < _IMPOSSIBLE:
                near[count], count = j, count + 1
                break
    costs = np.empty((len(tracks), count))
    for i in range(len(tracks)):
        for j in range(count):
            costs[i, j] = _cost(tracks[i], blobs[near[j]], cell_speed)
    return costs, near[:count]


@part
def _cost(track: Table, blob: Table, cell_speed: float) -> float:
    """How unlikely it is that this blob is this track. ``cell_speed`` is a cell each grid."""
    apart = math.sqrt((blob.x - track.x) ** 2 + (blob.y - track.y) ** 2)
    speed, flags = math.sqrt(track.vx**2 + track.vy**2), int(blob.flags)
    confirmed = track.sightings >= _CONFIRMED
    # A blob that merges, splits or is partly hidden shifts its centre by its change of size.
    variance = track.position_variance + _CENTRE_ERROR**2 + (blob.radius - track.radius) ** 2
    if flags & ENTERED:
        fits = apart < _GATE * math.sqrt(variance) + confirmed * track.radius / 2
        fits &= confirmed or blob.cells >= _LEAST_CELLS
    else:
        # A person who walks into their own shadow enters no open floor. But nor does furniture,
        # so such a blob counts only right where an unbroken track leads.
        fits = confirmed and speed > _LEAST_SPEED and apart < 2.0 * _GATE * _CENTRE_ERROR
    # However doubtful a lost track has become, it must not pass its past on to someone else.
    fits &= not confirmed or apart < SAME_PERSON
    # What a mapper remembers of a person, where it can no longer see, does not move on.
    fits &= speed < cell_speed or flags & GROWN != 0
    return apart**2 / variance + 2.0 * math.log(variance) if fits else _IMPOSSIBLE


@array_kernel
def _followed(
    tracks: Table,
    blobs: Table,
    seen: NDArray[np.int64],
    matched: NDArray[np.int64],
    numbered: int,
    max_speed: float,
) -> Table:
    """The tracks after the pairs of ``seen`` and ``matched``: less the lost, and with the new."""
    for k in range(len(seen)):
        _correct(tracks[seen[k]], blobs[matched[k]])
        blobs[matched[k]].flags = 0.0
    kept, count = np.zeros(len(tracks) + len(blobs), _TRACK), 0
    for track in tracks:
        if track.unseen <= (_OCCLUSION if track.sightings >= _CONFIRMED else 0.0):
            kept[count], count = track, count + 1
    for j, blob in enumerate(blobs):
        if int(blob.flags) & ENTERED and blob.cells >= _LEAST_CELLS:
            new, count = kept[count], count + 1
            new.x, new.y = blob.x, blob.y
            new.radius, new.number, new.sightings = blob.radius, numbered + j + 1, 1
            new.last_x, new.last_y, new.steps = blob.x, blob.y, 1
            new.position_variance, new.velocity_variance = _CENTRE_ERROR**2, (max_speed / 2) ** 2
    return kept[:count]


@part
def _correct(track: Table, blob: Table) -> None:
    dx, dy = blob.x - track.x, blob.y - track.y
    # A blob that has grown has a new centre, and one that is partly hidden a false one. Neither is
    # velocity, and nor is what lies beyond the gate.
    grown, hidden = max(blob.radius - track.radius, 0.0), max(track.radius - blob.radius, 0.0)
    noise = _CENTRE_ERROR**2 + (2.0 * hidden) ** 2
    total = max(track.position_variance + grown**2 + noise, (dx * dx + dy * dy) / _GATE**2)
    position_gain, velocity_gain = 1.0 - noise / total, track.covariance / total
    track.x, track.y = track.x + position_gain * dx, track.y + position_gain * dy
    track.vx, track.vy = track.vx + velocity_gain * dx, track.vy + velocity_gain * dy
    track.position_variance = position_gain * noise
    track.velocity_variance -= velocity_gain * track.covariance
    track.covariance *= 1.0 - position_gain
    track.radius = blob.radius + hidden * math.exp(-track.unseen / _SHRINKING)
    keep, step_x, step_y = (
        math.exp(-track.unseen / _RECENT),
        blob.x - track.last_x,
        blob.y - track.last_y,
    )
    track.went_x, track.went_y = keep * track.went_x + step_x, keep * track.went_y + step_y
    track.wandered = keep * track.wandered + math.hypot(step_x, step_y)
    track.strides = keep * track.strides + 1.0
    track.last_x, track.last_y = blob.x, blob.y
    track.unseen, track.sightings = 0.0, track.sightings + 1
    track.steps += int(blob.flags) & GROWN != 0
    track.flags |= int(blob.flags)


@part
def _path(track: Table) -> float:
    """The length of its last few steps. Jitter lengthens a path with every sighting, for ever."""
    return track.wandered * min(_PROVEN / max(track.strides, 1.0), 1.0)


@kernel
def _shakes(tracks: Table) -> bool:
    """Whether most things go to and fro. It is then the pose that shakes."""
    went = wandered = 0.0
    for track in tracks:
        path = _path(track)
        went += path if track.proven else min(math.hypot(track.went_x, track.went_y), path)
        wandered += path
    return went < _STEADY * wandered


@array_kernel
def _movers(tracks: Table, wander: float, max_speed: float, shaken: bool) -> Floats:
    """A row of :class:`Mover` for each track that has been seen to go somewhere."""
    rows, count = np.empty((len(tracks), 7)), 0
    for track in tracks:
        went, speed = math.hypot(track.went_x, track.went_y), math.hypot(track.vx, track.vy)
        going = track.flags & VENTURED != 0 and went > wander and speed > _LEAST_SPEED
        likely = going and track.steps >= _CONFIRMED and went > _STRAIGHT * _path(track)
        # Once proven it stays so, or it would be lost each time that it stops or turns back.
        track.proven |= going and track.steps >= _PROVEN and went > _VERY_STRAIGHT * _path(track)
        moves = speed > _LEAST_SPEED / 2 if track.proven else likely and not shaken
        if moves and speed < 1.5 * max_speed:
            row, count = rows[count], count + 1
            row[0], row[1], row[2], row[3] = track.x, track.y, track.vx, track.vy
            row[4], row[5], row[6] = track.radius, math.sqrt(track.velocity_variance), track.number
    return rows[:count]
