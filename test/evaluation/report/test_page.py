import csv
import dataclasses
import io
import re
import shutil

import pytest
from support import bags

from poisson_safety_ros.control.decision import Decision, Status
from poisson_safety_ros.evaluation.bags.writer import make
from poisson_safety_ros.evaluation.metrics import Step
from poisson_safety_ros.evaluation.replay.outputs import StepTable
from poisson_safety_ros.evaluation.replay.plan import Request
from poisson_safety_ros.evaluation.replay.run import replay
from poisson_safety_ros.field.safety_field import Mover
from poisson_safety_ros.field.synthesizer import Synthesizer
from poisson_safety_ros.messages.fields import write_field
from poisson_safety_ros.robot import STOP, Robot

MARKUP = "</script><b id=loose>$name & co</b>"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Two runs into the wall, with markup in the bag's name, a topic and a frame."""
    folder = tmp_path_factory.mktemp("report")
    messages = bags.walk(
        4.2,
        pose=lambda t: bags.pose(t, MARKUP if 0.95 < t < 1.55 else "map"),
        cmd_vel=None,
        **{MARKUP: bags.command},
    )
    bag = bags.record(folder / "<i id=loose>", messages)
    replay(bag, folder / "out", request=Request(overrides={"gamma": [1.0, 3.0]}))
    return folder / "out" / "report.html"


@pytest.fixture
def browse():
    """Opens a file in headless Chromium, and fails on any console error or outside request."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    problems = []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page()
        page.on("console", lambda m: m.type in ("error", "warning") and problems.append(m.text))
        page.on("pageerror", problems.append)
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or problems.append(r.url))
        yield lambda file: page.goto(file.as_uri()) and page
    assert not problems


def test_the_verdict_comes_first_and_says_that_replay_is_open_loop(report):
    page = report.read_text(encoding="utf-8")
    assert page.index("outside the safe set once") < page.index("open loop") < page.index("<svg")
    assert not re.search(r"""(src|href)=["'](?!data:)""", page)


def test_markup_from_the_bag_stays_text(report):
    page = report.read_text(encoding="utf-8")
    assert "<b id=loose>" not in page and "<i id=loose>" not in page
    assert page.count("</script>") == 2 and "&lt;b id=loose&gt;$name &amp; co" in page


def test_a_reason_cannot_become_a_formula_or_a_row():
    table = StepTable(stream := io.StringIO())
    table.add(Step(0.0, 0.0, None, STOP, Decision.stop(Status.BAD_POSE, ' =1+2,"x"\n@y')))
    (row,) = csv.DictReader(io.StringIO(stream.getvalue()))
    assert (row["reason"], row["h"]) == ('\'=1+2,"x" @y', "")


@pytest.mark.extras
def test_the_slider_moves_the_field_in_a_browser(report, browse):
    page = browse(report)
    assert page.inner_text("#time") == "4.20 s"
    closest = page.locator("#field").screenshot()
    page.focus("#slider")
    page.keyboard.press("Home")
    seen = []
    for _ in range(int(page.get_attribute("#slider", "max"))):
        page.keyboard.press("ArrowRight")
        seen.append(page.inner_text("#readout"))
    assert len(set(seen)) == len(seen) > 10
    assert any(MARKUP in text for text in seen) and not page.locator("#loose").count()

    page.locator(".chart").nth(1).click()
    assert 1.5 < float(page.inner_text("#time").split()[0]) < 2.5
    assert page.locator("#field").screenshot() != closest
    page.select_option("#run", index=1)
    page.click("#closest")
    assert page.inner_text("#time") == "4.20 s"


@pytest.mark.extras
def test_a_fields_movers_are_drawn(tmp_path, browse):
    still = Synthesizer(Robot.preset("go2")).update(bags.SCENE.occupancy(0.05), 0.0)

    def field(t):
        movers = [Mover(2.0, 3.0, 0.0, -1.2, 0.25)] * (t > 0.5)
        moving = dataclasses.replace(still, stamp=bags.EPOCH + t, movers=movers)
        return write_field(make, moving, "map")

    messages = bags.walk(1.0, occupancy=None, safety_field=field)
    replay(bags.record(tmp_path / "bag", messages), tmp_path / "out")
    page = browse(tmp_path / "out" / "report.html")
    for key, count in (("Home", 0), ("End", 1)):
        page.focus("#slider")
        page.keyboard.press(key)
        assert page.locator("#field .mover").count() == count


@pytest.mark.extras
def test_a_report_with_no_field_and_no_pose_opens_too(tmp_path, browse):
    lost = bags.pose(0.0)
    lost.pose.orientation.w = 0.0
    messages = bags.walk(1.0, pose=lambda t: lost, occupancy=None, scan=bags.scan)
    replay(bags.record(tmp_path / "bag", messages), tmp_path / "out")
    page = browse(tmp_path / "out" / "report.html")
    assert page.inner_text("h1").startswith("No verdict")
    assert "not a unit quaternion" in page.inner_text(".notes")
