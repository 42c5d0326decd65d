"""Every link between the pages, and every page that the source names, leads somewhere."""

import re
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from docs.pages import CHECKOUT, anchors, files_in, links, pages

import emgtk


def fault_of(page, target):
    link = urlsplit(target)
    if link.scheme or link.netloc:
        return None
    path = (page.parent / unquote(link.path)).resolve() if link.path else page
    if not path.exists():
        return "no such file"
    if link.fragment and path.is_dir():
        path /= "README.md"
    if link.fragment and (path.suffix != ".md" or unquote(link.fragment) not in anchors(path)):
        return "no such heading"
    return None


def broken_links(page):
    found = ((line, target, fault_of(page, target)) for line, target in links(page))
    return [f"line {line}: {target}: {fault}" for line, target, fault in found if fault]


@pytest.mark.parametrize("page", pages(), ids=lambda page: str(page.relative_to(CHECKOUT)))
def test_links_lead_to_files_and_headings(page):
    assert not broken_links(page)


def test_broken_links_are_found(tmp_path):
    (tmp_path / "other.md").write_text("# `emgtk lm`, Gaddy's\n\n## Twice\n\n## Twice\n")
    (page := tmp_path / "page.md").write_text(
        "[a](other.md#emgtk-lm-gaddys) [b](other.md#twice-1) [c](https://example.org/x.md)\n\n"
        "| a |\n|---|\n| [d](other.md#twice-2) |\n\n![e](gone.png)\n\n[f](#twice)\n"
    )
    assert broken_links(page) == [
        "line 5: other.md#twice-2: no such heading",
        "line 7: gone.png: no such file",
        "line 9: #twice: no such heading",
    ]


def test_pages_named_outside_links_exist():
    named = {}
    sources = [*files_in("emgtk", "egs", "conf", "utils", "bin", ".ci", "docs")]
    for path in [*sources, *CHECKOUT.glob("*.*")]:
        text = path.read_text(encoding="utf-8", errors="ignore") if path.is_file() else ""
        for target in re.findall(r"docs/([a-z][a-z0-9/-]*\.md\b(?:#[\w-]+)?)", text):
            named[target] = path
    assert "explanation/stages.md" in named
    faults = {target: fault_of(CHECKOUT / "docs/any.md", target) for target in named}
    assert not [f"{named[target]}: docs/{target}: {why}" for target, why in faults.items() if why]


def test_the_citation_has_the_toolkits_version():
    citation = yaml.safe_load((CHECKOUT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == emgtk.__version__
