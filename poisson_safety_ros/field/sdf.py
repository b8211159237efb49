"""The signed distance function: the paper's baseline."""

import numpy as np
from numpy.typing import NDArray

from .domain import Cells, Domain
from .interior import depth_outside
from .synthesizer import Synthesizer


class SignedDistance(Synthesizer):
    """h is the signed distance to the boundary of the same domain, in metres.

    Buffer, spline, rates and sign promise are those of :class:`Synthesizer`, so a comparison shows
    the function alone. The spline rounds each ridge over about two cells.
    """

    def _safety_function(
        self, domain: Domain, obstacles: NDArray[np.bool_], flux: Cells | None, reach: int
    ) -> Cells:
        cells = np.where(domain.free, domain.level, -depth_outside(domain))
        return cells * np.float32(domain.geometry.resolution)
