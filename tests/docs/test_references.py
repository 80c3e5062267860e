"""Every link in the docs leads somewhere, and so does every page that the source names."""

import re

from tests.paths import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCE_FOLDERS = (
    *("reservedesk", "compliance", "settlement", "simulators", "telemetry", "tariff"),
    *("tests", "benchmarks", "examples", "deploy", ".ci"),
)
CODE_BLOCK = re.compile(r"^```.*?^```", re.DOTALL | re.MULTILINE)


def prose(page):
    return CODE_BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """Return the anchors that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Yield the file and the anchor, which may be empty, of each relative link."""
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def test_every_relative_link_and_anchor_resolves():
    broken = [
        f"{page.relative_to(ROOT)} links to {target}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    assert set(index.parent.rglob("*.md")) - {target for target, _ in links(index)} == {index}


def test_every_page_that_the_source_names_exists():
    paths = [*ROOT.glob("*"), *(path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*"))]
    missing = [
        f"{path.relative_to(ROOT)} names {page}"
        for path in paths
        if path.is_file() and path.suffix != ".pyc"
        for page in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text(encoding="utf-8", errors="ignore"))
        if not (ROOT / page).is_file()
    ]
    assert missing == []
