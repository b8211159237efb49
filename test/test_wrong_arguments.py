"""An argument of the wrong kind gets this package's own error, with what was expected."""

import pytest

import poisson_safety_ros as ps

CALLS = {
    "HighOrderCBF": lambda wrong: ps.HighOrderCBF(wrong),
    "Backstepping": lambda wrong: ps.Backstepping(wrong),
    "Synthesizer": lambda wrong: ps.Synthesizer(wrong),
    "SafetyFilter": lambda wrong: ps.SafetyFilter(wrong),
    "Navigator": lambda wrong: ps.Navigator(wrong),
    "SignedDistance": lambda wrong: ps.SignedDistance(wrong),
    "RangeMapper": lambda wrong: ps.RangeMapper(wrong),
    "RangeMapper's settings": lambda wrong: ps.RangeMapper(ps.Robot(), wrong),
    "CameraPipeline": lambda wrong: ps.CameraPipeline(ps.Robot(), wrong),
    "load_map": ps.load_map,
    "load_field": ps.load_field,
    "save_field": lambda wrong: ps.save_field(wrong, wrong),
}


@pytest.mark.parametrize("wrong", [{"gamma": 1.0}, 7, [1, 2]], ids=repr)
@pytest.mark.parametrize("name", CALLS)
def test_it_is_refused(name, wrong):
    with pytest.raises(ps.PoissonSafetyError):
        CALLS[name](wrong)


@pytest.mark.parametrize("load", [ps.load_map, ps.load_field])
def test_none_is_no_path(load):
    with pytest.raises(ps.PoissonSafetyError, match="expected a file's path, not None"):
        load(None)
