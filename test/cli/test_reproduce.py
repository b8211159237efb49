import contextlib
import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from poisson_safety_ros.cli.main import main

pytestmark = pytest.mark.slow

FIGURES = {
    "forcing",
    "guidance",
    "double_integrator",
    "deadlocks",
    "go2_static",
    "go2_moving",
    "g1_moving",
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["reproduce", "--quick", "--out", str(folder)]) == 0
    assert printed.getvalue() == (folder / "claims.md").read_text(encoding="utf-8")
    return folder


def claims(path):
    """Each statement's measurement and verdict, from the table of claims in a Markdown file."""
    table = (
        path.read_text(encoding="utf-8")
        .partition("Reproduces |\n|---|---|---|\n")[2]
        .partition("\n\n")[0]
    )
    rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    return {statement: (measured, verdict) for statement, measured, verdict in rows}


def test_it_draws_every_figure(out):
    assert {path.stem for path in out.glob("*.png")} == FIGURES
    assert all(np.asarray(Image.open(path)).std() > 10 for path in out.glob("*.png"))


def test_the_manual_lists_the_same_claims(out):
    assert list(claims(Path(__file__).parents[2] / "docs/paper.md")) == list(
        claims(out / "claims.md")
    )


@pytest.mark.parametrize(
    "words", ["gives a safety function", "flux asked for", "integrator safe", "chatter"]
)
def test_the_papers_central_claims_hold(out, words):
    (verdict,) = (
        v for statement, (_, v) in claims(out / "claims.md").items() if words in statement
    )
    assert verdict == "yes"


def test_our_filter_collides_in_none_of_the_three_trials(out):
    trials = [m for m, _ in claims(out / "claims.md").values() if "Our filter" in m]
    clearances = [float(text.split()[-2].replace("−", "-")) for text in trials]
    assert len(clearances) == 3 and min(clearances) > 0.0
