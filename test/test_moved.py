import importlib
import pickle

import pytest

import poisson_safety_ros as ps
from poisson_safety_ros._moved import MOVED


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_gives_the_same_module_under_its_new_name(old, new):
    module = importlib.import_module(f"poisson_safety_ros.{old}")
    assert module is importlib.import_module(f"poisson_safety_ros.{new}")
    assert module.__spec__.name == f"poisson_safety_ros.{new}"
    package, name = old.split(".")
    assert getattr(getattr(ps, package), name) is module


def test_a_pickle_that_names_an_old_path_loads():
    assert pickle.loads(b"cpoisson_safety_ros.control.hocbf\nHighOrderCBF\n.") is ps.HighOrderCBF
