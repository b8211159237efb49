"""What a range sensor measured, in its own frame."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...compiled import kernel
from ...errors import InputError

MAX_RETURNS = 10_000_000
"""The most points or beams accepted in one message: about a 4K depth image."""

LONGEST_SWEEP = 1.0
"""The most seconds between a sweep's stamp and one of its points."""


def check_return_count(count: int) -> None:
    """Refuse an oversized scan or cloud. Call it before allocating one."""
    if count > MAX_RETURNS:
        raise InputError(
            f"the message has {count:,} points, over the limit of {MAX_RETURNS:,}; downsample it"
        )


def is_real(points: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which rows are finite and not at the origin."""
    real = np.empty(len(points), dtype=bool)
    _find_real(np.require(points, requirements=("C", "W")), real)
    return real


@kernel
def _find_real(points: NDArray[np.float64], real: NDArray[np.bool_]) -> None:
    for i in range(len(points)):
        size = abs(points[i, 0]) + abs(points[i, 1]) + abs(points[i, 2])
        real[i] = (size > 0.0) & (size < 1e8)


@dataclass(frozen=True, eq=False)
class Returns:
    """One sweep of rays, all from the origin of the sensor's frame.

    Attributes:
        hits: ``[n, (x, y, z)]``, where rays struck something. Rows that are not finite or are at
            the origin, which is how drivers pad a cloud, are dropped.
        misses: The far ends of rays that came back with nothing.
        min_range: A miss says nothing about the first ``min_range`` metres of its ray.
        times: Seconds from the sweep's stamp to each hit, if the sensor gives them.
        zeros: The far ends of beams whose range was written as 0, which on some scanners is a miss.
    """

    hits: NDArray[np.float64]
    misses: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 3)))
    min_range: float = 0.0
    times: NDArray[np.float64] | None = None
    zeros: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 3)))

    def __post_init__(self) -> None:
        for name in ("hits", "misses", "zeros"):
            points = np.asarray(getattr(self, name), dtype=np.float64)
            if points.ndim != 2 or points.shape[1] != 3:
                raise InputError(f"{name} has shape {points.shape}, but must be (n, 3)")
            real = is_real(points) if len(points) else np.empty(0, dtype=bool)
            object.__setattr__(self, name, points if real.all() else points.compress(real, axis=0))
            if name == "hits" and self.times is not None:
                object.__setattr__(self, "times", _times_of(self.times, real))

    @property
    def span(self) -> float:
        """Seconds from the stamp to the last hit; 0 if the hits have no times."""
        return 0.0 if self.times is None else float(self.times.max(initial=0.0))

    @property
    def flat(self) -> bool:
        """Whether every hit is at one height, as in a scan that was projected into the world."""
        return not len(self.hits) or bool(np.ptp(self.hits[:, 2]) < 1e-4)

    @property
    def planar(self) -> bool:
        """Whether every ray lies in the sensor's xy plane, as a laser scanner's do."""
        return not (self.hits[:1, 2].any() or self.hits[:, 2].any() or self.misses[:, 2].any())


def _times_of(given: NDArray[np.float64], real: NDArray[np.bool_]) -> NDArray[np.float64]:
    times = np.asarray(given, dtype=np.float64)
    if times.shape != real.shape:
        raise InputError(f"times has shape {times.shape}, but there are {len(real)} hits")
    times = times if real.all() else times[real]
    if not -LONGEST_SWEEP <= times.min(initial=0.0) <= times.max(initial=0.0) <= LONGEST_SWEEP:
        raise InputError(f"times must be seconds from the stamp, and within {LONGEST_SWEEP:g} s")
    return times
