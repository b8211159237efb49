"""The code that users are shown runs, and prints what the page says."""

import pkgutil
import re
import runpy
import sys
from pathlib import Path

import pytest

from poisson_safety_ros import Status
from poisson_safety_ros.unitree.gate import State

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "poisson_safety_ros"


@pytest.mark.parametrize("page", ["docs/library.md", "test/fixtures/library_v1.md"])
def test_a_tutorial_prints_what_its_comments_say(tmp_path, monkeypatch, capsys, page):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(
        re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    )
    exec(compile(code, page, "exec"), {})
    promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert len(promised) > 5 and capsys.readouterr().out.splitlines() == promised


def test_the_example_flies_round_what_blocks_the_straight_line(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["example", str(tmp_path / "flight.png")])
    runpy.run_path(str(ROOT / "examples/fly_through_clutter.py"))
    straight, flown, left = map(
        float, re.findall(r"(\S+) m$", capsys.readouterr().out, re.MULTILINE)
    )
    assert straight < 0.0 < flown and left < 0.05
    assert (tmp_path / "flight.png").stat().st_size > 10_000


def test_every_link_within_the_manual_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)$", page.read_text(encoding="utf-8"), re.MULTILINE)
        return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]

    link = re.compile(r"\]\((?!http)([^)#]*)#?([^)]*)\)")
    pages = (ROOT / "README.md", *ROOT.glob("docs/*.md"))
    links = [(page, *each) for page in pages for each in link.findall(page.read_text("utf-8"))]
    assert len(links) > 20
    for page, path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (page, path, anchor)


@pytest.mark.parametrize("page", ["paper.md", "architecture.md"])
def test_the_code_that_a_page_names_exists(page):
    packages = "|".join(folder.parent.name for folder in PACKAGE.glob("*/__init__.py"))
    names = re.findall(rf"`((?:{packages})\.[\w.]+)`", (ROOT / "docs" / page).read_text("utf-8"))
    assert len(names) > 10
    for name in names:
        if name.startswith("nodes."):  # importing these needs ROS
            assert PACKAGE.joinpath(*name.split(".")).with_suffix(".py").is_file()
        else:
            assert pkgutil.resolve_name(f"poisson_safety_ros.{name}") is not None


def test_troubleshooting_has_a_row_for_every_status_of_the_filter_and_the_bridge():
    page = (ROOT / "docs/troubleshooting.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)
    assert sorted(rows) == sorted(map(str, (*Status, *State)))


def test_the_architecture_page_lists_every_package_that_has_no_other_below_it():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| `([\w/]+)` \|.*\| `(\w+\.py)` \|$", page, re.MULTILINE))
    assert all((PACKAGE / folder / start).is_file() for folder, start in listed.items())
    folders = [file.parent for file in PACKAGE.rglob("__init__.py")]
    leaves = [folder for folder in folders if not any(folder.glob("*/__init__.py"))]
    assert {folder.relative_to(PACKAGE).as_posix() for folder in leaves} <= listed.keys()
