"""Closed-form fields with derivatives of any order, to test controllers apart from the solver."""

import functools

import numpy as np


class Waves:
    """h = 0.6 + Σ a cos(k · y + φ), which takes both signs."""

    def __init__(self, seed, ndim):
        rng = np.random.default_rng(seed)
        self.terms = [
            (rng.uniform(0.2, 0.5), rng.normal(size=ndim), rng.uniform(0, 6)) for _ in range(4)
        ]

    def derivatives(self, point, order):
        return [
            0.6 * (n == 0)
            + sum(
                functools.reduce(
                    np.multiply.outer, [k] * n, a * np.cos(k @ point + phase + n * np.pi / 2)
                )
                for a, k, phase in self.terms
            )
            for n in range(order + 1)
        ]


class Dome:
    """h = scale (1 - ‖y‖²): Poisson's solution in the unit ball, with its peak at the origin."""

    def __init__(self, scale=1.0):
        self.scale = scale

    def derivatives(self, point, order):
        y = np.asarray(point, dtype=float)
        known = [1 - y @ y, -2 * y, -2 * np.eye(len(y))]
        rest = [np.zeros((len(y),) * n) for n in range(3, order + 1)]
        return [self.scale * tensor for tensor in (known + rest)[: order + 1]]


def time_derivative(function, state, command, step=1e-5):
    """Central difference of ``function(state)`` along the chain's flow."""
    flow = np.vstack([state[1:], command])
    return (np.asarray(function(state + step * flow)) - function(state - step * flow)) / (2 * step)
