import numpy as np
import pytest

from poisson_safety_ros.pose.faults import Cause
from poisson_safety_ros.pose.monitor import PoseCheckSettings, PoseMonitor
from poisson_safety_ros.pose.readings import PoseReading
from poisson_safety_ros.pose.sensor_clock import TRANSIT, InputClocks, SensorClock
from poisson_safety_ros.robot import Robot

START = 1.7e9


def ages(robot_time, transit=lambda t: 0.0, seconds=20.0, rate=10.0, jitter=0.01):
    """(true times, ages on arrival as the clock sees them) of a stream; NaN for a dropped one."""
    clock, times = SensorClock(), np.arange(0.0, seconds, 1.0 / rate)
    late = np.random.default_rng(0).exponential(jitter, len(times)) + [transit(t) for t in times]
    arrivals = np.maximum.accumulate(START + times + late)
    given = [clock.local(robot_time(t), now) for t, now in zip(times, arrivals, strict=True)]
    given = np.array(given, dtype=float)
    assert (np.diff(given[~np.isnan(given)]) >= 0.0).all()
    return times, arrivals - given


@pytest.mark.parametrize("offset", [-START + 5.0, -2060.0, -40.0, -12.0, 0.0, 0.4, 600.0])
def test_any_offset_is_removed(offset):
    _, age = ages(lambda t: START + t + offset)
    assert 0.0 <= age.min() <= age.max() < 0.08


@pytest.mark.parametrize("drift", [-900e-6, -300e-6, 300e-6, 5e-3])
def test_drift_is_followed_for_an_hour(drift):
    _, age = ages(lambda t: 50.0 + t * (1.0 + drift), seconds=3600.0, rate=5.0)
    assert 0.0 <= age.min() <= np.median(age[-500:]) < 0.02


@pytest.mark.parametrize("rate", [10.0, 150.0])
@pytest.mark.parametrize("step", [-3600.0, -5.0, -0.5, -0.15, 0.15, 0.5, 5.0, START])
def test_a_step_costs_one_message_at_most(step, rate):
    _, age = ages(lambda t: 4000.0 + t + step * (t > 10.0), rate=rate, jitter=0.003)
    assert np.isnan(age).sum() <= 1
    assert np.nanmax(age) < 0.05


@pytest.mark.parametrize("error", [-1e6, -2.0, 2.0, 1e6])
def test_one_corrupt_stamp_is_dropped(error):
    times, age = ages(lambda t: 4e6 + t + error * (t == 10.0))
    assert times[np.isnan(age)].tolist() == [10.0]
    assert np.nanmax(age) < 0.08


@pytest.mark.parametrize("growth", [0.003, 0.02, 0.5])
def test_a_growing_backlog_shows_as_age_and_is_never_forgiven(growth):
    _, age = ages(lambda t: 50.0 + t, lambda t: min(growth * t, 0.6), seconds=1500.0, rate=5.0)
    assert age[-100:].min() > 0.6 - TRANSIT / 2 - 0.01


def test_a_backlog_that_drains_is_fresh_again():
    times, age = ages(lambda t: 50.0 + t, lambda t: 3.0 * (5.0 < t < 8.0))
    assert age[(times > 5.0) & (times < 8.0)].min() > 2.9
    assert age[times > 12.0].max() < 0.08


@pytest.mark.parametrize("step", [-100.0, 100.0])
def test_a_step_does_not_hide_a_backlog(step):
    times, age = ages(lambda t: 500.0 + t + step * (t > 10.0), lambda t: 2.0 * (t > 5.0))
    assert np.nanmin(age[times > 5.0]) > 1.9


def test_a_stamp_that_stands_still_grows_old():
    times, age = ages(lambda t: 50.0 + min(t, 5.0))
    assert age == pytest.approx(np.maximum(times - 5.0, 0.0), abs=0.08)


def test_drift_during_a_long_silence_is_not_a_backlog():
    clock = SensorClock()
    clock.local(50.0, START)
    assert clock.local(50.0 + 3600.0 * (1.0 - 300e-6), START + 3600.0) == START + 3600.0


def test_our_own_clock_running_backwards_starts_afresh():
    clock = SensorClock()
    clock.local(50.0, 100.0)
    assert clock.local(50.1, 20.0) == pytest.approx(20.0)


@pytest.mark.parametrize(("stamp", "expected"), [(0.0, 7.0), (np.nan, None), (np.inf, None)])
def test_a_message_without_a_usable_stamp(stamp, expected):
    assert SensorClock().local(stamp, 7.0) == expected


@pytest.mark.parametrize(
    ("apart", "span", "transit", "error"),
    [(0.0, 0.0, 0.12, 0.0), (0.0, 0.1, 0.08, 0.0), (77.0, 0.1, 0.01, 0.01)],
)
def test_a_sweep_is_matched_with_the_pose_of_its_own_time(apart, span, transit, error):
    poses, sweeps = SensorClock(), SensorClock()
    pose_time = poses.local(50.0, 1000.0)
    sweep_time = sweeps.local(50.0 + apart, 1000.0 + span + transit, span, beside=poses)
    assert sweep_time - pose_time == pytest.approx(error, abs=1e-9)


@pytest.mark.parametrize("offset", [-600.0, -40.0, 40.0, 600.0])
def test_a_pose_on_another_clock_is_believed_only_when_asked_and_still_goes_stale(offset):
    shared = PoseMonitor(Robot(), PoseCheckSettings())
    own = PoseMonitor(Robot(), PoseCheckSettings(sensor_clock="own"))
    for monitor in (shared, own):
        monitor.update(PoseReading((0.0, 0.0, 0.0), START + offset), START)
    assert shared.check(START).cause is Cause.BAD_CLOCK
    assert "set sensor_clock to own" in shared.check(START).reason
    assert own.check(START + 0.2) is None
    assert own.check(START + 0.3).cause is Cause.STALE


@pytest.mark.parametrize(
    ("behind", "field_behind", "age"),
    [(600.0, 600.2, 0.2), (-5.0, -4.8, 0.2), (600.0, 0.2, 0.2), (-0.1, 0.2, 0.2), (4.0, 4.2, 4.2)],
)
def test_a_field_keeps_its_age_on_either_clock(behind, field_behind, age):
    clocks = InputClocks("own")
    clocks.pose(PoseReading((0.0, 0.0, 0.0), START - behind), START)
    assert START - clocks.derived(START - field_behind, START) == pytest.approx(age, abs=1e-5)
