"""A name means one thing, and the manual's table of names matches the code."""

import ast
import re
from collections import Counter

from .support import ROOT

SOURCES = [path.read_text("utf-8") for path in (ROOT / "fastunisym").rglob("*.py")]


def test_no_two_classes_have_one_name():
    nodes = (node for source in SOURCES for node in ast.parse(source).body)
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert "LocalSolve" in counts
    assert [name for name, count in counts.items() if count > 1] == []


def test_the_names_in_the_architecture_page_are_in_the_code():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    section = page[page.index("## The three protocols") : page.index("## A link's way")]
    names = set(re.findall(r"`(\w+)`", section))
    assert "Cascade" in names
    assert names - set(re.findall(r"\w+", "\n".join(SOURCES))) == set()
