"""Splits a test's cases between `make test` and `make test-slow`."""

import pytest


def quick_first(cases, count=1):
    """The cases for `parametrize`, with all but the first `count` marked as slow."""
    cases = list(cases)
    return cases[:count] + [pytest.param(case, marks=pytest.mark.slow) for case in cases[count:]]
