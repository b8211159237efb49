"""A Dirichlet problem, checked once, in the form that both back ends take."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .transfer import peak_of

# Leaves room below float64's 1e308 for the stencil, and for the square of a grid's side.
_LARGEST = 1e280
_MAX_CELLS = 128_000_000

# Correction rounds before a solve is given up, and how far a solution's peak may fall below its
# start's before the start is judged worse than none.
MAX_ROUNDS = 40
MISLEADING = 1e-2

ZERO = np.zeros(1)
ZERO.flags.writeable = False


class Domain(NamedTuple):
    """Private copies. `absorption` is flat, and of length 1 if uniform."""

    free: np.ndarray
    absorption: np.ndarray


class Component(NamedTuple):
    """One problem on a domain. The arrays are flat float64, and of length 1 if uniform."""

    forcing: np.ndarray
    boundary: np.ndarray
    initial: np.ndarray
    area: float  # spacing²


class Outcome(NamedTuple):
    iterations: int
    error: float  # relative to the solution's peak


class Backend(Protocol):
    name: str
    method: str

    def set_domain(self, domain: Domain) -> None: ...

    def solve(self, component: Component, tolerance: float, values: np.ndarray) -> Outcome:
        """Fill the flat, zeroed `values`. May give up, and does so early on a misleading start."""


def _array(value: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} is ragged; pass a rectangular array") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype.name} values; pass real numbers")
    return array


def check_number(value: float, name: str, low: float, high: float) -> float:
    if (
        not isinstance(value, (float, int, np.floating, np.integer))
        or not low < float(value) < high
    ):
        shown = " ".join(repr(value).split())[:40]
        raise InputError(f"{name} is {shown}; pass one number above {low:g} and below {high:g}")
    return float(value)


def check_domain(free: ArrayLike, absorption: ArrayLike | None) -> Domain:
    mask = _array(free, "free")
    if mask.ndim not in (2, 3) or mask.size == 0:
        raise InputError(f"free has shape {mask.shape}; pass a 2-D or 3-D array with some cells")
    if mask.size > _MAX_CELLS:
        raise InputError(
            f"free has shape {mask.shape}, too large for the limit of {_MAX_CELLS:,} cells; "
            "crop or coarsen it"
        )
    if mask.dtype != bool and not ((mask == 0) | (mask == 1)).all():
        raise InputError("free holds values other than 0 and 1; pass a boolean array")
    extra = ZERO
    if absorption is not None:
        given = check_shape(absorption, "absorption", mask.shape, stacks=False)
        extra = flatten(np.array(given, np.float64, order="C"), "absorption", 1e30)
        if extra.min() < 0:
            raise InputError("absorption is negative somewhere; pass values of 0 or more")
    return Domain(np.array(mask, bool, order="C"), extra)


def check_shape(
    value: ArrayLike, name: str, shape: tuple[int, ...], stacks: bool = True
) -> np.ndarray:
    array = _array(value, name)
    stacked = stacks and array.shape[1:] == shape and len(array) > 0
    if not (array.ndim == 0 or array.shape == shape or stacked):
        raise InputError(
            f"{name} has shape {array.shape} but free has shape {shape}; "
            "pass a scalar or an array of that shape"
        )
    return array


def flatten(array: np.ndarray, name: str, limit: float = _LARGEST) -> np.ndarray:
    """A finite array as flat float64. Always read-only, so that kernels compile for one type."""
    flat = np.ascontiguousarray(array, np.float64).reshape(-1)
    if not flat.flags.aligned:
        flat = flat.copy()
    flat.flags.writeable = False
    peak = peak_of(flat)
    if math.isnan(peak):
        raise InputError(f"{name} holds NaN or infinity; pass finite values")
    if peak > limit:
        raise InputError(f"{name} reaches {peak:.3g}, which would overflow; rescale the problem")
    return flat


class Stack:
    """The arguments of one solve, as one or several components."""

    def __init__(
        self,
        shape: tuple[int, ...],
        spacing: float,
        forcing: ArrayLike,
        boundary: ArrayLike | None,
        initial: ArrayLike | None,
    ) -> None:
        self._area, self._ndim = spacing**2, len(shape)
        self._given = {
            "forcing": check_shape(forcing, "forcing", shape),
            "boundary": None if boundary is None else check_shape(boundary, "boundary", shape),
            "initial": None if initial is None else check_shape(initial, "initial", shape),
        }
        counts = {len(a) for a in self._given.values() if a is not None and a.ndim > len(shape)}
        if len(counts) > 1:
            raise InputError(
                f"the arguments stack {' and '.join(map(str, sorted(counts)))} components; "
                "give each the same number"
            )
        self.shape = (*counts, *shape)

    def component(self, number: int) -> Component:
        """Converted on demand, so that only one float64 copy of each argument is alive."""
        forcing = self._flat("forcing", number, _LARGEST / max(self._area, 1.0))
        boundary, initial = self._flat("boundary", number), self._flat("initial", number)
        return Component(forcing, boundary, initial, self._area)

    def _flat(self, name: str, number: int, limit: float = _LARGEST) -> np.ndarray:
        array = self._given[name]
        if array is None:
            return ZERO
        return flatten(array[number] if array.ndim > self._ndim else array, name, limit)
