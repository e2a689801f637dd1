import doctest
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest

import forewarn
from monitor.mission import Channel, Group, Limits, LimitSet, parse_mission
from monitor.mission.model import Warnings
from scripts.commands_page import reference

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_python_examples_run_and_cover_the_api():
    page = ROOT / "docs" / "python.md"
    outcome = doctest.testfile(str(page), module_relative=False)
    assert (outcome.failed, outcome.attempted > 10) == (0, True)
    assert [name for name in forewarn.__all__ if name not in page.read_text()] == []


def test_the_examples_in_docstrings_run():
    outcomes = [
        doctest.testmod(import_module(module.name))
        for package in ("monitor", "streams")
        for module in pkgutil.walk_packages([str(ROOT / package)], f"{package}.")
        if ">>>" in Path(module.module_finder.find_spec(module.name).origin).read_text()
    ]
    assert outcomes
    assert sum(outcome.failed for outcome in outcomes) == 0


def test_the_mission_page_has_valid_examples_and_every_key():
    text = (ROOT / "docs" / "mission.md").read_text()
    for example in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        assert parse_mission(example).channels
    tables = (Channel, Group, Limits, LimitSet, Warnings)
    keys = {key for table in tables for key in table.__struct_encode_fields__}
    assert [key for key in keys if not re.search(rf"`{key}`|^{key} =", text, re.MULTILINE)] == []


def test_the_command_reference_is_that_of_the_code():
    assert (ROOT / "docs" / "commands.md").read_text() == reference()


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in (ROOT / "docs").glob("*.md") if page.name not in readme] == []
