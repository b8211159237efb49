"""What a range sensor measured, in its own frame."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError

MAX_RETURNS = 10_000_000
"""The most points or beams accepted in one message: about a 4K depth image."""


def check_return_count(count: int) -> None:
    """Refuse an oversized scan or cloud. Call it before allocating one."""
    if count > MAX_RETURNS:
        raise InputError(
            f"the message has {count:,} points, over the limit of {MAX_RETURNS:,}; downsample it"
        )


@dataclass(frozen=True, eq=False)
class Returns:
    """One sweep of rays, all from the origin of the sensor's frame.

    Attributes:
        hits: ``[n, (x, y, z)]``, where rays struck something. Rows that are not finite or are at
            the origin, which is how drivers pad a cloud, are dropped.
        misses: The far ends of rays that came back with nothing.
        min_range: A miss says nothing about the first ``min_range`` metres of its ray.
    """

    hits: NDArray[np.float64]
    misses: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 3)))
    min_range: float = 0.0

    def __post_init__(self) -> None:
        for name in ("hits", "misses"):
            points = np.asarray(getattr(self, name), dtype=np.float64)
            if points.ndim != 2 or points.shape[1] != 3:
                raise InputError(f"{name} has shape {points.shape}, but must be (n, 3)")
            x, y, z = abs(points).T
            size = np.maximum(np.maximum(x, y), z)
            object.__setattr__(self, name, points.compress((size > 0.0) & (size < 1e8), axis=0))

    @property
    def flat(self) -> bool:
        """Whether every hit is at one height, as in a scan that was projected into the world."""
        return not len(self.hits) or bool(np.ptp(self.hits[:, 2]) < 1e-4)

    @property
    def planar(self) -> bool:
        """Whether every ray lies in the sensor's xy plane, as a laser scanner's do."""
        return not (self.hits[:, 2].any() or self.misses[:, 2].any())
