"""Truncated Taylor series in time, for exact derivatives of any order along an integrator chain.

A series is an array whose entry n is the coefficient of tⁿ, so the n-th derivative over n!.
Its other axes hold a scalar, a vector or a tensor.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def path(state: Array) -> Array:
    """The series of y(t), from the rows y, ẏ, ÿ, ... of a chain's state."""
    return state / np.array([[math.factorial(n)] for n in range(len(state))])


def product(left: Array, right: Array) -> Array:
    """The elementwise product of two series of equal length."""
    result = left[0] * right
    for n in range(1, len(left)):
        result[n:] += left[n] * right[:-n]
    return result


def dot(left: Array, right: Array) -> Array:
    """The product of two series, summed over their last axis."""
    return product(left, right).sum(axis=-1)


def rate(series: Array) -> Array:
    """The time derivative, which is one term shorter."""
    return (series[1:].T * np.arange(1, len(series))).T


def compose(tensors: Sequence[Array], along: Array) -> Array:
    """The series of F(y(t)), from F, DF, D²F, ... at y(0) and the series ``along`` of y(t).

    It is as long as ``along``, and needs that many tensors. This is Taylor's formula in
    δ = y(t) - y(0) by Horner's rule: F + (DF + (D²F + ...) δ / 2) δ.
    """
    length = len(along)
    shift = along.copy()
    shift[0] = 0.0
    total = np.zeros((length, *np.shape(tensors[length - 1])))
    total[0] = tensors[length - 1]
    for n in range(length - 1, 0, -1):
        total = dot(shift, total) / n
        total[0] = tensors[n - 1]
    return total
