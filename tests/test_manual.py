"""The manual's links lead somewhere, and the README lists every page."""

import re

import pytest

from tests.processes import PROJECT

README = PROJECT / "README.md"
PAGES = sorted((PROJECT / "docs").rglob("*.md"))


def prose_of(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def links_in(page):
    """Yield the file and the anchor of each link that stays within the project."""
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose_of(page)):
        yield ((page.parent / path).resolve() if path else page), anchor


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), flags=re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: str(page.relative_to(PROJECT)))
def test_every_link_leads_to_a_file_and_a_heading_that_exist(page):
    broken = [
        (target.name, anchor)
        for target, anchor in links_in(page)
        if not target.exists() or (anchor and anchor not in anchors_in(target))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    assert set(PAGES) - {target for target, _ in links_in(README)} == set()
