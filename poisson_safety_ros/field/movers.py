"""Tracks what moves, from a sequence of grids and whatever sensor made them.

Only something that steps onto floor that was seen to be open can start a track. A wall that is
being uncovered comes out of unknown cells, a shadow has no occupied ones, and the robot's own
motion changes no cell of the world, so none of them does. Each track is a constant-velocity Kalman
filter, and becomes a :class:`Mover` once it has been seen to go somewhere.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from ..maps.geometry import GridGeometry
from ..maps.occupancy import OccupancyMap
from .blobs import Blobs, Floats, find_blobs
from .domain import Cells
from .rates import resample
from .safety_field import Mover

Tracks = NDArray[np.void]

_TRACK = np.dtype(
    [
        ("position", float, 2),
        ("velocity", float, 2),
        ("start", float, 2),  # where it was first seen
        ("position_variance", float),  # the covariance is the same along both axes
        ("covariance", float),
        ("velocity_variance", float),
        ("radius", float),
        ("unseen", float),  # s
        ("sightings", int),
        ("number", int),
    ]
)
_FLICKER = 1.4  # cells by which the surface of a still obstacle may wander
_NOISE = 0.06  # m, the same for fine cells
_RECENT = 1.0  # s for which floor counts as having been open
_CENTRE_ERROR = 0.035  # m: the deviation of a blob's centre
_ACCELERATION = 0.2  # (m/s)² by which a walker's velocity diffuses in a second
_GATE = 3.5  # standard deviations
_OCCLUSION = 0.8  # s for which a confirmed track goes on unseen
_CONFIRMED = 3  # sightings: the third is the first that can contradict the others
_LEAST_CELLS = 3  # fewer may be a stray return
_LEAST_SPEED = 0.1  # m/s
_NEVER = np.float32(1e6)  # s


class MoverTracker:
    """Give it each grid in order of time."""

    def __init__(self) -> None:
        self._tracks: Tracks = np.zeros(0, dtype=_TRACK)
        self._last: tuple[GridGeometry, float, Cells] | None = None
        self._movers: tuple[Mover, ...] = ()
        self._numbered = 0

    def update(
        self, grid: OccupancyMap, solid: Cells | None, stamp: float, max_speed: float
    ) -> tuple[Mover, ...] | None:
        """The movers at ``stamp``. ``solid`` is the distance to occupied cells, if planar."""
        if solid is None:
            return None
        geometry, before, since_open = self._last or (
            grid.geometry,
            stamp,
            np.full_like(solid, _NEVER),
        )
        interval = stamp - before
        if self._last and interval < 1e-4:
            return self._movers
        since_open.flags.writeable = False
        since_open = resample(since_open, geometry, grid.geometry) + np.float32(interval)
        wander = max(_FLICKER * grid.resolution, _NOISE)
        since_open[(solid > wander) & ~grid.unknown] = 0.0
        self._last = (grid.geometry, stamp, since_open)

        entered = grid.occupied & (since_open < _RECENT + interval)
        if len(self._tracks) or entered.any():
            _predict(self._tracks, interval)
            confirmed = self._tracks["sightings"] >= _CONFIRMED
            self._follow(find_blobs(grid, entered, self._tracks["position"][confirmed]), max_speed)
            self._movers = _movers(self._tracks, wander, max_speed)
        return self._movers

    def _follow(self, blobs: Blobs, max_speed: float) -> None:
        tracks = self._tracks
        seen, matched = _assign(tracks, blobs)
        tracks[seen] = _corrected(tracks[seen], blobs.centres[matched], blobs.radii[matched])
        patience = np.where(tracks["sightings"] >= _CONFIRMED, _OCCLUSION, 0.0)

        unexplained = blobs.entered & (blobs.cells >= _LEAST_CELLS)
        unexplained[matched] = False
        new = np.zeros(np.count_nonzero(unexplained), dtype=_TRACK)
        new["position"] = new["start"] = blobs.centres[unexplained]
        new["radius"], new["sightings"] = blobs.radii[unexplained], 1
        new["position_variance"], new["velocity_variance"] = _CENTRE_ERROR**2, (max_speed / 2) ** 2
        new["number"] = self._numbered + 1 + np.arange(len(new))
        self._numbered = (self._numbered + len(new)) % 2**23  # exact as a float32
        self._tracks = np.concatenate((tracks[tracks["unseen"] <= patience], new))


def _predict(tracks: Tracks, dt: float) -> None:
    covariance, variance = tracks["covariance"], tracks["velocity_variance"]
    tracks["position"] += dt * tracks["velocity"]
    tracks["position_variance"] += dt * (2 * covariance + dt * (variance + _ACCELERATION * dt / 3))
    covariance += dt * (variance + _ACCELERATION * dt / 2)
    variance += _ACCELERATION * dt
    tracks["unseen"] += dt


def _assign(tracks: Tracks, blobs: Blobs) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The likeliest pairs of a track and a blob, as their indices."""
    apart = np.abs((tracks["position"] @ (1.0, 1j))[:, None] - blobs.centres @ (1.0, 1j))
    variance = _centre_variance(blobs.radii, tracks["radius"][:, None])
    variance += tracks["position_variance"][:, None]
    confirmed = (tracks["sightings"] >= _CONFIRMED)[:, None]
    # A person who walks into their own shadow enters no open floor. But nor does the furniture,
    # so such a blob counts only right where an unbroken track leads.
    allowed = np.where(
        blobs.entered,
        (apart < _GATE * np.sqrt(variance) + confirmed * tracks["radius"][:, None] / 2)
        & (confirmed | (blobs.cells >= _LEAST_CELLS)),
        confirmed & (apart < 2 * _GATE * _CENTRE_ERROR) & _moving(tracks)[:, None],
    )
    near = np.flatnonzero(allowed.any(axis=0))
    cost = np.where(allowed, apart**2 / variance + 2.0 * np.log(variance), 1e6)[:, near]
    seen, matched = optimize.linear_sum_assignment(cost)
    valid = allowed[seen, near[matched]]
    return seen[valid], near[matched][valid]


def _centre_variance(radii: Floats, before: Floats) -> Floats:
    """A blob that merges, splits or is partly hidden shifts its centre by its change of size."""
    return _CENTRE_ERROR**2 + (radii - before) ** 2


def _corrected(tracks: Tracks, centres: Floats, radii: Floats) -> Tracks:
    error = centres - tracks["position"]
    # What the change of size explains, or what lies beyond the gate, is a jump and no velocity.
    variance = tracks["position_variance"]
    variance += (radii - tracks["radius"]) ** 2
    variance[:] = np.maximum(variance, (error**2).sum(axis=1) / _GATE**2 - _CENTRE_ERROR**2)
    total = variance + _CENTRE_ERROR**2
    position_gain, velocity_gain = variance / total, tracks["covariance"] / total
    tracks["position"] += position_gain[:, None] * error
    tracks["velocity"] += velocity_gain[:, None] * error
    tracks["velocity_variance"] -= velocity_gain * tracks["covariance"]
    tracks["covariance"] *= 1.0 - position_gain
    variance *= 1.0 - position_gain
    tracks["radius"], tracks["unseen"] = radii, 0.0
    tracks["sightings"] += 1
    return tracks


def _moving(tracks: Tracks) -> NDArray[np.bool_]:
    return np.hypot(*tracks["velocity"].T) > _LEAST_SPEED


def _movers(tracks: Tracks, wander: float, max_speed: float) -> tuple[Mover, ...]:
    travelled = np.hypot(*(tracks["position"] - tracks["start"]).T) > wander
    plausible = np.hypot(*tracks["velocity"].T) < 1.5 * max_speed
    tracks = tracks[(tracks["sightings"] >= _CONFIRMED) & travelled & _moving(tracks) & plausible]
    spread = np.sqrt(tracks["velocity_variance"])
    columns = (tracks["position"], tracks["velocity"], tracks["radius"], spread, tracks["number"])
    return tuple(map(Mover._make, np.column_stack(columns).tolist()))
