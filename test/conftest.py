import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# Between them these compile nearly every kernel, and few kernels are in both.
_WARM_UPS = (
    "ps.Synthesizer(ps.Robot()).warm_up(); ps.RangeMapper(ps.Robot()).warm_up()",
    "ps.SafetyFilter(ps.Robot()).warm_up(); "
    "ps.Synthesizer(ps.Robot()).update(ps.OccupancyMap(numpy.zeros((40,) * 3, bool), 0.05))",
)


def pytest_sessionstart(session):
    """Fill numba's cache before the workers start, or each would compile the same kernels."""
    if getattr(session.config.option, "numprocesses", None):
        start = [sys.executable, "-c"]
        scripts = (f"import numpy, poisson_safety_ros as ps; {code}" for code in _WARM_UPS)
        for process in [subprocess.Popen([*start, script]) for script in scripts]:
            process.wait()  # what fails here fails again in a test, with a report


@pytest.fixture(scope="session")
def shared_data():
    """Other people's maps, bags and frames, which are not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(f"no third-party data at {folder}")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _fail_if_dependency_missing((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _fail_if_dependency_missing((yield))


def _fail_if_dependency_missing(report):
    """In CI only a missing GPU or missing third-party data may skip a test."""
    reason = str(report.longrepr)
    excused = "gpu" in getattr(report, "keywords", ()) or "no third-party data" in reason
    if report.skipped and os.environ.get("CI") and not excused:
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {reason}"
    return report
