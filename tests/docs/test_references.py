"""The pages that are made from the code are up to date."""

import runpy

from support import ROOT

import popemu


def test_the_references_are_what_the_code_gives():
    for page, text in runpy.run_path(str(ROOT / "docs/tools/references.py"))["pages"]().items():
        assert page.read_text(encoding="utf-8") == text, "run: python docs/tools/references.py"


def test_the_citation_has_this_version():
    assert f"\nversion: {popemu.__version__}\n" in (ROOT / "CITATION.cff").read_text()
