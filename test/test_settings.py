import math

import pytest

import poisson_safety_ros as ps
from poisson_safety_ros.control.settings import FilterSettings
from poisson_safety_ros.field.settings import SynthesisSettings


@pytest.mark.parametrize(
    ("name", "typed", "meant"),
    [
        ("gamma", 2, 2.0),
        ("gamma", "5e-2", 0.05),
        ("static_map", "TRUE", True),
        ("static_map", 0, False),
        ("mode", " Paper", "paper"),
    ],
)
def test_values_are_read_as_people_type_them(name, typed, meant):
    value = getattr(FilterSettings(**{name: typed}), name)
    assert value == meant and type(value) is type(meant)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gamma": 0}, "gamma is 0, but must be above 0"),
        ({"gamma": math.nan}, "finite"),
        ({"gamma": True}, "number"),
        ({"gamma": "0,5"}, "decimal point"),
        ({"static_map": 2}, "true or false"),
        ({"mode": "fast"}, "predictive, paper"),
        ({"gama": 1}, "did you mean gamma"),
    ],
)
def test_a_refusal_names_the_setting_and_the_remedy(changes, words):
    with pytest.raises(ps.PoissonSafetyError, match=words):
        FilterSettings().replace(**changes)


def test_lists_may_be_nested_but_must_hold_whole_groups():
    assert SynthesisSettings(obstacle_flux=[(1, 2, -3)]).obstacle_flux == (1.0, 2.0, -3.0)
    for bad in ([1, 2], [(1, 2, -3), (1,)], [1, 2, 3]):
        with pytest.raises(ps.PoissonSafetyError, match="obstacle_flux"):
            SynthesisSettings(obstacle_flux=bad)


def test_every_public_name_loads():
    assert all(getattr(ps, name).__name__ == name for name in ps.__all__)
